"""Distances on the host, and labels for every point from some or none."""

import numpy as np

from ncc_jax.core.objective import Table
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.trials import Clustering


def distances(problem: Problem, positions: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns (m, k) numbers that rank the distances from (m, d) positions to (k, d) centers."""
    if isinstance(metric := problem.objective.metric, Table):
        return metric.distances[np.ix_(positions[:, 0], centers[:, 0])]
    return np.square(positions[:, None] - centers).sum(axis=-1)


def complete(problem: Problem, labels: np.ndarray, centers: np.ndarray) -> Clustering:
    """Gives each point a cluster and each cluster a point, by distance and whatever the limits."""
    n, k = int(problem.n), int(problem.k)
    labels, centers = np.array(labels[:n]), np.array(centers[:k])
    points = np.asarray(problem.points.positions)[:n]

    if problem.objective.listed:  # A fixed center is a point, and heads its own cluster.
        labels[centers[: problem.n_fixed, 0]] = np.arange(problem.n_fixed)
    unplaced = np.flatnonzero(labels == UNASSIGNED)
    for rows in np.array_split(unplaced, 1 + len(unplaced) * centers.size // 2**22):
        labels[rows] = distances(problem, points[rows], centers).argmin(axis=1)
    sizes = np.bincount(labels, minlength=k)
    for cluster in np.flatnonzero(sizes == 0):
        spare = sizes[labels] > 1
        if problem.objective.listed:
            spare[centers[: problem.n_fixed, 0]] = False
        rows = np.flatnonzero(spare)
        row = rows[distances(problem, points[rows], centers[cluster, None]).argmin()]
        sizes[labels[row]] -= 1
        labels[row], sizes[cluster] = cluster, 1
    return Clustering(labels, centers, np.zeros(k, np.float32))
