"""Merges two neighbouring clusters, and cuts them anew along a random spanning tree.

This is the recombination of DeFord, Duchin and Solomon. It takes back a corridor or a split
region in one step, which single points could do only through many worse plans.
"""

from typing import Any

import numpy as np

from ncc_jax.core.problem import Problem
from ncc_jax.core.search.plan import Rules

_STAYING = 0.05  # Among cuts that balance the loads about as well, less weight is to move.


def recut(
    problem: Problem, rules: Rules, labels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Returns (N,) labels whose loads are roughly those of `labels`. Clusters stay connected."""
    from scipy import sparse
    from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

    n = int(problem.n)
    tails, heads = rules.neighbours.pairs(n)
    between = np.flatnonzero((labels[tails] < labels[heads]) & (labels[tails] >= problem.outside))
    if not len(between):
        return labels
    edge = rng.choice(between)
    pair = labels[[tails[edge], heads[edge]]]
    is_merged = np.isin(labels, pair)
    inside = is_merged[tails] & is_merged[heads] & (tails < heads)
    ends, weights = (tails[inside], heads[inside]), 1 + rng.random(inside.sum())
    if rules.regions is not None:  # The tree then spans each region by itself.
        weights += rules.regions.slots[ends[0]] != rules.regions.slots[ends[1]]
    tree = minimum_spanning_tree(sparse.csr_array((weights, np.array(ends, np.int32)), (n, n)))
    order, parents = depth_first_order(tree, tails[edge], directed=False)
    first, count, side = _best_branch(problem, rules, labels, pair, order, parents)
    labels = labels.copy()
    labels[order] = pair[1 - side]
    labels[order[first : first + count]] = pair[side]
    return labels


def _best_branch(
    problem: Problem,
    rules: Rules,
    labels: np.ndarray,
    pair: np.ndarray,
    order: np.ndarray,
    parents: Any,
) -> tuple[int, int, int]:
    """Returns where a branch begins in the depth-first `order`, its size, and who is to get it."""
    sizes, above = [1] * len(parents), parents.tolist()
    for row in order[:0:-1].tolist():
        sizes[above[row]] += sizes[row]
    firsts = np.arange(1, len(order))
    counts = np.array(sizes)[order[firsts]]

    def in_branches(values: np.ndarray) -> np.ndarray:
        sums = values.cumsum(axis=0)
        return sums[firsts + counts - 1] - sums[firsts - 1]

    shares = problem.points.weights[order] + 1e-3
    shares, faults = shares / shares.sum(axis=0), []
    for own, other in (pair, pair[::-1]):
        is_own = labels[order] == own
        fault = np.abs(in_branches(shares) - shares[is_own].sum(axis=0)).sum(axis=1)
        fault += _STAYING * in_branches(shares[:, 0] * np.where(is_own, -1, 1))
        fault += _STAYING * shares[is_own, 0].sum()
        if rules.locks is not None:
            locks = rules.locks[order]
            fault += in_branches((locks == other) * 1 - (locks == own)) + (locks == own).sum()
        faults.append(fault)
    side, best = np.unravel_index(np.argmin(faults), (2, len(firsts)))
    return int(firsts[best]), int(counts[best]), int(side)
