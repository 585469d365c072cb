"""The schedule of the refinement: how long it anneals, how hot, and on which cores."""

import math
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering.searching import Draft, Searcher, effort, is_smooth, step_cost
from ncc_jax.core.problem import Problem
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.workers import WORKERS

_MANY_CLUSTERS = 48  # are shared between the workers; fewer are searched by each on its own
_FEWEST_CUTS = 12  # into halves, so that no border stays frozen
_TINY = 32  # With fewer points every move is large, and many brief annealings beat one slow one.
_TINY_ANNEALINGS = 20
_STEPS_PER_PAIR = 1000  # of a point and a cluster
_CYCLE = 10_000  # steps per pair, beyond which annealing again gains more than cooling slowly

# One call of the search: it takes its steps and the shares of the annealing at which it begins and
# ends, and returns the steps that it really took.
_Epoch = Callable[[float, float, float], int]


def ruggedness(problem: Problem) -> float:
    """Rates how deep local optima are: by a typical weight over a cluster's spare room."""
    weights = np.asarray(problem.weights, float)
    total = weights.sum()
    most, least = (limits.sum(dtype=float) for limits in (problem.capacity, problem.min_load))
    spare = max(min(most - total, total - least), 1) / int(problem.k)
    typical = 0 if is_smooth(problem) else weights @ weights / max(total, 1)
    return float(np.clip(0.8 * typical / spare, 0.2, 3))


def default_steps(problem: Problem) -> float:
    """Returns each worker's steps without a time limit."""
    n, k = int(problem.n), int(problem.k)
    steps = (
        _STEPS_PER_PAIR
        * n
        * k
        * (1 / 16 if is_smooth(problem) else min(ruggedness(problem) + 0.15, 2))
    )
    # Regions do not grow with k, so a large instance gets a little less than linear in n.
    steps = min(steps, 4e7 + 25_000 * n**0.8)
    return max(steps, 5e5) / step_cost(problem) ** 0.75


def refine(
    problem: Problem, drafts: list[Draft], rng: np.random.Generator, clock: Clock
) -> list[Draft]:
    """Anneals from `drafts`, best first. Returns the last few feasible leaders, best first."""
    searcher = Searcher(problem, drafts[0].labels)
    split = searcher.k >= _MANY_CLUSTERS
    drafts = drafts[:1] if split else (drafts * WORKERS)[:WORKERS]
    settles = 1 + searcher.k // (8 if split else 4)
    # Trials that move no center change the cost by far less.
    heat = ruggedness(problem) * (1 - 0.95 * int(problem.n_fixed) / searcher.k)
    heat = 1.0 if searcher.n < _TINY else heat
    leaders: list[Draft] = []

    def epoch(steps: float, begin: float, end: float) -> int:
        nonlocal drafts, settles, leaders
        work, settles = effort(steps, settles, (heat * (1 - begin) ** 2, heat * (1 - end) ** 2)), 0
        if split:
            drafts = [searcher.halves(drafts[0], work, rng)]
        else:
            drafts = searcher.whole(drafts, work, rng)
        taken = max(draft.steps for draft in drafts)
        for draft in drafts:
            if not draft.faults and (not leaders or draft.cost < leaders[0].cost):
                leaders = [draft, *leaders[:2]]
        if end == 1 and leaders:  # Another annealing starts from the best.
            drafts = [leaders[0]] * len(drafts)
        return int(taken)

    # A call is short enough for Ctrl-C, and long enough to pay for going over all points.
    longest = max(1.5e7 / step_cost(problem), 60 * searcher.n)
    if clock.time_limit is None:
        annealings = _TINY_ANNEALINGS if searcher.n < _TINY else 1
        total = default_steps(problem) / annealings
        for _ in range(annealings):
            _once(epoch, total, max(_FEWEST_CUTS * split, math.ceil(total / longest)), clock)
    else:
        _until_deadline(epoch, max(_CYCLE * searcher.n * searcher.k, 5e6), longest, clock)
    return leaders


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
        smooth = min(remaining, remaining / (1 - begin) / 25)
        steps = max(1e4, min(longest, 4 * taken, smooth, affordable / 2))
        end = 1.0 if steps >= remaining else begin + (1 - begin) * steps / remaining
