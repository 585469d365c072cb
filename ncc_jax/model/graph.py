"""Which points are neighbours. A graph is (e, 2) pairs of rows, each once and the lesser first."""

from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import neighbours, validate

_NEAREST = 8  # neighbours of each point, where there is no plane to triangulate
_FLAT = -0.7  # The cosine of an angle across which a side only skirts a bay.


def given(adjacency: Any, n: int, name: str = "adjacency") -> np.ndarray:
    """Returns the graph of a user's pairs or sparse matrix."""
    if hasattr(adjacency, "toarray"):
        if adjacency.shape != (n, n):
            raise InputError(f"{arg(name)} has shape {adjacency.shape}, but there are {n} points.")
        return tidy(np.column_stack(adjacency.nonzero()))
    pairs = validate.array(name, list(adjacency) if isinstance(adjacency, set) else adjacency)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise InputError(
            f"{arg(name)} must be pairs of rows, or a SciPy sparse matrix, but has shape "
            f"{pairs.shape}. For a dense matrix, pass np.argwhere(matrix)."
        )
    return tidy(validate.indices(name, pairs.reshape(-1, 2), n, f"rows below {n}"))


def tidy(pairs: np.ndarray) -> np.ndarray:
    """Returns any (e, 2) pairs as a graph."""
    low, high = np.sort(pairs.astype(np.int64), axis=1).T
    keys = np.unique((low << 32 | high)[low != high])
    edges = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    edges.setflags(write=False)
    return edges


def as_sparse(edges: np.ndarray, n: int, values: np.ndarray | None = None) -> Any:
    """Returns a graph as a symmetric SciPy matrix in rows, of ones or of the (e,) `values`."""
    from scipy import sparse

    ends = np.vstack([edges, edges[:, ::-1]]).astype(np.int32)
    entries = np.ones(len(ends)) if values is None else np.tile(values, 2)
    return sparse.csr_array((entries, tuple(ends.T)), shape=(n, n))


def pieces(edges: np.ndarray, n: int, labels: np.ndarray | None = None) -> np.ndarray:
    """Returns (n,) the connected piece that each point is in, within its cluster if `labels`."""
    from scipy.sparse.csgraph import connected_components

    inside = edges if labels is None else edges[labels[edges[:, 0]] == labels[edges[:, 1]]]
    return connected_components(as_sparse(inside, n), directed=False)[1]


def of_points(positions: np.ndarray, on_sphere: bool = False) -> np.ndarray:
    """Returns a graph on (n, d) coordinates: on a surface, their Delaunay triangulation."""
    spots, first, spot_of = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    spot_of, centered = spot_of.ravel(), spots - spots.mean(axis=0)
    if on_sphere and (flat := _stereographic(spots)) is not None:
        centered = flat - flat.mean(axis=0)
    if centered.shape[1] <= 2:
        edges = _triangulate(centered)
    else:
        edges = of_nearest(neighbours.by_position(centered, _NEAREST + 1))
    # Points on one spot form a chain, and each has the spot's neighbours.
    order = np.argsort(spot_of, kind="stable")
    chains = np.column_stack([order[:-1], order[1:]])[np.diff(spot_of[order]) == 0]
    rows, near = as_sparse(edges, len(spots))[spot_of].nonzero()
    return tidy(np.vstack([chains, np.column_stack([rows, first[near]])]))


def of_distances(matrix: np.ndarray) -> np.ndarray:
    """Returns each point's nearest few by an (n, n) matrix, and the links that join all."""
    n = len(matrix)
    pairs = _pairs(neighbours.by_table(lambda rows: matrix[rows], n, _NEAREST + 1))
    edges = tidy(pairs[np.isfinite(matrix[tuple(pairs.T)])])

    def nearest_pair(inside: np.ndarray, outside: np.ndarray) -> tuple[int, int]:
        block = matrix[np.ix_(inside, outside)]
        row, column = np.unravel_index(block.argmin(), block.shape)
        return inside[row], outside[column]

    return tidy(np.vstack([edges, links(edges, n, nearest_pair)]))


def links(edges: np.ndarray, n: int, nearest_pair: Any) -> np.ndarray:
    """Returns (l, 2) pairs that join a graph's parts, each small part to its nearest neighbour.

    Args:
        nearest_pair: takes the rows inside and outside a part, and returns one of each.
    """
    parts, found = pieces(edges, n), []
    for _ in range(parts.max()):
        sizes = np.bincount(parts)
        inside = parts == np.where(sizes > 0, sizes, n + 1).argmin()
        found.append(nearest_pair(np.flatnonzero(inside), np.flatnonzero(~inside)))
        parts[inside] = parts[found[-1][1]]
    return np.array(found, np.int64).reshape(-1, 2)


def point_links(edges: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Is `links` by straight lines between (n, d) coordinates."""
    from scipy.spatial import KDTree

    def nearest_pair(inside: np.ndarray, outside: np.ndarray) -> tuple[int, int]:
        apart, nearest = KDTree(positions[inside]).query(positions[outside])
        return inside[nearest[apart.argmin()]], outside[apart.argmin()]

    return links(edges, len(positions), nearest_pair)


def _stereographic(spots: np.ndarray) -> np.ndarray | None:
    """Maps a sphere onto a plane, and its circles onto circles, which keeps a triangulation."""
    units = spots / np.linalg.norm(spots, axis=1, keepdims=True)
    frame = np.linalg.svd(units.mean(axis=0)[None] + (1e-9, 2e-9, 3e-9))[2]
    up, *across = frame @ units.T
    heights = 1 + up * np.sign(up.sum() or 1)
    return np.column_stack(across) / heights[:, None] if heights.min() > 1e-9 else None


def _triangulate(spots: np.ndarray) -> np.ndarray:
    from scipy.spatial import Delaunay, QhullError

    try:
        mesh = Delaunay(spots)
    except (QhullError, ValueError):  # They lie on a line.
        order = np.argsort(spots[:, np.ptp(spots, axis=0).argmax()])
        return tidy(np.column_stack([order[:-1], order[1:]]))
    corner, one, other = (np.roll(mesh.simplices, turn, axis=1).ravel() for turn in range(3))
    a, b = spots[one] - spots[corner], spots[other] - spots[corner]
    skirts = (a * b).sum(axis=1) < _FLAT * np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    keys = np.minimum(one, other).astype(np.int64) * len(spots) + np.maximum(one, other)
    sides = np.column_stack([one, other])[~np.isin(keys, keys[skirts])]
    return tidy(np.vstack([sides, mesh.coplanar[:, [0, 2]]]))


def of_nearest(near: np.ndarray) -> np.ndarray:
    """Returns the graph that joins each point to its row of (n, count) others."""
    return tidy(_pairs(near))


def _pairs(near: np.ndarray) -> np.ndarray:
    return np.column_stack([np.arange(len(near)).repeat(near.shape[1]), near.ravel()])
