"""Cuts a region out of the whole problem and pastes it back, at a cost of the region's size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, cells, for_, if_, put, values
from ncc_jax.core.centers import measure
from ncc_jax.core.kernel import LANES, lanes, look, uniform
from ncc_jax.core.nearest import in_blocks, write_in_blocks
from ncc_jax.core.objective import VIOLATED
from ncc_jax.core.problem import UNASSIGNED, Problem, row_of
from ncc_jax.core.search.region import Region


class Selection(NamedTuple):
    """The clusters of a region."""

    ids: Array  # (LANES,) the cluster in each lane, fixed centers first; negative in unused lanes
    size: Array  # () clusters
    fixed: Array  # () fixed centers among them

    def lane(self, cluster: Array) -> Array:
        """Returns the lane of one of the selected clusters."""
        return jnp.where(self.ids == cluster, lanes(), LANES).min()


class Whole:
    """All clusters under search, which only an accepted trial changes.

    Attributes:
        labels: (N,)
        clusters: a `Clusters` of (K,) cells.
        prices: (K,)
        first, after: (K,) and (N,) each cluster's points, as a linked list.
        blocks: the centers again, laid out by `in_blocks`.
        violated: how many clusters break a limit or use a forbidden pair.
    """

    def __init__(self, problem: Problem, labels: Array, centers: Array, prices: Array) -> None:
        self.problem, self.labels, self.prices = problem, Cell(labels), Cell(prices)
        self.clusters = cells(measure(problem, labels, centers))
        self.blocks = Cell(in_blocks(self.clusters.centers.value))
        self.first = Cell(jnp.full(len(centers), UNASSIGNED, jnp.int32))
        self.after, self.violated = Cell(jnp.zeros_like(labels)), Cell(0)
        # Room for a region's rows, points and labels, which each trial overwrites.
        self._room = cells(jax.tree.map(jnp.zeros_like, (labels, problem.points, labels)))

        @for_(problem.n)
        def _(index: Array) -> None:
            row = problem.n - 1 - index
            cluster = look(labels, row)
            if_(cluster != UNASSIGNED)(lambda: self._enlist(cluster, row))

        self._count_violated()

    def next_violated(self, first: Array) -> Array:
        """Returns the next violated cluster from `first` on, or `first` if there is none."""
        k, mending = self.problem.k, self.violated.value > 0
        found = lax.while_loop(
            lambda at: mending & (at < first + k) & ~self.is_violated(lax.rem(at, k)),
            lambda at: at + 1,
            first,
        )
        return lax.rem(found, k)

    def is_violated(self, cluster: Array) -> Array:
        """Says whether a cluster breaks its limits or uses a forbidden pair."""
        own = row_of(values(self.clusters), cluster)
        missed = row_of(self.problem.limits, cluster).violation(own.loads)
        broken = (missed > 0).any() | (own.costs > VIOLATED)
        if self.problem.outside or self.problem.has_sites:
            broken &= (own.sizes > 0) & (cluster >= self.problem.outside)
        return broken

    def cut(self, selection: Selection, first_lane: Array) -> Region:
        """Returns a copy of the selected clusters.

        The points of `first_lane` come first, and so get the first say in a sweep.
        """
        ids, (rows, points, labels) = selection.ids, self._room
        by_cluster = values(self.clusters), self.problem.limits, self.prices.value
        # Copying lane by lane makes a tenth of the machine code that gathering all at once does.
        by_lane = clusters, limits, prices = cells(jax.tree.map(_no_lanes, by_cluster))
        n = Cell(0)

        @for_(selection.size)
        def _(turn: Array) -> None:
            lane = lax.rem(first_lane + turn, selection.size)
            cluster, start = look(ids, lane), n.value
            own, *rest = row_of(by_cluster, cluster)
            row, medoid = Cell(look(self.first.value, cluster)), Cell(UNASSIGNED)

            @for_(own.sizes)
            def _(index: Array) -> None:
                copy = row.value, row_of(self.problem.points, row.value), lane
                put(self._room, start + index, copy)
                if own.medoids is not None:
                    medoid.value = jnp.where(row.value == own.medoids, start + index, medoid.value)
                row.value = look(self.after.value, row.value)

            if own.medoids is not None:
                own = own._replace(medoids=medoid.value)
            put(by_lane, lane, (own, *rest))
            n.value += own.sizes

        problem = self.problem.replace(
            points=values(points),
            limits=values(limits),
            n=n.value,
            k=selection.size,
            n_fixed=selection.fixed,
        )
        region = Region(problem, ids, rows.value, labels, clusters, prices, Cell(UNASSIGNED))
        if (costs := problem.points.outlier_costs) is not None:
            outside = Cell(0.0)  # Summed in another order, their cost would seem to have changed.

            @for_(problem.n)
            def _(row: Array) -> None:
                outside.value += (labels[row] == 0) * look(costs, row)

            clusters.costs[0] = region.left_out = outside.value
        return region

    def close(self, cluster: Array) -> None:
        """Empties a site, whose points a region is about to hand to others."""
        for cell in (self.clusters.costs, self.clusters.loads, self.clusters.sizes, self.prices):
            cell[cluster] = jnp.zeros(cell.type.shape[1:], cell.type.dtype)
        self.first[cluster] = UNASSIGNED

    def member(self, cluster: Array, seed: Array) -> Array:
        """Draws one of a cluster's points: if there is any, one that its center does not reach."""
        at, best, top = Cell(look(self.first.value, cluster)), Cell(0), Cell(-1.0)
        center = look(self.clusters.centers.value, cluster)

        @for_(look(self.clusters.sizes.value, cluster))
        def _(turn: Array) -> None:
            luck = uniform(seed, turn) + (self.problem.costs(at.value, center) > VIOLATED)
            best.value = jnp.where(luck > top.value, at.value, best.value)
            top.value, at.value = jnp.maximum(luck, top.value), look(self.after.value, at.value)

        return best.value

    def paste(self, region: Region) -> None:
        """Writes a region back, into the clusters that its lanes now stand for."""

        @for_(region.problem.k)
        def _(lane: Array) -> None:
            cluster = look(region.ids, lane)
            own, price = row_of(values((region.clusters, region.prices)), lane)
            if own.medoids is not None:
                medoid = jnp.where(own.medoids < 0, UNASSIGNED, look(region.rows, own.medoids))
                own = own._replace(medoids=medoid)
            put((self.clusters, self.prices), cluster, (own, price))
            self.first[cluster] = UNASSIGNED
            self.blocks.value = write_in_blocks(self.blocks.value, cluster, own.centers)

        @for_(region.problem.n)
        def _(index: Array) -> None:
            row = look(region.rows, index)
            cluster = look(region.ids, look(region.labels.value, index))
            self.labels[row] = cluster
            self._enlist(cluster, row)

        if_(self.violated.value > 0)(self._count_violated)

    def _enlist(self, cluster: Array, row: Array) -> None:
        self.after[row] = self.first[cluster]
        self.first[cluster] = row

    def _count_violated(self) -> None:
        self.violated.value = 0

        @for_(self.problem.k)
        def _(cluster: Array) -> None:
            self.violated.value += self.is_violated(cluster).astype(jnp.int32)


def _no_lanes(array: Array) -> Array:
    return jnp.zeros((LANES, *array.shape[1:]), array.dtype)
