"""Each point's nearest others, on the host."""

import numpy as np

from ncc_jax.core.objective import Matrix
from ncc_jax.core.problem import Problem

_TREE_DIMENSIONS = 8  # Beyond these, a tree is no faster than going over all pairs.
_PAIRS_AT_ONCE = 1 << 22


def nearest_others(problem: Problem, count: int) -> np.ndarray:
    """Returns (n, count) rows, nearest first; fewer columns if there are fewer points."""
    n, metric = int(problem.n), problem.objective.metric
    positions, count = problem.points.positions[:n], min(count + 1, n)
    if (
        not isinstance(metric, Matrix)
        and problem.shape[2] <= _TREE_DIMENSIONS
        and n * n > _PAIRS_AT_ONCE
    ):
        from scipy.spatial import KDTree

        return KDTree(positions).query(positions, range(2, count + 1))[1]
    found, exact = [], positions.astype(float)
    for block in np.array_split(np.arange(n), 1 + n * n // _PAIRS_AT_ONCE):
        if isinstance(metric, Matrix):
            apart = metric.distances[np.ix_(positions[block, 0], positions[:, 0])]
        else:
            apart = np.square(exact).sum(axis=1) - 2 * exact[block] @ exact.T
        near = np.argpartition(apart, count - 1)[:, :count]
        found.append(np.take_along_axis(near, np.take_along_axis(apart, near, 1).argsort(), 1))
    return np.vstack(found)[:, 1:]
