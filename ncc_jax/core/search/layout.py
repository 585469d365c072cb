"""What borders and split regions cost, kept up to date as single points move."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import look
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.connection import degree
from ncc_jax.core.search.members import Neighbours


def border_change(
    graph: Neighbours, prices: Array, labels: Cell, row: Array, source: Array, target: Array
) -> Array:
    """Returns what a move adds to the borders. `prices` has an entry for each of `graph.rows`."""
    start, change = look(graph.starts, row), Cell(0.0)

    @for_(degree(graph, row))
    def _(rank: Array) -> None:
        other, price = labels[look(graph.rows, start + rank)], look(prices, start + rank)
        change.value += jnp.where(other == source, price, jnp.where(other == target, -price, 0))

    return change.value


def border_cost(graph: Neighbours, prices: Array, labels: Cell, n: Array) -> Array:
    """Returns what all borders cost."""
    total = Cell(0.0)

    @for_(n)
    def _(row: Array) -> None:
        start, own, around = look(graph.starts, row), labels[row], Cell(0.0)

        @for_(degree(graph, row))
        def _(rank: Array) -> None:
            is_cut = labels[look(graph.rows, start + rank)] != own
            around.value += look(prices, start + rank) * is_cut

        total.value += around.value

    return total.value / 2


class Regions(NamedTuple):
    """A region of m points has m slots, one for each cluster that it could hold."""

    slots: Values  # (N,) the first slot of each point's region, or UNASSIGNED
    shares: Values  # (N,) float32, one over the size of that region
    price: Values  # () float32, of each cluster in a region beyond its first


class Splits:
    """Counts each cluster's points in each region.

    The number of splits changes only when a last point leaves, so it gives single moves no
    direction. The search follows a concave guide instead: the sum of the roots of each cluster's
    share of each region. Its minima under limits on loads are vertices of a transportation
    problem, which have at most k - 1 splits.

    Attributes:
        count: of the splits.
        emphasis: (2,) the shares of the price at which the search counts splits, and the guide.
    """

    def __init__(self, problem: Problem, regions: Regions, labels: Array) -> None:
        self._regions, self._outside = regions, problem.outside
        self._clusters, self._sizes, self._used = (Cell(jnp.zeros_like(labels)) for _ in range(3))
        self.count, self.emphasis = Cell(0), Cell(jnp.array([1, 0], jnp.float32))
        for_(problem.n)(lambda row: self._book(row, look(labels, row), 1))

    def change(self, row: Array, source: Array, target: Array) -> tuple[Array, Array]:
        """Returns what a move adds to the cost, and what the search counts it as."""
        first, true, guide = look(self._regions.slots, row), Cell(0.0), Cell(0.0)

        @if_(first != UNASSIGNED)
        def _() -> None:
            here, there = (self._size(first, one) for one in (source, target))
            leaves, enters = source >= self._outside, target >= self._outside
            used = self._used[first]
            after = used - (leaves & (here == 1)) + (enters & (there == 0))
            true.value = jnp.maximum(after, 1) - jnp.maximum(used, 1)
            here, there = here.astype(jnp.float32), there.astype(jnp.float32)
            roots = jnp.sqrt(there + 1) - jnp.sqrt(there) - jnp.sqrt(here)
            roots += jnp.sqrt(jnp.maximum(here - 1, 0))
            guide.value = (leaves & enters) * roots * jnp.sqrt(look(self._regions.shares, row))

        felt = self.emphasis[0] * true.value + self.emphasis[1] * guide.value
        return self._regions.price * true.value, self._regions.price * felt

    def move(self, row: Array, source: Array, target: Array) -> None:
        """Counts a point in another cluster."""
        self._book(row, source, -1)
        self._book(row, target, 1)

    def _slot(self, first: Array, cluster: Array) -> tuple[Array, Array]:
        """Returns a cluster's slot or else the next free one, and the end of those in use."""
        at, end = Cell(first), first + self._used[first]

        @while_(lambda: (at.value < end) & (self._clusters[at.value] != cluster))
        def _() -> None:
            at.value += 1

        return at.value, end

    def _size(self, first: Array, cluster: Array) -> Array:
        at, end = self._slot(first, cluster)
        return jnp.where(at < end, self._sizes[at], 0)

    def _book(self, row: Array, cluster: Array, sign: int) -> None:
        first = look(self._regions.slots, row)

        @if_((first != UNASSIGNED) & (cluster >= self._outside))
        def _() -> None:
            at, end = self._slot(first, cluster)
            size = jnp.where(at < end, self._sizes[at], 0) + sign
            last = self._clusters[end - 1], self._sizes[end - 1]
            self._clusters[at] = jnp.where(size > 0, cluster, last[0])
            self._sizes[at] = jnp.where(size > 0, size, last[1])
            used = end - first + (at == end) - (size == 0)
            self.count.value += jnp.maximum(used, 1) - jnp.maximum(end - first, 1)
            self._used[first] = used
