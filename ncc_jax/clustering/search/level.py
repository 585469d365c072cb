"""One level of the placing: the problem on groups of points, and the way back to the points."""

import numpy as np

from ncc_jax.clustering.search.completing import complete, distances, loads
from ncc_jax.clustering.search.merging import Merged
from ncc_jax.clustering.search.searcher import inner_limits, with_one_measure
from ncc_jax.core.problem import Problem, take
from ncc_jax.core.search.flow import Shares
from ncc_jax.core.search.placement import Groups, Placed, Placement, WorkLimit, place
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model.geometry import members
from ncc_jax.prepare import pad_problem, pad_rows, padded_size
from ncc_jax.runtime.programs import Call, Program, on_cpu

MOST_GROUPS = 16_384
_FEW_GROUPS = 4096  # Each call clears its table of costs, so small problems get a small one.
_TOTAL = 2**29  # Weights are scaled up to about this, so that one unit can stand for none.

_place = Program("place", place)


class Level:
    """Holds the groups on the device for many calls."""

    def __init__(self, problem: Problem, merged: Merged) -> None:
        self.problem, self.merged = problem, merged
        self.n, self.k = len(merged.spread), int(problem.k)
        weights, limits = merged.points.weights, problem.limits
        self._unit = np.int32(max(_TOTAL // max(int(weights.sum()), 1), 1))
        self._weights = np.maximum(weights * self._unit, 1)
        spare = np.int32(np.count_nonzero(weights == 0))
        limits = limits._replace(
            min_load=limits.min_load * self._unit, capacity=limits.capacity * self._unit + spare
        )
        points = merged.points._replace(weights=self._weights)
        level = problem.replace(points=points, limits=limits, n=np.int32(self.n), depot=None)
        heavy = weights > max(
            Tuning.heavy_share * inner_limits(problem).capacity.max(), weights.min()
        )
        whole = heavy & (merged.sizes == 1)
        self.has_heavy_points = bool(whole.any())
        self._size, self._width = most_groups(problem), padded_size(self.k, 64)
        groups = Groups(
            spread=pad_rows(merged.spread.astype(np.float32), self._size),
            whole=pad_rows(whole, self._size),
            by_size=pad_rows(by_size(problem), self._width),
        )
        self._arrays = on_cpu((pad_problem(level, self._size, self._width), groups))

    def start(self, centers: np.ndarray) -> Placement:
        """Returns a placement at (k, d) centers, which `run` has yet to assign the groups to."""
        nothing = np.zeros(self.n, np.int32)
        return self._placement(centers, np.zeros(self.k, np.float32), nothing, nothing)

    def inherit(self, coarse: "Level", placement: Placement) -> Placement:
        """Returns the placement of a coarser level for this one, with its pins."""
        shares, parents = take(placement.shares, slice(placement.count)), np.empty(self.n, int)
        parents[self.merged.groups] = coarse.merged.groups
        labels = np.empty(coarse.n, np.int32)
        by_amount = np.argsort(shares.amount, kind="stable")
        labels[shares.row[by_amount]] = shares.cluster[by_amount]
        pinned = placement.pinned[parents] * (self.merged.sizes == 1)
        return self._placement(placement.centers, placement.prices, labels[parents], pinned)

    def run(self, start: Placement, effort: float, most: float, rng: np.random.Generator) -> Placed:
        """Descends from `start`, and begins trials until `effort` is spent; `most` ends a descent.

        An effort counts work and not time.
        """
        work, most_work = (np.int32(min(one / self.unit_effort, 5e8)) for one in (effort, most))
        leeway = np.int32(Tuning.leeway * _TOTAL / self.n)
        seed = rng.integers(2**32, dtype=np.uint32)
        return _place(*self._arrays, start, WorkLimit(work, most_work, leeway), seed)

    @property
    def unit_effort(self) -> float:
        """The effort of one unit of a `Placed`'s work."""
        return Tuning.effort_a_vector * self._width / 64

    def to_points(self, placement: Placement) -> Clustering:
        """Returns labels that follow the shares as nearly as whole points can."""
        problem, shares = self.problem, take(placement.shares, slice(placement.count))
        shares = take(shares, np.argsort(shares.amount, kind="stable"))
        shares, largest = take(shares, shares.amount > 0), np.zeros(self.n, np.int32)
        largest[shares.row] = shares.cluster
        labels, centers = largest[self.merged.groups], placement.centers[: self.k]
        lesser = (shares.cluster != largest[shares.row]) & (self.merged.sizes[shares.row] > 1)
        in_group = members(self.merged.groups, self.n) if lesser.any() else []
        for group, cluster, amount in zip(*take(shares, lesser), strict=True):
            rows = in_group[group][labels[in_group[group]] == largest[group]]
            here, there = distances(
                problem, problem.points.positions[rows], centers[[largest[group], cluster]]
            ).T
            rows = rows[np.argsort(there - here, kind="stable")]
            weights = problem.points.weights[rows]
            labels[rows[weights.cumsum() - weights / 2 < amount / self._unit]] = cluster
        prices = placement.prices[: self.k] * np.float32(self._unit)
        return complete(problem, labels, centers)._replace(prices=prices)

    def _placement(
        self, centers: np.ndarray, prices: np.ndarray, labels: np.ndarray, pinned: np.ndarray
    ) -> Placement:
        shares = Shares(np.arange(self.n, dtype=np.int32), labels, self._weights)
        centers, prices = pad_rows((centers, prices), self._width)
        room = pad_rows(shares, 2 * self._size + 8 * self._width)
        return Placement(centers, prices, room, np.int32(self.n), pad_rows(pinned, self._size))


def by_size(problem: Problem) -> np.ndarray:
    """Returns (k,) the fixed clusters, and then the free ones by ascending limits."""
    limits, k, fixed = problem.limits, int(problem.k), int(problem.n_fixed)
    order = np.lexsort((limits.min_load[fixed:k], limits.capacity[fixed:k]))
    return np.append(np.arange(fixed), fixed + order).astype(np.int32)


def with_limits_by_load(problem: Problem, clustering: Clustering) -> Clustering:
    """Renumbers the free clusters, so that the fuller one is, the larger the limits it has."""
    mixed, fixed = with_one_measure(problem)[0], int(problem.n_fixed)
    by_load = fixed + loads(mixed, clustering.labels)[fixed : problem.k].argsort(kind="stable")
    numbers = np.arange(problem.k, dtype=np.int32)
    numbers[by_load] = by_size(mixed)[fixed:]
    return Clustering(numbers[clustering.labels], *take(clustering[1:], numbers.argsort()))


def can_place(problem: Problem) -> bool:
    """Says whether the placing takes the problem whole, and not in parts."""
    return bool(problem.k <= Tuning.clusters_a_placed_part)


def most_groups(problem: Problem) -> int:
    """Returns the most groups that a level of `problem` may have."""
    return MOST_GROUPS if problem.n > _FEW_GROUPS and problem.shape[2] <= 128 else _FEW_GROUPS


def place_call(problem: Problem) -> Call:
    """Returns the form of the placing that `problem` needs."""
    one, (problem, _) = np.zeros(1, np.int32), with_one_measure(problem)
    level = Level(problem, Merged(take(problem.points, one), one, one, one))
    start = level.start(problem.limits.fixed_centers)
    return _place, (*level._arrays, start, WorkLimit(0, 0, 0), np.uint32(0))
