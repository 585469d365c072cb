"""Finds the points that a cluster would lose touch with, if one of its points left it."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import look
from ncc_jax.core.search.members import Neighbours


def degree(neighbours: Neighbours, row: Array) -> Array:
    """Returns the number of a point's neighbours."""
    return look(neighbours.starts, row + 1) - look(neighbours.starts, row)


def neighbour(neighbours: Neighbours, row: Array, turn: Array, step: Array | int = 0) -> Array:
    """Returns the neighbour so many steps on from a `turn`, from 0 to 1, round a point."""
    count = degree(neighbours, row)
    rank = (turn * count.astype(jnp.float32)).astype(jnp.int32) + step
    return look(
        neighbours.rows, look(neighbours.starts, row) + rank - jnp.where(rank < count, 0, count)
    )


def each_neighbour(neighbours: Neighbours, row: Array, visit: Callable[[Array], None]) -> None:
    """Calls `visit` with each neighbour of a point."""
    start = look(neighbours.starts, row)
    for_(degree(neighbours, row))(lambda rank: visit(look(neighbours.rows, start + rank)))


class Connection:
    """Searches outward from the neighbours of a point, until they have found one another.

    Attributes:
        work: the points that have been visited.
    """

    def __init__(self, neighbours: Neighbours, labels: Cell) -> None:
        self._neighbours, self._labels = neighbours, labels
        # Each search has a number, which marks the points that it has reached.
        self._reached, self._beside = (Cell(jnp.zeros_like(labels.value)) for _ in range(2))
        self._search, self.work = Cell(0), Cell(0)

    def cut_off(self, row: Array, queue: Cell, end: Cell, turn: Array, most: Array) -> Array:
        """Appends to `queue` all pieces but one that the cluster falls into without a point.

        Args:
            end: the length of `queue`.
            turn: from 0 to 1; it decides the piece that stays if all are small.
            most: the most points that one search may reach.

        Returns:
            False if two searches have gone so far without meeting, and the pieces are unknown.
        """
        graph, labels, reached = self._neighbours, self._labels, self._reached
        own, first = labels[row], self._search.value + 1
        missing, has_body, known = Cell(0), Cell(False), Cell(True)
        self._search.value = first

        def count(other: Array) -> None:
            self._beside[other] = first
            missing.value += labels[other] == own

        each_neighbour(graph, row, count)

        def reach(other: Array) -> None:
            queue[end.value], reached[other] = other, self._search.value
            end.value += 1
            missing.value -= self._beside[other] == first

        def search(origin: Array) -> None:
            self._search.value += 1
            begin, met = end.value, Cell(False)
            at = Cell(begin)
            reach(origin)

            def goes_on() -> Array:
                wanted = ~met.value & (has_body.value | (missing.value > 0))
                return wanted & (at.value < end.value) & (end.value - begin < most)

            def visit(other: Array) -> None:
                inside, mark = (labels[other] == own) & (other != row), reached[other]
                met.value |= inside & (mark >= first) & (mark < self._search.value)
                if_(inside & (mark < first))(lambda: reach(other))

            @while_(goes_on)
            def _() -> None:
                each_neighbour(graph, queue[at.value], visit)
                at.value += 1

            self.work.value += 1 + at.value - begin
            is_last = ~has_body.value & (missing.value == 0)
            is_piece = (at.value == end.value) & ~met.value & ~is_last
            known.value &= is_piece | met.value | ~has_body.value
            has_body.value |= ~is_piece
            end.value = jnp.where(is_piece, end.value, begin)

        @for_(jnp.where(missing.value > 1, degree(graph, row), 0))
        def _(rank: Array) -> None:
            other = neighbour(graph, row, turn, rank)
            is_new = (labels[other] == own) & (reached[other] < first)
            if_(is_new & known.value)(lambda: search(other))

        return known.value
