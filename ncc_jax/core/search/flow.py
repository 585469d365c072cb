"""The cheapest assignment to given centers if points may split: a minimum-cost flow.

The nodes are the clusters. The arc from one to another costs the least change, for a unit of load,
among the first one's points. A cluster with too much load sends it along a shortest path to one
with room, and one with too little draws it from one that can spare some. One path so shifts load
across the whole map. Prices are the potentials that keep all arcs non-negative, and they carry over
from one call to the next, so that little is left to shift after a small move of the centers.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, cells, for_, if_, put, while_
from ncc_jax.core.kernel import HUGE, look, smallest
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import UNASSIGNED, Problem, row_of
from ncc_jax.core.search.tuning import Tuning


class Shares(NamedTuple):
    """The parts into which the points are split."""

    row: Values  # (P,) the point
    cluster: Values  # (P,)
    amount: Values  # (P,) int32 of the point's weight; zero in an unused share


class Flow:
    """An assignment under way. Every point must weigh something.

    Attributes:
        costs: (N, K) of each whole point at each center; HUGE beyond k. The caller fills them in.
        shares, count: a `Shares` of cells, and how many of them are in use.
        first, after: (K,) and (P,) each cluster's shares, as a linked list.
        pinned: (N,) nonzero for a point that stays whole and where it is.
        stuck: whether some limit cannot be met.
        work: vectors of K that have been gone over.
        inside: the cost without the outliers', which the caller keeps.
    """

    def __init__(
        self,
        problem: Problem,
        shares: Shares,
        count: Array,
        prices: Array,
        pinned: Array,
        exact: Array,
        leeway: Array,
    ) -> None:
        size, width, _ = problem.shape
        self.problem, self.shares, self.count = problem, cells(shares), Cell(count)
        self.prices, self.pinned = Cell(prices), Cell(pinned)
        self.costs = Cell(jnp.zeros((size, width), jnp.float32))
        self.first, self.loads = (Cell(jnp.zeros(width, jnp.int32)) for _ in range(2))
        self.after = Cell(jnp.zeros_like(shares.row))
        self._arcs = Cell(jnp.zeros((width, width), jnp.float32))
        self._leeway = jnp.where(exact, 0, leeway)
        self._tie = jnp.where(exact, Tuning.exact_tie, Tuning.tie) * problem.contrast
        self.stuck, self.work, self.inside = Cell(False), Cell(0), Cell(0.0)

    def weight(self, row: Array) -> Array:
        """Returns a point's weight as a float."""
        return look(self.problem.points.weights, row).astype(jnp.float32)

    def part(self, share: Shares) -> Array:
        """Returns how much of its point a share is, from 0 to 1."""
        return share.amount.astype(jnp.float32) / self.weight(share.row)

    def regrets(self, row: Array, cluster: Array) -> Array:
        """Returns (K,) how much dearer the point is elsewhere than in `cluster`, with prices."""
        costs, prices = look(self.costs.value, row), self.prices.value
        charges = (prices - look(prices, cluster)) * self.weight(row)
        return costs - self.cost(row, cluster) + charges

    def cost(self, row: Array, cluster: Array) -> Array:
        """Returns what a whole point costs at a center."""
        return look(look(self.costs.value, row), cluster)

    def each_share(self, cluster: Array, visit: Callable[[Array, Shares], None]) -> None:
        """Calls `visit` with the index and the content of each of a cluster's shares."""
        at = Cell(self.first[cluster])

        @while_(lambda: at.value != UNASSIGNED)
        def _() -> None:
            index, at.value = at.value, self.after[at.value]
            visit(
                index,
                Shares(look(self.shares.row.value, index), cluster, self.shares.amount[index]),
            )

    def solve(self) -> None:
        """Brings the shares and the prices to their optimum for the present costs."""
        self._go_to_cheapest()
        self.stuck.value = False
        patience = Cell(Tuning.paths_a_point * (self.problem.n + self.problem.k))

        @for_(self.problem.k)
        def _(cluster: Array) -> None:
            @while_(lambda: (jnp.abs(self.surplus(cluster)) > self._leeway) & ~self.stuck.value)
            def _() -> None:
                self._shift(cluster)
                patience.value -= 1
                self.stuck.value |= patience.value < 0

    def _go_to_cheapest(self) -> None:
        """Moves each share to the cluster where it is cheapest at the present prices."""
        listed = self.count.value
        self.first.value, self.loads.value, self.count.value = UNASSIGNED, 0, 0
        self._arcs.value = HUGE

        @for_(listed)
        def _(index: Array) -> None:
            row, own, amount = (cell[index] for cell in self.shares)

            @if_(amount > 0)
            def _() -> None:
                best, regret = smallest(self.regrets(row, own))
                # A split point is tied but for rounding, and should stay split.
                free, gains = self.pinned[row] == 0, regret < -self._tie * self.cost(row, own)
                self._give(row, jnp.where(free & gains, best, own), amount)

        self.work.value += 2 * listed

    def _give(self, row: Array, cluster: Array, amount: Array) -> None:
        """Adds some of a point's weight to a cluster."""
        found, held = Cell(UNASSIGNED), Cell(0)

        def compare(index: Array, share: Shares) -> None:
            found.value = jnp.where(share.row == row, index, found.value)
            held.value = jnp.where(share.row == row, share.amount, held.value)

        is_part = amount < look(self.problem.points.weights, row)
        if_(is_part)(lambda: self.each_share(cluster, compare))

        @if_(found.value == UNASSIGNED)
        def _() -> None:
            found.value = self.count.value
            self.count.value += 1
            self.after[found.value] = self.first[cluster]
            self.first[cluster] = found.value

        put(self.shares, found.value, Shares(row, cluster, held.value + amount))
        self.loads[cluster] += amount
        self._offer(row, cluster)

    def _offer(self, row: Array, cluster: Array) -> None:
        """Lowers a cluster's arcs to what it costs to move the point at `row` out of it."""

        @if_(self.pinned[row] == 0)
        def _() -> None:
            changes = (look(self.costs.value, row) - self.cost(row, cluster)) * (
                1 / self.weight(row)
            )
            self._arcs[cluster] = jnp.minimum(self._arcs[cluster], changes)

    def surplus(self, cluster: Array) -> Array:
        """Returns the load that a cluster has too much, or too little, for its limits and price."""
        limits, load, price = row_of(
            (self.problem.limits, self.loads.value, self.prices.value), cluster
        )
        most = jnp.where(price < 0, limits.min_load, limits.capacity)
        surplus = load - jnp.clip(
            load, jnp.where(price > 0, limits.capacity, limits.min_load), most
        )
        return surplus

    def _shift(self, origin: Array) -> None:
        """Sends some of a cluster's surplus along a shortest path, or draws some of its lack."""
        surplus = self.surplus(origin)
        sign = jnp.sign(surplus)
        end, room, parents = self._shortest_path(origin, sign)
        amount = Cell(jnp.minimum(jnp.abs(surplus), room))
        chosen = Cell(jnp.zeros_like(parents))

        def each_arc(visit: Callable[[Array, Array], None]) -> None:
            at = Cell(end)

            @while_(lambda: (at.value != origin) & (amount.value > 0))
            def _() -> None:
                near, far = look(parents, at.value), at.value
                at.value = near
                visit(jnp.where(sign > 0, near, far), jnp.where(sign > 0, far, near))

        def choose(giver: Array, taker: Array) -> None:
            least, best, held = Cell(HUGE), Cell(0), Cell(0)

            def compare(index: Array, share: Shares) -> None:
                change = (self.cost(share.row, taker) - self.cost(share.row, giver)) / self.weight(
                    share.row
                )
                wins = (change < least.value) & (share.amount > 0) & (self.pinned[share.row] == 0)
                least.value = jnp.where(wins, change, least.value)
                best.value = jnp.where(wins, index, best.value)
                held.value = jnp.where(wins, share.amount, held.value)

            self.each_share(giver, compare)
            chosen[giver] = best.value
            amount.value = jnp.minimum(amount.value, held.value)

        def move(giver: Array, taker: Array) -> None:
            index = look(chosen.value, giver)
            row, left = self.shares.row[index], self.shares.amount[index] - amount.value
            self.shares.amount[index] = left
            self.loads[giver] -= amount.value
            self._give(row, taker, amount.value)

            @if_(left == 0)
            def _() -> None:
                def offer(_: Array, share: Shares) -> None:
                    if_(share.amount > 0)(lambda: self._offer(share.row, giver))
                    self.work.value += 1

                self._arcs[giver] = jnp.full_like(self.prices.value, HUGE)
                self.each_share(giver, offer)

        each_arc(choose)
        each_arc(move)
        self.stuck.value |= self.count.value + self.problem.k > len(self.after.value)

    def _shortest_path(self, origin: Array, sign: Array) -> tuple[Array, Array, Array]:
        """Runs Dijkstra's algorithm up to the nearest cluster that can end a path, and reprices.

        With a `sign` of -1, arcs, loads and prices are all mirrored, and the search is for load.

        Returns:
            That cluster, the amount that it can take, and (K,) each cluster's parent on its path.
        """
        prices = self.prices.value * sign.astype(jnp.float32)
        ids = lax.iota(jnp.int32, len(prices))
        reached = Cell(jnp.full_like(prices, HUGE))  # the distances of the clusters that are done
        waiting, parents = Cell(reached.value), Cell(ids)
        at, distance = Cell(origin), Cell(0.0)
        end, room, total, freed = Cell(origin), Cell(0), Cell(HUGE), Cell(False)

        @while_(lambda: distance.value < jnp.minimum(total.value, Tuning.longest_path))
        def _() -> None:
            here, price = at.value, look(prices, at.value)
            limits, load = row_of((self.problem.limits, self.loads.value), here)
            below_least = jnp.where(sign > 0, limits.min_load - load, load - limits.capacity)
            below_most = jnp.where(sign > 0, limits.capacity - load, load - limits.min_load)
            # A cluster that is paid to reach its minimum takes more only once that pay has ended.
            paid = (price < 0) & (below_least <= 0)
            through = distance.value - jnp.where(paid, price, 0)

            @if_((paid | (below_most > 0)) & (through < total.value))
            def _() -> None:
                end.value, total.value, freed.value = here, through, paid
                room.value = jnp.where((price < 0) & ~paid, below_least, jnp.maximum(below_most, 0))

            reached[here] = distance.value
            arcs = Cell(look(self._arcs.value, here))

            @if_(sign < 0)
            def _() -> None:
                arcs.value = lax.dynamic_index_in_dim(self._arcs.value, here, 1, False)

            further = distance.value + jnp.maximum(arcs.value + (prices - price), 0)
            is_open = (reached.value == HUGE) & (ids < self.problem.k)
            # Bits, because LLVM makes a masked store of a `where`, which is slow on some
            # processors.
            nearer = lax.bitcast_convert_type(further - waiting.value, jnp.int32) >> 31
            parents.value ^= (parents.value ^ here) & nearer & -is_open.astype(jnp.int32)
            waiting.value = jnp.where(is_open, jnp.minimum(further, waiting.value), HUGE)
            at.value = smallest(waiting.value)[0]
            distance.value = waiting[at.value]
            self.work.value += 2

        found = total.value < HUGE
        self.stuck.value |= ~found
        raised = prices + jnp.where(found, jnp.maximum(total.value - reached.value, 0), 0)
        raised = jnp.where(prices < 0, jnp.minimum(raised, 0), raised)
        raised = jnp.where(freed.value & (ids == end.value), 0, raised)
        self.prices.value = raised * sign.astype(jnp.float32)
        return end.value, room.value, parents.value
