"""What the seeding network sees of some groups of points: ratios only, at several distances."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

RINGS = (1, 2, 3, 4), (5, 7, 9, 11), (14, 18, 23, 29)  # the ranks of the neighbours in each
_SEEN = 48  # neighbours, which hold about five clusters
_COUNTS = np.array([1, 2, 4, 8, 16, 32])  # of groups in a neighbourhood
_SHARES = np.array([0.5, 1, 2, 3])  # of centers in a neighbourhood
_TINY = 1e-12


class Areas(NamedTuple):
    """Groups of points, among which k centers are to be shared out."""

    positions: np.ndarray  # (g, d)
    pull: np.ndarray  # (g,) the summed cost weights
    spread: np.ndarray  # (g,) the mean squared distance of its points from it
    sizes: np.ndarray  # (g,) its points
    needed: np.ndarray  # (g,) its weight over the capacity
    shares: np.ndarray  # (g,) of a center, by the formula
    power: int  # of the distance in the cost
    least: float  # the minimum load over the capacity


class GroupGraph(NamedTuple):
    """The input of the seeding network."""

    nodes: np.ndarray  # (g, f) features
    senders: np.ndarray  # (g, rings, m) neighbours
    edges: np.ndarray  # (g, rings, m) how much each is heard
    shares: np.ndarray  # (g,) by the formula


def group_graph(areas: Areas) -> GroupGraph:
    """Describes each group by its neighbourhoods, and links it to near and farther groups."""
    g = len(areas.shares)
    away, near = KDTree(areas.positions).query(areas.positions, range(1, min(_SEEN, g) + 1))
    ranks = np.minimum(np.arange(_SEEN), g - 1)
    away, near, real = away[:, ranks], near[:, ranks], np.arange(_SEEN) < g
    shares = np.maximum(areas.shares, 1e-6)
    held, needed, pull = (
        (values[near] * real).cumsum(axis=1) for values in (shares, areas.needed, areas.pull)
    )
    reach = np.sqrt(away**2 + areas.spread[near]) + _TINY
    costs = (areas.pull[near] * real * reach**areas.power).cumsum(axis=1) + _TINY**2

    def at(values: np.ndarray, rank: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, np.minimum(rank, _SEEN - 1), axis=1)

    by_share = (held[:, None] < _SHARES[:, None]).sum(axis=2)
    by_load = (needed[:, None] < _SHARES[:2, None]).sum(axis=2)
    radius = at(reach, by_share[:, 1:2])
    unit = np.exp(shares @ np.log(at(costs / held, by_share[:, 1:2])) / shares.sum())
    # What a neighbourhood would pay to go to the next group, instead of having a center.
    leaving = pull[:, :-1] * (away[:, 1:] + _TINY) ** areas.power / unit
    jumps = (away[:, 1:] + radius / 4) / (away[:, :-1] + radius / 4)
    shore = jumps.argmax(axis=1)[:, None]  # The widest gap bounds an island, if there is one.
    offsets = (areas.pull[near, None] * (areas.positions[near] - areas.positions[:, None])).cumsum(
        1
    )
    lean = np.linalg.norm(offsets[:, _COUNTS], axis=2) / (pull * reach)[:, _COUNTS]
    slack = shares.sum() / (areas.needed.sum() + _TINY)
    ratios = [
        held[:, _COUNTS - 1] / (_COUNTS * shares.mean()),
        (pull / held)[:, _COUNTS - 1] * shares.sum() / areas.pull.sum(),
        costs[:, _COUNTS] / unit,
        leaving[:, _COUNTS - 1],
        reach[:, np.r_[0, _COUNTS]] / radius,
        at(costs / held, by_share) / unit,
        at(reach, by_load) / radius,
        at(leaving, shore),
        at(jumps, shore) ** 3,
        at(held, shore),
        at(needed, shore),
        areas.sizes[:, None] / areas.sizes.mean(),
        np.tile([shares.sum() / 16, 20 * (slack - 1), areas.sizes.mean() / 3], (g, 1)),
    ]
    plain = [
        4 * np.minimum(needed / held, 1.5)[:, _COUNTS - 1] - 2,
        2 * np.minimum(lean, 2),
        at(needed, shore) % 1 * 2 - 1,
        np.tile([areas.power - 1, areas.least, np.mean(areas.needed >= shares * 0.99)], (g, 1)),
    ]
    logs = np.arcsinh(np.log(np.hstack(ratios).clip(1e-6, 1e6)))
    edges = real[np.array(RINGS)] / (1 + (away[:, RINGS] / (2 * radius[..., None])) ** 2) / 2
    nodes = np.hstack([logs, *plain]).astype(np.float32)
    return GroupGraph(
        nodes, near[:, RINGS].astype(np.int32), edges.astype(np.float32), shares.astype(np.float32)
    )
