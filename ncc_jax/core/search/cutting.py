"""Cuts a region out of the whole problem and pastes it back, at a cost of the region's size."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, cells, for_, if_, values
from ncc_jax.core.centers import measure
from ncc_jax.core.kernel import LANES, look
from ncc_jax.core.nearest import in_blocks
from ncc_jax.core.objective import UNREACHABLE
from ncc_jax.core.problem import UNASSIGNED, Problem, row_of
from ncc_jax.core.search.region import Region


class Selection(NamedTuple):
    """The clusters of a region."""

    ids: Array  # (LANES,) the cluster in each lane, fixed centers first; negative in unused lanes
    size: Array  # () clusters
    fixed: Array  # () fixed centers among them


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

    def is_violated(self, cluster: Array) -> Array:
        """Says whether a cluster breaks its limits or uses a forbidden pair."""
        own = row_of(values(self.clusters), cluster)
        missed = row_of(self.problem.limits, cluster).violation(own.loads)
        return (missed > 0) | (own.costs > UNREACHABLE / 1e3)

    def cut(self, selection: Selection, first_lane: Array) -> Region:
        """Returns a copy of the selected clusters.

        The points of `first_lane` come first, and so get the first say in a sweep.
        """
        ids, (rows, points, labels) = selection.ids, self._room
        clusters = in_lanes(values(self.clusters), ids)
        medoids, n = Cell(jnp.full(LANES, UNASSIGNED, jnp.int32)), Cell(0)

        @for_(selection.size)
        def _(turn: Array) -> None:
            lane = lax.rem(first_lane + turn, selection.size)
            start, size = n.value, look(clusters.sizes, lane)
            medoid, local_medoid = look(clusters.medoids, lane), Cell(UNASSIGNED)
            row = Cell(look(self.first.value, look(ids, lane)))

            @for_(size)
            def _(index: Array) -> None:
                copy = row.value, row_of(self.problem.points, row.value), lane
                _put(self._room, start + index, copy)
                local_medoid.value = jnp.where(
                    row.value == medoid, start + index, local_medoid.value
                )
                row.value = look(self.after.value, row.value)

            medoids[lane] = local_medoid.value
            n.value += size

        problem = self.problem.replace(
            points=values(points),
            limits=in_lanes(self.problem.limits, ids),
            n=n.value,
            k=selection.size,
            n_fixed=selection.fixed,
        )
        clusters = cells(clusters._replace(medoids=medoids.value))
        prices = Cell(in_lanes(self.prices.value, ids))
        return Region(problem, ids, rows.value, labels, clusters, prices, Cell(UNASSIGNED))

    def paste(self, region: Region) -> None:
        """Writes a region back, into the clusters that its lanes now stand for."""
        found = values(region.clusters)
        rows = in_lanes(region.rows, found.medoids)
        found = found._replace(medoids=jnp.where(found.medoids == UNASSIGNED, UNASSIGNED, rows))

        @for_(region.problem.k)
        def _(lane: Array) -> None:
            cluster = look(region.ids, lane)
            _put((self.clusters, self.prices), cluster, row_of((found, region.prices.value), lane))
            self.first[cluster] = UNASSIGNED
            center = look(found.centers, lane)[None, :, None]
            corner = lax.div(cluster, jnp.int32(LANES)), jnp.int32(0), cluster & (LANES - 1)
            self.blocks.value = lax.dynamic_update_slice(self.blocks.value, center, corner)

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


def in_lanes(tree: Any, ids: Array) -> Any:
    """Returns the (LANES, ...) rows of every array in a pytree, or zero for a negative id."""

    def pick(array: Array) -> Array:
        rows = array.at[ids].get(mode="clip", wrap_negative_indices=False)
        return jnp.where((ids >= 0).reshape(-1, *[1] * (array.ndim - 1)), rows, 0)

    return jax.tree.map(pick, tree)


def _put(tree: Any, index: Array, row: Any) -> None:
    jax.tree.map(lambda cell, element: cell.__setitem__(index, element), tree, row)
