"""Joins the heavy pieces of a cluster by corridors of light points."""

from typing import Any, NamedTuple

import numpy as np

from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import graph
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
    labels: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
    clock: Clock,
) -> np.ndarray:
    """Returns one piece of each cluster, with all other points UNASSIGNED.

    Giving a heavy piece away would upset the loads far round it. So it is first joined to its
    cluster, where a corridor takes less from the others than that.

    Args:
        lists: the graph, as a sparse matrix.
        weights: (n,) positive.
    """
    from scipy.sparse.csgraph import dijkstra

    now, loads = _pieces(instance, labels, weights), np.bincount(labels + 1, weights)
    waiting, tolls = labels != OUTLIER, weights * rng.uniform(0.5, 1.5, len(weights))
    lightest, paths = Tuning.bridged_share * loads[loads > 0].mean(), lists.astype(float)

    def upset(pieces: _Pieces) -> float:
        kept = np.bincount(pieces.labels + 1, weights * pieces.is_body, len(loads))[1:]
        if ((kept > 0) != (loads[1:] > 0)).any():
            return np.inf
        return np.abs(kept - loads[1:]).sum() - kept.sum()

    for _ in range(Tuning.most_bridge_points // instance.n):
        stray = np.where(waiting & ~now.is_body, now.weights, 0)
        if stray[row := stray.argmax()] < lightest or clock.expired:
            break
        piece, is_own = now.ids == now.ids[row], now.labels == now.labels[row]
        waiting &= ~piece
        paths.data = np.where(is_own, 1e-3, tolls)[paths.indices]
        lengths, before, _ = dijkstra(
            paths,
            indices=np.flatnonzero(piece),
            min_only=True,
            return_predecessors=True,
            limit=2 * stray[row],
        )
        lengths[~(is_own & now.is_body)] = np.inf
        at, joined = lengths.argmin(), now.labels.copy()
        if np.isfinite(lengths[at]):
            while at >= 0:
                joined[at], at = now.labels[row], before[at]
            if _keeps_heads(instance, joined):
                now = min(now, _pieces(instance, joined, weights), key=upset)
    return np.where(now.is_body, now.labels, UNASSIGNED)


def _heads(instance: Instance) -> np.ndarray:
    """Returns the rows of the fixed centers where those are points, as in a matrix."""
    if instance.distances is None or instance.fixed_centers is None:
        return np.empty(0, int)
    return instance.fixed_centers[:, 0].astype(int)


def _keeps_heads(instance: Instance, labels: np.ndarray) -> bool:
    heads = _heads(instance)
    return bool((labels[heads] == np.arange(len(heads))).all())


def _pieces(instance: Instance, labels: np.ndarray, weights: np.ndarray) -> _Pieces:
    assert instance.adjacency is not None
    ids = graph.pieces(instance.adjacency, instance.n, labels)
    sums = np.bincount(ids, weights)
    merits = sums.copy()
    merits[ids[_heads(instance)]] = np.inf
    order, bodies = np.argsort(merits[ids], kind="stable"), np.full(labels.max() + 2, -1)
    bodies[labels[order]] = ids[order]
    return _Pieces(labels, ids, sums[ids], (ids == bodies[labels]) & (labels != OUTLIER))
