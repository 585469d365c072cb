"""The schedule of the refinement: how long it anneals, how hot, and on which cores."""

import math
from collections.abc import Iterator

import numpy as np

from ncc_jax.core.problem import Problem
from ncc_jax.driver.searching import Draft, Searcher, effort, step_cost
from ncc_jax.watch import Watch
from ncc_jax.driver.workers import WORKERS

T = dict(heat=0.1, split=48, epochs=12, cycle=100, effort=1.0, power=1)


def default_steps(problem: Problem) -> float:
    """Returns each worker's steps without a time limit: a little less than linear in n."""
    n = max(int(problem.n), 50)
    return T["effort"] * 2e6 * (n / 200) ** 0.8 / step_cost(problem) ** 0.75


def refine(
    problem: Problem, drafts: list[Draft], rng: np.random.Generator, watch: Watch
) -> list[Draft]:
    """Anneals from `drafts`, best first. Returns the feasible ones that led in turn, best first."""
    searcher = Searcher(problem, drafts[0].labels)
    # Many clusters are shared between the workers; few are searched by each on its own.
    split = searcher.k >= T["split"]
    drafts = drafts[:1] if split else (drafts * WORKERS)[:WORKERS]
    settles = 1 + searcher.k // (8 if split else 4)
    leaders: list[Draft] = []
    for steps, begin, end in _epochs(problem, split, watch):
        if begin == 0 and leaders:
            drafts = [leaders[0]] * len(drafts)
        heat = T["heat"] * (1 - begin) ** T["power"], T["heat"] * (1 - end) ** T["power"]
        work = effort(steps, settles, heat)
        drafts = [searcher.halves(drafts[0], work, rng)] if split else searcher.whole(drafts, work, rng)
        settles = 0
        for draft in drafts:
            if not draft.faults and (not leaders or draft.cost < leaders[0].cost):
                leaders = [draft, *leaders[:2]]
    return leaders


def _epochs(problem: Problem, split: bool, watch: Watch) -> Iterator[tuple[float, float, float]]:
    """Yields each call's steps, and the shares of the annealing at which it begins and ends."""
    total = default_steps(problem)
    # A call is short enough for Ctrl-C, and long enough to pay for going over all points.
    longest = max(1.5e7 / step_cost(problem), 60 * int(problem.n))
    fewest = T["epochs"] if split else 1
    if watch.time_limit is not None:
        yield from _timed_epochs(T["cycle"] * total, longest, watch)
        return
    count = max(fewest, math.ceil(total / longest))
    for epoch in range(count):
        if watch.stopped:
            return
        watch.report("Refining", epoch / count)
        yield total / count, epoch / count, (epoch + 1) / count


def _timed_epochs(cycle: float, longest: float, watch: Watch) -> Iterator[tuple[float, float, float]]:
    """Anneals until the deadline, in several cycles if each can have `cycle` steps."""
    steps, begin, end = min(longest, 1e5), 0.0, 0.0
    while not watch.expired:
        watch.report("Refining", watch.elapsed / (watch.elapsed + watch.left))
        began = watch.elapsed
        yield steps, begin, end
        took = watch.elapsed - began
        speed = steps / took
        affordable = speed * watch.left
        if took > 2 * watch.left > 0.02 * watch.elapsed and steps < 2e5:
            return  # Even the shortest call would overrun.
        begin = end if end < 1 else 0.0
        remaining = cycle * (1 - begin)
        remaining = affordable if affordable < remaining + cycle / 2 else remaining
        steps = max(1e4, min(longest, 4 * steps, remaining / (1 - begin) / 25, affordable / 2))
        end = min(1.0, begin + (1 - begin) * steps / max(remaining, steps))
