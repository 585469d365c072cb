"""The pairs of a point and a center that lie within some distance of each other."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.model import geometry, sphere
from ncc_jax.model.instance import Instance
from ncc_jax.model.neighbours import TREE_DIMENSIONS

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_PAIRS_AT_ONCE = 1 << 20
_TREE_CENTERS = 4096  # With fewer, going over all pairs is about as quick.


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
    for count, own, near, apart in _blocks(instance, rows, centers, limits):
        sizes.append(np.bincount(own, minlength=count))
        columns.append(near.astype(np.int32))
        values.append(apart if measured else np.ones(len(near), bool))
    starts = np.concatenate(sizes).cumsum().astype(np.int32)
    entries = np.concatenate(values), np.concatenate(columns), starts
    return csr_array(entries, shape=(len(rows), len(centers)))


def owners(table: "csr_array") -> np.ndarray:
    """Returns the row of each entry of a sparse table."""
    return np.arange(table.shape[0], dtype=np.int32).repeat(np.diff(table.indptr))


def _blocks(
    instance: Instance, rows: np.ndarray, centers: np.ndarray, limits: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Yields a number of points, and the point, the center and the distance of their pairs."""
    if not len(centers):
        yield len(rows), rows[:0], rows[:0], np.zeros(0)
        return
    table, is_globe, tree = instance.distances, instance.geometry == "globe", None
    step, places = max(_PAIRS_AT_ONCE // len(centers), 1), geometry.cartesian(instance, centers)
    if table is None:
        from scipy.spatial import KDTree, distance

        if len(centers) > _TREE_CENTERS and places.shape[1] <= TREE_DIMENSIONS:
            tree, step = KDTree(places), 1024
    for start in range(0, len(rows), step):
        own, limit = rows[start : start + step], limits[start : start + step]
        points = geometry.cartesian(instance, instance.points[own])
        if tree is not None:
            lists = tree.query_ball_point(points, limit.clip(max=1e150), return_sorted=True)
            first = np.arange(len(own)).repeat(list(map(len, lists)))
            second = np.concatenate(lists).astype(int)
            apart = np.linalg.norm(points[first] - places[second], axis=1)
        else:
            if table is None:
                block = distance.cdist(points, places)
            else:
                block = table[own].take(centers[:, 0].astype(int), axis=1)
            listed = np.flatnonzero(block <= limit[:, None])
            (first, second), apart = np.divmod(listed, len(centers)), block.take(listed)
        if is_globe:  # So far these were chords, which are shorter.
            kept = (apart := sphere.arc(apart)) <= limit[first]
            first, second, apart = first[kept], second[kept], apart[kept]
        yield len(own), first, second, apart
