"""The 0-1 knapsack problem inside a kernel, in float64."""

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.search.tuning import Tuning


def wide(*shape: int) -> Cell:
    """Returns a cell of float64 zeros."""
    return Cell(jnp.zeros(shape, jnp.float64))


class Knapsack:
    """Up to `size` items with positive profits, solved by Pisinger's expanding core.

    Attributes:
        count, ids: the items that were offered.
        taken: whether each is in the best filling that was found.
        price: the profit of a unit of weight for the first item that a greedy filling leaves out.
    """

    def __init__(self, size: int) -> None:
        self.count, self._total, self.price = Cell(0), wide(), wide()
        self.ids, self.taken, self._order, self._path, self._best, self._others = (
            Cell(jnp.zeros(size + 1, jnp.int32)) for _ in range(6)
        )
        self._profits, self._weights, self._ratios = (wide(size + 1) for _ in range(3))

    def clear(self) -> None:
        """Drops all items."""
        self.count.value, self._total.value = 0, 0.0

    def offer(self, id_: Array, profit: Array, weight: Array) -> None:
        """Adds an item."""
        item = self.count.value
        self.ids[item], self._order[item], self.taken[item] = id_, item, 0
        self._profits[item], self._weights[item] = profit, weight
        self._ratios[item] = profit / jnp.maximum(weight, 1e-100)
        self.count.value, self._total.value = item + 1, self._total.value + weight

    def solve(self, room: Array) -> Array:
        """Returns a profit that no filling passes: the best, unless that took too many nodes."""
        if_(self._total.value > room)(self._sort)
        profit, left, split = wide(), Cell(room), Cell(0)

        def fits() -> Array:
            item = self._order[split.value]
            return (split.value < self.count.value) & (
                (self._total.value <= room) | (self._weights[item] <= left.value)
            )

        @while_(fits)
        def _() -> None:
            item = self._order[split.value]
            profit.value += self._profits[item]
            left.value -= self._weights[item]
            self.taken[item], split.value = 1, split.value + 1

        is_full = split.value < self.count.value
        self.price.value = jnp.where(is_full, self._ratios[self._order[split.value]], 0)
        if_(is_full)(lambda: self._branch(profit, left.value, split.value))
        return profit.value

    def _sort(self) -> None:
        """Orders the items by falling ratio, with Shell's sort."""
        gap = Cell(self.count.value)

        @while_(lambda: gap.value > 1)
        def _() -> None:
            gap.value = jnp.where(gap.value < 16, 1, (gap.value >> 2) | 1)

            @for_(self.count.value - gap.value)
            def _(index: Array) -> None:
                at = Cell(index + gap.value)
                item = self._order[at.value]
                ratio = self._ratios[item]

                @while_(
                    lambda: (
                        (at.value >= gap.value)
                        & (self._ratios[self._order[at.value - gap.value]] < ratio)
                    )
                )
                def _() -> None:
                    self._order[at.value] = self._order[at.value - gap.value]
                    at.value -= gap.value

                self._order[at.value] = item

    def _branch(self, record: Cell, left: Array, split: Array) -> None:
        """From the greedy filling, adds items after `split` if there is room, or drops some."""
        fractional = record.value + left * self.price.value
        profit, room, before, after = Cell(record.value), Cell(left), Cell(split - 1), Cell(split)
        depth, length, nodes = Cell(0), Cell(0), Cell(0)

        @while_(lambda: (depth.value >= 0) & (nodes.value < Tuning.knapsack_nodes))
        def _() -> None:
            adds = room.value >= 0
            next_ = jnp.where(adds, after.value, before.value)
            hoped_for = profit.value + room.value * self._ratios[self._order[next_]]
            descends = (next_ >= 0) & (next_ < self.count.value) & (hoped_for > record.value)
            self._path[depth.value] = next_
            self._others[depth.value] = jnp.where(adds, before.value, after.value)
            level = depth.value - 1 + descends
            place, other = self._path[level], self._others[level]
            item, is_after = self._order[place], place >= split
            sign = jnp.where(is_after == descends, 1, -1)
            profit.value += sign * self._profits[item]
            room.value -= sign * self._weights[item]
            before.value = jnp.where(is_after, other, place - 1)
            after.value = jnp.where(is_after, place + 1, other)
            depth.value, nodes.value = level + descends, nodes.value + 1

            @if_(descends & (room.value >= 0) & (profit.value > record.value))
            def _() -> None:
                record.value, length.value = profit.value, depth.value

                @for_(depth.value)
                def _(step: Array) -> None:
                    self._best[step] = self._order[self._path[step]]

        @for_(length.value)
        def _(step: Array) -> None:
            item = self._best[step]
            self.taken[item] = 1 - self.taken[item]

        record.value = jnp.where(depth.value >= 0, fractional, record.value)
