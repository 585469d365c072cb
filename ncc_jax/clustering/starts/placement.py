"""The schedule of the placing: from coarse groups to fine, and on for as long as it pays."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import complete
from ncc_jax.clustering.search.level import (
    Level,
    can_place,
    most_groups,
    place_call,
    with_limits_by_load,
)
from ncc_jax.clustering.search.merging import Tree, singles
from ncc_jax.clustering.search.searcher import ruggedness, step_cost, unlikeness, with_one_measure
from ncc_jax.clustering.starts import density, parts
from ncc_jax.clustering.starts.seeding import chosen_sharing
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.placement import Placed, Placement
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Call, prepare_all
from ncc_jax.runtime.workers import side_by_side


def seed_clusterings(problem: Problem, options: Options, clock: Clock) -> list[Clustering]:
    """Returns a start for each replica: each point has the nearest of some drawn centers."""
    draw, rng = _drawing(problem, options, clock)
    nothing = np.full(problem.n, UNASSIGNED, np.int32)
    return [complete(problem, nothing, draw(rng)) for _ in range(options.replicas)]


def _drawing(
    problem: Problem, options: Options, clock: Clock
) -> tuple[Callable[[np.random.Generator], np.ndarray], np.random.Generator]:
    sharing, rng = _sharing(problem, options, clock), np.random.default_rng(options.seed)
    groups = Tuning.groups_to_seed if sharing is density.center_shares else Tuning.groups_to_learn
    return density.drawing(with_one_measure(problem)[0], sharing, groups, rng), rng


def placing_call(problem: Problem) -> Call:
    """Returns the form of the placing that `place_centers` needs first."""
    if can_place(problem):
        return place_call(problem)
    count = parts.count(problem)
    return place_call(problem.replace(n=problem.n // count, k=problem.k // count))


def place_centers(
    problem: Problem, given: list[np.ndarray], options: Options, clock: Clock
) -> list[Clustering]:
    """Returns each replica's placing, the cheapest first. They keep the limits only nearly.

    Args:
        given: (K, d) centers for the first replicas to start from. The others draw theirs.
    """
    clock.report("Placing centers", 0)
    mixed, factors = with_one_measure(problem)
    if can_place(problem):
        found = _place_whole(mixed, given, _effort(mixed), options, clock)
    else:
        found = [_place_in_parts(mixed, given, options, clock)]
    return [one._replace(prices=np.multiply.outer(one.prices, factors)) for one in found]


def _place_in_parts(
    problem: Problem, given: list[np.ndarray], options: Options, clock: Clock
) -> Clustering:
    """Places each part of the map by itself, and then again with the map cut in another way."""
    draw, rng = _drawing(problem, options, clock)
    nothing = np.full(problem.n, UNASSIGNED, np.int32)
    found = complete(problem, nothing, given[0] if given else draw(rng))
    if unlikeness(problem) and not given:
        found = with_limits_by_load(problem, found)
    count = Tuning.placing_passes * parts.count(problem)
    effort, spared = _effort(problem) / count, 1 - Tuning.levels[-1].time_share * 2
    with clock.sparing(spared):
        for turn in range(count):
            if turn % parts.count(problem) == 0:
                waiting = parts.cut(problem, found, rng)
            part, seed = waiting.pop(), int(rng.integers(2**31))
            prepare_all([place_call(part.problem)], clock)
            with clock.sparing(max(1 - 2 / (count - turn), 0)):
                centers, own = found.centers[part.ids], dataclasses.replace(options, seed=seed)
                placed = _place_whole(part.problem, [centers] * own.replicas, effort, own, clock)
            part.paste(placed[0], found)
    return complete(problem, found.labels, found.centers)._replace(prices=found.prices)


def _place_whole(
    problem: Problem, given: list[np.ndarray], effort: float, options: Options, clock: Clock
) -> list[Clustering]:
    sharing = _sharing(problem, options, clock)
    n, k, finest = int(problem.n), int(problem.k), most_groups(problem)
    *seeds, shared = np.random.SeedSequence(options.seed).spawn(options.replicas + 1)
    wanted = [stage.groups * k for stage in Tuning.levels]
    tree = Tree(problem, finest if n > finest else wanted[-1], np.random.default_rng(shared))
    fine = tree.merge(finest) if n > finest else singles(problem)
    seconds = clock.left

    def replica(index: int) -> tuple[float, Clustering]:
        rng, pace = np.random.default_rng(seeds[index]), Pace(clock, Tuning.probe_effort)
        # Each replica has other groups, and so other errors.
        counts = [int(count * rng.uniform(*Tuning.group_jitter)) for count in wanted]
        counts = counts[:1] + [count for count in counts[1:] if count < min(n, finest)]
        merges = map(tree.merge, counts)
        level = Level(problem, next(merges))
        if index < len(given):
            start = level.start(given[index])
        else:
            shares = sharing(problem, level.merged)
            start = level.start(density.draw_centers(problem, level.merged, shares, rng))
        for stage in Tuning.levels:
            spared = seconds * (1 - stage.time_share) if clock.limited else 0
            start = _improve(
                level, start, effort * stage.effort_share, spared, rng, clock, pace
            ).placement
            if clock.expired or level.merged is fine:
                break
            coarse, level = level, Level(problem, next(merges, fine))
            start = level.inherit(coarse, start)
        most = (
            0
            if clock.stopped
            else min(
                effort * Tuning.last_descent,
                pace.affordable(clock.left * Tuning.levels[0].time_share),
            )
        )
        placed = level.run(start, 0, most, rng)
        return float(placed.cost), level.to_points(placed.placement)

    found = side_by_side(replica, range(options.replicas), options.workers)
    return [clustering for _, clustering in sorted(found, key=lambda one: one[0])]


def _sharing(problem: Problem, options: Options, clock: Clock) -> density.Sharing:
    """Returns the formula unless a network is asked for: after the trials, that gains nothing."""
    with clock.paused():
        return chosen_sharing(options) or density.center_shares


def _effort(problem: Problem) -> float:
    """Returns what a replica spends if its trials keep paying, in `Level.run`'s unit."""
    n, k = float(problem.n), int(problem.k)
    n *= step_cost(problem) ** 0.25
    low, per_cluster, high = Tuning.placing_efforts
    effort = max(low, min(Tuning.effort_a_pair * n * k, max(per_cluster * k, 20 * low), high))
    # With few points in a cluster, a group is a point, and the refinement judges moves better.
    effort *= min(1, (n / k / Tuning.levels[-1].groups) ** 2)
    effort *= 1 + Tuning.rugged_placing * (ruggedness(problem) - Tuning.temperatures[0])
    return effort + unlikeness(problem) * min(Tuning.unlike_effort * k**2, high)


def _improve(
    level: Level,
    start: Placement,
    effort: float,
    spared: float,
    rng: np.random.Generator,
    clock: Clock,
    pace: Pace,
) -> Placed:
    """Runs batches of trials until some in a row gain nothing, or `spared` seconds are left."""
    batch, stale, cost = effort / Tuning.batches, 0, math.inf
    movable = level.problem.n_fixed < level.k or level.has_heavy_points
    patience = Tuning.batches // 2 * (Tuning.timed_patience if clock.limited else 1)
    batches = Tuning.most_batches + round(Tuning.unlike_batches * unlikeness(level.problem))
    for _ in itertools.count() if clock.limited else range(batches):
        began, most = clock.elapsed, 0 if clock.stopped else pace.affordable(clock.left - spared)
        placed = level.run(start, min(batch, most / 2) if movable else 0, min(effort, most), rng)
        pace.record(float(placed.work) * level.unit_effort, clock.elapsed - began)
        gained = placed.cost < cost * (1 - Tuning.placing_gain * level.problem.contrast / level.k)
        start, cost, stale = placed.placement, min(cost, placed.cost), 0 if gained else stale + 1
        if stale >= patience or not movable or clock.left <= spared:
            break
    return placed
