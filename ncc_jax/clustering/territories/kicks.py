"""Changes to a plan that moves of single points could make only through many worse plans.

Each leaves the clusters connected. It may break limits, locks and groups, which the annealing that
follows must mend.
"""

import numpy as np

from ncc_jax.clustering.search.completing import distances, point_costs
from ncc_jax.clustering.territories.recutting import recut
from ncc_jax.core.problem import Problem, take
from ncc_jax.core.search.borders import Territories
from ncc_jax.core.search.plan import Rules
from ncc_jax.core.search.tuning import Tuning


def kicked(
    problem: Problem, rules: Rules, state: Territories, rng: np.random.Generator
) -> np.ndarray:
    """Returns (N,) labels after a trade of limits, a relocation or a recut."""
    kick, kind = _Kick(problem, rules, state, rng), rng.random()
    trades, relocations = Tuning.kick_kinds
    if (kind < trades and kick.trade()) or (kind < trades + relocations and kick.relocate()):
        return np.append(kick.labels, state.labels[problem.n :])
    return recut(problem, rules, state.labels, rng)


class _Kick:
    """Changes its own (n,) `labels`. Each method says whether it could."""

    def __init__(
        self, problem: Problem, rules: Rules, state: Territories, rng: np.random.Generator
    ) -> None:
        self._problem, self._rules, self._centers, self._rng = problem, rules, state.centers, rng
        self.labels = labels = state.labels[: problem.n].copy()
        locked = [] if rules.locks is None else rules.locks[: problem.n]
        self._movable = np.setdiff1d(labels[labels >= problem.n_fixed], locked)

    def trade(self) -> bool:
        """Lets two clusters with free centers exchange their limits, if any differ."""
        if self._problem.has_sites or not len(self._movable):
            return False
        limits, one = self._problem.limits, self._rng.choice(self._movable)
        others = [each for each in self._movable if take(limits, one).differs(take(limits, each))]
        if not others:
            return False
        other = self._rng.choice(others)
        is_one, is_other = self.labels == one, self.labels == other
        self.labels[is_one], self.labels[is_other] = other, one
        return True

    def relocate(self) -> bool:
        """Dissolves a cluster and starts one elsewhere. With a free count, either may do."""
        problem, rng, labels = self._problem, self._rng, self.labels
        closed = np.setdiff1d(np.arange(problem.n_fixed, problem.k), labels)
        closes = opens = True
        if problem.free_count and rng.random() < 2 * Tuning.uneven_share:
            closes, opens = rng.permutation([True, False])
        if closes and not (
            len(self._movable) and self._dissolve(freed := rng.choice(self._movable))
        ):
            return False
        if not opens:
            return True
        rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
        if not len(rows) or (problem.has_sites and not len(closed)):
            return False
        if problem.has_sites:
            site = rng.choice(closed)
            self._grow(site, self._nearest_to(site, rows))
        else:  # Where borders count most, a cheap point is as good a place as a costly one.
            costs = point_costs(problem, rows, self._centers[labels[rows]]).astype(float)
            odds = np.nan_to_num(costs, posinf=0) ** rng.random() + 1e-30
            self._grow(freed, rng.choice(rows, p=odds / odds.sum()))
        return True

    def _dissolve(self, cluster: int) -> bool:
        """Gives a cluster's points to the nearest others, or all to one of those."""
        labels = self.labels
        is_own, is_inside = labels == cluster, labels >= self._problem.outside
        if not len(sources := np.flatnonzero(is_inside & ~is_own)):
            return False
        reached = self._reached(sources, is_inside)[is_own]
        if not len(takers := labels[reached[reached >= 0]]):
            return False
        is_shared = len(takers) == len(reached) and self._rng.random() < Tuning.shared_out_share
        labels[is_own] = takers if is_shared else self._rng.choice(takers)
        return True

    def _grow(self, cluster: int, row: int) -> None:
        """Gives a cluster one point, and what lies nearer to that than to its host's center."""
        host, self.labels[row] = self.labels[row], cluster
        if host >= self._problem.outside:
            is_divided = self.labels == host
            rival = self._nearest_to(host, np.flatnonzero(is_divided))
            is_divided[row] = True
            self.labels[self._reached(np.array([row, rival]), is_divided) == row] = cluster

    def _nearest_to(self, cluster: int, rows: np.ndarray) -> int:
        positions = self._problem.points.positions[rows]
        return rows[distances(self._problem, positions, self._centers[cluster, None]).argmin()]

    def _reached(self, sources: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Returns (n,) the source that comes first by way of `allowed` points; below 0 for none."""
        from scipy import sparse
        from scipy.sparse.csgraph import dijkstra

        n, pairs = len(allowed), self._rules.neighbours.pairs(len(allowed))
        pairs = pairs[:, allowed[pairs].all(axis=0)]
        within = sparse.csr_array((1 + self._rng.random(pairs.shape[1]), pairs), (n, n))
        return dijkstra(within, indices=sources, min_only=True, return_predecessors=True)[2]
