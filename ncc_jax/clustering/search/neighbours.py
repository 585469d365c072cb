"""Each point's nearest others in a problem, on the host."""

import numpy as np

from ncc_jax.core.objective import Matrix
from ncc_jax.core.problem import Problem
from ncc_jax.model import neighbours


def nearest_others(problem: Problem, count: int) -> np.ndarray:
    """Returns (n, count) rows, nearest first; fewer columns if there are fewer points."""
    positions, metric = problem.points.positions[: problem.n], problem.objective.metric
    if not isinstance(metric, Matrix):
        return neighbours.others(neighbours.by_position(positions, count + 1))
    table, ids = metric.distances, positions[:, 0]
    near = neighbours.by_table(lambda rows: table[np.ix_(ids[rows], ids)], len(ids), count + 1)
    return neighbours.others(near)
