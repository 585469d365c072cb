"""The schedule of the refinement: how long it anneals, how hot, and on which cores."""

import math
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering.searching import Searcher, budget, is_smooth, step_cost
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.trials import Clustering, Outcome
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.workers import WORKERS

# One call of the search: it takes its steps and the shares of the annealing at which it begins and
# ends, and returns the steps that it really took.
_Epoch = Callable[[float, float, float], int]


def ruggedness(problem: Problem) -> float:
    """Rates how deep local optima are: by a typical weight over a cluster's spare room."""
    weights = np.asarray(problem.points.weights, float)
    total = weights.sum()
    spare = max(problem.limits.spare(total), 1) / int(problem.k)
    typical = 0 if is_smooth(problem) else weights @ weights / max(total, 1)
    return float(np.clip(Tuning.heat_a_weight * typical / spare, *Tuning.heats))


def default_steps(problem: Problem, rugged: float) -> float:
    """Returns each worker's steps without a time limit."""
    n, k = int(problem.n), int(problem.k)
    effort = min(rugged + Tuning.base_effort, Tuning.most_effort)
    steps = Tuning.steps_per_pair * n * k * (Tuning.smooth_share if is_smooth(problem) else effort)
    base, factor, power = Tuning.large_steps
    steps = min(steps, base + factor * n**power)
    return max(steps, Tuning.fewest_steps) / step_cost(problem) ** 0.75


def refine(
    problem: Problem, starts: list[Clustering], rng: np.random.Generator, clock: Clock
) -> list[Clustering]:
    """Anneals from `starts`, best first. Returns the last few feasible leaders, best first."""
    searcher, rugged = Searcher(problem, starts[0].labels), ruggedness(problem)
    split, tiny = searcher.k >= Tuning.many_clusters, searcher.n < Tuning.tiny
    starts = starts[:1] if split else (starts * WORKERS)[:WORKERS]
    settles = 1 + searcher.k // (Tuning.clusters_a_settle * (2 if split else 1))
    heat = 1.0 if tiny else rugged * (1 - Tuning.fixed_cooling * int(problem.n_fixed) / searcher.k)
    leaders: list[Outcome] = []

    def epoch(steps: float, begin: float, end: float) -> int:
        nonlocal starts, settles, leaders
        work, settles = budget(steps, settles, (heat * (1 - begin) ** 2, heat * (1 - end) ** 2)), 0
        found = (
            [searcher.halves(starts[0], work, rng)] if split else searcher.whole(starts, work, rng)
        )
        starts = [outcome.clustering for outcome in found]
        for outcome in found:
            if not outcome.violated and (not leaders or outcome.cost < leaders[0].cost):
                leaders = [outcome, *leaders[:2]]
        if end == 1 and leaders:  # Another annealing starts from the best.
            starts = [leaders[0].clustering] * len(starts)
        return int(max(outcome.steps for outcome in found))

    longest = max(Tuning.longest_call / step_cost(problem), Tuning.call_steps_a_point * searcher.n)
    if clock.limited:
        cycle = max(Tuning.cycle_steps_per_pair * searcher.n * searcher.k, Tuning.shortest_cycle)
        _until_deadline(epoch, cycle, longest, clock)
    else:
        annealings = Tuning.tiny_annealings if tiny else 1
        total = default_steps(problem, rugged) / annealings
        for _ in range(annealings):
            _once(epoch, total, max(Tuning.fewest_cuts * split, math.ceil(total / longest)), clock)
    return [leader.clustering for leader in leaders]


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
