"""The one feasibility check, in float64 and from the user's own numbers."""

import numpy as np

from ncc_jax.model import geometry
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.model.solution import Solution

_WEIGHTLESS_ROUNDS = 100


def within_limits(loads: np.ndarray, least: np.ndarray | float, most: np.ndarray | float) -> bool:
    """Says whether all loads keep their limits, up to the documented tolerance."""
    return bool(np.all((loads >= least * (1 - TOLERANCE)) & (loads <= most * (1 + TOLERANCE))))


def check_labels(instance: Instance, labels: np.ndarray, k: int) -> Solution | None:
    """Measures (n,) labels, or returns None where they are not a solution with `k` clusters."""
    labels = np.array(labels, dtype=np.int64)
    if labels.min() < 0 or labels.max() >= k or not np.bincount(labels, minlength=k).all():
        return None
    loads = np.bincount(labels, instance.weights, k)
    if not within_limits(loads, *instance.limits(k)):
        return None
    centers, medoids = geometry.best_centers(instance, labels, k)
    cost = float(geometry.costs(instance, np.arange(instance.n), centers[labels]).sum())
    return Solution(labels, centers, loads, cost, medoids=medoids) if np.isfinite(cost) else None


def with_weightless_nearest(instance: Instance, solution: Solution) -> Solution:
    """Moves the points that weigh nothing to their nearest centers, until those are at rest."""
    rows = np.flatnonzero(instance.weights == 0)
    points = instance.points[rows]
    for _ in range(_WEIGHTLESS_ROUNDS if len(rows) else 0):
        labels, centers = solution.labels.copy(), solution.centers
        nearest = geometry.nearest_centers(instance, points, centers)
        now, best = (
            geometry.distances(instance, points, centers[c]) for c in (labels[rows], nearest)
        )
        closer = best < now * (1 - 1e-12)
        labels[rows[closer]] = nearest[closer]
        if not closer.any() or (moved := check_labels(instance, labels, solution.k)) is None:
            break
        solution = moved
    return solution
