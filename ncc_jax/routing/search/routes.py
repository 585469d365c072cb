"""Routes as doubly linked rings inside a kernel: the changes to them, and their bookkeeping."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, cells, values, while_
from ncc_jax.core.kernel import look
from ncc_jax.core.objective import Values
from ncc_jax.routing.legs import DurationLimit, Legs, MatrixLegs
from ncc_jax.routing.tuning import Tuning

FOREIGN = -1  # the route of a node that is removed, or that another worker has


class Sums(NamedTuple):
    """What some stops and the legs to them add up to. Times need a `DurationLimit`."""

    load: Values
    time: Values
    length: Values


class RoutingArrays(NamedTuple):
    """The problem in a kernel. Nodes 0 to n - 1 are the stops, and n + r is route r's depot."""

    legs: Legs
    duration_limit: DurationLimit | None
    weights: Values  # (S,) int32
    neighbours: Values  # (S, Tuning.neighbours) stops
    capacity: Values  # () int32
    mean_weight: Values  # () float32
    load_per_time: Values  # () float32, the overload that a unit of overtime counts as
    penalty_rate: Values  # () float32, for a unit of overload, where a route's own factor is one
    shortcut: Values  # () float32, the most that insertions are hoped to save
    n: Values  # () int32

    def overload(self, load: Array, time: Array | int) -> Array:
        """Returns the weight that is penalized for a route's load and time, or 0 if both fit.

        Any overload costs a little at once. A large one costs more than in proportion, or else a
        route with a low penalty would swallow its neighbours and save their trips to the depot.
        """
        over = (load - self.capacity).astype(jnp.float32)
        if self.duration_limit is not None:
            overtime = jnp.maximum(time - self.duration_limit.limit, 0).astype(jnp.float32)
            over = jnp.maximum(over, 0) + self.load_per_time * overtime
        charged = Tuning.surcharge * self.mean_weight + over * (1 + over / self.mean_weight)
        return jnp.where(over > 0, charged, 0)

    def violates(self, load: Array, time: Array | int) -> Array:
        """Says whether a load or a time is above its limit."""
        if self.duration_limit is None:
            return load > self.capacity
        return (load > self.capacity) | (time > self.duration_limit.limit)

    def insertion(self, earlier: Array, stop: Array, later: Array) -> Sums:
        """Returns the insertion cost of a stop between two nodes, or between several pairs."""
        leg, limit = self.legs.length, self.duration_limit
        into, onward, direct = leg(earlier, stop), leg(stop, later), leg(earlier, later)
        time: Array | int = 0
        if limit is not None:
            driving = limit.time(into) + limit.time(onward) - limit.time(direct)
            time = look(limit.service, stop) + driving
        return Sums(look(self.weights, stop), time, into + onward - direct)

    def replace_leg(self, sums: Sums, old: tuple[Array, Array], new: tuple[Array, Array]) -> Sums:
        """Returns `sums` after one leg has taken the place of another."""
        was, now, time = self.legs.length(*old), self.legs.length(*new), sums.time
        if self.duration_limit is not None:
            time += self.duration_limit.time(now) - self.duration_limit.time(was)
        return Sums(sums.load, time, sums.length + now - was)


class RouteState(NamedTuple):
    """What a `Routes` holds between two calls of a kernel."""

    after: Values  # (S,)
    before: Values  # (S,)
    route: Values  # (S,) of each node, or FOREIGN
    loads: Values  # (S,) of each route
    times: Values | None  # (S,) of each route, if there is a `DurationLimit`
    factors: Values  # (S,) float32, on each route's penalty rate
    violated: Values  # () the worker's routes that break a limit
    length_change: Values  # () since the best routes, or since the first while there are none


class Routes:
    """Routes under search. It has a cell for each field of `RouteState`.

    A change that is not `priced` takes another back, and leaves the length and the cost alone.

    Attributes:
        cost_change: what the current step has added: length and penalties.
    """

    def __init__(self, arrays: RoutingArrays, state: RouteState) -> None:
        self.arrays, self._cells = arrays, cells(state)
        self.after, self.before, self.route, self.loads, self.times = self._cells[:5]
        self.factors, self.violated, self.length_change = self._cells[5:]
        self.cost_change = Cell(0.0)

    @property
    def state(self) -> RouteState:
        """The contents of the cells."""
        return values(self._cells)

    def is_violated(self, route: Array) -> Array:
        """Says whether a route breaks a limit."""
        return self.arrays.violates(self.loads[route], self._time(route))

    def remove(self, stop: Array, priced: bool = True) -> tuple[Array, Array]:
        """Takes a stop out, and returns the nodes that it lay between."""
        earlier, later, route = self.before[stop], self.after[stop], self.route[stop]
        self.after[earlier], self.before[later], self.route[stop] = later, earlier, FOREIGN
        saved = self.arrays.insertion(earlier, stop, later)
        self._book(route, Sums(-saved.load, -saved.time, -saved.length), priced)
        return earlier, later

    def insert(self, stop: Array, earlier: Array, priced: bool = True) -> None:
        """Puts a stop after the node `earlier`."""
        later, route = self.after[earlier], self.route[earlier]
        self.after[stop], self.after[earlier] = later, stop
        self.before[later], self.before[stop] = stop, earlier
        self.route[stop] = route
        self._book(route, self.arrays.insertion(earlier, stop, later), priced)

    def reverse(self, node: Array, last: Array, priced: bool = True) -> None:
        """Makes a 2-opt move: reverses the nodes after `node`, up to `last` of the same ring."""
        arrays, first, beyond = self.arrays, self.after[node], self.after[last]
        asymmetric = isinstance(arrays.legs, MatrixLegs)
        nothing = Sums(jnp.int32(0), jnp.int32(0), jnp.float32(0))
        sums, here = cells(arrays.replace_leg(nothing, (node, first), (node, last))), Cell(first)

        @while_(lambda: here.value != beyond)
        def _() -> None:
            at = here.value
            later, earlier = self.after[at], self.before[at]
            if asymmetric:
                turned = arrays.replace_leg(values(sums), (at, later), (later, at))
                sums.time.value, sums.length.value = turned.time, turned.length
            self.after[at], self.before[at], here.value = earlier, later, later

        self.after[node], self.after[first] = last, beyond
        self.before[last], self.before[beyond] = node, first
        # The loop has also turned the leg that left the last node.
        cut = (beyond, last) if asymmetric else (last, beyond)
        self._book(self.route[node], arrays.replace_leg(values(sums), cut, (first, beyond)), priced)

    def swap_tails(self, one: Array, other: Array, priced: bool = True) -> None:
        """Makes a 2-opt* move: two routes exchange all that follows a node of each.

        Made twice, it changes nothing.
        """
        nodes, routes = (one, other), (self.route[one], self.route[other])
        firsts = self._splice(one, other)
        # That has made one ring of both, which is cut again in front of the depots.
        self._splice(*(self.before[self.arrays.n + route] for route in routes))
        tails = [self._adopt(node, route) for node, route in zip(nodes, routes, strict=True)]
        for own, theirs in ((0, 1), (1, 0)):
            gained, lost, node = tails[own], tails[theirs], nodes[own]
            sums = Sums(gained.load - lost.load, gained.time - lost.time, 0.0)
            sums = self.arrays.replace_leg(sums, (node, firsts[own]), (node, firsts[theirs]))
            self._book(routes[own], sums, priced)

    def _time(self, route: Array) -> Array | int:
        return 0 if self.times is None else self.times[route]

    def _book(self, route: Array, added: Sums, priced: bool) -> None:
        arrays, load, time = self.arrays, self.loads[route], self._time(route)
        old, new = (load, time), (load + added.load, time + added.time)
        self.loads[route] = load + added.load
        if self.times is not None:
            self.times[route] = time + added.time
        self.violated.value = self.violated.value + arrays.violates(*new) - arrays.violates(*old)
        if priced:
            rate = arrays.penalty_rate * look(self.factors.value, route)
            penalty = rate * (arrays.overload(*new) - arrays.overload(*old))
            self.length_change.value += added.length
            self.cost_change.value = self.cost_change.value + added.length + penalty

    def _splice(self, one: Array, other: Array) -> tuple[Array, Array]:
        """Exchanges the nodes that come after two nodes, and returns those."""
        first, second = self.after[one], self.after[other]
        self.after[one], self.after[other] = second, first
        self.before[second], self.before[first] = one, other
        return first, second

    def _adopt(self, node: Array, route: Array) -> Sums:
        """Marks the stops after a node as the route's, and sums them up with the legs from them."""
        arrays, here, load, time = self.arrays, Cell(self.after[node]), Cell(0), Cell(0)

        @while_(lambda: here.value < arrays.n)
        def _() -> None:
            stop, here.value = here.value, self.after[here.value]
            self.route[stop] = route
            load.value += look(arrays.weights, stop)
            if (limit := arrays.duration_limit) is not None:
                driving = limit.time(arrays.legs.length(stop, here.value))
                time.value += look(limit.service, stop) + driving

        return Sums(load.value, time.value, 0.0)
