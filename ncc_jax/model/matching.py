"""Which cluster or route of one plan carries on which of another."""

from collections.abc import Sequence

import numpy as np

from ncc_jax.model import bonds
from ncc_jax.model.instance import OUTLIER, Instance


def successors(labels: np.ndarray, earlier: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """Returns for each of `k` groups an earlier one or -1, so that the most weight stays.

    Args:
        labels, earlier: (n,) each point's group. A point with -1 in either does not count.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    both, width = (labels >= 0) & (earlier >= 0), int(earlier.max()) + 1
    shares = weights[both] / (weights.sum() or 1) + 1e-6 / len(labels)
    kept = sparse.csr_array((shares, (labels[both], earlier[both])), (k, width))
    kept.data += 1  # A column of its own, worth just that 1, leaves a group without a match.
    graph = sparse.hstack([kept, sparse.eye_array(k)], format="csr")
    found = min_weight_full_bipartite_matching(graph, maximize=True)[1]
    return np.where(found < width, found, -1)


def renumber(
    instance: Instance, labels: np.ndarray, earlier: np.ndarray | None, k: int
) -> np.ndarray:
    """Gives free clusters with like limits the `earlier` numbers that keep most weight in place.

    Locks come before all weight.
    """
    if instance.sites is not None or (earlier is None and instance.locked is None):
        return labels
    weights, earlier = instance.measures[:, 0], labels * 0 - 1 if earlier is None else earlier
    if (locked := instance.locked) is not None:
        earlier = np.where(locked == bonds.FREE, earlier, locked)
        weights = weights + (locked != bonds.FREE) * (weights.sum() + 1)
    fixed = np.where(np.arange(k) < instance.n_fixed, np.arange(k), -1)
    kinds = np.unique(np.column_stack([*instance.limits(k), fixed]), axis=0, return_inverse=True)[1]
    kinds, earlier = np.append(kinds, -1), np.where(earlier < k, earlier, OUTLIER)
    earlier = np.where(kinds[labels] == kinds[earlier], earlier, OUTLIER)
    numbers = successors(labels, earlier, weights, k)
    waiting, free = np.flatnonzero(numbers < 0), np.setdiff1d(np.arange(k), numbers)
    numbers[waiting[kinds[waiting].argsort(kind="stable")]] = free[
        kinds[free].argsort(kind="stable")
    ]
    return np.append(numbers, OUTLIER)[labels]


def with_fewest_moves(instance: Instance, labels: np.ndarray, k: int) -> np.ndarray:
    """Is `renumber` by the previous plan, and never moves more than `labels`, even by a hair."""
    return min(
        [labels, renumber(instance, labels, instance.previous, k)],
        key=lambda one: (one != instance.previous) @ instance.measures[:, 0],
    )


def line_up(routes: Sequence[Sequence[int]], earlier: np.ndarray) -> list[list[int]]:
    """Puts each route in the place of the earlier one that it shares most stops with.

    The others fill the places that are left, and then follow. A place may stay empty.

    Args:
        earlier: (n,) each stop's earlier route, or -1.

    >>> line_up([[2], [1, 0]], np.array([0, 0, 2]))
    [[1, 0], [], [2]]
    """
    labels = np.full(len(earlier), OUTLIER)
    for index, route in enumerate(routes):
        labels[list(route)] = index
    places = successors(labels, earlier, np.ones(len(labels)), len(routes))
    places[places < 0] = np.setdiff1d(np.arange(len(routes)), places)[: (places < 0).sum()]
    lined: list[list[int]] = [[] for _ in range(places.max() + 1)]
    for place, route in zip(places, routes, strict=True):
        lined[place] = list(route)
    return lined
