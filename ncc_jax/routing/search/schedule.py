"""Improves clusters by the length of their routes: until they fit, then until they are short."""

import math
from collections.abc import Iterator

import numpy as np

from ncc_jax.routing.search.annealing import Annealing
from ncc_jax.routing.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Epoch, Pace, even_epochs
from ncc_jax.runtime.workers import REPLICAS, side_by_side


def relieve(
    annealing: Annealing,
    clock: Clock,
    temperature: float = Tuning.repair_temperature,
    violated_share: float = 0.0,
) -> bool:
    """Searches until no route is overloaded, and no longer. Says whether that was reached."""
    steps = min(100 + annealing.n // 4, Tuning.most_steps)
    least, stale = math.inf, 0
    while (overload := annealing.overload) and stale < Tuning.patience and not clock.expired:
        least, stale = (overload, 0) if overload < least else (least, stale + 1)
        annealing.run(10, steps, temperature, violated_share, Tuning.repair_growth, repairing=True)
    return not overload


def relieve_all(
    annealing: Annealing, clock: Clock, temperature: float = Tuning.repair_temperature
) -> bool:
    """Is `relieve`, and goes after the last overloads too.

    Those wander among routes whose penalties are still low, while the room is far away. A negative
    share raises every penalty, until a detour to it pays.
    """
    return any(relieve(annealing, clock, temperature, share) for share in (0.0, -1.0))


def refine(
    annealing: Annealing, clock: Clock, effort: float | None = None, heat: float = 1
) -> None:
    """Cools feasible routes from hot to cold, in the time that is left or in steps by the size.

    Overloads are allowed at first. The last part starts from the best plan without any, and allows
    none: where the fleet is nearly full, that is the only search that is sure to keep its gains.

    Args:
        effort: a share of the steps, to take even under a time limit.
        heat: a factor on the first temperature.
    """
    annealing.restart(annealing.current)
    hot, strict = heat * float(np.clip(annealing.n / 500, *Tuning.first_temperatures)), False
    for epoch in _epochs(annealing.n, clock, effort, annealing.parts):
        done, steps = epoch.begin, math.ceil(epoch.work)
        if clock.expired:
            return
        clock.report("Refining", done)
        share = done / (1 - Tuning.strict_share)
        if share < 1:
            violated_share = _between(*Tuning.violated_shares, share)
            annealing.run(
                Tuning.rounds,
                steps,
                _between(hot, 2 * Tuning.cold, share),
                violated_share,
                Tuning.penalty_growth,
            )
            continue
        if not strict:
            make_strict(annealing, clock)
            strict = True
        annealing.run(
            Tuning.rounds,
            steps,
            _between(Tuning.cold, Tuning.warm, (1 - done) / Tuning.strict_share),
        )


def refine_on_all(annealing: Annealing, clock: Clock, cores: int) -> list[Annealing]:
    """Is `refine` on all `cores`. Those that cannot share the routes each get a copy of them.

    Without a time limit the routes are cut by their size alone, so that a seed repeats its answer.
    """
    by_size = min(annealing.n // Tuning.stops_a_part, Tuning.most_parts)
    annealing.most_parts = max(cores if clock.limited else by_size, REPLICAS)
    copies = cores // annealing.parts - 1 if clock.limited else 0
    chains, start = [annealing], annealing.current
    for rng in annealing.rng.spawn(max(copies, 0)):
        chains.append(Annealing(annealing.problem, start, rng, annealing.workers))
        chains[-1].most_parts = annealing.most_parts
    side_by_side(lambda chain: refine(chain, clock), chains, annealing.workers)
    # A working day keeps a far town on the route that has it, so runs can end far apart.
    if annealing.problem.duration_limit is not None and not clock.limited:
        runs = min(Tuning.restart_stops // annealing.n, Tuning.most_restarts)
        while len(chains) < runs and not clock.stopped:
            chains.append(Annealing(annealing.problem, start, annealing.rng, annealing.workers))
            refine(chains[-1], clock, heat=Tuning.restart_heats[len(chains) % 2])
    return chains


def make_strict(annealing: Annealing, clock: Clock) -> None:
    """Removes the last overloads, and goes on from the best plan with none allowed."""
    relieve_all(annealing, clock, Tuning.cold)
    annealing.restart(annealing.best or annealing.current, strict=True)


def _between(first: float, last: float, share: float) -> float:
    return first * (last / first) ** share


def _epochs(n: int, clock: Clock, effort: float | None, parts: int) -> Iterator[Epoch]:
    """Returns the epochs of one annealing. Their work is the steps in each of their rounds."""
    if clock.limited and effort is None:
        fewest = max(Tuning.epochs, math.ceil(clock.left / Tuning.longest_epoch))
        return Pace(clock, Tuning.probe_steps).epochs(math.inf, fewest=fewest)
    work = 500 * (effort or 1) * min(n**2 / 50, n, math.sqrt(1000 * n)) / Tuning.rounds
    work *= REPLICAS / max(parts, REPLICAS)
    return even_epochs(work, max(Tuning.epochs, math.ceil(work / Tuning.most_steps)))
