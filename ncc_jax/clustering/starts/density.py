"""First centers, drawn so that each area gets about as many as it should have in the end."""

import functools
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering.search.completing import distances
from ncc_jax.clustering.search.merging import Merged, Tree
from ncc_jax.clustering.search.searcher import inner_limits
from ncc_jax.core.problem import Problem

Sharing = Callable[[Problem, Merged], np.ndarray]  # gives each group its share of a center


def drawing(
    problem: Problem, sharing: Sharing, groups: int, rng: np.random.Generator
) -> Callable[[np.random.Generator], np.ndarray]:
    """Shares the centers out among so many `groups` for each. Returns what draws (k, d) of them."""
    count = groups * int(problem.k)
    merged = Tree(problem, count, rng).merge(count)
    return functools.partial(draw_centers, problem, merged, sharing(problem, merged))


def center_shares(problem: Problem, merged: Merged) -> np.ndarray:
    """Returns (g,) each group's share of a center, which add up to about k.

    Without limits, centers on a plane go as the root of the density for squared distances, and as
    its power 2/3 for plain ones (Zador's theorem). A group needs at least its share of a capacity,
    and can have at most its share of a minimum load.
    """
    k, points, limits = int(problem.k) - problem.outside, merged.points, inner_limits(problem)
    power, d = (
        problem.objective.power,
        1 if problem.shape[2] == 1 and not problem.objective.listed else 2,
    )
    area = 3 * merged.spread + merged.reach / 4 + 1e-30  # A lone point covers the way to the next.
    useful = (points.cost_weights * area ** (power / 2)) ** (d / (d + power))
    needed, least = points.weights / max(limits.capacity.mean(), 1), limits.min_load.mean()
    allowed = np.minimum(points.weights / least, 1) if least else np.ones(len(needed))
    return scale_shares(useful, needed, k, allowed)


def scale_shares(useful: np.ndarray, needed: np.ndarray, k: int, allowed: np.ndarray) -> np.ndarray:
    """Returns the greater of `needed` and a multiple of `useful`, as `allowed`, summing to `k`."""
    low, high = -60.0, 60.0
    for _ in range(24):
        middle = (low + high) / 2
        shares = np.minimum(np.maximum(needed, 2**middle * useful / useful.max()), allowed)
        low, high = (middle, high) if shares.sum() < k else (low, middle)
    return shares


def draw_centers(
    problem: Problem, merged: Merged, shares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Returns (k, d) centers: the fixed ones, and groups at even steps along the `shares`."""
    k, fixed = int(problem.k), problem.limits.fixed_centers[: problem.n_fixed]
    count = k - problem.outside
    marks = (np.arange(count) + rng.random()) * shares.sum() / count
    drawn = merged.points.positions[
        np.searchsorted(shares.cumsum(), marks).clip(max=len(shares) - 1)
    ]
    # Each fixed center takes the place of the nearest.
    for center in fixed[problem.outside :] if len(fixed) < k else ():
        drawn = np.delete(drawn, distances(problem, drawn, center[None]).argmin(), axis=0)
    return np.vstack([fixed, rng.permutation(drawn)])[:k]
