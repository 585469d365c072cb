"""The cheapest assignment of like items to places, by a minimum-cost flow."""

import numpy as np
from numpy.typing import ArrayLike

_RESOLUTION = 2**40  # The flow takes whole costs. The dearest is at most this.


def cheapest_assignment(costs: np.ndarray, least: ArrayLike, most: ArrayLike) -> np.ndarray | None:
    """Returns each row's column, or None if the limits cannot be kept.

    Args:
        costs: (n, k), infinite for a pair that is forbidden.
        least, most: the rows that each column takes; one whole number, or (k,).

    >>> cheapest_assignment(np.array([[1.0, 2], [1, 5]]), 0, 1)
    array([1, 0], dtype=int32)
    """
    (n, k), nearest = costs.shape, costs.argmin(axis=1).astype(np.int32)
    least, most = (np.broadcast_to(limit, k).astype(np.int64) for limit in (least, most))
    lowest, sizes = costs[np.arange(n), nearest], np.bincount(nearest, minlength=k)
    if np.isinf(lowest).any() or (least > most).any():
        return None
    if ((least <= sizes) & (sizes <= most)).all():
        return nearest
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    rows, columns = np.nonzero(np.isfinite(costs))
    regrets, flow = costs[rows, columns] - lowest[rows], SimpleMinCostFlow()
    scale = min(_RESOLUTION, 2**58 / (n + k) ** 2) / (regrets.max() or 1)
    arcs = flow.add_arcs_with_capacity_and_unit_cost(
        rows, n + columns, np.ones(len(rows), int), np.rint(regrets * scale).astype(np.int64)
    )
    flow.add_arcs_with_capacity_and_unit_cost(
        n + np.arange(k), np.full(k, n + k), most - least, np.zeros(k, int)
    )
    flow.set_nodes_supplies(np.arange(n + k + 1), np.r_[np.ones(n, int), -least, least.sum() - n])
    if flow.solve() != flow.OPTIMAL:
        return None
    return columns[flow.flows(arcs) > 0].astype(np.int32)
