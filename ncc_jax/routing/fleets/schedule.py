"""The stages of the search for fleets: a first plan, fewer vehicles, and the cooling."""

import math
from collections.abc import Iterator

import numpy as np

from ncc_jax.model import reasons
from ncc_jax.routing.fleets.annealing import NO_EVENING, Annealing
from ncc_jax.routing.fleets.pricing import Evening
from ncc_jax.routing.fleets.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Epoch, Pace, even_epochs


def usual_work(n: int) -> float:
    """Returns the work of a solve without a time limit, for all workers together."""
    least, per_pair, per_root = Tuning.work
    return max(least, min(per_pair * n**2, per_root * math.sqrt(n)))


def _fitting_work(annealing: Annealing) -> float:
    return min(Tuning.fitting_work * (annealing.problem.n + 100), Tuning.most_work)


def fill(annealing: Annealing) -> None:
    """Puts the stops that are out on routes, optional ones too, as far as they fit."""
    prices, parts = annealing.prices, annealing.parts
    annealing.prices, annealing.parts = np.maximum(prices, annealing.problem.first_price), 1
    annealing.restart(annealing.routes, strict=True)
    annealing.run(_fitting_work(annealing) / 2, Tuning.cold)
    annealing.prices, annealing.parts = prices, parts
    annealing.restart(annealing.routes)


def fit(annealing: Annealing, clock: Clock, most_work: float = math.inf) -> float:
    """Searches until all limits hold, while that gets closer. Returns the work that it took.

    No route breaks a limit meanwhile: stops wait for a place, and push out those that have waited
    less.
    """
    annealing.restart(annealing.routes, strict=True)
    least, stale, spent = math.inf, 0, 0.0
    waits = np.zeros(annealing.problem.n, int)  # epochs in a row, for each required stop
    while annealing.best is None and stale < Tuning.patience and spent < most_work:
        if stale and waits.max() >= Tuning.longest_wait:
            _clear_route_for(annealing, int(waits.argmax()))
            waits[:] = 0
        spent += annealing.run(
            _fitting_work(annealing), Tuning.fitting_temperature, until_feasible=True
        )
        least, stale = (annealing.faults, 0) if annealing.faults < least else (least, stale + 1)
        waits = (waits + 1) * annealing.problem.required * np.isin(range(len(waits)), annealing.out)
        if clock.expired:
            break
    return spent


def _clear_route_for(annealing: Annealing, stop: int) -> None:
    """Gives a stop a vehicle to itself, whose other stops then wait for a place.

    A remote stop can take nearly a whole day. No ruin removes enough of a long route for that.
    """
    problem, routes = annealing.problem, annealing.routes
    suits = reasons.can_serve_alone(problem.instance, problem.order[[stop]])[problem.vehicles.rows]
    able = [index for index, route in enumerate(routes) if suits[route.kind, 0]]
    if (lock := problem.vehicles.locks[problem.order[stop]]) >= 0:
        able = [index for index in able if routes[index].kind == lock]
    if able:
        index = annealing.rng.choice(able)
        routes[index] = routes[index]._replace(stops=np.array([stop]))


def thin(annealing: Annealing, fewest: int, clock: Clock, work: float) -> None:
    """Takes the smallest routes away from a plan that fits, for as long as the others can cope."""
    assert annealing.best is not None
    routes, problem, failures = annealing.best.routes, annealing.problem, 0
    locked = problem.vehicles.locks
    while (
        len(routes) > fewest and work > 0 and failures < Tuning.thinning_tries and not clock.expired
    ):
        free = [index for index, route in enumerate(routes) if route.kind not in locked]
        if not free:
            break
        count = max((len(routes) - fewest) // Tuning.thinning_stride, 1) if not failures else 1
        free.sort(key=lambda index: len(routes[index].stops))
        dropped = np.roll(free, -failures)[:count]
        annealing.routes = [route for index, route in enumerate(routes) if index not in dropped]
        annealing.most = len(annealing.routes)
        work -= fit(annealing, clock, work)
        failures = failures + 1 if annealing.best is None else 0
        routes = routes if annealing.best is None else annealing.best.routes
    annealing.most = max(len(routes), fewest)
    annealing.restart(routes)


def cool(
    annealing: Annealing, clock: Clock, work: float, evens: bool = False, hot: float = Tuning.hot
) -> None:
    """Anneals from hot to cold, in the time that is left or else in that much `work`.

    Limits may be broken at first. The last part starts from the best plan that keeps them, and goes
    on keeping them.

    Args:
        evens: whether the longest route counts, and not the cost.
    """
    annealing.restart(annealing.routes)
    annealing.run(0, 0, evening=_evening(annealing, 0) if evens else NO_EVENING)
    is_strict = False
    for epoch in _epochs(clock, work):
        if clock.expired:
            return
        clock.report("Refining", clock.progress(epoch.begin))
        share = epoch.begin / (1 - Tuning.strict_share)
        evening = _evening(annealing, epoch.begin) if evens else NO_EVENING
        if share < 1:
            violated = _between(*Tuning.violated_shares, share)
            temperature = _between(hot, 2 * Tuning.cold, share)
            epoch.work = annealing.run(
                epoch.work, temperature, violated, Tuning.penalty_growth, evening=evening
            )
            continue
        if not is_strict:
            _make_strict(annealing, clock, evening)
            is_strict = True
        temperature = _between(Tuning.cold, Tuning.warm, (1 - epoch.begin) / Tuning.strict_share)
        annealing.run(epoch.work, temperature, evening=evening)


def _evening(annealing: Annealing, share: float) -> Evening:
    """Aims a little below the longest route, and ever less so."""
    longest = min(annealing.longest, annealing.best.longest if annealing.best else math.inf)
    first, last = Tuning.evening_margins
    unit = float(annealing.arrays.units.time)
    margin = _between(max(first * longest * unit, last), last, share)
    target = longest - margin / unit
    return Evening(rate=Tuning.evening, target=int(max(target, 0)), softness=float(margin))


def _make_strict(annealing: Annealing, clock: Clock, evening: Evening) -> None:
    """Mends the last broken limits by rising penalties, and goes on with prohibitive ones."""
    work = _fitting_work(annealing) / 4
    for turn in range(Tuning.patience):
        if not annealing.faults or clock.expired:
            break
        # A negative share raises every penalty, for violations that wander among the cheap routes.
        share = -1.0 * (turn >= Tuning.patience // 2)
        annealing.run(work, Tuning.warm, share, Tuning.repair_growth, True, evening)
    best, longest = annealing.best, annealing.longest
    annealing.restart(annealing.routes if best is None else best.routes, strict=True)
    annealing.best, annealing.longest = best, longest


def _between(first: float, last: float, share: float) -> float:
    return first * (last / first) ** share


def _epochs(clock: Clock, work: float) -> Iterator[Epoch]:
    if clock.limited:
        epochs = Tuning.epochs if clock.left > Tuning.brief_seconds else Tuning.fewest_epochs
        fewest = max(epochs, math.ceil(clock.left / Tuning.longest_epoch))
        return Pace(clock, Tuning.probe_work).epochs(math.inf, fewest=fewest)
    epochs = Tuning.epochs if work > Tuning.brief_work else Tuning.fewest_epochs
    return even_epochs(work, max(epochs, math.ceil(work / Tuning.most_work)))
