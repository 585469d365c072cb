"""Moves strings of stops between neighbouring clusters, priced by the tours through the depot.

A step is the ruin and recreate of Christiaens and Vanden Berghe: take short strings out of a few
routes that pass one place, then put each stop back where it costs least. Here the fleet is fixed,
so a route may be overloaded for a while, at a price of its own that rises while it is.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, below, look, mix, native, read, repeat, uniform, when, write
from ncc_jax.routing.space import Space, pick

NEIGHBOURS = 48  # among which strings are taken
FOREIGN = -1  # the route of a node that is taken out, or that another worker has
_BESIDE = 14  # the neighbours beside which a stop may be put
_STRINGS = 4  # at most, in one step
_LONGEST = 8  # stops in a string
_ANCHORS = 2 * _STRINGS + 2  # each string's gap and depot; the rest are random depots
_BLINK = 0.02  # the chance that a place is overlooked
_FAR = 0.15  # the chance that the last string is taken from anywhere
_AGAIN = 0.2  # the chance that a route gives a further string
_SURCHARGE = 0.1  # on any overload, in mean weights
FACTORS = 0.5, 1e5  # the least and the most by which a route's price is multiplied


class Fleet(NamedTuple):
    """The problem. Nodes 0 to n - 1 are the stops, and node n + r is the depot of route r."""

    space: Space
    weights: Array  # (S,) int32
    neighbours: Array  # (S, NEIGHBOURS) stops
    capacity: Array  # () int32
    typical: Array  # () float32, the mean weight
    price: Array  # () float32, of a unit of overload, where a route's own factor is one
    n: Array  # ()


class Share(NamedTuple):
    """The routes that one worker may change, and their stops."""

    stops: Array  # (S,)
    routes: Array  # (S,) some of which may be empty
    n: Array  # () stops
    k: Array  # () routes


class Plan(NamedTuple):
    """Routes as rings of nodes."""

    after: Array  # (S,)
    before: Array  # (S,)
    route: Array  # (S,) of each node, or FOREIGN
    loads: Array  # (S,) of each route
    overloaded: Array  # () routes of the share
    excess: Array  # () length above that of the best plan, or of the first while there is none
    cost: Array  # () what the current step has added: length and the price of overloads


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
    leniency: Array  # () the share of overloaded routes at which prices hold steady
    rise: Array  # () of the logarithm of an overloaded route's price, in a round
    repairing: Array  # () whether to stay near overloads, and end as soon as there are none


class _Ruin(NamedTuple):
    """What a step has taken out, and where it may go."""

    stops: Array  # (_STRINGS * _LONGEST,) in the order of their removal
    places: Array  # (_STRINGS * _LONGEST,) the node that each came after
    taken: Array  # () stops
    anchors: Array  # (_ANCHORS,) nodes beside which any stop may be put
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
        def step(count: Array, search: Search) -> Search:
            plan = _step(fleet, share, search, schedule, mix(mix(seed, index), count))
            shorter = (plan.excess < 0) & (lax.rem(count, pause) == 0)
            record = (plan.overloaded == 0) & (shorter | ~search.found)
            return when(record, keep, search._replace(plan=plan))

        def reprice(member: Array, factors: Array) -> Array:
            route = look(share.routes, member)
            over = look(search.plan.loads, route) > fleet.capacity
            factor = read(factors, route) * jnp.exp(schedule.rise * (over - schedule.leniency))
            return write(factors, route, jnp.clip(factor, *FACTORS))

        search = repeat(
            jnp.where(schedule.repairing & search.found, 0, schedule.steps), step, search
        )
        return search._replace(factors=repeat(share.k, reprice, search.factors))

    return repeat(schedule.rounds, one_round, search)


def _step(fleet: Fleet, share: Share, search: Search, schedule: Schedule, seed: Array) -> Plan:
    plan, factors = search.plan._replace(cost=jnp.float32(0)), search.factors
    allowed = -schedule.heat * jnp.log(uniform(seed, 0))

    def overloaded(stop: Array) -> Array:
        return look(plan.loads, look(plan.route, stop)) > fleet.capacity

    def prefer_overloaded(index: Array, stop: Array) -> Array:
        other = look(share.stops, below(seed, -1 - index, share.n))
        return jnp.where(overloaded(other), other, stop)

    tries = jnp.where(schedule.repairing, 30, 6) * (plan.overloaded > 0)
    origin = repeat(tries, prefer_overloaded, look(share.stops, below(seed, 1, share.n)))
    plan, ruin = _take_strings(fleet, share, factors, plan, origin, mix(seed, 2))
    plan = _put_back(fleet, factors, plan, ruin, allowed, mix(seed, 3))

    def undo(plan: Plan) -> Plan:
        def take(index: Array, plan: Plan) -> Plan:
            stop = look(ruin.stops, index)
            placed = read(plan.route, stop) != FOREIGN
            return when(placed, lambda plan: _unlink(fleet, None, plan, stop)[0], plan)

        def restore(index: Array, plan: Plan) -> Plan:
            last = ruin.taken - 1 - index
            return _link(fleet, None, plan, look(ruin.stops, last), look(ruin.places, last))

        plan = repeat(ruin.taken, restore, repeat(ruin.taken, take, plan))
        return plan._replace(excess=search.plan.excess)

    return when(plan.cost > allowed, undo, plan)


def _take_strings(
    fleet: Fleet, share: Share, factors: Array, plan: Plan, origin: Array, seed: Array
) -> tuple[Plan, _Ruin]:
    """Takes a string from each of a few routes that pass near the stop `origin`."""
    wanted, longest = 2 + below(seed, 1, _STRINGS - 1), 1 + below(seed, 2, _LONGEST)
    far, anywhere = uniform(seed, 3) < _FAR, look(share.stops, below(seed, 4, share.n))

    def unfinished(state: tuple[Plan, _Ruin, Array]) -> Array:
        return (state[1].strings < wanted) & (state[2] < NEIGHBOURS)

    def visit(state: tuple[Plan, _Ruin, Array]) -> tuple[Plan, _Ruin, Array]:
        plan, ruin, rank = state
        stop = jnp.where(rank < 0, origin, look(look(fleet.neighbours, origin), rank))
        stop = jnp.where(far & (rank >= 0) & (ruin.strings == wanted - 1), anywhere, stop)
        route, draw = read(plan.route, stop), mix(seed, 6 + rank)
        seen = (ruin.anchors[: 2 * _STRINGS : 2] == fleet.n + route) & (
            lax.iota(jnp.int32, _STRINGS) < ruin.strings
        )
        # A second string from one route lets a long tour change its own course.
        fresh = ~seen.any() | (uniform(draw, 2) < _AGAIN)

        def take(state: tuple[Plan, _Ruin]) -> tuple[Plan, _Ruin]:
            size = 1 + below(draw, 0, longest)
            return _take_string(fleet, factors, *state, stop, route, size, draw)

        return *when((route != FOREIGN) & fresh, take, (plan, ruin)), rank + 1

    nowhere = jnp.zeros(_STRINGS * _LONGEST, jnp.int32)
    routes = pick(share.routes, below(mix(seed, 0), lax.iota(jnp.int32, _ANCHORS), share.k))
    ruin = _Ruin(nowhere, nowhere, jnp.int32(0), fleet.n + routes, jnp.int32(0))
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
        plan, earlier, later = _unlink(fleet, factors, plan, node)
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

    An insertion never saves, so this gives up once the step costs more than is `allowed`.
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
        return _link(fleet, factors, plan, stop, place), write(keys, top, -HUGE), index + 1

    keys = repeat(ruin.taken, rank, jnp.zeros(len(ruin.stops), jnp.float32))
    return lax.while_loop(unfinished, insert, (plan, keys, jnp.int32(0)))[0]


def _cheapest_place(
    fleet: Fleet, factors: Array, plan: Plan, ruin: _Ruin, stop: Array, seed: Array
) -> Array:
    """Returns the node after which `stop` adds least, beside a neighbour or an anchor."""
    nodes = jnp.concatenate([look(fleet.neighbours, stop)[:_BESIDE], ruin.anchors])
    lanes = lax.iota(jnp.int32, len(nodes))
    route, earlier, later = (pick(table, nodes) for table in (plan.route, plan.before, plan.after))
    load = pick(plan.loads, route)
    added = _overload(fleet, load + look(fleet.weights, stop)) - _overload(fleet, load)
    fee = fleet.price * pick(factors, route) * added
    space = fleet.space
    here, there = space.at(stop), space.at(nodes)
    ahead, behind = (
        space.between(here, end) - space.between(there, end)
        for end in (space.at(earlier), space.at(later))
    )
    cost = fee + space.between(here, there) + jnp.minimum(ahead, behind)
    # The last anchor is a depot of the share, and is never overlooked.
    seen = (route != FOREIGN) & ((uniform(seed, lanes) > _BLINK) | (lanes == len(nodes) - 1))
    bits = lax.bitcast_convert_type(jnp.where(seen, jnp.maximum(cost, 0), HUGE), jnp.int32)
    # Floats that are not negative sort as their bits do, and the lowest six name the place.
    key = ((bits & -64) | lanes << 1 | (ahead < behind)).min()
    node = look(nodes, key >> 1 & 31)
    return jnp.where(key & 1, read(plan.before, node), node)


def _overload(fleet: Fleet, load: Array) -> Array:
    """Returns the weight that is charged for a load.

    Any overload costs a little at once. A large one costs more than in proportion, or else a route
    with a low price would swallow its neighbours and save their trips to the depot.
    """
    over = (load - fleet.capacity).astype(jnp.float32)
    charged = _SURCHARGE * fleet.typical + over * (1 + over / fleet.typical)
    return jnp.where(over > 0, charged, 0)


def _unlink(
    fleet: Fleet, factors: Array | None, plan: Plan, stop: Array
) -> tuple[Plan, Array, Array]:
    """Takes a stop out. Also returns the nodes that it lay between."""
    earlier, later, route = read(plan.before, stop), read(plan.after, stop), read(plan.route, stop)
    plan = plan._replace(
        after=write(plan.after, earlier, later),
        before=write(plan.before, later, earlier),
        # This is FOREIGN, made to depend on the read, which keeps the write in place.
        route=write(plan.route, stop, jnp.minimum(route, FOREIGN)),
    )
    return _account(fleet, factors, plan, route, (earlier, stop, later), -1), earlier, later


def _link(fleet: Fleet, factors: Array | None, plan: Plan, stop: Array, earlier: Array) -> Plan:
    """Puts a stop after the node `earlier`."""
    later, route = read(plan.after, earlier), read(plan.route, earlier)
    plan = plan._replace(
        after=write(write(plan.after, stop, later), earlier, stop),
        before=write(write(plan.before, later, stop), stop, earlier),
        route=write(plan.route, stop, route),
    )
    return _account(fleet, factors, plan, route, (earlier, stop, later), 1)


def _account(
    fleet: Fleet,
    factors: Array | None,
    plan: Plan,
    route: Array,
    nodes: tuple[Array, Array, Array],
    sign: int,
) -> Plan:
    """Books the middle one of three nodes into a route or out; without `factors`, only its load."""
    earlier, stop, later = nodes
    old = read(plan.loads, route)
    new = old + sign * look(fleet.weights, stop)
    plan = plan._replace(
        loads=write(plan.loads, route, new),
        overloaded=plan.overloaded + (new > fleet.capacity) - (old > fleet.capacity),
    )
    if factors is None:
        return plan
    leg = fleet.space.leg
    detour = sign * (leg(earlier, stop) + leg(stop, later) - leg(earlier, later))
    fee = fleet.price * look(factors, route) * (_overload(fleet, new) - _overload(fleet, old))
    return plan._replace(excess=plan.excess + detour, cost=plan.cost + detour + fee)
