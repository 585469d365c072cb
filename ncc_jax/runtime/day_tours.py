"""Drives the kernel in core/search/day_tours.py."""

import numpy as np

from ncc_jax.core.search.day_tours import NEIGHBOURS, DayTours, order_tours
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.runtime.programs import Call, Program
from ncc_jax.runtime.workers import side_by_side

KICKS = 0.15  # for each stop. Tours are then within about half a percent of the best.
_NODES = 1 << 14  # in one call

_order = Program("day tours", order_tours)


def call() -> Call:
    """Returns what `lengths` compiles, unless one tour is huge."""
    return _order, (_arrays(np.zeros((1, 2)), np.ones(1, int), KICKS)[0],)


def lengths(
    stops: np.ndarray, sizes: np.ndarray, kicks: float = KICKS, workers: int | None = None
) -> np.ndarray:
    """Returns the length of each tour from a depot at zero and back.

    Args:
        stops: (s, 2) those of one tour after another, each in a random order.
        sizes: (t,) their number on each tour, which may be zero.
    """
    found, driven, ends = np.zeros(len(sizes)), np.flatnonzero(sizes), sizes.cumsum()
    nodes, batches, begin = np.append(0, (sizes[driven] + 1).cumsum()), [], 0
    while begin < len(driven):
        end = max(int(nodes.searchsorted(nodes[begin] + _NODES - 1)) - 1, begin + 1)
        batches.append(driven[begin:end])
        begin = end

    def measure(rows: np.ndarray) -> None:
        own = stops[ends[rows[0]] - sizes[rows[0]] : ends[rows[-1]]]
        tours, places = _arrays(own, sizes[rows], kicks)
        firsts, order = tours.firsts[: len(rows) + 1], _order(tours)[: len(places)]
        following = np.roll(order, -1)
        following[firsts[1:] - 1] = order[firsts[:-1]]
        found[rows] = np.add.reduceat(np.hypot(*(places[order] - places[following]).T), firsts[:-1])

    side_by_side(measure, batches, workers)
    return found


def _arrays(stops: np.ndarray, sizes: np.ndarray, kicks: float) -> tuple[DayTours, np.ndarray]:
    """Returns the kernel's input for tours that have stops, and all their nodes in float64."""
    from scipy.spatial import KDTree

    starts = sizes.cumsum() - sizes
    places, firsts = np.insert(stops, starts, 0, axis=0), np.append(0, (sizes + 1).cumsum())
    tour, away = np.arange(len(sizes)).repeat(sizes + 1), np.hypot(*places.T)
    nearest, width = np.minimum.reduceat(np.hypot(*stops.T), starts), 4 * away.max() + 1
    # A third axis keeps the tours apart.
    tree = KDTree(np.column_stack([places, tour * width]), 32, False, balanced_tree=False)
    apart, near = (one[:, 1:] for one in tree.query(tree.data, NEIGHBOURS + 1))
    rows, depots = np.arange(len(places)), firsts[tour]
    is_stop = rows != depots
    apart[near == depots[:, None]] = np.inf
    near = np.where(apart < 0.9 * width, near, rows[:, None])  # A node stands for no neighbour.
    apart[is_stop, -1], near[is_stop, -1] = (away - nearest[tour])[is_stop], depots[is_stop]
    near = np.take_along_axis(near, apart.argsort(axis=1, kind="stable"), axis=1)
    arrays = places.astype(np.float32), near.astype(np.int32), firsts.astype(np.int32)
    padded = pad_rows((*arrays, nearest.astype(np.float32)), padded_size(len(places) + 1, _NODES))
    return DayTours(*padded, kicks=np.float32(kicks), count=np.int32(len(sizes))), places
