"""Distances and centers in float64 and the user's units: on a plane, the globe or a matrix."""

import numpy as np

from ncc_jax.model.instance import Instance

EARTH_RADIUS = 6371.0088  # The mean radius in kilometres.
_PAIRS_AT_ONCE = 1 << 21
_EXACT_MEDOID_PAIRS = 30_000_000


def cartesian(instance: Instance, positions: np.ndarray) -> np.ndarray:
    """Returns coordinates in which a straight line ranks distances: 3-D ones for the globe."""
    if instance.geometry != "globe":
        return positions
    latitude, longitude = np.moveaxis(np.radians(positions), -1, 0)
    ring = np.cos(latitude)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.stack(axes, axis=-1)


def distances(instance: Instance, points: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns the distance from (..., d) points to (..., d) centers, which broadcast."""
    if instance.distances is not None:
        return instance.distances[points[..., 0].astype(int), centers[..., 0].astype(int)]
    offsets = cartesian(instance, points) - cartesian(instance, centers)
    straight = np.sqrt(np.einsum("...d,...d->...", offsets, offsets))
    if instance.geometry == "plane":
        return straight
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(straight / (2 * EARTH_RADIUS), 1))


def costs(instance: Instance, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns the objective's terms for the points at `rows` and (..., d) centers, which broadcast.

    `costs(instance, rows[:, None], centers)` is the table of all pairs.
    """
    terms = distances(instance, instance.points[rows], centers)
    if instance.objective == "inertia":
        terms = terms**2
    if instance.cost_weights is None:
        return terms
    # An unreachable pair stays unreachable for a point whose cost weight is zero.
    return np.multiply(terms, instance.cost_weights[rows], out=terms, where=np.isfinite(terms))


def nearest_centers(instance: Instance, points: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns the index of the center nearest to each of (m, d) points."""
    if instance.distances is not None:
        return distances(instance, points[:, None], centers).argmin(axis=1)
    from scipy.spatial import KDTree

    return KDTree(cartesian(instance, centers)).query(cartesian(instance, points))[1]


def members(labels: np.ndarray, k: int) -> list[np.ndarray]:
    """Returns the indices of each cluster's points."""
    ends = np.bincount(labels, minlength=k).cumsum()
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def best_centers(
    instance: Instance, labels: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Returns the (k, d) centers of non-empty clusters, and for "median" their (k,) medoids."""
    fixed = instance.n_fixed
    if instance.objective == "inertia":
        centers, medoids = _centroids(instance, labels, k), None
    else:
        groups = members(labels, k)[fixed:]
        tries = max(32, _EXACT_MEDOID_PAIRS // instance.n)
        medoids = np.array([-1] * fixed + [_medoid(instance, rows, tries) for rows in groups])
        centers = instance.points[medoids]
    if instance.fixed_centers is not None:
        centers[:fixed] = instance.fixed_centers
        if medoids is not None and instance.geometry == "matrix":
            medoids[:fixed] = instance.fixed_centers[:, 0]
    return centers, medoids


def _centroids(instance: Instance, labels: np.ndarray, k: int) -> np.ndarray:
    pull = np.ones(instance.n) if instance.cost_weights is None else instance.cost_weights
    # A cluster whose cost weights are all zero gets its plain mean.
    pull = np.where(np.bincount(labels, pull, k)[labels] > 0, pull, 1.0)
    points = cartesian(instance, instance.points)
    origin = points[0]  # Summing offsets keeps the digits of far-off coordinates.
    sums = [np.bincount(labels, pull * axis, k) for axis in (points - origin).T]
    means = origin + np.column_stack(sums) / np.bincount(labels, pull, k)[:, None]
    if instance.geometry != "globe":
        return means
    x, y, z = means.T
    return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def _medoid(instance: Instance, rows: np.ndarray, tries: int) -> int:
    """Returns the best member; beyond `tries` members, the best of those near the middle."""
    candidates = rows
    if len(rows) > tries and instance.distances is None:
        points = cartesian(instance, instance.points[rows])
        pull = 1.0 if instance.cost_weights is None else instance.cost_weights[rows] + 1e-100
        offsets = np.ones(len(rows))
        for _ in range(30):  # Weiszfeld's iteration for the geometric median
            middle = np.average(points, axis=0, weights=pull / (offsets + 1e-100))
            offsets = np.linalg.norm(points - middle, axis=1)
        candidates = rows[np.argpartition(offsets, tries)[:tries]]
    step = max(1, _PAIRS_AT_ONCE // (len(rows) * instance.points.shape[1]))
    totals = [
        costs(instance, rows[:, None], instance.points[candidates[start : start + step]]).sum(0)
        for start in range(0, len(candidates), step)
    ]
    return int(candidates[np.concatenate(totals).argmin()])
