"""The schedule of the refinement: how long it anneals, how hot, and on which cores."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import complete
from ncc_jax.clustering.search.searcher import (
    Searcher,
    budget,
    is_small,
    is_smooth,
    open_sites,
    ruggedness,
    step_cost,
)
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.prepare import padded_size
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Epoch, Pace
from ncc_jax.runtime.workers import REPLICAS


def default_steps(problem: Problem, rugged: float, length: float = 1) -> tuple[float, float]:
    """Returns a replica's steps in one annealing without a time limit, and the most in all."""
    n, k = int(problem.n), int(problem.k)
    effort = min(rugged + Tuning.base_effort, Tuning.most_effort)
    if is_smooth(problem) and not is_small(problem):
        effort = Tuning.smooth_share / problem.contrast**0.5
    steps = Tuning.steps_per_pair * n * k * effort
    if problem.has_sites:
        steps = max(Tuning.site_effort * steps, min(Tuning.fewest_site_steps, 1e5 * n))
    base, factor, power = Tuning.large_steps
    most, slowness = base + factor * n**power, step_cost(problem) ** 0.75
    steps = max(min(steps, most) * length, Tuning.fewest_steps)
    return steps / slowness, max(most, Tuning.ample_steps, steps) / slowness


def refine(
    problem: Problem,
    starts: list[Clustering],
    options: Options,
    clock: Clock,
    is_done: Callable[[Clustering], bool],
    length: float = 1,
) -> list[Clustering]:
    """Anneals from `starts`, best first. Returns the last few feasible leaders, best first.

    It asks between two annealings whether the best `is_done`. Without a time limit, each is
    `length` times as long as usual.
    """
    searcher = Searcher(problem, starts[0].labels, options.workers)
    if problem.has_sites:  # The schedule goes by those that are open.
        problem = open_sites(problem, starts[0].labels).replace(n_fixed=problem.n_fixed)
    k, rugged = int(problem.k), ruggedness(problem)
    rng = np.random.default_rng(options.seed)
    parts, tiny = _part_count(problem, options), searcher.n < Tuning.tiny
    split = parts > 1
    starts = starts[:1] if split else (starts * options.replicas)[: options.replicas]
    settles = 1 + k // (Tuning.clusters_a_settle * parts)
    temperature = min(rugged, Tuning.hottest)
    temperature = (
        1.0 if tiny else temperature * (1 - Tuning.fixed_cooling * int(problem.n_fixed) / k)
    )
    temperatures = itertools.cycle(
        Tuning.site_temperatures if problem.has_sites and not tiny else [1]
    )
    base, temperature = temperature, temperature * next(temperatures)
    first = searcher.whole(starts[:1], budget(0), rng)[0]
    leaders = [] if first.violated else [first]

    def anneal(epochs: Iterator[Epoch]) -> None:
        nonlocal starts, settles, leaders, temperature
        for epoch in epochs:
            clock.report("Refining", clock.progress(epoch.begin))
            first, last = (temperature * (1 - share) ** 2 for share in (epoch.begin, epoch.end))
            work, settles = budget(epoch.work, settles, (first, last)), 0
            if split:
                found = [searcher.parts(starts[0], parts, work, rng)]
            else:
                found = searcher.whole(starts, work, rng)
            starts = [outcome.clustering for outcome in found]
            for outcome in found:
                if not outcome.violated and (not leaders or outcome.cost < leaders[0].cost):
                    leaders = [outcome, *leaders[:2]]
            epoch.work = int(max(outcome.steps for outcome in found))
            if epoch.end == 1 and leaders:  # Another annealing starts from the best.
                starts = [leaders[0].clustering] * len(starts)
                temperature = base * next(temperatures)
                if tiny and not problem.has_sites:  # There one trial seldom changes the packing.
                    labels = rng.integers(k, size=searcher.n, dtype=np.int32)
                    starts[-1] = complete(problem, labels, starts[-1].centers)

    longest = max(Tuning.longest_call / step_cost(problem), Tuning.call_steps_a_point * searcher.n)
    pace = Pace(clock, Tuning.probe_steps)
    if clock.limited:
        cycle = max(Tuning.cycle_steps_per_pair * searcher.n * k, Tuning.shortest_cycle)
        while not (clock.expired or pace.is_over):
            anneal(pace.epochs(cycle, fewest=Tuning.calls_a_cycle, longest=longest, fills=True))
            if leaders and not (clock.expired or pace.is_over) and is_done(leaders[0].clustering):
                break
        return [leader.clustering for leader in leaders]
    steps, most = default_steps(problem, rugged, length)
    if tiny:
        steps /= Tuning.tiny_annealings
    each, cuts = steps * REPLICAS / max(parts, REPLICAS), Tuning.fewest_cuts if split else 1
    for _ in range(min(Tuning.tiny_annealings if tiny else Tuning.most_cycles, int(most / steps))):
        before = leaders[0].cost if leaders else math.inf
        anneal(pace.epochs(each, fewest=cuts, longest=longest))
        worthwhile = before * (1 - Tuning.worthwhile * problem.contrast)
        if leaders and leaders[0].cost >= worthwhile and not tiny:
            break
        if leaders and not tiny and is_done(leaders[0].clustering):
            break
    return [leader.clustering for leader in leaders]


def _part_count(problem: Problem, options: Options) -> int:
    """Returns into how many parts the clusters are cut; 1 where each replica takes them all."""
    if (k := int(problem.k)) < Tuning.many_clusters or problem.outside or problem.has_sites:
        return 1
    if options.time_limit is not None:
        return min(options.replicas, 2 * k // Tuning.many_clusters)
    return min(padded_size(k // Tuning.clusters_a_part // 2 + 1, REPLICAS), Tuning.most_parts)
