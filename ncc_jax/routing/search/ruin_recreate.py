"""Simulated annealing over ruin and recreate, after Christiaens and Vanden Berghe.

A step removes short strings of stops from a few routes that pass one place, and then inserts each
stop where it costs least. Here the fleet is fixed, so a route may be overloaded for a while, at a
penalty of its own that rises while it is. Overtime and forbidden legs count as overload.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import HUGE, below, look, mix, native, ordered_bits, pick, uniform
from ncc_jax.core.objective import Values
from ncc_jax.routing.legs import EuclideanLegs
from ncc_jax.routing.search.routes import FOREIGN, Routes, RouteState, RoutingArrays
from ncc_jax.routing.search.two_opt import draw_two_opt
from ncc_jax.routing.tuning import Tuning

_THRESHOLD, _ORIGIN, _RUIN, _RECREATE, _TWO_OPT = range(5)  # The random numbers of one step.
_DEPOTS, _STRINGS, _LONGEST, _FAR, _ANYWHERE, _FIRST_STRING = range(6)  # of its ruin
_SIZE, _OFFSET, _AGAIN = range(3)  # of one string


class Share(NamedTuple):
    """The routes that one worker may change, and their stops."""

    stops: Values  # (S,)
    routes: Values  # (S,) some of which may be empty
    n: Values  # () stops
    k: Values  # () routes


class Search(NamedTuple):
    """The state of the annealing."""

    current: RouteState
    best: Values  # (S,) `after` of the shortest routes that keep all limits
    found: Values  # () whether there have been such routes


class Epoch(NamedTuple):
    """One call of `anneal`."""

    rounds: Values  # () after each, the penalties change
    steps: Values  # () in a round
    temperature: Values
    two_opt_reach: Values  # () the length that a 2-opt or 2-opt* move may add
    violated_share: Values  # () of the routes, at which the penalties hold steady
    penalty_growth: Values  # () of the logarithm of a violated route's penalty, in a round
    repairing: Values  # () whether to stay near violations, and end as soon as there are none


class _Ruin:
    """What a step has removed, and where it may go.

    Attributes:
        stops, count: in the order of their removal.
        places: the node that each came after.
        anchors: beside which any stop may go: each string's depot and gap, then other depots.
    """

    def __init__(self, anchors: Array) -> None:
        size = Tuning.strings * Tuning.longest_string
        self.stops, self.places = (Cell(jnp.zeros(size, jnp.int32)) for _ in range(2))
        self.count, self.anchors, self.strings = Cell(0), Cell(anchors), Cell(0)


@native
def anneal(arrays: RoutingArrays, share: Share, start: Search, epoch: Epoch, seed: Array) -> Search:
    """Runs one epoch of the annealing."""
    routes, best, found = Routes(arrays, start.current), Cell(start.best), Cell(start.found)
    # Keeping the best routes costs a copy of them, so large ones are looked at less often.
    interval = 1 + share.n // 500

    @for_(epoch.rounds)
    def _(round_: Array) -> None:
        spare = _empty_depot(routes, share)

        @for_(jnp.where(epoch.repairing & found.value, 0, epoch.steps))
        def _(step: Array) -> None:
            _step(routes, share, epoch, spare, mix(mix(seed, round_), step))
            shorter = (routes.length_change.value < 0) & (lax.rem(step, interval) == 0)

            @if_((routes.violated.value == 0) & (shorter | ~found.value))
            def _() -> None:
                routes.length_change.value, found.value = 0.0, True

                @for_(len(start.best))
                def _(node: Array) -> None:
                    best[node] = routes.after[node]

        _adapt_penalties(routes, share, epoch)

    return Search(routes.state, best.value, found.value)


def _empty_depot(routes: Routes, share: Share) -> Array:
    """Returns the depot of one of the worker's empty routes, or FOREIGN."""
    found = Cell(FOREIGN)

    @for_(share.k)
    def _(member: Array) -> None:
        depot = routes.arrays.n + look(share.routes, member)
        found.value = jnp.where(routes.after[depot] == depot, depot, found.value)

    return found.value


def _adapt_penalties(routes: Routes, share: Share, epoch: Epoch) -> None:
    @for_(share.k)
    def _(member: Array) -> None:
        route = look(share.routes, member)
        growth = epoch.penalty_growth * (routes.is_violated(route) - epoch.violated_share)
        factor = routes.factors[route] * jnp.exp(growth)
        routes.factors[route] = jnp.clip(factor, Tuning.least_factor, Tuning.strict_factor)


def _step(routes: Routes, share: Share, epoch: Epoch, spare: Array, seed: Array) -> None:
    """Ruins and recreates round one stop, and takes that back if it adds too much."""
    routes.cost_change.value, length_change = 0.0, routes.length_change.value
    allowed = -epoch.temperature * jnp.log(uniform(seed, _THRESHOLD))
    origin = _draw_origin(routes, share, epoch, seed)
    two_opt = draw_two_opt(routes, origin, allowed + epoch.two_opt_reach, mix(seed, _TWO_OPT))
    two_opt.apply(routes)
    ruin = _ruin(routes, share, origin, spare, mix(seed, _RUIN))
    _recreate(routes, ruin, allowed + routes.arrays.shortcut, mix(seed, _RECREATE))

    @if_(routes.cost_change.value > allowed)
    def _() -> None:
        @for_(ruin.count.value)
        def _(index: Array) -> None:
            stop = ruin.stops[index]

            @if_(routes.route[stop] != FOREIGN)
            def _() -> None:
                routes.remove(stop, priced=False)

        @for_(ruin.count.value)
        def _(index: Array) -> None:
            last = ruin.count.value - 1 - index
            routes.insert(ruin.stops[last], ruin.places[last], priced=False)

        two_opt.undo(routes)
        routes.length_change.value = length_change


def _draw_origin(routes: Routes, share: Share, epoch: Epoch, seed: Array) -> Array:
    """Draws a stop, and prefers one on a route that breaks a limit."""
    origin = Cell(look(share.stops, below(seed, _ORIGIN, share.n)))
    draws = jnp.where(epoch.repairing, Tuning.repairing_draws, Tuning.refining_draws)

    @for_(jnp.where(routes.violated.value > 0, draws, 0))
    def _(index: Array) -> None:
        other = look(share.stops, below(seed, -1 - index, share.n))
        origin.value = jnp.where(routes.is_violated(routes.route[other]), other, origin.value)

    return origin.value


def _ruin(routes: Routes, share: Share, origin: Array, spare: Array, seed: Array) -> _Ruin:
    """Removes a string from each of a few routes that pass near the stop `origin`.

    Args:
        spare: the depot of an empty route, or FOREIGN.
    """
    arrays, lanes = routes.arrays, lax.iota(jnp.int32, 2 * Tuning.strings + 2)
    wanted = 2 + below(seed, _STRINGS, Tuning.strings - 1)
    longest = 1 + below(seed, _LONGEST, Tuning.longest_string)
    far = uniform(seed, _FAR) < Tuning.far_share
    anywhere = look(share.stops, below(seed, _ANYWHERE, share.n))
    depots = arrays.n + pick(share.routes, below(mix(seed, _DEPOTS), lanes, share.k))
    ruin = _Ruin(jnp.where((lanes == len(lanes) - 1) & (spare != FOREIGN), spare, depots))
    visited = Cell(0)  # the origin, and then its neighbours

    @while_(lambda: (ruin.strings.value < wanted) & (visited.value <= Tuning.neighbours))
    def _() -> None:
        rank, strings = visited.value - 1, ruin.strings.value
        stop = jnp.where(rank < 0, origin, look(look(arrays.neighbours, origin), rank))
        stop = jnp.where(far & (rank >= 0) & (strings == wanted - 1), anywhere, stop)
        route, luck = routes.route[stop], mix(seed, _FIRST_STRING + visited.value)
        ruined = ruin.anchors.value[: 2 * Tuning.strings : 2] == arrays.n + route
        ruined &= lax.iota(jnp.int32, Tuning.strings) < strings
        # A second string from one route lets a long tour change its own course.
        allowed = ~ruined.any() | (uniform(luck, _AGAIN) < Tuning.again_share)
        visited.value += 1
        if_((route != FOREIGN) & allowed)(
            lambda: _remove_string(routes, ruin, stop, route, longest, luck)
        )

    return ruin


def _remove_string(
    routes: Routes, ruin: _Ruin, stop: Array, route: Array, longest: Array, seed: Array
) -> None:
    """Removes up to `longest` stops in a row, among them `stop`."""
    n, size, node = routes.arrays.n, 1 + below(seed, _SIZE, longest), Cell(stop)
    end = ruin.count.value + size

    @for_(below(seed, _OFFSET, size))
    def _(_: Array) -> None:
        earlier = routes.before[node.value]
        node.value = jnp.where(earlier < n, earlier, node.value)

    @while_(lambda: (ruin.count.value < end) & (node.value < n))
    def _() -> None:
        earlier, later = routes.remove(node.value)
        ruin.stops[ruin.count.value], ruin.places[ruin.count.value] = node.value, earlier
        ruin.count.value += 1
        node.value = later

    slot = 2 * ruin.strings.value
    ruin.anchors[slot], ruin.anchors[slot + 1] = n + route, node.value
    ruin.strings.value += 1


def _recreate(routes: Routes, ruin: _Ruin, allowed: Array, seed: Array) -> None:
    """Inserts the stops at random, heaviest first, farthest first or nearest first.

    An insertion seldom saves, so this gives up once the step costs more than is `allowed`.
    """
    arrays, count, inserted = routes.arrays, ruin.count.value, Cell(0)
    priorities = Cell(jnp.zeros(ruin.stops.type.shape, jnp.float32))
    rule = below(seed, -1, 11)  # The four orders have the paper's odds, of 4 : 4 : 2 : 1.

    @for_(count)
    def _(index: Array) -> None:
        stop = look(ruin.stops.value, index)
        away = arrays.legs.length(stop, arrays.n)
        key = jnp.where(rule < 8, look(arrays.weights, stop), jnp.where(rule < 10, away, -away))
        priorities[index] = jnp.where(rule < 4, 0, key) + uniform(seed, -2 - index)

    @while_(lambda: (inserted.value < count) & (routes.cost_change.value <= allowed))
    def _() -> None:
        top = Cell(0)

        @for_(count)
        def _(other: Array) -> None:
            top.value = jnp.where(priorities[other] > priorities[top.value], other, top.value)

        stop, priorities[top.value] = look(ruin.stops.value, top.value), -HUGE
        routes.insert(stop, _cheapest_insertion(routes, ruin, stop, mix(seed, inserted.value)))
        inserted.value += 1


def _cheapest_insertion(routes: Routes, ruin: _Ruin, stop: Array, seed: Array) -> Array:
    """Returns the node after which `stop` adds least, beside a neighbour or an anchor."""
    arrays, legs = routes.arrays, routes.arrays.legs
    nodes = jnp.concatenate([look(arrays.neighbours, stop)[: Tuning.beside], ruin.anchors.value])
    lanes = lax.iota(jnp.int32, len(nodes))
    route, earlier, later = (
        pick(cell.value, nodes) for cell in (routes.route, routes.before, routes.after)
    )
    load, rate = pick(routes.loads.value, route), pick(routes.factors.value, route)
    time = 0 if routes.times is None else pick(routes.times.value, route)

    def penalty(added_time: Array | int) -> Array:
        heavier = arrays.overload(load + look(arrays.weights, stop), time + added_time)
        return arrays.penalty_rate * rate * (heavier - arrays.overload(load, time))

    if isinstance(legs, EuclideanLegs):
        here, there = legs.at(stop), legs.at(nodes)
        ahead, behind = (
            legs.between(here, end) - legs.between(there, end)
            for end in (legs.at(earlier), legs.at(later))
        )
        cost = penalty(0) + legs.between(here, there) + jnp.minimum(ahead, behind)
    else:
        sides = arrays.insertion(earlier, stop, nodes), arrays.insertion(nodes, stop, later)
        ahead, behind = (side.length + penalty(side.time) for side in sides)
        cost = jnp.minimum(ahead, behind)
    # The last anchor is one of the worker's depots. It never blinks, so some place is left.
    seen = (route != FOREIGN) & ((uniform(seed, lanes) > Tuning.blink) | (lanes == len(nodes) - 1))
    # One reduction finds the least cost and its place: the cost's six lowest bits give way to the
    # lane, and to whether the stop goes ahead of that lane's node.
    keys = (ordered_bits(jnp.where(seen, cost, jnp.inf)) & -64) | lanes << 1 | (ahead < behind)
    key = keys.min()
    node = look(nodes, key >> 1 & 31)
    return jnp.where(key & 1, routes.before[node], node)
