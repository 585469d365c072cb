"""Chooses how the first centers are drawn: by the network, by the formula, or by a paper's rule."""

import functools
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.clustering import density
from ncc_jax.clustering.density import Sharing
from ncc_jax.clustering.merging import Merged
from ncc_jax.clustering.options import Options
from ncc_jax.core.objective import Globe
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.core.seeding import SEEDINGS
from ncc_jax.prepare import pad_rows

if TYPE_CHECKING:
    from ncc_jax.scorer.group_graph import GroupGraph
    from ncc_jax.scorer.seeder import Parameters

Seeding = str | np.ndarray | None  # a rule, or (S, K, d) the first centers of each start

BLOCK = 4  # Starts are drawn so many at a time, so that their number compiles nothing.


def chosen_sharing(problem: Problem, options: Options) -> Sharing | None:
    """Returns what shares the centers out among areas, or None for one of the paper's rules."""
    name = options.seeding or _default(problem, options)
    if name in SEEDINGS:
        return None
    if name == "density":
        return density.center_shares
    from ncc_jax.scorer import seeder  # Flax and SciPy's trees take a while to import.

    network = seeder.shipped() if name == "learned" else seeder.read(name)
    return functools.partial(learned_shares, network)


def _default(problem: Problem, options: Options) -> str:
    """Returns the seeding of Algorithm 2."""
    on_map = isinstance(problem.objective.metric, Globe) or problem.shape[2] == 2
    on_map &= bool(problem.n >= Tuning.fewest_shared_points * problem.k)
    if not on_map or problem.n_fixed or options.scorer in ("distance", "none"):
        return "ckm++"
    learns = options.scorer != "priced" and problem.k <= Tuning.most_learned_clusters
    return "learned" if learns else "density"


def paper_rule(options: Options) -> str | None:
    """Returns the paper's seeding that `options` name, if any."""
    return str(options.seeding) if options.seeding in SEEDINGS else None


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
) -> list[Iterator[Seeding]]:
    """Returns for each of `count` workers the seeding of one `BLOCK` of starts after another."""
    if sharing is None:
        return [itertools.repeat(paper_rule(options))] * count
    rng = np.random.default_rng(options.seed)
    draw = density.drawing(problem, sharing, Tuning.groups_to_learn, rng)

    def blocks(rng: np.random.Generator) -> Iterator[np.ndarray]:
        while True:
            yield np.stack([pad_rows(draw(rng), problem.shape[1]) for _ in range(BLOCK)])

    return [blocks(own) for own in rng.spawn(count)]
