"""Each point's nearest others in a problem, on the host."""

import numpy as np

from ncc_jax.core.objective import UNREACHABLE, Matrix
from ncc_jax.core.problem import Problem
from ncc_jax.model import neighbours
from ncc_jax.model.geometry import LANDMARKS


def nearest_others(problem: Problem, count: int) -> np.ndarray:
    """Returns (n, count) rows, nearest first; fewer columns if there are fewer points."""
    positions, metric = problem.points.positions[: problem.n], problem.objective.metric
    if not isinstance(metric, Matrix):
        return neighbours.others(neighbours.by_position(positions, count + 1))
    table, ids = metric.distances, positions[:, 0]
    if problem.has_sites:  # The columns are no points. Those are near whose costs are alike.
        sites = problem.limits.fixed_centers[problem.outside : problem.k, 0]
        costs = table[np.ix_(ids, sites[:: 1 + len(sites) // LANDMARKS])]
        costs = np.minimum(costs, 1.5 * costs.max(initial=0, where=costs < UNREACHABLE))
        return neighbours.others(neighbours.by_position(costs, count + 1))
    near = neighbours.by_table(lambda rows: table[np.ix_(ids[rows], ids)], len(ids), count + 1)
    return neighbours.others(near)
