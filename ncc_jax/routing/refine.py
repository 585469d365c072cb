"""Improves clusters by the length of their routes: until they fit, then until they are short."""

import math
from collections.abc import Iterator

from ncc_jax.routing.annealing import Annealing
from ncc_jax.runtime.clock import Clock

_WARM, _COLD = 0.25, 0.05  # in units of `Annealing.scale`
_LENIENCY = 0.08, 0.02  # at first and at last
_RISE, _REPAIR_RISE = 0.04, 0.2
_STRICT_SHARE = 0.15  # of the effort
_STRETCHES = 60  # after each, the routes are shared out anew
_ROUNDS = 20  # in a stretch
_LONGEST_STRETCH = 0.25  # seconds, under a time limit
_MOST_STEPS = 2_000  # in a round, so that a wish to stop is soon seen
_PATIENCE = 10  # stretches of a repair in which the overload does not fall


def relieve(annealing: Annealing, clock: Clock, heat: float = 0.3, leniency: float = 0.0) -> bool:
    """Searches until no route is overloaded, and no longer. Says whether that was reached."""
    steps = min(100 + annealing.n // 4, _MOST_STEPS)
    least, stale = math.inf, 0
    while (overload := annealing.overload) and stale < _PATIENCE and not clock.expired:
        least, stale = (overload, 0) if overload < least else (least, stale + 1)
        annealing.run(10, steps, heat, leniency, _REPAIR_RISE, repairing=True)
    return not overload


def refine(annealing: Annealing, clock: Clock, seconds: float | None = None) -> None:
    """Cools feasible routes from hot to cold, in `seconds` or in steps that follow the size.

    Overloads are allowed at first. The last part starts from the best plan without any, and allows
    none: where the fleet is nearly full, that is the only search that is sure to keep its gains.
    """
    annealing.restart(annealing.current)
    # Compact clusters far from the depot become long petals only at a high temperature.
    hot, strict = min(max(annealing.n / 500, 2), 5), False
    for done, steps in _by_clock(clock, seconds) if seconds else _by_count(annealing.n):
        if clock.expired:
            return
        clock.report("Refining", done)
        share = done / (1 - _STRICT_SHARE)
        if share < 1:
            leniency = _between(*_LENIENCY, share)
            annealing.run(_ROUNDS, steps, _between(hot, 2 * _COLD, share), leniency, _RISE)
            continue
        if not strict:
            make_strict(annealing, clock)
            strict = True
        annealing.run(_ROUNDS, steps, _between(_COLD, _WARM, (1 - done) / _STRICT_SHARE))


def make_strict(annealing: Annealing, clock: Clock) -> None:
    """Removes the last overloads, and goes on from the best plan with none allowed."""
    if not relieve(annealing, clock, _COLD):
        # The last overloads wander among routes whose prices are still low, while the room is far
        # away. A negative leniency raises every price, until a detour to it pays.
        relieve(annealing, clock, _COLD, leniency=-1)
    annealing.restart(annealing.best or annealing.current, strict=True)


def _between(first: float, last: float, share: float) -> float:
    return first * (last / first) ** share


def _by_count(n: int) -> Iterator[tuple[float, int]]:
    """Yields for each stretch the share that is done, and the steps of a round."""
    work = 500 * min(n**2 / 50, n, math.sqrt(1000 * n))  # for each worker
    stretches = max(_STRETCHES, math.ceil(work / _ROUNDS / _MOST_STEPS))
    for stretch in range(stretches):
        yield stretch / stretches, math.ceil(work / stretches / _ROUNDS)


def _by_clock(clock: Clock, seconds: float) -> Iterator[tuple[float, int]]:
    """Is `_by_count` by the clock."""
    began, steps = clock.elapsed, 10
    wanted = min(seconds / _STRETCHES, _LONGEST_STRETCH)
    while (done := ((now := clock.elapsed) - began) / seconds) < 1:
        yield done, steps
        steps = math.ceil(steps * min(wanted / (clock.elapsed - now), 4))
