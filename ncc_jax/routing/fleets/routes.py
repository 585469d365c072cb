"""Routes as linked rings inside the kernel, with what prices an insertion in constant time.

Nodes 0 to n - 1 are the stops, and n + r is both ends of route r. A step changes the routes that it
has touched, and then either keeps them or copies their rows back from when they were last kept.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, IndexSet, assign, cells, for_, if_, put, values, while_
from ncc_jax.core.kernel import look
from ncc_jax.core.objective import Values
from ncc_jax.core.records import Records, read
from ncc_jax.routing.fleets.arrays import FleetArrays
from ncc_jax.routing.fleets.pricing import Bill, Evening, Pricing, Tour
from ncc_jax.routing.fleets.segments import Segment

OUT, REMOVED, FOREIGN = -1, -2, -3  # in the place of a route; the last for another worker's stop


class Plan(NamedTuple):
    """Routes as the host hands them over, and gets them back."""

    stops: Any  # (S,) route by route
    sizes: Any  # (S,) of the routes, some of which are empty
    kinds: Any  # (S,)


class Penalties(NamedTuple):
    """What it costs to break a limit."""

    load: Any  # (S,) for each route
    time: Any  # (S,)
    absence: Any  # (S,) for each stop: its outlier cost, or a price that rises while it is out
    moves: Any  # ()


class Share(NamedTuple):
    """What one worker has."""

    stops: Values  # (S,) on its routes or out
    n: Values
    k: Values  # routes
    vehicles: Values  # (K,) of each kind, in use or not
    most_moved: Values


class Node(NamedTuple):
    """A row for each node, which is also about the leg from it."""

    after: Any
    before: Any
    route: Any
    here: Any  # the places at the two ends of the leg
    there: Any
    leg: Any  # its length
    rank: Any  # the stops up to it, as last kept
    loaded: Any  # and their deliveries in the first measure
    prefix: Any  # the segments on its two sides
    suffix: Any


class Board(NamedTuple):
    """With pickups, a row for each node: what is on board in each measure."""

    level: Any  # on the leg from it
    ahead: Any  # the most up to that leg
    behind: Any  # and from it on


class Routes:
    """A worker's routes.

    Attributes:
        nodes, board, tours: the columns of a `Node`, a `Board` and a `Tour`.
        idle: (K,) the vehicles that are not in use, as last kept.
        violated, missing: counts of routes and of required stops, as last kept.
        change: what the step has added to the touched routes.
    """

    def __init__(
        self, arrays: FleetArrays, share: Share, penalties: Penalties, evening: Evening
    ) -> None:
        self.arrays, self.share, self.pricing = arrays, share, Pricing(arrays, evening)
        size, measures = len(share.stops), len(arrays.stops.deliveries)
        ints, floats = jnp.zeros(size, jnp.int32), jnp.zeros(size, jnp.float32)
        segment = None if arrays.times is None else Segment(ints, ints, ints, ints)
        nodes = Node(ints, ints, ints + FOREIGN, ints, ints, floats, ints, ints, segment, segment)
        tours = Tour.empty(ints, floats, measures, *penalties[:2])
        boards = [] if arrays.stops.pickups is None else [Board(*[[ints] * measures] * 3)]
        self._live, self._kept = ([Records(one) for one in (tours, nodes, *boards)] for _ in "ab")
        self.tours: Tour = self._live[0].columns
        self.nodes: Node = self._live[1].columns
        self.board: Board | None = self._live[2].columns if boards else None
        self.absence, self.moves_penalty = Cell(penalties.absence), Cell(penalties.moves)
        self.idle, self.touched, self.n_touched = Cell(share.vehicles), Cell(ints), Cell(0)
        self.pool, self.empty = IndexSet(size), IndexSet(size)
        self.violated, self.missing, self.moved, self.work = (Cell(0) for _ in range(4))
        self.change = Cell(0.0)

    def load(self, plan: Plan) -> None:
        """Takes the first routes, which are then to be touched and kept."""
        arrays, nodes, index = self.arrays, self.nodes, Cell(0)

        @for_(self.share.n)
        def _(member: Array) -> None:
            nodes.route[look(self.share.stops, member)] = OUT

        @for_(self.share.k)
        def _(route: Array) -> None:
            node, self.tours.kind[route] = Cell(arrays.n + route), look(plan.kinds, route)
            self.idle[look(plan.kinds, route)] -= (look(plan.sizes, route) > 0).astype(jnp.int32)

            @for_(look(plan.sizes, route))
            def _(_: Array) -> None:
                self.link(node.value, stop := look(plan.stops, index.value))
                nodes.route[stop], node.value, index.value = route, stop, index.value + 1

            self.link(node.value, arrays.n + route)

        @for_(self.share.n)
        def _(member: Array) -> None:
            @if_(nodes.route[stop := look(self.share.stops, member)] == OUT)
            def _() -> None:
                self.pool.add(stop)
                self.missing.value += arrays.stops.required[stop]
                self.moved.value += arrays.moving(stop, OUT)[0]

    def save(self, plan: Plan) -> Array:
        """Writes the routes into a plan of cells. Returns (2,) their running and fixed costs."""
        index, running, fixed = Cell(0), Cell(0.0), Cell(0.0)

        @for_(self.share.k)
        def _(route: Array) -> None:
            node, tour = Cell(self.arrays.n + route), read(self.tours, route)
            plan.sizes[route], plan.kinds[route] = tour.size, tour.kind
            running.value += tour.bill.running
            fixed.value += tour.bill.fixed

            @for_(tour.size)
            def _(_: Array) -> None:
                node.value = self.nodes.after[node.value]
                plan.stops[index.value] = node.value
                index.value += 1

        return jnp.stack([running.value, fixed.value])

    def longest(self) -> Array:
        """Returns the longest duration."""
        found = Cell(0)

        @for_(self.share.k)
        def _(route: Array) -> None:
            found.value = jnp.maximum(found.value, self.tours.duration[route])

        return found.value

    @property
    def faults(self) -> Array:
        """How many limits are broken."""
        return self.violated.value + self.missing.value + (self.moved.value > self.share.most_moved)

    def for_moved(self, moved: Array) -> Array | float:
        """Returns the penalty on a weight that has moved."""
        return self.pricing.for_moves(self.moves_penalty.value, moved - self.share.most_moved)

    def touch(self, route: Array) -> None:
        """Notes that a route is about to change."""
        self.touched[self.n_touched.value] = route
        self.n_touched.value += 1 - self.tours.is_touched[route]
        self.tours.is_touched[route] = 1

    def link(self, earlier: Array, later: Array) -> None:
        """Makes one node follow another. The routes must then be refreshed."""
        self.nodes.after[earlier], self.nodes.before[later] = later, earlier

    def refresh(self, route: Array) -> None:
        """Works out all that follows from a route's links and its kind."""
        arrays, nodes, head = self.arrays, self.nodes, self.arrays.n + route
        tour = read(self.tours, route)
        kind = read(arrays.kinds, tour.kind)
        node, here, distance = Cell(head), Cell(kind.start), Cell(0.0)
        size, strangers, moved, movers = (Cell(0) for _ in range(4))
        loads, later = [Cell(0) for _ in tour.loads], Cell(nodes.after[head])

        def leave(there: Array) -> None:
            at, leg = node.value, arrays.leg(arrays.distances, here.value, there)
            nodes.route[at], nodes.here[at], nodes.there[at] = route, here.value, there
            nodes.leg[at], nodes.rank[at], nodes.loaded[at] = leg, size.value, loads[0].value
            distance.value += leg

        @while_(lambda: later.value < arrays.n)
        def _() -> None:
            leave(stop := later.value)
            for load, weights in zip(loads, arrays.stops.deliveries, strict=True):
                load.value += weights[stop]
            if arrays.suits is not None:
                strangers.value += arrays.is_stranger(stop, tour.kind)
            if arrays.stops.previous is not None:
                weight, count = arrays.moving(stop, tour.kind)
                moved.value, movers.value = moved.value + weight, movers.value + count
            node.value, here.value, later.value = stop, stop, nodes.after[stop]
            size.value += 1

        leave(kind.end)
        nodes.leg[head] *= size.value > 0
        if arrays.times is not None:
            put(nodes.prefix, head, kind.shift)
            put(nodes.suffix, node.value, kind.shift)
            self._join(head, kind.start, kind.shift, node.value, kind.end, kind.shift)
        self.moved.value += moved.value - tour.moved
        self.work.value += size.value
        tour = tour._replace(
            size=size.value,
            distance=distance.value * (size.value > 0),
            loads=values(loads),
            strangers=strangers.value,
            moved=moved.value,
            movers=movers.value,
        )
        self._book(route, tour.driven_by(kind))

    def insert(self, stop: Array, earlier: Array) -> None:
        """Puts a stop behind a node."""
        arrays, nodes, old = self.arrays, self.nodes, read(self.nodes, earlier)
        into, onward = arrays.legs_at(arrays.distances, stop, old.here, old.there)
        self.touch(old.route)
        tour = read(self.tours, old.route)
        self.link(earlier, stop)
        self.link(stop, old.after)
        nodes.there[earlier], nodes.leg[earlier], nodes.route[stop] = stop, into, old.route
        nodes.here[stop], nodes.there[stop], nodes.leg[stop] = stop, old.there, onward
        if arrays.times is not None:
            put(nodes.suffix, stop, old.suffix)
            self._join(earlier, old.here, old.prefix, stop, old.there, old.suffix)
            self.work.value += tour.size >> 1
        weight, count = arrays.moving(stop, tour.kind)
        self.moved.value += weight
        tour = tour._replace(
            size=tour.size + 1,
            distance=tour.distance + into + onward - old.leg,
            loads=list(map(jnp.add, tour.loads, read(arrays.stops.deliveries, stop))),
            moved=tour.moved + weight,
            movers=tour.movers + count,
        )
        self._book(old.route, tour)

    def _join(
        self, first: Array, here: Array, prefix: Segment, last: Array, there: Array, suffix: Segment
    ) -> None:
        """Works out the prefixes behind the node `first`, and the suffixes before `last`.

        The other arguments are from the rows of those two.
        """
        arrays, nodes = self.arrays, self.nodes
        node, place, run = Cell(nodes.after[first]), Cell(here), cells(prefix)

        @while_(lambda: node.value < arrays.n)
        def _() -> None:
            time = arrays.leg(arrays.times, place.value, node.value)
            assign(run, values(run).then(time, arrays.visit(node.value)))
            put(nodes.prefix, node.value, values(run))
            place.value, node.value = node.value, nodes.after[node.value]

        assign((node, place, run), (last, there, suffix))

        @while_(lambda: node.value < arrays.n)
        def _() -> None:
            time = arrays.leg(arrays.times, node.value, place.value)
            assign(run, arrays.visit(node.value).then(time, values(run)))
            place.value, node.value = node.value, nodes.before[node.value]
            put(nodes.suffix, node.value, values(run))

    def _peaks(self, head: Array, tour: Tour) -> Sequence[Array]:
        """Returns the most on board in each measure. With pickups it notes that for each leg."""
        stops, board = self.arrays.stops, self.board
        if board is None:
            return tour.loads
        node, level, most = Cell(head), cells(tour.loads), cells(tour.loads)

        @for_(tour.size + 1)
        def _(_: Array) -> None:
            put((board.level, board.ahead), node.value, values((level, most)))
            node.value = self.nodes.after[node.value]
            changes = read((stops.pickups, stops.deliveries), node.value)
            for now, top, gained, lost in zip(level, most, *changes, strict=True):
                now.value += gained - lost
                top.value = jnp.maximum(top.value, now.value)

        assign(most, [0] * len(most))

        @for_(tour.size + 1)
        def _(_: Array) -> None:
            node.value = self.nodes.before[node.value]
            assign(most, list(map(jnp.maximum, values(most), read(board.level, node.value))))
            put(board.behind, node.value, values(most))

        self.work.value += tour.size
        return values(most)

    def _book(self, route: Array, tour: Tour) -> None:
        """Writes a route's row, with a new bill."""
        arrays, head, whole = self.arrays, self.arrays.n + route, None
        if arrays.times is not None:
            ends = read(self.nodes, head)
            whole = ends.prefix.then(arrays.leg(arrays.times, ends.here, ends.there), ends.suffix)
        billed = self.pricing.billed(tour, self._peaks(head, tour), whole)
        self.change.value += billed.bill.above(tour.bill)
        for column, value in zip(*map(jax.tree.leaves, (self.tours, billed)), strict=True):
            column[route] = value

    def exact_change(self) -> Array:
        """Is `change`, summed afresh."""
        total = Cell(0.0)

        @for_(self.n_touched.value)
        def _(index: Array) -> None:
            route = self.touched[index]
            bill: Bill = read(self.tours.bill, route)
            total.value += bill.above(read(self._kept[0].columns.bill, route))

        return total.value

    def take_vehicles(self) -> Array:
        """Says whether there are vehicles for the touched routes, and if so takes them."""
        is_short = Cell(False)

        def count(sign: int) -> None:
            @for_(self.n_touched.value)
            def _(index: Array) -> None:
                for records, step in ((self._kept[0], sign), (self._live[0], -sign)):
                    tour = read(records.columns, self.touched[index])
                    self.idle[tour.kind] += step * (tour.size > 0)

        count(1)

        @for_(self.n_touched.value)
        def _(index: Array) -> None:
            is_short.value |= self.idle[self.tours.kind[self.touched[index]]] < 0

        if_(is_short.value)(lambda: count(-1))
        return ~is_short.value

    def keep(self) -> Array:
        """Keeps the touched routes. Returns what that adds, without penalties."""
        added = Cell(0.0)

        @for_(self.n_touched.value)
        def _(index: Array) -> None:
            self.refresh(route := self.touched[index])
            self.tours.is_touched[route] = 0
            now, old = (read(one[0].columns, route) for one in (self._live, self._kept))
            added.value += now.bill._replace(penalty=old.bill.penalty).above(old.bill)
            self.violated.value += (now.faults > 0).astype(jnp.int32) - (old.faults > 0)
            self.empty.add(route)
            if_(now.size > 0)(lambda: self.empty.remove(route))
            self._copy(route, self._live, self._kept)

        self.n_touched.value, self.change.value = 0, 0.0
        return added.value

    def take_back(self) -> None:
        """Returns the touched routes to where they were last kept."""
        for_(self.n_touched.value)(lambda i: self._copy(self.touched[i], self._kept, self._live))
        self.n_touched.value, self.change.value = 0, 0.0

    def _copy(self, route: Array, sources: list[Records], targets: list[Records]) -> None:
        targets[0][route] = bits = sources[0][route]
        node = Cell(self.arrays.n + route)

        @for_(bits[self.tours.size.place] + 1)
        def _(_: Array) -> None:
            rows = [source[node.value] for source in sources[1:]]
            for target, row in zip(targets[1:], rows, strict=True):
                target[node.value] = row
            node.value = rows[0][self.nodes.after.place]
