"""The one feasibility check, in float64 and from the user's own numbers."""

import dataclasses

import numpy as np

from ncc_jax.model import geometry, graph
from ncc_jax.model.instance import OUTLIER, TOLERANCE, Instance
from ncc_jax.model.solution import Solution

_WEIGHTLESS_ROUNDS = 100


def within_limits(loads: np.ndarray, least: np.ndarray | float, most: np.ndarray | float) -> bool:
    """Says whether all loads keep their limits, up to the documented tolerance."""
    return bool(np.all((loads >= least * (1 - TOLERANCE)) & (loads <= most * (1 + TOLERANCE))))


def check_labels(instance: Instance, labels: np.ndarray, k: int) -> Solution | None:
    """Measures (n,) labels, or returns None where they are not a solution with `k` clusters.

    Where the instance has sites, the labels are indices among all `k` of those.
    """
    labels, sites = np.array(labels, dtype=np.int64), None
    if labels.min() < (0 if instance.outlier_cost is None else OUTLIER) or labels.max() >= k:
        return None
    rows = np.flatnonzero(labels != OUTLIER)
    if instance.sites is not None:
        sites, labels[rows] = np.unique(labels[rows], return_inverse=True)
        k, required = len(sites), instance.required_sites
        if instance.k not in (None, k) or not (required is None or np.isin(required, sites).all()):
            return None
    if not k or not np.bincount(labels[rows], minlength=k).all():
        return None
    loads = np.column_stack([np.bincount(labels + 1, w, k + 1)[1:] for w in instance.measures.T])
    loads, moved = loads.reshape(k, *instance.weights.shape[1:]), moved_share(instance, labels)
    if not within_limits(loads, *instance.limits(k, sites)) or not _connected(instance, labels, k):
        return None
    if instance.max_moved is not None and (moved or 0) > instance.max_moved * (1 + TOLERANCE):
        return None
    if instance.sites is None:
        centers, medoids = geometry.best_centers(instance, labels, k)
    else:
        centers, medoids = instance.sites[sites], None
    cost = float(geometry.costs(instance, rows, centers[labels[rows]]).sum())
    if instance.outlier_cost is not None:
        cost += float(instance.outlier_cost[labels == OUTLIER].sum())
    if instance.opening_costs is not None:
        cost += float(instance.opening_costs[sites].sum())
    found = Solution(labels, centers, loads, cost, medoids=medoids, sites=sites, moved=moved)
    return found if np.isfinite(cost) else None


def moved_points(instance: Instance, labels: np.ndarray) -> np.ndarray:
    """Returns (n,) whether each point has left its previous cluster."""
    if instance.previous is None:
        return np.zeros(instance.n, bool)
    return (instance.previous >= 0) & (instance.previous != labels)


def moved_share(instance: Instance, labels: np.ndarray) -> float | None:
    """Returns the share of the first weight that has moved, if there are previous clusters."""
    if instance.previous is None:
        return None
    weights = instance.measures[:, 0]
    return float(weights[moved_points(instance, labels)].sum() / (weights.sum() or 1))


def site_labels(solution: Solution) -> np.ndarray:
    """Returns a solution's labels as `check_labels` takes them."""
    if solution.sites is None:
        return solution.labels
    return np.append(solution.sites, OUTLIER)[solution.labels]


def _connected(instance: Instance, labels: np.ndarray, k: int) -> bool:
    if instance.adjacency is None:
        return True
    return len(np.unique(graph.pieces(instance.adjacency, instance.n, labels)[labels >= 0])) == k


def with_weightless_nearest(instance: Instance, solution: Solution) -> Solution:
    """Moves the points that weigh nothing to their nearest centers, until those are at rest."""
    if instance.adjacency is not None or instance.previous is not None:
        return solution
    rows = np.flatnonzero(~instance.measures.any(axis=1) & (solution.labels != OUTLIER))
    k = solution.k if instance.sites is None else len(instance.sites)
    points = instance.points[rows]
    for _ in range(_WEIGHTLESS_ROUNDS if len(rows) else 0):
        labels, centers = solution.labels.copy(), solution.centers
        nearest = geometry.nearest_centers(instance, points, centers)
        now, best = (
            geometry.distances(instance, points, centers[c]) for c in (labels[rows], nearest)
        )
        closer = best < now * (1 - 1e-12)
        labels[rows[closer]] = nearest[closer]
        labels = site_labels(dataclasses.replace(solution, labels=labels))
        if not closer.any() or (moved := check_labels(instance, labels, k)) is None:
            break
        solution = moved
    return solution
