"""The kernel: simulated annealing over ruin and recreate, after Christiaens and Vanden Berghe.

A route may be overloaded or late for a while, at penalties of its own that rise while it is. A stop
that fits nowhere waits in a pool, at a price that rises too unless the stop is optional.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, cells, for_, if_, values, while_
from ncc_jax.core.kernel import below, look, mix, native, uniform
from ncc_jax.core.objective import Values
from ncc_jax.routing.fleets.arrays import FleetArrays
from ncc_jax.routing.fleets.pricing import LATE, OVERLOADED, Evening
from ncc_jax.routing.fleets.recreate import recreate
from ncc_jax.routing.fleets.routes import OUT, Penalties, Plan, Routes, Share
from ncc_jax.routing.fleets.ruin import Ruin
from ncc_jax.routing.fleets.tuning import Tuning

_THRESHOLD, _ORIGIN, _RUIN, _RECREATE = range(4)  # The random numbers of one step.


class Epoch(NamedTuple):
    """One call of `anneal`."""

    rounds: Values  # after each, the penalties change
    work: Values  # in a round
    temperature: Values
    violated_share: Values  # of the routes, at which the penalties hold steady
    penalty_growth: Values  # of the logarithm of a violated route's penalty, in a round
    until_feasible: Values
    evening: Evening


class Outcome(NamedTuple):
    """What a call of `anneal` found."""

    current: Plan
    penalties: Penalties
    faults: Values  # the routes that break a limit and the required stops that are out
    longest: Values  # of the durations
    best: Plan  # of those that keep all limits
    found: Values  # whether there is one
    best_costs: Values  # (2,) running and fixed
    best_longest: Values
    work: Values


@native
def anneal(
    arrays: FleetArrays, share: Share, start: Plan, penalties: Penalties, epoch: Epoch, seed: Array
) -> Outcome:
    """Runs one epoch."""
    routes = Routes(arrays.packed(), share, penalties, epoch.evening)
    best, current, found = cells(start), cells(start), Cell(False)
    since_best, longest, costs = Cell(0.0), Cell(0), Cell(jnp.zeros(2, jnp.float32))
    interval = 1 + share.n // 500  # To keep the best plan takes a pass over all of it.
    routes.load(start)

    def keep(is_due: Array) -> None:
        since_best.value += routes.keep()

        @if_((routes.faults == 0) & (is_due | ~found.value))
        def _() -> None:
            is_better = Cell(since_best.value < 0)

            @if_(epoch.evening.rate > 0)
            def _() -> None:
                is_better.value = routes.longest() < longest.value

            @if_(~found.value | is_better.value)
            def _() -> None:
                found.value, since_best.value, longest.value = True, 0.0, routes.longest()
                costs.value = routes.save(best)

    @for_(epoch.rounds)
    def _(round_: Array) -> None:
        step, end = Cell(0), routes.work.value + epoch.work
        for_(share.k)(routes.touch)  # The first step of a round only prices them anew.

        def goes_on() -> Array:
            is_done = (routes.work.value >= end) | (epoch.until_feasible & found.value)
            return (step.value == 0) | ~is_done

        @while_(goes_on)
        def _() -> None:
            keeps, luck = Cell(True), mix(mix(seed, round_), step.value)

            @if_(step.value > 0)
            def _() -> None:
                keeps.value = _step(routes, epoch.temperature, since_best, luck)

            if_(keeps.value)(lambda: keep((below(luck, -1, interval) == 0) | (step.value == 0)))
            step.value += 1

        _adapt_penalties(routes, epoch)

    routes.save(current)
    return Outcome(
        current=values(current),
        penalties=Penalties(
            load=routes.tours.load_penalty.value,
            time=routes.tours.time_penalty.value,
            absence=routes.absence.value,
            moves=routes.moves_penalty.value,
        ),
        faults=routes.faults,
        longest=routes.longest(),
        best=values(best),
        found=found.value,
        best_costs=costs.value,
        best_longest=longest.value,
        work=routes.work.value,
    )


def _step(routes: Routes, temperature: Array, cost: Cell, seed: Array) -> Array:
    """Ruins and recreates, and takes that back unless it says that the routes are to be kept.

    It adds what then changes for optional stops to `cost`.
    """
    required, route, moved = routes.arrays.stops.required, routes.nodes.route, routes.moved.value
    allowed = -temperature * jnp.log(uniform(seed, _THRESHOLD))
    origin = _draw_origin(routes, mix(seed, _ORIGIN))
    is_stuck = (route[origin] == OUT) & required[origin]
    ruin, hoped = Ruin(routes, origin, allowed, mix(seed, _RUIN)), allowed + routes.for_moved(moved)
    keeps = Cell(recreate(routes, ruin, hoped, is_stuck, mix(seed, _RECREATE)))

    def each_change(body: Callable[[Array, Array], None]) -> None:
        """Goes over the stops, each with 1 if it has been left out, -1 if it has come in, or 0."""

        @for_(ruin.count.value)
        def _(index: Array) -> None:
            body(stop := ruin.stops[index], (route[stop] == OUT) - ruin.was_out(index))

    @if_(keeps.value)
    def _() -> None:
        absent = Cell(0.0)

        @each_change
        def _(stop: Array, sign: Array) -> None:
            absent.value += sign * routes.absence[stop]

        change = routes.exact_change() + absent.value
        change += routes.for_moved(routes.moved.value) - routes.for_moved(moved)
        keeps.value = change <= allowed

    @if_(keeps.value)
    def _() -> None:
        keeps.value = routes.take_vehicles()

    @if_(keeps.value)
    def _() -> None:
        optional = Cell(0.0)

        @each_change
        def _(stop: Array, sign: Array) -> None:
            if_(sign > 0)(lambda: routes.pool.add(stop))
            if_(sign < 0)(lambda: routes.pool.remove(stop))
            routes.missing.value += sign * required[stop]
            optional.value += jnp.where(required[stop], 0, sign * routes.absence[stop])

        cost.value += optional.value

    @if_(~keeps.value)
    def _() -> None:
        @for_(jnp.where(ruin.were_out.value != 0, ruin.count.value, 0))
        def _(index: Array) -> None:
            route[ruin.stops[index]] = OUT

        routes.take_back()
        routes.moved.value = moved

    routes.work.value += Tuning.step_work
    return keeps.value


def _draw_origin(routes: Routes, seed: Array) -> Array:
    """Draws a stop, and prefers one that is missing or on a route that breaks a limit."""
    share, pool = routes.share, routes.pool
    origin = Cell(look(share.stops, below(seed, -1, share.n)))
    seeks_missing = (routes.missing.value > 0) & (uniform(seed, -2) < Tuning.missing_share)

    @for_(jnp.where(seeks_missing | (routes.violated.value > 0), Tuning.origin_draws, 0))
    def _(index: Array) -> None:
        out = pool.members[below(seed, index, pool.count.value)]
        other = jnp.where(seeks_missing, out, look(share.stops, below(seed, index, share.n)))
        route, is_required = routes.nodes.route[other], routes.arrays.stops.required[other]
        is_faulty = jnp.where(route < 0, is_required, routes.tours.faults[route] > 0)
        origin.value = jnp.where(is_faulty, other, origin.value)

    return origin.value


def _adapt_penalties(routes: Routes, epoch: Epoch) -> None:
    tours = routes.tours

    def adapted(penalty: Array, is_violated: Array, share: Array | float) -> Array:
        grown = penalty * jnp.exp(epoch.penalty_growth * (is_violated - share))
        return jnp.clip(grown, Tuning.least_penalty, Tuning.strict_penalty)

    @for_(routes.share.k)
    def _(route: Array) -> None:
        for column, fault in ((tours.load_penalty, OVERLOADED), (tours.time_penalty, LATE)):
            is_violated = tours.faults[route] & fault > 0
            column[route] = adapted(column[route], is_violated, epoch.violated_share)

    is_over = routes.moved.value > routes.share.most_moved
    share = Tuning.moved_too_much * (epoch.violated_share > 0)
    routes.moves_penalty.value = adapted(routes.moves_penalty.value, is_over, share)

    @for_(jnp.where(routes.missing.value > 0, routes.pool.count.value, 0))
    def _(index: Array) -> None:
        stop = routes.pool.members[index]
        growth = jnp.exp(Tuning.absence_growth * routes.arrays.stops.required[stop])
        routes.absence[stop] = jnp.minimum(routes.absence[stop] * growth, Tuning.dearest_missing)
