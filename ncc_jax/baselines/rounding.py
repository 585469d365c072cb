"""Rounds a relaxed assignment to a feasible one, which CP-SAT then starts from.

On tight capacities CP-SAT alone can search long for its first solution. Gurobi, which the
published baselines use, gets one from heuristics like this.
"""

import numpy as np

from ncc_jax.runtime.clock import Clock

_SWEEPS = 150
_ESCALATION = 1.25
_PAIRS_AT_ONCE = 1 << 18


class _Loading:
    """An assignment in which a load outside its limits pays its cluster's penalty for each unit."""

    def __init__(
        self, table: np.ndarray, weights: np.ndarray, limits: np.ndarray, labels: np.ndarray
    ) -> None:
        self.table, self.weights, self.limits, self.labels = table, weights, limits, labels.copy()
        self.loads = np.bincount(labels, weights, table.shape[1])
        self.reachable = [np.flatnonzero(np.isfinite(column)) for column in table.T]

    def excess(self, clusters: np.ndarray | int, change: np.ndarray | float = 0.0) -> np.ndarray:
        """Returns how far outside their limits the loads of `clusters` are after a `change`."""
        loads, (least, most) = self.loads[clusters] + change, self.limits[:, clusters]
        return np.maximum(0, np.maximum(loads - most, least - loads))

    def improve(self, home: int, penalties: np.ndarray) -> bool:
        """Makes the best shift or swap between `home` and another cluster, if it is a gain."""
        table, weights, labels = self.table, self.weights, self.labels
        k = len(penalties)
        inside = np.flatnonzero(labels == home)
        outside = self.reachable[home][labels[self.reachable[home]] != home]
        leave = table[inside] - table[inside, home, None]
        enter = table[outside, home] - table[outside, labels[outside]]
        if len(inside) * len(outside) > _PAIRS_AT_ONCE:
            cheapest = enter.argsort()[: _PAIRS_AT_ONCE // len(inside)]
            outside, enter = outside[cheapest], enter[cheapest]
        # Rows: a point that leaves, or none. Columns: a point that enters, or only a cluster.
        others = np.concatenate([labels[outside], np.arange(k)])
        costs = np.vstack([leave, np.zeros(k)])[:, others] + np.append(enter, np.zeros(k))
        gained = np.append(weights[outside], np.zeros(k)) - np.append(weights[inside], 0)[:, None]
        costs += penalties[home] * (self.excess(home, gained) - self.excess(home))
        costs += penalties[others] * (self.excess(others, -gained) - self.excess(others))
        costs[:, others == home] = np.inf
        sizes = np.bincount(labels, minlength=k)
        costs[-1, sizes[others] == 1] = np.inf  # No cluster may be left empty.
        if len(inside) == 1:
            costs[:, -k:] = np.inf
        row, column = divmod(int(costs.argmin()), len(others))
        if costs[row, column] > -1e-9:
            return False
        labels[inside[row : row + 1]] = others[column]
        labels[outside[column : column + 1]] = home
        self.loads = np.bincount(labels, weights, k)
        return True


def make_feasible(
    table: np.ndarray,
    weights: np.ndarray,
    limits: np.ndarray,
    labels: np.ndarray,
    prices: np.ndarray,
    clock: Clock,
) -> np.ndarray | None:
    """Shifts and swaps points under rising penalties until all loads fit, then while that gains.

    Args:
        table: (n, k) costs of about 1, infinite where a pair is not allowed.
        weights: (n,) of about 1.
        limits: (2, k) the least and the most load.
        labels: (n,) where to start.
        prices: (k,) what a unit of each cluster's limit is worth in the relaxation.
        clock: the time left.
    """
    clusters = np.arange(table.shape[1])
    loading, penalties = _Loading(table, weights, limits, labels), prices + 0.02
    for _ in range(_SWEEPS):
        broken = np.flatnonzero(loading.excess(clusters))
        if not len(broken) or not clock.left:
            break
        for home in broken.tolist():
            while loading.excess(home) and loading.improve(home, penalties):
                pass
            if loading.excess(home):
                penalties[home] *= _ESCALATION
    if loading.excess(clusters).any() or len(np.unique(loading.labels)) < len(clusters):
        return None
    penalties[:] = 1e30
    while clock.left and sum(loading.improve(home, penalties) for home in clusters.tolist()):
        pass
    return loading.labels
