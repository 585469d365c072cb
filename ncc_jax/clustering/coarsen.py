"""Merges neighbouring points, so that a large instance is constructed at a moderate size."""

import jax
import numpy as np

from ncc_jax.core.problem import Points, Problem, take
from ncc_jax.prepare import pad_problem, padded_size

_GROUPS_PER_CLUSTER = 16


def coarsen(problem: Problem, smallest: int = 4096) -> tuple[Problem, np.ndarray]:
    """Returns a problem over groups of points, and the (n,) group of each point.

    A group has its points' weight, so labels that fit the groups fit the points. A problem of
    at most `smallest` points is left as it is.
    """
    n, k = int(problem.n), int(problem.k)
    wanted = padded_size(_GROUPS_PER_CLUSTER * k, smallest)
    if n <= wanted or problem.objective.listed:
        return problem, np.arange(n)
    points = take(problem.points, slice(n))
    groups = _groups(points.positions, points.weights, wanted)
    count = groups.max() + 1
    if count < k:
        return problem, np.arange(n)
    coarse = problem.replace(points=merge(points, groups), n=np.int32(count))
    return pad_problem(coarse, padded_size(count, wanted), problem.shape[1]), groups


def merge(points: Points, groups: np.ndarray) -> Points:
    """Returns one point for each group, at its centroid and with the sums of all else."""
    pull = points.cost_weights
    sums = jax.tree.map(
        lambda values: np.apply_along_axis(lambda axis: np.bincount(groups, axis), 0, values),
        points._replace(positions=pull[:, None] * points.positions),
    )
    pulls = sums.cost_weights
    sums = sums._replace(
        positions=sums.positions / pulls[:, None], cost_weights=pulls / pulls.mean()
    )
    return jax.tree.map(lambda new, old: new.astype(old.dtype), sums, points)


def _groups(points: np.ndarray, weights: np.ndarray, wanted: int) -> np.ndarray:
    """Takes the leaves of a k-d tree, and cuts the heavy ones: about `wanted` groups at most."""
    from scipy.spatial import cKDTree

    tree = cKDTree(points, leafsize=-(-len(points) // (wanted // 2)))
    starts, nodes = np.zeros(len(points), bool), [tree.tree]
    while nodes:
        node = nodes.pop()
        if node.lesser is None:
            starts[node.start_idx] = True
        else:
            nodes += [node.lesser, node.greater]
    ordered = weights[tree.indices].astype(np.int64)
    heaviest = 3 * ordered.sum() // wanted + 1
    starts[1:] |= np.diff(ordered.cumsum() // heaviest) > 0
    starts[1:] |= ordered[:-1] > heaviest  # A heavy point stays alone.
    groups = np.empty(len(points), np.int64)
    groups[tree.indices] = starts.cumsum() - 1
    return groups
