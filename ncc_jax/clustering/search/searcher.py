"""Calls the compiled search from the host, on a whole problem or on its parts side by side."""

import numpy as np

from ncc_jax.clustering.search.completing import distances
from ncc_jax.core.problem import UNASSIGNED, Limits, Problem, take
from ncc_jax.core.search.trials import Budget, Clustering, Outcome, search
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.prepare import pad_problem, pad_rows, padded_size
from ncc_jax.runtime.programs import Call, Program, on_cpu
from ncc_jax.runtime.workers import side_by_side

_search = Program("search", search)


def budget(
    steps: float,
    settles: int = 0,
    temperatures: tuple[float, float] = (0, 0),
    until_feasible: bool = False,
) -> Budget:
    """Returns a `Budget` in the types that the search is compiled for."""
    return Budget(
        steps=np.int32(min(steps, 1e9)),
        settles=np.int32(settles),
        temperature=np.array(temperatures, np.float32),
        until_feasible=np.bool_(until_feasible),
    )


def step_cost(problem: Problem) -> float:
    """Returns about how long a step takes, next to one on a plane."""
    return max(1.0, problem.shape[2] / Tuning.dimensions_a_step)


def is_smooth(problem: Problem) -> bool:
    """Says whether there is no puzzle of packing unequal weights, nor of choosing medoids."""
    equal = not np.ptp(problem.points.weights[: problem.n], axis=0).any()
    return problem.objective.is_inertia and not problem.outside and equal


def inner_limits(problem: Problem) -> Limits:
    """Returns the limits of the clusters in use, without that of the outliers."""
    return take(problem.limits, slice(problem.outside, int(problem.k)))


def open_sites(problem: Problem, ids: np.ndarray) -> Problem:
    """Returns the problem of assigning the points to some ascending clusters, which all stay."""
    ids = np.union1d(ids, np.arange(problem.outside)).astype(int)
    limits, k = pad_rows(take(problem.limits, ids), padded_size(len(ids), 16)), np.int32(len(ids))
    return problem.replace(limits=limits, k=k, n_fixed=k)


def with_one_measure(problem: Problem) -> tuple[Problem, np.ndarray]:
    """Mixes the measures into one, which counts the tightest most. No solution is lost.

    Returns:
        That problem, and each measure's factor in the mix.
    """
    weights, limits = problem.points.weights, problem.limits
    if weights.ndim == 1:
        return problem, np.ones((), np.float32)
    totals = np.maximum(weights.sum(axis=0, dtype=float), 1)
    spare = inner_limits(problem).spare(totals).clip(0) / totals
    factors = 1 / (spare + Tuning.least_spare) ** 2 / totals
    factors *= Tuning.mixed_total / (factors @ totals)
    limits = limits._replace(
        min_load=(limits.min_load @ factors - problem.n).clip(0).astype(np.int32),
        capacity=np.ceil(limits.capacity @ factors).astype(np.int32),
    )
    points = problem.points._replace(weights=(weights @ factors).astype(np.int32))
    return problem.replace(points=points, limits=limits), factors.astype(np.float32)


def ruggedness(problem: Problem) -> float:
    """Rates how deep local optima are: by a typical weight over a cluster's spare room."""
    weights = np.asarray(problem.points.weights, float)
    total = weights.sum(axis=0)
    spare = np.maximum(inner_limits(problem).spare(total), 1) / int(problem.k)
    typical = 0 if is_smooth(problem) else np.square(weights).sum(axis=0) / np.maximum(total, 1)
    rating = Tuning.temperature_a_weight * np.max(typical / spare)
    return float(np.clip(rating, *Tuning.temperatures))


def unlikeness(problem: Problem) -> float:
    """Rates from 0 to 1 how much it matters which free center gets which limits."""
    if problem.has_sites or problem.k - problem.n_fixed < 2:
        return 0.0
    limits = take(problem.limits, slice(int(problem.n_fixed), int(problem.k)))
    sizes = np.log1p(limits.capacity.astype(float) + limits.min_load)
    return min(float(np.max((sizes - sizes[0]).std(axis=0))), 1.0)


def is_small(problem: Problem) -> bool:
    """Says whether the refinement's regions see enough of the map to place the centers alone."""
    return bool(problem.k <= Tuning.small_clusters and problem.n <= Tuning.small_points)


def search_call(problem: Problem) -> Call:
    """Returns the form of the search that `problem` needs."""
    problem = for_search(problem)
    start = Clustering(
        labels=np.zeros(problem.shape[0], np.int32),
        centers=problem.limits.fixed_centers,
        prices=np.zeros(problem.limits.capacity.shape, np.float32),
    )
    return _search, (problem, start, budget(0), np.uint32(0))


def for_search(problem: Problem) -> Problem:
    """Pads generously, so that one program serves most sizes. It loops over real points alone."""
    d = problem.shape[2]
    factor = 8 if d < Tuning.many_dimensions else 2  # There padding takes much memory.
    size = padded_size(int(problem.n), max(Tuning.smallest_program // d, 1024), factor)
    problem = pad_problem(problem, size, padded_size(int(problem.k), 256, 8)).replace(depot=None)
    if not problem.limits.min_load.any():
        return problem.replace(limits=problem.limits._replace(min_load=None))
    return problem


class Searcher:
    """Holds one problem on the device for many calls."""

    def __init__(self, problem: Problem, labels: np.ndarray, workers: int | None = None) -> None:
        """Stores the points cluster by cluster, by (n,) `labels`, so that regions are read fast."""
        self.n, self.k, self._workers = int(problem.n), int(problem.k), workers
        self._order = np.argsort(labels, kind="stable")
        self._host = for_search(problem.replace(points=take(problem.points, self._order)))
        self._device = on_cpu(self._host)

    def whole(
        self, starts: list[Clustering], budget: Budget, rng: np.random.Generator
    ) -> list[Outcome]:
        """Searches on from each of `starts`, side by side."""
        every = np.arange(self.k)
        return self._side_by_side([(start, every) for start in starts], budget, rng)

    def parts(
        self, start: Clustering, count: int, budget: Budget, rng: np.random.Generator
    ) -> Outcome:
        """Cuts the clusters into `count` parts at random, and searches those side by side."""
        parts = self._cut(np.arange(self.k), count, start.centers, rng)
        found = self._side_by_side([(start, ids) for ids in parts], budget, rng)
        labels, centers, prices = (values.copy() for values in start)
        costs = np.empty(self.k, np.float32)
        for ids, (part, part_costs, *_) in zip(parts, found, strict=True):
            labels = np.where(part.labels == UNASSIGNED, labels, ids[part.labels])
            centers[ids], prices[ids], costs[ids] = part.centers, part.prices, part_costs
        *_, violated, steps = zip(*found, strict=True)
        return Outcome(Clustering(labels, centers, prices), costs, sum(violated), max(steps))

    def _cut(
        self, ids: np.ndarray, count: int, centers: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Cuts across the line between two random centers, and then each side in the same way."""
        if count == 1:
            return [np.sort(ids)]
        one, other = distances(
            self._host, centers[ids], centers[rng.choice(ids, 2, replace=False)]
        ).T
        cut = int(len(ids) * (count // 2) / count * rng.uniform(*Tuning.cut_shares))
        near, far = np.split(ids[np.argsort(one - other, kind="stable")], [cut])
        return self._cut(near, count // 2, centers, rng) + self._cut(
            far, count - count // 2, centers, rng
        )

    def _side_by_side(
        self, jobs: list[tuple[Clustering, np.ndarray]], budget: Budget, rng: np.random.Generator
    ) -> list[Outcome]:
        """Searches the ascending clusters of each job; a result numbers those from zero."""
        host, seeds = self._host, rng.integers(2**32, size=len(jobs), dtype=np.uint32)
        points, clusters, _ = host.shape

        def run(job: int) -> Outcome:
            start, ids = jobs[job]
            part = self._device.replace(
                limits=pad_rows(take(host.limits, ids), clusters),
                k=np.int32(len(ids)),
                n_fixed=np.int32(np.searchsorted(ids, host.n_fixed)),
            )
            renumbered = np.full(self.k, UNASSIGNED, np.int32)
            renumbered[ids] = np.arange(len(ids))
            labels = pad_rows(renumbered[start.labels[self._order]], points)
            start = Clustering(labels, *pad_rows(take(start[1:], ids), clusters))
            end, costs, *rest = _search(part, start, budget, seeds[job])
            labels = np.empty(self.n, np.int32)
            labels[self._order] = end.labels[: self.n]
            centers, prices, costs = take((*end[1:], costs), slice(len(ids)))
            if (opening := host.limits.opening_costs) is not None:
                costs = costs + opening[ids].astype(float) * np.isin(ids, labels)
            return Outcome(Clustering(labels, centers, prices), costs, *rest)

        return side_by_side(run, range(len(jobs)), self._workers)
