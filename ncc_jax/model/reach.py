"""The pairs of a point and a center that lie within some distance of each other."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.model import geometry, sphere
from ncc_jax.model.instance import Instance

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_PAIRS_AT_ONCE = 1 << 20
_NEIGHBOURS_AT_ONCE = 128


def within(
    instance: Instance,
    rows: np.ndarray,
    centers: np.ndarray,
    limit: float | np.ndarray,
    measured: bool = True,
) -> "csr_array":
    """Returns a sparse table from some points to (m, d) centers. A zero in it is an entry too.

    Args:
        limit: the longest distance to list: one, or one for each of the `rows`.
        measured: whether it holds the distances, or only True.
    """
    from scipy.sparse import csr_array

    sizes, columns = [np.zeros(1, np.int64)], [np.zeros(0, np.int32)]
    values = [np.zeros(0, float if measured else bool)]
    limits = np.broadcast_to(np.minimum(limit, np.finfo(float).max), rows.shape)
    order = _by_place(instance, rows, len(centers))
    for count, own, near, apart in _blocks(instance, rows[order], centers, limits[order]):
        sizes.append(np.bincount(own, minlength=count))
        columns.append(near.astype(np.int32))
        values.append(apart if measured else np.ones(len(near), bool))
    starts = np.concatenate(sizes).cumsum().astype(np.int32)
    entries = np.concatenate(values), np.concatenate(columns), starts
    table = csr_array(entries, shape=(len(rows), len(centers)))
    return table if isinstance(order, slice) else table[order.argsort()]


def owners(table: "csr_array") -> np.ndarray:
    """Returns the row of each entry of a sparse table."""
    return np.arange(table.shape[0], dtype=np.int32).repeat(np.diff(table.indptr))


def _by_place(instance: Instance, rows: np.ndarray, centers: int) -> np.ndarray | slice:
    """Returns an order in which neighbours follow each other, if that spares work."""
    if instance.distances is not None or len(rows) * centers <= _PAIRS_AT_ONCE:
        return slice(None)
    from scipy.spatial import KDTree

    return KDTree(geometry.cartesian(instance, instance.points[rows]), 64).indices


def _blocks(
    instance: Instance, rows: np.ndarray, centers: np.ndarray, limits: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Yields a number of points, and the point, the center and the distance of their pairs."""
    from scipy.spatial import KDTree, distance

    table, tree, near = instance.distances, None, np.arange(len(centers))
    places = geometry.cartesian(instance, centers)
    step = max(_PAIRS_AT_ONCE // max(len(centers), 1), 1)
    if table is None and len(rows) > step:
        tree, step = KDTree(places), _NEIGHBOURS_AT_ONCE
    for start in range(0, len(rows), step):
        own, limit = rows[start : start + step], limits[start : start + step]
        points = geometry.cartesian(instance, instance.points[own])
        if tree is not None:  # Only the centers in a ball round the block can be near.
            middle = points.mean(axis=0)
            radius = (np.linalg.norm(points - middle, axis=1) + limit.clip(max=1e150)).max()
            near = np.array(tree.query_ball_point(middle, radius * 1.001, return_sorted=True), int)
        if table is None:
            block = distance.cdist(points, places[near])
        else:
            block = table[own].take(geometry.columns(instance, centers), axis=1)
        listed = np.flatnonzero(block <= limit[:, None])
        (first, second), apart = np.divmod(listed, max(len(near), 1)), block.take(listed)
        if instance.geometry == "globe":  # So far these were chords, which are shorter.
            kept = (apart := sphere.arc(apart)) <= limit[first]
            first, second, apart = first[kept], second[kept], apart[kept]
        yield len(own), first, near[second], apart
