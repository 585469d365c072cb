"""Each point's nearest others: by coordinates, or by any table of distances."""

from collections.abc import Callable

import numpy as np

TREE_DIMENSIONS = 8  # Beyond these, a tree is no faster than going over all pairs.
_PAIRS_AT_ONCE = 1 << 22


def by_position(positions: np.ndarray, count: int) -> np.ndarray:
    """Returns (n, count) the rows nearest to each of (n, d) positions, nearest first.

    A point is among its own nearest. There are fewer columns if there are fewer points.
    """
    n, d = positions.shape
    if d <= TREE_DIMENSIONS:
        from scipy.spatial import KDTree

        return KDTree(positions).query(positions, range(1, min(count, n) + 1))[1]
    exact = positions - positions.mean(axis=0, dtype=float)
    norms = np.square(exact).sum(axis=1)
    return by_table(lambda rows: norms - 2 * exact[rows] @ exact.T, n, count)


def by_table(rows_of: Callable[[np.ndarray], np.ndarray], n: int, count: int) -> np.ndarray:
    """Is `by_position` for a square table, of which `rows_of` gives some rows at a time."""
    found, count = [], min(count, n)
    for rows in np.array_split(np.arange(n), min(1 + n * n // _PAIRS_AT_ONCE, n)):
        apart = rows_of(rows)
        near = np.argpartition(apart, count - 1)[:, :count]
        ranks = np.take_along_axis(apart, near, 1).argsort(kind="stable")
        found.append(np.take_along_axis(near, ranks, 1))
    return np.vstack(found)


def others(near: np.ndarray, count: int | None = None) -> np.ndarray:
    """Takes each point out of its own nearest. With a `count`, too few others are repeated."""
    if len(near) > 1:  # Among equal distances, a point need not come first in its own row.
        near = np.where(near == np.arange(len(near))[:, None], near[:, :1], near)[:, 1:]
    return (near if count is None else near[:, np.arange(count) % near.shape[1]]).astype(np.int32)
