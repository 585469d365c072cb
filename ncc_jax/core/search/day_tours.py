"""Short tours through one day's stops: random insertion, 3-opt, and double-bridge kicks.

The routing search takes a millisecond for such a tour. Measuring a plan takes thousands of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import HUGE, below, look, mix, native
from ncc_jax.core.objective import Values

NEIGHBOURS = 7
_JOURNAL = 512  # reversals in one kick
_LONGEST_KICK = 25  # stops in each of its three stretches
_FEWEST = 8  # nodes, for a kick


class DayTours(NamedTuple):
    """Tours laid end to end. Each has its depot first, and then its stops in a random order."""

    places: Values  # (S, 2) from the depot
    neighbours: Values  # (S, NEIGHBOURS) nodes of the same tour, by `_Tour.leg`
    firsts: Values  # (S,) each tour's first node, and then the end
    nearest: Values  # (S,) from each tour's depot to its nearest stop
    kicks: Values  # () float32, for each stop
    count: Values  # () tours


class _Tour:
    """One of the tours, as an array. Turning a stretch round is the only change."""

    def __init__(self, tours: DayTours) -> None:
        size, self._tours = len(tours.firsts), tours
        self.nodes, self.places = (Cell(lax.iota(jnp.int32, size)) for _ in range(2))
        self.first, self.size, self.nearest = Cell(0), Cell(0), Cell(0.0)
        self.awake, self.waiting = Cell(jnp.zeros(size, jnp.int32)), Cell(0)
        self._is_awake = Cell(jnp.zeros(size, jnp.int32))
        self.journal, self.entries = Cell(jnp.zeros((_JOURNAL, 2), jnp.int32)), Cell(0)

    def leg(self, a: Array, b: Array) -> Array:
        """Legs to the depot are shorter by a constant, so that it is among a stop's neighbours."""
        offset = look(self._tours.places, a) - look(self._tours.places, b)
        is_at_depot = (a == self.first.value) != (b == self.first.value)
        return jnp.sqrt(offset[0] ** 2 + offset[1] ** 2) - is_at_depot * self.nearest.value

    def wrapped(self, place: Array) -> Array:
        size = self.size.value
        return jnp.where(place < 0, place + size, jnp.where(place >= size, place - size, place))

    def at(self, place: Array) -> Array:
        return self.nodes[self.first.value + self.wrapped(place)]

    def beside(self, node: Array, way: Array | int) -> Array:
        return self.at(self.places[node] + way)

    def put(self, node: Array, place: Array) -> None:
        self.nodes[self.first.value + place], self.places[node] = node, place

    def wake(self, node: Array) -> None:
        self.awake[self.waiting.value] = node
        self.waiting.value += 1 - self._is_awake[node]
        self._is_awake[node] = 1

    def next_awake(self) -> Array:
        self.waiting.value -= 1
        self._is_awake[node := self.awake[self.waiting.value]] = 0
        return node

    def turn(self, place: Array, length: Array) -> None:
        @for_(length >> 1)
        def _(step: Array) -> None:
            left, right = self.wrapped(place + step), self.wrapped(place + length - 1 - step)
            a, b = self.at(left), self.at(right)
            self.put(a, right)
            self.put(b, left)

    def turn_for_now(self, place: Array, length: Array) -> None:
        """Is `turn`, and notes it."""
        self.journal[self.entries.value] = jnp.stack([place, length])
        self.entries.value += 1
        self.turn(place, length)

    def exchange(self, a: Array, b: Array, c: Array, d: Array) -> None:
        """Makes a-c and b-d of the legs a-b and c-d, which run the same way."""
        is_forward = self.beside(a, 1) == b
        begin = self.places[jnp.where(is_forward, b, a)]
        end = self.places[jnp.where(is_forward, c, d)]
        length = self.wrapped(end - begin) + 1
        is_short = 2 * length <= self.size.value  # To turn the rest round is the same.
        self.turn_for_now(
            jnp.where(is_short, begin, self.wrapped(end + 1)),
            jnp.where(is_short, length, self.size.value - length),
        )


@native
def order_tours(tours: DayTours) -> Array:
    """Returns (S,) the nodes in the order of driving. Each tour may begin anywhere."""
    tour, after = _Tour(tours), Cell(jnp.zeros(len(tours.firsts), jnp.int32))

    @for_(tours.count)
    def _(index: Array) -> None:
        first = tour.first.value = look(tours.firsts, index)
        size = tour.size.value = look(tours.firsts, index + 1) - first
        tour.nearest.value = look(tours.nearest, index)
        _insert_all(tour, after)
        kicks = (tours.kicks * size.astype(jnp.float32)).astype(jnp.int32) * (size >= _FEWEST)
        least = 1e-5 * (tour.nearest.value + tour.leg(first + 1, first + size - 1)) + 1e-30

        @for_(jnp.where(size > 3, 1 + kicks, 0))
        def _(turn: Array) -> None:
            change, tour.entries.value = Cell(0.0), 0
            # The luck follows from the tour alone, so that its length does not depend on the rest.
            if_(turn > 0)(lambda: _kick(tour, change, mix(size.astype(jnp.uint32), turn)))

            @while_(lambda: tour.waiting.value > 0)
            def _() -> None:
                tour.entries.value *= turn > 0
                node = tour.next_awake()
                if_(tour.entries.value < _JOURNAL - 3)(
                    lambda: _improve(tours, tour, node, least, change)
                )

            @for_(jnp.where(change.value > 0, tour.entries.value, 0))
            def _(back: Array) -> None:
                entry = tour.journal[tour.entries.value - 1 - back]
                tour.turn(entry[0], entry[1])

    return tour.nodes.value


def _insert_all(tour: _Tour, after: Cell) -> None:
    first = tour.first.value
    after[first] = first

    @for_(tour.size.value - 1)
    def _(done: Array) -> None:
        new, best, lowest = first + 1 + done, Cell(first), Cell(HUGE)

        @for_(1 + done)
        def _(offset: Array) -> None:
            a, b = first + offset, after[first + offset]
            added = tour.leg(a, new) + tour.leg(new, b) - tour.leg(a, b)
            best.value = jnp.where(added < lowest.value, a, best.value)
            lowest.value = jnp.minimum(added, lowest.value)

        after[new] = after[best.value]
        after[best.value] = new

    node = Cell(first)

    @for_(tour.size.value)
    def _(place: Array) -> None:
        tour.put(node.value, place)
        if_(tour.size.value > 3)(lambda: tour.wake(node.value))
        node.value = after[node.value]


def _kick(tour: _Tour, change: Cell, seed: Array) -> None:
    """Takes three stretches in a row in the opposite order, which no 3-opt move undoes."""
    longest = jnp.minimum((tour.size.value - 2) // 3, _LONGEST_KICK)
    begin, (a, b, c) = (
        below(seed, 0, tour.size.value),
        (1 + below(seed, i, longest) for i in (1, 2, 3)),
    )

    def price(offsets: Array, sign: int) -> None:
        @for_(4)
        def _(cut: Array) -> None:
            place = tour.wrapped(begin + look(offsets, cut))
            one, other = tour.at(place - 1), tour.at(place)
            change.value += sign * tour.leg(one, other)
            tour.wake(one)
            tour.wake(other)

    total = a + b + c
    price(jnp.stack([0, a, a + b, total]), -1)
    offsets, lengths = jnp.stack([0, 0, c, c + b]), jnp.stack([total, c, b, a])
    for_(4)(lambda i: tour.turn_for_now(tour.wrapped(begin + look(offsets, i)), look(lengths, i)))
    price(jnp.stack([0, c, c + b, total]), 1)


def _improve(tours: DayTours, tour: _Tour, t1: Array, least: Array, change: Cell) -> None:
    """Makes the first move from a node that gains. Nodes have Lin and Kernighan's names."""
    exchanges, count = Cell(jnp.zeros((3, 4), jnp.int32)), Cell(0)

    def each_nearer(node: Array, gain: Array, visit: Callable[[Array, Array], None]) -> None:
        """Visits the neighbours to which a leg leaves some of the gain."""
        rank = Cell(0)

        @while_(lambda: (rank.value < NEIGHBOURS) & (count.value == 0))
        def _() -> None:
            other = look(look(tours.neighbours, node), rank.value)
            left = gain - tour.leg(node, other)
            rank.value = jnp.where(left > 0, rank.value + 1, NEIGHBOURS)
            if_((left > 0) & (other != node))(lambda: visit(other, left))

    @for_(2)
    def _(side: Array) -> None:
        way = 1 - 2 * side
        t2 = tour.beside(t1, way)
        origin = tour.places[t2]

        def along(node: Array) -> Array:
            return tour.wrapped(way * (tour.places[node] - origin))

        def second(t3: Array, first_gain: Array) -> None:
            third_place = along(t3)

            @for_(jnp.where((t3 != t1) & (third_place > 1), 2, 0))
            def _(option: Array) -> None:
                closes = option == 0  # The other choice of t4 makes a ring, which t5 must open.
                t4 = tour.beside(t3, jnp.where(closes, -way, way))
                gain = first_gain + tour.leg(t3, t4)
                two_opt = gain - tour.leg(t4, t1)

                @if_(closes & (two_opt > least))
                def _() -> None:
                    exchanges[0], count.value = jnp.stack([t1, t2, t4, t3]), 1
                    change.value -= two_opt

                def third(t5: Array, second_gain: Array) -> None:
                    is_inside = along(t5) < third_place
                    is_new = (t5 != t3) & (t5 != t1) & (closes | (is_inside & (t4 != t1)))

                    @for_(jnp.where(is_new, jnp.where(closes, 1, 2), 0))
                    def _(choice: Array) -> None:
                        is_ahead = jnp.where(closes, is_inside, choice == 0)
                        t6 = tour.beside(t5, jnp.where(is_ahead, way, -way))
                        total = second_gain + tour.leg(t5, t6) - tour.leg(t6, t1)

                        @if_((total > least) & (t6 != t4) & (t6 != t1) & (count.value == 0))
                        def _() -> None:
                            twice = [[t1, t2, t4, t3], [t1, t4, t6, t5], [t1] * 4]
                            moved = [[t1, t2, t3, t4], [t1, t3, t6, t5], [t3, t5, t2, t4]]
                            turned = [[t1, t2, t6, t5], [t2, t5, t3, t4], [t1] * 4]
                            opened = jnp.where(is_ahead, jnp.array(moved), jnp.array(turned))
                            exchanges.value = jnp.where(closes, jnp.array(twice), opened)
                            count.value = jnp.where(~closes & is_ahead, 3, 2)
                            change.value -= total

                each_nearer(t4, gain, third)

        each_nearer(t2, tour.leg(t1, t2), second)

    @for_(count.value)
    def _(index: Array) -> None:
        ends = exchanges[index]
        tour.exchange(*ends)
        for_(4)(lambda end: tour.wake(look(ends, end)))
