"""The bound on a sum of distances, with any opening and outlier costs."""

import numpy as np

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.lower_bound.relaxation import Location, Relaxation
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry, reach
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock


class Proof:
    """The bound of one instance. It leaves out minimum loads, contiguity and a limit on moves.

    Args:
        hurries: whether only a bound that takes next to no time is wanted.
    """

    def __init__(self, instance: Instance, clock: Clock, hurries: bool = False) -> None:
        self._instance, self._clock, self._hurries = instance, clock, hurries
        self._candidates, self._target = Candidates.of(instance), np.inf
        self._relaxation: Relaxation | None = None
        self.bound = 0.0

    def closes(self, solution: Solution) -> bool:
        """Says whether no plan is better. A plan that is much the best yet raises the bound."""
        if 0 < solution.cost < self._target * (1 - Tuning.new_target) and not self._is_closed(
            solution
        ):
            self._target = solution.cost
            with self._clock.sparing(1 - Tuning.bound_share):
                self._raise(solution)
        return self._is_closed(solution)

    def final(self, solution: Solution) -> float:
        """Returns the bound that goes with the solution that is returned."""
        self.bound = max(self.bound, solution.bound or 0.0)
        self.closes(solution)
        return min(self.bound, solution.cost)

    def _is_closed(self, solution: Solution) -> bool:
        return self.bound >= solution.cost * (1 - Tuning.closed_gap)

    def _raise(self, solution: Solution) -> None:
        instance, k, m = self._instance, solution.k, len(self._candidates)
        each, fewest, for_sites, most = Tuning.bound_work
        work = min(
            max(each * instance.n * k, fewest if instance.sites is None else for_sites), most
        )
        # The lists must reach beyond each point's own center, and so hold n * m / k pairs or more.
        pairs = min(Tuning.most_bound_pairs, Tuning.bound_pairs_a_second * self._clock.left)
        shortest = instance.n * m / k
        ranks = int(
            np.clip(min(pairs, Tuning.usual_bound_pairs) / shortest, 1, Tuning.listed_centers)
        )
        if self._hurries or shortest > pairs:
            self.bound = max(self.bound, self._without_prices(k))
            return
        self._relaxation = self._relaxation or self._relaxed(solution, ranks)
        self.bound = max(self.bound, self._relaxation.raise_(solution.cost, work, self._clock))

    def _without_prices(self, k: int) -> float:
        """Each point costs at least what it does at its nearest site. A member is its own."""
        instance, candidates = self._instance, self._candidates
        opening = np.sort(candidates.opening[candidates.required :])
        more = max((instance.k or 1) - candidates.required, 0)
        bound = candidates.opening[: candidates.required].sum() + opening[:more].sum()
        if (candidates.own[candidates.required :] >= 0).any() or self._clock.expired:
            return float(bound)
        centers = candidates.centers[candidates.nearest(np.arange(len(candidates)), np.inf)]
        costs = geometry.costs(instance, np.arange(instance.n), centers)
        return float(bound + np.minimum(costs, _leaving(instance)).sum())

    def _relaxed(self, solution: Solution, ranks: int) -> Relaxation:
        instance, candidates = self._instance, self._candidates
        radius, rows, leaving = geometry.reach(instance), np.arange(instance.n), _leaving(instance)
        near = geometry.nearest_distances(instance, solution.centers, ranks + 1)
        limits = np.full(instance.n, radius)
        if instance.n * len(candidates) > Tuning.all_bound_pairs:
            limits = np.minimum(near[:, -1], radius)
        table = reach.within(instance, rows, candidates.centers, limits)
        table.data = geometry.terms(instance, reach.owners(table), table.data)
        unlisted = geometry.terms(instance, rows, np.where(limits < radius, limits, np.inf))
        location = Location.of(
            candidates,
            None if instance.k is None and instance.sites is not None else solution.k,
            instance.outlier_cost is None,
            costs=table,
            ceilings=np.minimum(unlisted, leaving),
            unit=_unit(instance),
        )
        return Relaxation(location, _first_prices(instance, solution, near))


def _first_prices(instance: Instance, solution: Solution, near: np.ndarray) -> np.ndarray:
    """Returns (n,) prices at which each of a plan's centers gains about what it is worth.

    They lie between a point's costs at its two nearest centers, whose distances are in `near`.
    """
    costs = geometry.terms(instance, np.arange(instance.n)[:, None], near[:, :2])
    first, second = np.minimum(costs.T, _leaving(instance))
    first, homes = np.where(np.isfinite(first), first, 0), solution.labels + 1
    # On a plane the cost falls as the root of k, so one more center saves a 2k-th of it.
    worth = np.full(solution.k + 1, solution.cost / solution.k / 2)
    if instance.opening_costs is not None and instance.k is None:
        worth[1:] = instance.opening_costs[solution.sites] / 2
    widest = Tuning.widest_margin * worth / np.bincount(homes, minlength=len(worth)).clip(1)
    margins = np.minimum(second - first, widest[homes])
    sums = np.bincount(homes, margins, len(worth)).clip(1e-100)
    return first + margins * np.minimum(worth / sums, 1)[homes]


def _leaving(instance: Instance) -> np.ndarray:
    return np.full(instance.n, np.inf) if instance.outlier_cost is None else instance.outlier_cost


def _unit(instance: Instance) -> float:
    """Returns 1 if every plan's cost is a whole number, and else 0."""
    if (table := instance.distances) is None:
        return 0.0
    amounts = table, instance.cost_weights, instance.outlier_cost, instance.opening_costs
    given = [one for one in amounts if one is not None]
    blocks = (block for one in given for block in np.array_split(one, 1 + one.size // 2**16))
    return float(all(np.array_equal(block, np.rint(block)) for block in blocks))
