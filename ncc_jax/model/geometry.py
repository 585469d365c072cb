"""Distances and centers in float64 and the user's units: on a plane, the globe or a matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncc_jax.model import goals, sphere
from ncc_jax.model.instance import TOLERANCE, Instance, changed
from ncc_jax.model.sphere import EARTH_RADIUS as EARTH_RADIUS

LANDMARKS = 300  # rows of a matrix, by which all are laid out
_SENTINEL_GAP = 100  # A lone value so many times the next below it stands for "no route".
_PAIRS_AT_ONCE = 1 << 21
_COORDINATES_AT_ONCE = 1 << 16
_EXACT_MEDOID_PAIRS = 30_000_000


def cartesian(instance: Instance, positions: np.ndarray) -> np.ndarray:
    """Returns coordinates in which a straight line ranks distances: 3-D ones for the globe."""
    return sphere.to_space(positions) if instance.geometry == "globe" else positions


def in_blocks(rows: np.ndarray, d: int) -> Iterator[np.ndarray]:
    """Cuts `rows` into parts whose `d` coordinates fit into a processor's cache."""
    step = 1 + _COORDINATES_AT_ONCE // d
    return (rows[start : start + step] for start in range(0, len(rows), step))


def reach(instance: Instance) -> float:
    """Returns how far a point may be from its center. Without a radius, any finite distance."""
    radius = instance.max_distance
    return np.finfo(float).max if radius is None else radius * (1 + TOLERANCE)


def columns(instance: Instance, centers: np.ndarray) -> np.ndarray:
    """Returns the columns that (..., 1) centers have in the instance's table."""
    ids = centers[..., 0].astype(int)
    return ids if instance.center_ids is None else instance.center_ids.searchsorted(ids)


def located(instance: Instance, centers: np.ndarray) -> np.ndarray:
    """Returns (k, d) centers, which on roads are latitudes and longitudes."""
    if (straight := instance.on_globe) is None:
        return centers
    return (straight.places if straight.sites is None else straight.sites)[
        centers[:, 0].astype(int)
    ]


def distances(instance: Instance, points: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns the distance from (..., d) points to (..., d) centers, which broadcast."""
    if instance.distances is not None:
        return instance.distances[points[..., 0].astype(int), columns(instance, centers)]
    offsets = cartesian(instance, points) - cartesian(instance, centers)
    straight = np.sqrt(np.einsum("...d,...d->...", offsets, offsets))
    return straight if instance.geometry == "plane" else sphere.arc(straight)


class Spread(NamedTuple):
    """How far points are from their centers. Each point counts once, and outliers not at all."""

    means: np.ndarray  # (k,)
    longest: np.ndarray  # (k,)
    mean: float


def spread(labels: np.ndarray, apart: np.ndarray, k: int) -> Spread:
    """Sums up the (n,) distances from points to their centers, for each of `k` clusters."""
    labels, apart = labels[labels >= 0], apart[labels >= 0]
    sizes = np.bincount(labels, minlength=k).clip(1)
    np.maximum.at(farthest := np.zeros(k), labels, apart)
    mean = float(apart.mean()) if len(apart) else 0.0
    return Spread(np.bincount(labels, apart, k) / sizes, farthest, mean)


def longest(matrix: np.ndarray) -> float:
    """Returns the longest distance in a table, but for a few huge values that mean "no route".

    >>> longest(np.array([[0, 7, 999999], [5, 0, 1e30], [999999, np.inf, 0]]))
    7.0
    """
    top = below = float(matrix.max(where=np.isfinite(matrix), initial=0))
    for _ in range(3):
        below = float(matrix.max(where=matrix < 0.99 * top, initial=0))
        if not 0 < _SENTINEL_GAP * below < top:
            break
        top = below
    return top or 1.0


def embed(matrix: np.ndarray) -> np.ndarray:
    """Returns (n, 2) positions whose distances are like the matrix's, by landmark scaling."""
    marks = np.unique(np.linspace(0, len(matrix) - 1, LANDMARKS).astype(int))
    if len(marks) == 1:
        return np.zeros((1, 2))
    apart = np.minimum(matrix[:, marks], matrix[marks].T)
    squared = np.minimum(apart, 1.5 * longest(apart)) ** 2
    offsets = squared - squared[marks].mean(axis=0)
    spread, directions = np.linalg.eigh(-(offsets[marks] - offsets[marks].mean(1)[:, None]) / 2)
    scale = np.sqrt(np.maximum(spread[-2:], 1e-9 * abs(spread[-1]) + 1e-300))
    return (-offsets @ directions[:, -2:] / (2 * scale))[:, ::-1]


def costs(instance: Instance, rows: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns the objective's terms for the points at `rows` and (..., d) centers, which broadcast.

    `costs(instance, rows[:, None], centers)` is the table of all pairs. A pair beyond
    `max_distance` costs infinity.
    """
    apart = distances(instance, instance.points[rows], centers)
    if instance.max_distance is not None:
        apart = np.where(apart > reach(instance), np.inf, apart)
    return terms(instance, rows, apart)


def terms(instance: Instance, rows: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Returns the objective's terms for the points at `rows`, at some distances."""
    found = apart**2 if instance.objective == "inertia" else apart
    if instance.cost_weights is None:
        return found
    # An unreachable pair stays unreachable for a point whose cost weight is zero.
    return np.multiply(
        found, instance.cost_weights[rows], out=found.copy(), where=np.isfinite(found)
    )


def nearest_centers(instance: Instance, points: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Returns the index of the center nearest to each of (m, d) points."""
    # Importing the tree takes longer than going over a few pairs.
    if instance.distances is not None or points.size * len(centers) <= _PAIRS_AT_ONCE // 8:
        blocks = np.array_split(points, 1 + len(points) * len(centers) // _PAIRS_AT_ONCE)
        return np.concatenate([distances(instance, b[:, None], centers).argmin(1) for b in blocks])
    from scipy.spatial import KDTree

    return KDTree(cartesian(instance, centers)).query(cartesian(instance, points))[1]


def nearest_distances(instance: Instance, centers: np.ndarray, count: int) -> np.ndarray:
    """Returns (n, count) each point's least distances to some centers; inf if those are too few."""
    if instance.distances is None:
        from scipy.spatial import KDTree

        tree, points = KDTree(cartesian(instance, centers)), cartesian(instance, instance.points)
        found = tree.query(points, range(1, min(count, len(centers)) + 1))[0]
        found = sphere.arc(found) if instance.geometry == "globe" else found
    else:
        found = np.sort(instance.distances.take(columns(instance, centers), axis=1))[:, :count]
    return np.pad(found, ((0, 0), (0, count - found.shape[1])), constant_values=np.inf)


def members(labels: np.ndarray, k: int) -> list[np.ndarray]:
    """Returns the indices of each cluster's points."""
    ends = np.bincount(labels + 1, minlength=k + 1).cumsum()  # Outliers come first.
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])[1:]


def best_centers(
    instance: Instance, labels: np.ndarray, k: int, kept: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Returns the (k, d) centers of the clusters, and the (k,) medoids unless they are centroids.

    Only a fixed center's cluster may be empty.

    Args:
        kept: the fixed centers that the first clusters have, if not all of them.
    """
    kept = np.arange(instance.n_fixed) if kept is None else kept
    fixed = len(kept)
    if instance.objective not in goals.AT_PLACES:
        centers, medoids = centroids(instance, labels, k), None
    else:
        groups = members(labels, k)[fixed:]
        if instance.objective == "longest":  # The best medoid of each that makes it no longer.
            instance = changed(instance, max_distance=_least_radius(instance, labels, groups, kept))
        if instance.objective == "coverage":
            instance = changed(instance, cost_weights=instance.demand + 1e-100)
        tries = max(32, _EXACT_MEDOID_PAIRS // instance.n)
        medoids = np.array([-1] * fixed + [_medoid(instance, rows, tries) for rows in groups])
        centers = instance.points[medoids]
    if instance.fixed_centers is not None:
        centers[:fixed] = instance.fixed_centers[kept]
        if medoids is not None and instance.has_member_centers:
            medoids[:fixed] = instance.fixed_centers[kept, 0]
    return centers, medoids


def centroids(instance: Instance, labels: np.ndarray, k: int) -> np.ndarray:
    """Returns the (k, d) means of the clusters' points, by their cost weights."""
    found = means(cartesian(instance, instance.stored_points), labels, k, instance.cost_weights)
    return sphere.to_degrees(found) if instance.geometry == "globe" else found


def means(
    points: np.ndarray, labels: np.ndarray, k: int, pull: np.ndarray | None = None
) -> np.ndarray:
    """Is `centroids` for (n, d) points. A cluster without any `pull` gets its plain mean."""
    served, d = np.flatnonzero(labels >= 0), points.shape[1]
    pull = np.ones(len(points)) if pull is None else pull
    pull = np.where(np.bincount(labels[served], pull[served], k)[labels] > 0, pull, 1.0)
    origin = points[served[0]].astype(float)  # Summing offsets keeps the digits of far-off points.
    sums = np.zeros((k, d))
    for rows in in_blocks(served, d):
        cells, offsets = labels[rows, None] * d + np.arange(d), points[rows] - origin
        np.add.at(sums.ravel(), cells.ravel(), (pull[rows, None] * offsets).ravel())
    return origin + sums / np.bincount(labels[served], pull[served], k).clip(1e-300)[:, None]


def _least_radius(
    instance: Instance, labels: np.ndarray, groups: list[np.ndarray], kept: np.ndarray
) -> float:
    """Returns the longest distance, if each of the free `groups` has the member that is best."""
    rows, radius = np.flatnonzero((labels >= 0) & (labels < len(kept))), 0.0
    if instance.fixed_centers is not None:
        centers = instance.fixed_centers[kept[labels[rows]]]
        radius = distances(instance, instance.points[rows], centers).max(initial=0)
    if (ids := instance.center_ids) is not None:
        assert instance.distances is not None
        blocks = (instance.distances[rows][:, ids >= 0] for rows in groups)
        radius, groups = max([radius, *(one.max(0).min(initial=np.inf) for one in blocks)]), []
    for points in (instance.points[rows] for rows in groups):
        at_least = np.zeros(len(points))  # for each member, by the far points that are known
        while True:
            apart = distances(instance, points, points[(best := at_least.argmin())])
            if apart.max() <= max(at_least[best] * (1 + 1e-12), radius):
                break
            at_least = np.maximum(at_least, distances(instance, points[apart.argmax()], points))
            at_least[best] = apart.max()
        radius = max(radius, apart.max())
    return min(float(radius), np.finfo(float).max / 2)


def _medoid(instance: Instance, rows: np.ndarray, tries: int) -> int:
    """Returns the best member; beyond `tries` members, the best of those near the middle.

    If none of them reaches all the others, it is one that misses the fewest. Where only some points
    may be centers, it is the best of those, and need be no member.
    """
    ranked = rows
    if (ids := instance.center_ids) is not None and ids[-1] >= 0:
        ranked = ids[ids >= 0]
    if instance.distances is not None:
        tries = len(ranked)
    elif len(rows) > tries:
        points = cartesian(instance, instance.points[rows])
        pull = 1.0 if instance.cost_weights is None else instance.cost_weights[rows] + 1e-100
        offsets = np.ones(len(rows))
        for _ in range(30):  # Weiszfeld's iteration for the geometric median
            middle = np.average(points, axis=0, weights=pull / (offsets + 1e-100))
            offsets = np.linalg.norm(points - middle, axis=1)
        ranked = rows[np.argsort(offsets)]
    step = max(1, _PAIRS_AT_ONCE // (len(rows) * instance.points.shape[1]))

    def blocks(candidates: np.ndarray) -> Iterator[np.ndarray]:
        for start in range(0, len(candidates), step):
            yield costs(instance, rows[:, None], instance.points[candidates[start : start + step]])

    waiting = ranked
    while len(waiting):
        tried, waiting = waiting[:tries], waiting[tries:]
        sums = np.concatenate([block.sum(axis=0) for block in blocks(tried)])
        if np.isfinite(sums.min()):
            return int(tried[sums.argmin()])
        # The member that is farthest from one that failed rules out many more.
        apart = distances(instance, instance.points[rows], instance.points[tried[0]])
        farthest = np.full(len(waiting), rows[apart.argmax()])
        waiting = waiting[np.isfinite(costs(instance, farthest, instance.points[waiting]))]
    misses, sums = np.hstack(
        [
            [np.isinf(block).sum(axis=0), block.sum(axis=0, where=np.isfinite(block))]
            for block in blocks(ranked[:tries])
        ]
    )
    return int(ranked[np.lexsort((sums, misses))[0]])
