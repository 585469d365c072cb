"""Distances on the host, and labels for every point from some or none."""

import numpy as np

from ncc_jax.core.objective import OUTSIDE, VIOLATED, Matrix
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.model.neighbours import TREE_DIMENSIONS

_TREE_WORK = 2**24  # coordinates of pairs, below which importing the tree takes longer


def distances(problem: Problem, positions: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns (m, k) numbers that rank the distances from (m, d) positions to (k, d) centers."""
    if isinstance(metric := problem.objective.metric, Matrix):
        listed = metric.distances[np.ix_(positions[:, 0].clip(0), centers[:, 0].clip(0))]
        return np.where(centers[:, 0] == OUTSIDE, np.inf, listed) if problem.outside else listed
    return np.square(positions[:, None] - centers).sum(axis=-1)


def complete(problem: Problem, labels: np.ndarray, centers: np.ndarray) -> Clustering:
    """Gives each point a cluster and each cluster a point, by distance and whatever the limits."""
    n, k = int(problem.n), int(problem.k)
    labels, centers = np.array(labels[:n]), np.array(centers[:k])
    points = np.asarray(problem.points.positions)[:n]

    # In a matrix a fixed center is a point, and heads its own cluster.
    is_matrix = problem.objective.listed and not problem.has_sites
    fixed = centers[problem.outside : problem.n_fixed if is_matrix else 0, 0]
    _, heads, headed = np.intersect1d(points[: n if len(fixed) else 0, 0], fixed, True, True)
    labels[heads] = problem.outside + headed
    unplaced = np.flatnonzero(labels == UNASSIGNED)
    labels[unplaced] = _nearest(problem, points[unplaced], centers)
    sizes = np.bincount(labels, minlength=k)
    for cluster in problem.outside + np.flatnonzero(sizes[problem.outside :] == 0):
        spare = (sizes[labels] > 1) | (labels < problem.outside)
        spare[heads] = False
        rows = np.flatnonzero(spare)
        row = rows[distances(problem, points[rows], centers[cluster, None]).argmin()]
        sizes[labels[row]] -= 1
        labels[row], sizes[cluster] = cluster, 1
    return Clustering(labels, centers, no_prices(problem))


def _nearest(problem: Problem, positions: np.ndarray, centers: np.ndarray) -> np.ndarray:
    work, has_tree = len(positions) * centers.size, centers.shape[1] <= TREE_DIMENSIONS
    if work > _TREE_WORK and has_tree and not problem.objective.listed:
        from scipy.spatial import KDTree

        return KDTree(centers).query(positions)[1]
    blocks = np.array_split(positions, 1 + work // 2**22)
    return np.concatenate([distances(problem, block, centers).argmin(axis=1) for block in blocks])


def loads(problem: Problem, labels: np.ndarray) -> np.ndarray:
    """Returns the loads of (n,) labels, in the shape of the limits."""
    found = np.zeros(problem.limits.capacity.shape, np.int64)
    np.add.at(found, labels, problem.points.weights[: len(labels)])
    return found


def no_prices(problem: Problem) -> np.ndarray:
    """Returns a price of zero for each cluster and measure."""
    return np.zeros(problem.limits.capacity[: problem.k].shape, np.float32)


def point_costs(problem: Problem, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns what the points at `rows` cost at centers, which broadcast; inf out of reach."""
    positions, objective = problem.points.positions[rows], problem.objective
    if isinstance(objective.metric, Matrix):
        squared = objective.metric.distances[positions[..., 0], centers[..., 0].clip(0)] ** 2
    else:
        offsets = positions - centers
        squared = np.einsum("...d,...d->...", offsets, offsets)
    costs = problem.points.cost_weights[rows] * (squared if objective.power == 2 else squared**0.5)
    reach = VIOLATED**2 if objective.reach is None else objective.reach
    return np.where((squared > reach) | (centers[..., 0] == OUTSIDE), np.inf, costs)
