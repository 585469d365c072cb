"""Chooses how the first centers are drawn: by the network, by the formula, or by a paper's rule."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.merging import Merged
from ncc_jax.clustering.starts import density
from ncc_jax.clustering.starts.density import Sharing
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.tuning import Tuning

if TYPE_CHECKING:
    from ncc_jax.scorer.group_graph import GroupGraph
    from ncc_jax.scorer.seeder import Parameters

Seeding = str | np.ndarray | None  # a rule, or (S, K, d) the first centers of each start

BLOCK = 4  # Starts are drawn so many at a time, so that their number compiles nothing.


def chosen_sharing(options: Options) -> Sharing | None:
    """Returns what `options` name to share the centers out among areas, if anything."""
    if options.seeding is None or not options.seeds_by_shares:
        return None
    if options.seeding == "density":
        return density.center_shares
    from ncc_jax.scorer import seeder  # Flax and SciPy's trees take a while to import.

    network = seeder.shipped() if options.seeding == "learned" else seeder.read(options.seeding)
    return functools.partial(learned_shares, network)


def learned_shares(network: "Parameters", problem: Problem, merged: Merged) -> np.ndarray:
    """Is `density.center_shares`, as a seeding network corrects them."""
    from ncc_jax.scorer import seeder

    found = seeder.predict(network, to_graph(problem, merged))
    return density.scale_shares(found, np.zeros(len(found)), int(problem.k), np.ones(len(found)))


def to_graph(problem: Problem, merged: Merged) -> "GroupGraph":
    """Returns the groups as a seeding network takes them."""
    from ncc_jax.scorer.group_graph import Areas, group_graph

    points, limits, k = merged.points, problem.limits, int(problem.k)
    capacity = max(limits.capacity[:k].mean(), 1)
    areas = Areas(
        points.positions.astype(float),
        points.cost_weights.astype(float),
        merged.spread,
        merged.sizes,
        points.weights / capacity,
        density.center_shares(problem, merged),
        problem.objective.power,
        limits.min_load[:k].mean() / capacity,
    )
    return group_graph(areas)


def seedings(
    problem: Problem, sharing: Sharing | None, options: Options, count: int
) -> list[Callable[[int], Seeding]]:
    """Returns for each of `count` workers what seeds its next so many starts, up to `BLOCK`."""
    if sharing is None:
        rule = None if options.seeding is None else str(options.seeding)
        return [lambda _: rule] * count
    rng = np.random.default_rng(options.seed)
    draw = density.drawing(problem, sharing, Tuning.groups_to_learn, rng)

    def block(rng: np.random.Generator, starts: int) -> np.ndarray:
        centers = np.stack([np.zeros_like(problem.limits.fixed_centers)] * BLOCK)
        for start in range(starts):
            centers[start, : problem.k] = draw(rng)
        return centers

    return [functools.partial(block, own) for own in rng.spawn(count)]
