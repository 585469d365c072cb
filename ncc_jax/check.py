"""The one feasibility check, in float64 and from the user's own numbers."""

import numpy as np

from ncc_jax import geometry
from ncc_jax.instance import TOLERANCE, Instance
from ncc_jax.solution import Solution


def within_limits(loads: np.ndarray, least: np.ndarray | float, most: np.ndarray | float) -> bool:
    """Says whether all loads keep their limits, up to the documented tolerance."""
    return bool(np.all((loads >= least * (1 - TOLERANCE)) & (loads <= most * (1 + TOLERANCE))))


def checked(instance: Instance, labels: np.ndarray, k: int) -> Solution | None:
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
