"""The schedule of the refinement: how long it anneals, how hot, and on which cores."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.level import can_place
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
from ncc_jax.runtime.workers import REPLICAS

# One call of the search: it takes its steps and the shares of the annealing at which it begins and
# ends, and returns the steps that it really took.
_Epoch = Callable[[float, float, float], int]


def default_steps(problem: Problem, rugged: float) -> tuple[float, float]:
    """Returns a replica's steps in one annealing without a time limit, and the most in all."""
    n, k = int(problem.n), int(problem.k)
    effort = min(rugged + Tuning.base_effort, Tuning.most_effort)
    if is_smooth(problem) and can_place(problem) and not is_small(problem):
        effort = Tuning.smooth_share / problem.contrast**0.5
    steps = Tuning.steps_per_pair * n * k * effort
    if problem.has_sites:
        steps = max(Tuning.site_effort * steps, min(Tuning.fewest_site_steps, 1e5 * n))
    base, factor, power = Tuning.large_steps
    factor *= 1 if can_place(problem) else Tuning.unplaced_effort
    most, slowness = base + factor * n**power, step_cost(problem) ** 0.75
    return max(min(steps, most), Tuning.fewest_steps) / slowness, max(
        most, Tuning.ample_steps
    ) / slowness


def refine(
    problem: Problem, starts: list[Clustering], options: Options, clock: Clock
) -> list[Clustering]:
    """Anneals from `starts`, best first. Returns the last few feasible leaders, best first."""
    searcher = Searcher(problem, starts[0].labels, options.workers)
    if problem.has_sites:  # The schedule goes by those that are open.
        problem = open_sites(problem, starts[0].labels).replace(n_fixed=problem.n_fixed)
    k, rugged = int(problem.k), ruggedness(problem)
    rng = np.random.default_rng(options.seed)
    parts, tiny = _part_count(problem, options), searcher.n < Tuning.tiny
    split = parts > 1
    starts = starts[:1] if split else (starts * options.replicas)[: options.replicas]
    settles = 1 + k // (Tuning.clusters_a_settle * parts)
    temperature = min(rugged, Tuning.hottest) if can_place(problem) else rugged
    temperature = (
        1.0 if tiny else temperature * (1 - Tuning.fixed_cooling * int(problem.n_fixed) / k)
    )
    temperatures = itertools.cycle(
        Tuning.site_temperatures if problem.has_sites and not tiny else [1]
    )
    base, temperature = temperature, temperature * next(temperatures)
    first = searcher.whole(starts[:1], budget(0), rng)[0]
    leaders = [] if first.violated else [first]

    def epoch(steps: float, begin: float, end: float) -> int:
        nonlocal starts, settles, leaders, temperature
        work, settles = (
            budget(steps, settles, (temperature * (1 - begin) ** 2, temperature * (1 - end) ** 2)),
            0,
        )
        found = (
            [searcher.parts(starts[0], parts, work, rng)]
            if split
            else searcher.whole(starts, work, rng)
        )
        starts = [outcome.clustering for outcome in found]
        for outcome in found:
            if not outcome.violated and (not leaders or outcome.cost < leaders[0].cost):
                leaders = [outcome, *leaders[:2]]
        if end == 1 and leaders:  # Another annealing starts from the best.
            starts, temperature = [leaders[0].clustering] * len(starts), base * next(temperatures)
        return int(max(outcome.steps for outcome in found))

    longest = max(Tuning.longest_call / step_cost(problem), Tuning.call_steps_a_point * searcher.n)
    if clock.limited:
        cycle = max(Tuning.cycle_steps_per_pair * searcher.n * k, Tuning.shortest_cycle)
        _until_deadline(epoch, cycle, longest, clock)
    else:
        cycles = Tuning.tiny_annealings if tiny else Tuning.most_cycles
        steps, most = default_steps(problem, rugged)
        steps /= Tuning.tiny_annealings if tiny else 1
        each = steps * REPLICAS / max(parts, REPLICAS)
        for _ in range(min(cycles, int(most / steps))):
            before = leaders[0].cost if leaders else math.inf
            _once(epoch, each, max(Tuning.fewest_cuts * split, math.ceil(each / longest)), clock)
            if (
                not tiny
                and leaders
                and not leaders[0].cost < before * (1 - Tuning.worthwhile * problem.contrast)
            ):
                break
    return [leader.clustering for leader in leaders]


def _part_count(problem: Problem, options: Options) -> int:
    """Returns into how many parts the clusters are cut; 1 where each replica takes them all."""
    if (k := int(problem.k)) < Tuning.many_clusters or problem.outside or problem.has_sites:
        return 1
    if not can_place(problem):  # The trials must then take centers across the whole map.
        return REPLICAS
    if options.time_limit is not None:
        return min(options.replicas, 2 * k // Tuning.many_clusters)
    return min(padded_size(k // Tuning.clusters_a_part // 2 + 1, REPLICAS), Tuning.most_parts)


def _once(epoch: _Epoch, steps: float, count: int, clock: Clock) -> None:
    for done in range(count):
        if clock.stopped:
            return
        clock.report("Refining", done / count)
        epoch(steps / count, done / count, (done + 1) / count)


def _until_deadline(epoch: _Epoch, cycle: float, longest: float, clock: Clock) -> None:
    """Anneals in cycles of `cycle` steps, and stretches or hurries the last to end in time."""
    steps, begin, end, started = min(longest, 1e5), 0.0, 0.0, clock.elapsed
    while not clock.expired:
        began = clock.elapsed
        clock.report("Refining", began / (began + clock.left))
        taken = epoch(steps, begin, end)
        took = clock.elapsed - began
        affordable = taken / took * clock.left
        # A call overruns its steps by up to one trial, which is long where clusters are large.
        if affordable < taken - steps or clock.left < 0.01 * (began - started):
            return
        begin = end if end < 1 else 0.0
        remaining = cycle * (1 - begin)
        if affordable < remaining + cycle / 2:
            remaining = affordable
        smooth = min(remaining, remaining / (1 - begin) / Tuning.calls_a_cycle)
        steps = max(1e4, min(longest, 4 * taken, smooth, affordable / 2))
        end = 1.0 if steps >= remaining else begin + (1 - begin) * steps / remaining
