"""Moves strings of stops between neighbouring clusters, priced by the tours through the depot.

A step is the ruin and recreate of Christiaens and Vanden Berghe: take short strings out of a few
routes that pass one place, then put each stop back where it costs least. Here the fleet is fixed,
so a route may be overloaded for a while, at a price of its own that rises while it is. Overtime and
forbidden legs count as overload.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, below, look, mix, native, read, repeat, uniform, when, write
from ncc_jax.routing.legs import Beelines, pick
from ncc_jax.routing.search import two_opt
from ncc_jax.routing.search.routes import (
    FOREIGN,
    Fleet,
    Plan,
    detour,
    is_overloaded,
    link,
    overload,
    unlink,
)
from ncc_jax.routing.tuning import Tuning


class Share(NamedTuple):
    """The routes that one worker may change, and their stops."""

    stops: Array  # (S,)
    routes: Array  # (S,) some of which may be empty
    n: Array  # () stops
    k: Array  # () routes


class Search(NamedTuple):
    """The state of the annealing."""

    plan: Plan
    factors: Array  # (S,) of each route's price
    best: Array  # (S,) `after` of the shortest plan without overload
    found: Array  # () whether there has been such a plan


class Schedule(NamedTuple):
    """One stretch of the annealing."""

    rounds: Array  # () after each, the prices change
    steps: Array  # () in a round
    heat: Array  # () the temperature
    reach: Array  # () the length that a crossing may add
    leniency: Array  # () the share of overloaded routes at which prices hold steady
    rise: Array  # () of the logarithm of an overloaded route's price, in a round
    repairing: Array  # () whether to stay near overloads, and end as soon as there are none


class _Ruin(NamedTuple):
    """What a step has taken out, and where it may go."""

    stops: Array  # (strings * longest_string,) in the order of their removal
    places: Array  # the node that each came after
    taken: Array  # () stops
    anchors: Array  # beside which any stop may go: each string's depot and gap, and other depots
    strings: Array  # ()


@native
def anneal(fleet: Fleet, share: Share, search: Search, schedule: Schedule, seed: Array) -> Search:
    """Runs one stretch of the annealing."""
    # Keeping a plan costs a copy of it, so a large one is looked at less often.
    pause = 1 + share.n // 500

    def keep(search: Search) -> Search:
        plan = search.plan._replace(excess=jnp.float32(0))
        best = repeat(len(plan.after), lambda i, b: write(b, i, look(plan.after, i)), search.best)
        return Search(plan, search.factors, best, jnp.bool_(True))

    def one_round(index: Array, search: Search) -> Search:
        def prefer_empty(member: Array, depot: Array) -> Array:
            other = fleet.n + look(share.routes, member)
            return jnp.where(look(search.plan.after, other) == other, other, depot)

        spare = repeat(share.k, prefer_empty, jnp.int32(FOREIGN))

        def step(count: Array, search: Search) -> Search:
            plan = _step(fleet, share, search, schedule, spare, mix(mix(seed, index), count))
            shorter = (plan.excess < 0) & (lax.rem(count, pause) == 0)
            record = (plan.overloaded == 0) & (shorter | ~search.found)
            return when(record, keep, search._replace(plan=plan))

        def reprice(member: Array, factors: Array) -> Array:
            route = look(share.routes, member)
            over = is_overloaded(fleet, search.plan, route)
            factor = read(factors, route) * jnp.exp(schedule.rise * (over - schedule.leniency))
            return write(factors, route, jnp.clip(factor, *Tuning.factors[::2]))

        # The count is made to depend on `spare`, so that the steps write in place.
        steps = jnp.where(
            (schedule.repairing & search.found) | (spare < FOREIGN), 0, schedule.steps
        )
        search = repeat(steps, step, search)
        return search._replace(factors=repeat(share.k, reprice, search.factors))

    return repeat(schedule.rounds, one_round, search)


def _step(
    fleet: Fleet, share: Share, search: Search, schedule: Schedule, spare: Array, seed: Array
) -> Plan:
    plan, factors = search.plan._replace(cost=jnp.float32(0)), search.factors
    allowed = -schedule.heat * jnp.log(uniform(seed, 0))

    def prefer_overloaded(index: Array, stop: Array) -> Array:
        other = look(share.stops, below(seed, -1 - index, share.n))
        return jnp.where(is_overloaded(fleet, plan, look(plan.route, other)), other, stop)

    tries = jnp.where(schedule.repairing, *Tuning.overload_draws[::-1]) * (plan.overloaded > 0)
    origin = repeat(tries, prefer_overloaded, look(share.stops, below(seed, 1, share.n)))
    crossed = two_opt.draw(fleet, plan, origin, allowed + schedule.reach, mix(seed, 4))
    plan = two_opt.apply(fleet, factors, plan, crossed)
    plan, ruin = _take_strings(fleet, share, factors, plan, origin, spare, mix(seed, 2))
    plan = _put_back(fleet, factors, plan, ruin, allowed + fleet.shortcut, mix(seed, 3))

    def undo(plan: Plan) -> Plan:
        def take(index: Array, plan: Plan) -> Plan:
            stop = look(ruin.stops, index)
            placed = read(plan.route, stop) != FOREIGN
            return when(placed, lambda plan: unlink(fleet, None, plan, stop)[0], plan)

        def restore(index: Array, plan: Plan) -> Plan:
            last = ruin.taken - 1 - index
            return link(fleet, None, plan, look(ruin.stops, last), look(ruin.places, last))

        plan = repeat(ruin.taken, restore, repeat(ruin.taken, take, plan))
        return two_opt.undo(fleet, plan, crossed)._replace(excess=search.plan.excess)

    return when(plan.cost > allowed, undo, plan)


def _take_strings(
    fleet: Fleet, share: Share, factors: Array, plan: Plan, origin: Array, spare: Array, seed: Array
) -> tuple[Plan, _Ruin]:
    """Takes a string from each of a few routes that pass near the stop `origin`.

    Args:
        spare: the depot of an empty route, or FOREIGN.
    """
    wanted, longest = (
        2 + below(seed, 1, Tuning.strings - 1),
        1 + below(seed, 2, Tuning.longest_string),
    )
    far, anywhere = uniform(seed, 3) < Tuning.far_share, look(share.stops, below(seed, 4, share.n))

    def unfinished(state: tuple[Plan, _Ruin, Array]) -> Array:
        return (state[1].strings < wanted) & (state[2] < Tuning.neighbours)

    def visit(state: tuple[Plan, _Ruin, Array]) -> tuple[Plan, _Ruin, Array]:
        plan, ruin, rank = state
        stop = jnp.where(rank < 0, origin, look(look(fleet.neighbours, origin), rank))
        stop = jnp.where(far & (rank >= 0) & (ruin.strings == wanted - 1), anywhere, stop)
        route, draw = read(plan.route, stop), mix(seed, 6 + rank)
        seen = (ruin.anchors[: 2 * Tuning.strings : 2] == fleet.n + route) & (
            lax.iota(jnp.int32, Tuning.strings) < ruin.strings
        )
        # A second string from one route lets a long tour change its own course.
        fresh = ~seen.any() | (uniform(draw, 2) < Tuning.again_share)

        def take(state: tuple[Plan, _Ruin]) -> tuple[Plan, _Ruin]:
            size = 1 + below(draw, 0, longest)
            return _take_string(fleet, factors, *state, stop, route, size, draw)

        return *when((route != FOREIGN) & fresh, take, (plan, ruin)), rank + 1

    nowhere = jnp.zeros(Tuning.strings * Tuning.longest_string, jnp.int32)
    lanes = lax.iota(jnp.int32, 2 * Tuning.strings + 2)
    routes = pick(share.routes, below(mix(seed, 0), lanes, share.k))
    depots = jnp.where((lanes == len(lanes) - 1) & (spare != FOREIGN), spare, fleet.n + routes)
    ruin = _Ruin(nowhere, nowhere, jnp.int32(0), depots, jnp.int32(0))
    return lax.while_loop(unfinished, visit, (plan, ruin, jnp.int32(-1)))[:2]


def _take_string(
    fleet: Fleet,
    factors: Array,
    plan: Plan,
    ruin: _Ruin,
    stop: Array,
    route: Array,
    size: Array,
    seed: Array,
) -> tuple[Plan, _Ruin]:
    """Takes out up to `size` stops in a row, among them `stop`."""

    def back(_: Array, node: Array) -> Array:
        earlier = look(plan.before, node)
        return jnp.where(earlier < fleet.n, earlier, node)

    def unfinished(state: tuple[Plan, _Ruin, Array]) -> Array:
        return (state[1].taken < ruin.taken + size) & (state[2] < fleet.n)

    def take(state: tuple[Plan, _Ruin, Array]) -> tuple[Plan, _Ruin, Array]:
        plan, ruin, node = state
        plan, earlier, later = unlink(fleet, factors, plan, node)
        stops, places = write(ruin.stops, ruin.taken, node), write(ruin.places, ruin.taken, earlier)
        return plan, ruin._replace(stops=stops, places=places, taken=ruin.taken + 1), later

    first = repeat(below(seed, 1, size), back, stop)
    plan, wider, later = lax.while_loop(unfinished, take, (plan, ruin, first))
    slot = 2 * ruin.strings
    anchors = write(write(wider.anchors, slot, fleet.n + route), slot + 1, later)
    return plan, wider._replace(anchors=anchors, strings=ruin.strings + 1)


def _put_back(
    fleet: Fleet, factors: Array, plan: Plan, ruin: _Ruin, allowed: Array, seed: Array
) -> Plan:
    """Inserts the stops at random, heaviest first, farthest first or nearest first.

    An insertion seldom saves, so this gives up once the step costs more than is `allowed`.
    """
    rule = below(seed, -1, 11)

    def rank(index: Array, keys: Array) -> Array:
        stop = look(ruin.stops, index)
        away = fleet.space.leg(stop, fleet.n)
        key = jnp.where(rule < 8, look(fleet.weights, stop), jnp.where(rule < 10, away, -away))
        return write(keys, index, jnp.where(rule < 4, 0, key) + uniform(seed, -2 - index))

    def unfinished(state: tuple[Plan, Array, Array]) -> Array:
        return (state[2] < ruin.taken) & (state[0].cost <= allowed)

    def insert(state: tuple[Plan, Array, Array]) -> tuple[Plan, Array, Array]:
        plan, keys, index = state

        def higher(other: Array, top: Array) -> Array:
            return jnp.where(look(keys, other) > look(keys, top), other, top)

        top = repeat(ruin.taken, higher, jnp.int32(0))
        stop = look(ruin.stops, top)
        place = _cheapest_place(fleet, factors, plan, ruin, stop, mix(seed, index))
        return link(fleet, factors, plan, stop, place), write(keys, top, -HUGE), index + 1

    keys = repeat(ruin.taken, rank, jnp.zeros(len(ruin.stops), jnp.float32))
    return lax.while_loop(unfinished, insert, (plan, keys, jnp.int32(0)))[0]


def _cheapest_place(
    fleet: Fleet, factors: Array, plan: Plan, ruin: _Ruin, stop: Array, seed: Array
) -> Array:
    """Returns the node after which `stop` adds least, beside a neighbour or an anchor."""
    nodes = jnp.concatenate([look(fleet.neighbours, stop)[: Tuning.beside], ruin.anchors])
    lanes = lax.iota(jnp.int32, len(nodes))
    route, earlier, later = (pick(table, nodes) for table in (plan.route, plan.before, plan.after))
    load, time = pick(plan.loads, route), 0 if plan.times is None else pick(plan.times, route)
    space, price = fleet.space, fleet.price * pick(factors, route)

    def fee(added: Array | int) -> Array:
        heavier = overload(fleet, load + look(fleet.weights, stop), time + added)
        return price * (heavier - overload(fleet, load, time))

    if isinstance(space, Beelines):
        here, there = space.at(stop), space.at(nodes)
        ahead, behind = (
            space.between(here, end) - space.between(there, end)
            for end in (space.at(earlier), space.at(later))
        )
        cost = fee(0) + space.between(here, there) + jnp.minimum(ahead, behind)
    else:
        sides = detour(fleet, earlier, stop, nodes), detour(fleet, nodes, stop, later)
        ahead, behind = (side.length + fee(side.time) for side in sides)
        cost = jnp.minimum(ahead, behind)
    # The last anchor is a depot of the share, and is never overlooked.
    seen = (route != FOREIGN) & ((uniform(seed, lanes) > Tuning.blink) | (lanes == len(nodes) - 1))
    bits = lax.bitcast_convert_type(jnp.where(seen, cost, jnp.inf), jnp.int32)
    # Turned so, floats sort as their bits do. The lowest six then name the place.
    bits ^= (bits >> 31) & 0x7FFFFFFF
    key = ((bits & -64) | lanes << 1 | (ahead < behind)).min()
    node = look(nodes, key >> 1 & 31)
    return jnp.where(key & 1, read(plan.before, node), node)
