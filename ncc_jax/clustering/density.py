"""First centers, drawn so that each area gets about as many as it should have in the end."""

import numpy as np

from ncc_jax.clustering.completing import distances
from ncc_jax.clustering.merging import Merged, Tree
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.tuning import Tuning


def first_centers(problem: Problem, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Returns `count` draws of (k, d) centers."""
    groups = Tuning.groups_to_seed * int(problem.k)
    merged = Tree(problem, groups, rng).merge(groups)
    shares = center_shares(problem, merged)
    return [draw_centers(problem, merged, shares, rng) for _ in range(count)]


def center_shares(problem: Problem, merged: Merged) -> np.ndarray:
    """Returns (g,) each group's share of a center, which add up to about k.

    Without limits, centers on a plane go as the root of the density for squared distances, and as
    its power 2/3 for plain ones (Zador's theorem). A group needs at least its share of a capacity.
    """
    k, points = int(problem.k), merged.points
    power, d = (
        problem.objective.power,
        1 if problem.shape[2] == 1 and not problem.objective.listed else 2,
    )
    area = 3 * merged.spread + merged.reach / 4 + 1e-30  # A lone point covers the way to the next.
    useful = (points.cost_weights * area ** (power / 2)) ** (d / (d + power))
    return scale_shares(useful, points.weights / max(problem.limits.capacity[:k].mean(), 1), k)


def scale_shares(useful: np.ndarray, needed: np.ndarray, k: int) -> np.ndarray:
    """Returns the greater of `needed` and a multiple of `useful`, at most 1, summing to `k`."""
    low, high = -60.0, 60.0
    for _ in range(24):
        middle = (low + high) / 2
        shares = np.minimum(np.maximum(needed, 2**middle * useful / useful.max()), 1)
        low, high = (middle, high) if shares.sum() < k else (low, middle)
    return shares


def draw_centers(
    problem: Problem, merged: Merged, shares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Returns (k, d) centers: the fixed ones, and groups at even steps along the `shares`."""
    k, fixed = int(problem.k), problem.limits.fixed_centers[: problem.n_fixed]
    marks = (np.arange(k) + rng.random()) * shares.sum() / k
    drawn = merged.points.positions[
        np.searchsorted(shares.cumsum(), marks).clip(max=len(shares) - 1)
    ]
    for center in fixed[: len(fixed) * (len(fixed) < k)]:  # Each takes the place of the nearest.
        drawn = np.delete(drawn, distances(problem, drawn, center[None]).argmin(), axis=0)
    return np.vstack([fixed, rng.permutation(drawn)])[:k]
