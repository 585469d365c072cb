"""Joins the pieces of a cluster, if they are heavy or bound to it, by corridors of light points."""

from typing import Any, NamedTuple

import numpy as np

from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import graph
from ncc_jax.model.bonds import FREE, Bonds
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.runtime.clock import Clock


class _Pieces(NamedTuple):
    """For each point, the connected piece of its cluster that it lies in."""

    labels: np.ndarray
    ids: np.ndarray
    weights: np.ndarray
    is_body: np.ndarray  # whether it is the piece that the cluster keeps


def bridged(
    instance: Instance,
    lists: Any,
    bonds: Bonds,
    labels: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
    clock: Clock,
) -> np.ndarray:
    """Returns one piece of each cluster, with all other points UNASSIGNED.

    Giving a heavy piece away would upset the loads far round it. So it is first joined to its
    cluster, where a corridor takes less from the others than that. A piece with a locked point or
    part of a group is joined whatever that takes.

    Args:
        lists: the graph, as a sparse matrix.
        weights: (n,) positive.
    """
    from scipy.sparse.csgraph import dijkstra

    def pieces(labels: np.ndarray) -> _Pieces:
        return _pieces(instance, labels, weights, bonds.locks != FREE)

    now, loads = pieces(labels), np.bincount(labels + 1, weights)
    waiting, tolls = labels != OUTLIER, weights * rng.uniform(0.5, 1.5, len(weights))
    lightest, paths = Tuning.bridged_share * loads[loads > 0].mean(), lists.astype(float)
    is_bound = ((bonds.locks != FREE) | (bonds.groups != FREE)) & (labels != OUTLIER)
    tolls[(bonds.locks != FREE) | (bonds.groups != FREE)] = np.inf

    def upset(pieces: _Pieces) -> float:
        kept = np.bincount(pieces.labels + 1, weights * pieces.is_body, len(loads))[1:]
        if ((kept > 0) != (loads[1:] > 0)).any():
            return np.inf
        return np.abs(kept - loads[1:]).sum() - kept.sum()

    def corridor(row: int, limit: float) -> np.ndarray:
        """Returns the rows on the cheapest way from a point's piece to its cluster's body."""
        is_own = now.labels == now.labels[row]
        paths.data = np.where(is_own, 1e-3, tolls)[paths.indices]
        lengths, before, _ = dijkstra(
            paths,
            indices=np.flatnonzero(now.ids == now.ids[row]),
            min_only=True,
            return_predecessors=True,
            limit=limit,
        )
        lengths[~(is_own & now.is_body)] = np.inf
        way = [lengths.argmin()] if np.isfinite(lengths.min()) else []
        while way and before[way[-1]] >= 0:
            way.append(before[way[-1]])
        return np.array(way, int)

    def joined(row: int, way: np.ndarray) -> _Pieces:
        labels = now.labels.copy()
        labels[way] = labels[row]
        return pieces(labels)

    for _ in range(Tuning.most_bridge_points // instance.n):
        stray = np.where(waiting & ~now.is_body, now.weights, 0)
        if stray[row := int(stray.argmax())] < lightest or clock.expired:
            break
        waiting &= now.ids != now.ids[row]
        if len(way := corridor(row, 2 * stray[row])):
            now = min(now, joined(row, way), key=upset)
    for _ in range(Tuning.bond_corridors * len(np.unique(now.ids[is_bound & ~now.is_body]))):
        if not len(rows := np.flatnonzero(is_bound & ~now.is_body)) or clock.stopped:
            break
        if not len(way := corridor(row := rng.choice(rows), np.inf)):
            is_bound &= now.ids != now.ids[row]
            continue
        now = joined(row, way)
        tolls[way] *= (
            Tuning.corridor_toll
        )  # Two corridors that cross would cut each other for ever.
    return np.where(now.is_body, now.labels, UNASSIGNED)


def _pieces(
    instance: Instance, labels: np.ndarray, weights: np.ndarray, is_locked: np.ndarray
) -> _Pieces:
    """A cluster keeps its heaviest piece, among those with a locked point if it has any."""
    assert instance.adjacency is not None
    ids = graph.pieces(instance.adjacency, instance.n, labels)
    sums = np.bincount(ids, weights)
    merits = sums.copy()
    merits[ids[is_locked]] += sums.sum()
    order, bodies = np.argsort(merits[ids], kind="stable"), np.full(labels.max() + 2, -1)
    bodies[labels[order]] = ids[order]
    return _Pieces(labels, ids, sums[ids], (ids == bodies[labels]) & (labels != OUTLIER))
