"""Routes as rings of nodes inside a kernel, and the changes to them, with their bookkeeping."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import look, read, write
from ncc_jax.routing.legs import Day, Roads, Space
from ncc_jax.routing.tuning import Tuning

FOREIGN = -1  # the route of a node that is taken out, or that another worker has


class Fleet(NamedTuple):
    """The problem. Nodes 0 to n - 1 are the stops, and node n + r is the depot of route r."""

    space: Space
    day: Day | None
    weights: Array  # (S,) int32
    neighbours: Array  # (S, Tuning.neighbours) stops
    capacity: Array  # () int32
    typical: Array  # () float32, the mean weight
    worth: Array  # () float32, the overload that a unit of overtime counts as
    price: Array  # () float32, of a unit of overload, where a route's own factor is one
    shortcut: Array  # () float32, the most that insertions are hoped to save
    n: Array  # ()


class Plan(NamedTuple):
    """Routes as rings of nodes."""

    after: Array  # (S,)
    before: Array  # (S,)
    route: Array  # (S,) of each node, or FOREIGN
    loads: Array  # (S,) of each route
    times: Array | None  # (S,) of each route, if there is a `Day`
    overloaded: Array  # () routes of the share that break a limit
    excess: Array  # () length above that of the best plan, or of the first while there is none
    cost: Array  # () what the current step has added: length and the price of overloads


class Sums(NamedTuple):
    """What some stops and the legs to them add up to. Only a `Day` has times."""

    load: Array
    time: Array | int
    length: Array | float


def overload(fleet: Fleet, load: Array, time: Array | int) -> Array:
    """Returns the weight that is charged for a route's load and time, or 0 if both fit.

    Any overload costs a little at once. A large one costs more than in proportion, or else a route
    with a low price would swallow its neighbours and save their trips to the depot.
    """
    over = (load - fleet.capacity).astype(jnp.float32)
    if fleet.day is not None:
        late = jnp.maximum(time - fleet.day.limit, 0).astype(jnp.float32)
        over = jnp.maximum(over, 0) + fleet.worth * late
    charged = Tuning.surcharge * fleet.typical + over * (1 + over / fleet.typical)
    return jnp.where(over > 0, charged, 0)


def breaks(fleet: Fleet, load: Array, time: Array | int) -> Array:
    """Says whether a load or a time is above its limit."""
    return (load > fleet.capacity) | (fleet.day is not None and time > fleet.day.limit)


def is_overloaded(fleet: Fleet, plan: Plan, route: Array) -> Array:
    """Says whether a route breaks a limit."""
    time = 0 if plan.times is None else look(plan.times, route)
    return breaks(fleet, look(plan.loads, route), time)


def detour(fleet: Fleet, earlier: Array, stop: Array, later: Array) -> Sums:
    """Returns what a stop adds between two nodes, or between each of several pairs."""
    leg, day = fleet.space.leg, fleet.day
    into, onward, direct = leg(earlier, stop), leg(stop, later), leg(earlier, later)
    time: Array | int = 0
    if day is not None:
        time = look(day.service, stop) + day.time(into) + day.time(onward) - day.time(direct)
    return Sums(look(fleet.weights, stop), time, into + onward - direct)


def book(fleet: Fleet, factors: Array | None, plan: Plan, route: Array, added: Sums) -> Plan:
    """Adds to a route's sums; without `factors`, not to the lengths and costs."""
    load, time = read(plan.loads, route), 0 if plan.times is None else read(plan.times, route)
    old, new = (load, time), (load + added.load, time + added.time)
    plan = plan._replace(
        loads=write(plan.loads, route, new[0]),
        times=None if plan.times is None else write(plan.times, route, new[1]),
        overloaded=plan.overloaded + breaks(fleet, *new) - breaks(fleet, *old),
    )
    if factors is None:
        return plan
    fee = fleet.price * look(factors, route) * (overload(fleet, *new) - overload(fleet, *old))
    return plan._replace(excess=plan.excess + added.length, cost=plan.cost + added.length + fee)


def unlink(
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
    saved = detour(fleet, earlier, stop, later)
    taken = Sums(-saved.load, -saved.time, -saved.length)
    return book(fleet, factors, plan, route, taken), earlier, later


def link(fleet: Fleet, factors: Array | None, plan: Plan, stop: Array, earlier: Array) -> Plan:
    """Puts a stop after the node `earlier`."""
    later, route = read(plan.after, earlier), read(plan.route, earlier)
    plan = plan._replace(
        after=write(write(plan.after, stop, later), earlier, stop),
        before=write(write(plan.before, later, stop), stop, earlier),
        route=write(plan.route, stop, route),
    )
    return book(fleet, factors, plan, route, detour(fleet, earlier, stop, later))


def reverse(fleet: Fleet, factors: Array | None, plan: Plan, node: Array, last: Array) -> Plan:
    """Turns round the nodes after `node`, up to the other node `last` of its ring."""
    first, beyond = read(plan.after, node), read(plan.after, last)

    def turn(state: tuple[Array, Array, Array, Sums]) -> tuple[Array, Array, Array, Sums]:
        after, before, here, sums = state
        later, earlier = read(after, here), read(before, here)
        if isinstance(fleet.space, Roads):
            sums = _replace_leg(fleet, sums, (here, later), (later, here))
        # Each write is made to depend on the read of its own array, which keeps it in place.
        after = write(after, here + jnp.minimum(later, 0), earlier)
        return after, write(before, here + jnp.minimum(earlier, 0), later), later, sums

    sums = _replace_leg(fleet, _nothing(), (node, first), (node, last))
    turned = (beyond, last) if isinstance(fleet.space, Roads) else (last, beyond)
    start = plan.after, plan.before, first + jnp.minimum(beyond, 0), sums
    after, before, _, sums = lax.while_loop(lambda state: state[2] != beyond, turn, start)
    plan = plan._replace(
        after=write(write(after, node, last), first, beyond),
        before=write(write(before, last, node), beyond, first),
    )
    sums = _replace_leg(fleet, sums, turned, (first, beyond))
    return book(fleet, factors, plan, read(plan.route, node), sums)


def swap_tails(fleet: Fleet, factors: Array | None, plan: Plan, one: Array, other: Array) -> Plan:
    """Lets two routes exchange all that comes after a node of each. Twice, it changes nothing."""
    routes = read(plan.route, one), read(plan.route, other)
    plan, firsts = _splice(plan, one, other)
    # That has made one ring of both, which is cut again in front of the depots.
    plan, _ = _splice(plan, *(read(plan.before, fleet.n + route) for route in routes))
    tails = []
    for node, route in zip((one, other), routes, strict=True):
        plan, sums = _adopt(fleet, plan, node, route)
        tails.append(sums)
    for index, (node, route) in enumerate(zip((one, other), routes, strict=True)):
        gained, lost = tails[index], tails[1 - index]
        sums = Sums(gained.load - lost.load, gained.time - lost.time, 0.0)
        sums = _replace_leg(fleet, sums, (node, firsts[index]), (node, firsts[1 - index]))
        plan = book(fleet, factors, plan, route, sums)
    return plan


def _splice(plan: Plan, one: Array, other: Array) -> tuple[Plan, tuple[Array, Array]]:
    """Exchanges the nodes that come after two nodes, and returns those."""
    first, second = read(plan.after, one), read(plan.after, other)
    after = write(write(plan.after, one + jnp.minimum(first, 0), second), other, first)
    before = write(write(plan.before, second, one), first, other)
    return plan._replace(after=after, before=before), (first, second)


def _adopt(fleet: Fleet, plan: Plan, node: Array, route: Array) -> tuple[Plan, Sums]:
    """Marks the stops after a node as the route's, and sums them up with the legs from them."""

    def mark(state: tuple[Array, Array, Sums]) -> tuple[Array, Array, Sums]:
        routes, here, (load, time, length) = state
        later = look(plan.after, here)
        if (day := fleet.day) is not None:
            time += look(day.service, here) + day.time(fleet.space.leg(here, later))
        return (
            write(routes, here, route),
            later,
            Sums(load + look(fleet.weights, here), time, length),
        )

    start = plan.route, read(plan.after, node), _nothing()
    routes, _, sums = lax.while_loop(lambda state: state[1] < fleet.n, mark, start)
    return plan._replace(route=routes), sums


def _replace_leg(fleet: Fleet, sums: Sums, old: tuple, new: tuple) -> Sums:
    was, now, day = fleet.space.leg(*old), fleet.space.leg(*new), fleet.day
    time = sums.time if day is None else sums.time + day.time(now) - day.time(was)
    return Sums(sums.load, time, sums.length + now - was)


def _nothing() -> Sums:
    return Sums(jnp.int32(0), jnp.int32(0), jnp.float32(0))
