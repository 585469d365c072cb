"""A few neighbouring clusters, cut out as a problem of their own with one cluster to a lane."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, assign, values
from ncc_jax.core.centers import measure, tilt
from ncc_jax.core.kernel import HUGE, lanes, look
from ncc_jax.core.problem import Problem, row_of
from ncc_jax.core.search.tuning import Tuning


class Typical(NamedTuple):
    """The scales that penalties are measured in."""

    cost: Array  # of a point, in each lane. All three broadcast against the loads.
    weight: Array  # of a point
    load: Array


@dataclasses.dataclass
class Region:
    """A trial's working copy. Its labels are lanes, and may break the limits.

    Attributes:
        problem: the region's points and (LANES,) limits.
        ids: (LANES,) the cluster of the whole in each lane; negative in unused lanes.
        rows: (N,) where each point is in the whole.
        labels: (N,)
        clusters: a `Clusters` of (LANES,) cells.
        prices: (LANES,) what one more unit of load costs; negative where `min_load` binds.
        held: the row of a point that a kick has moved and that must stay, or UNASSIGNED.
        left_out: what the outliers cost when it was cut, if there can be any. They are in lane 0.
        opened: by how much the opening costs have grown since then, for sites.
    """

    problem: Problem
    ids: Array
    rows: Array
    labels: Cell
    clusters: Any
    prices: Cell
    held: Cell
    left_out: Array | None = None
    opened: Array | None = None

    @property
    def loads(self) -> Array:
        """(LANES,) the clusters' loads."""
        return self.clusters.loads.value

    @property
    def axes(self) -> Array:
        """(d, LANES) the centers, and below them any tilts."""
        centers, tilts = values((self.clusters.centers, self.clusters.tilts))
        return centers.T if tilts is None else jnp.concatenate([centers.T, tilts.T])

    def cost(self) -> Array:
        """Returns the cost as of the last `update_centers`.

        Outliers and openings count by their change alone: in full they could drown the rest.
        """
        costs = self.clusters.costs.value
        if self.left_out is not None:
            costs -= jnp.where(lanes() == 0, self.left_out, 0)
        return costs.sum() if self.opened is None else costs.sum() + self.opened

    def cost_scale(self) -> Array:
        """Returns the cost as it was cut, with some of what `cost` leaves out."""
        cost, opening = self.cost(), self.problem.limits.opening_costs
        rest = [self.left_out, None if opening is None else opening.sum()]
        for amount in (one for one in rest if one is not None):
            cost += jnp.minimum(amount, Tuning.overhead_cost_scale * cost)
        return cost

    def violation(self) -> Array:
        """Returns by how much the loads miss their limits, all together."""
        return self.problem.limits.total_violation(self.loads)

    def weight(self, row: Array) -> Array:
        """Returns the whole weight of the point at `row`."""
        return look(self.problem.points.weights, row)

    def loads_without(self, weight: Array, lane: Array) -> Array:
        """Returns the (LANES,) loads after `weight` has left `lane`."""
        return self.loads - jnp.where(self.problem.for_measures(lanes() == lane), weight, 0)

    def charges(self, row: Array) -> Array:
        """Returns (LANES,) what the weight of the point at `row` costs at the present prices."""
        return self.problem.summed(self.prices.value * self.weight(row).astype(jnp.float32))

    def lane_costs(self, row: Array, axes: Array) -> Array:
        """Returns the point's (LANES,) costs at the centers `axes`; HUGE in unused lanes."""
        costs, point = self.problem.costs(row, axes), row_of(self.problem.points, row)
        if self.clusters.tilts is not None:
            costs += point.cost_weights * tilt(point.positions, axes)
        return jnp.where(lanes() < self.problem.k, costs, HUGE)

    def is_pinned(self, row: Array, lane: Array) -> Array:
        """Says whether the point at `row` must stay in its `lane`, as its medoid or by a kick."""
        held, medoids = self.held.value == row, self.clusters.medoids
        return held if medoids is None else held | (look(medoids.value, lane) == row)

    def is_alone(self, lane: Array) -> Array:
        """Says whether a lane has only one point, which can then leave only for another."""
        alone = self.clusters.sizes[lane] == 1
        return alone & (lane > 0) if self.problem.outside else alone

    def typical(self) -> Typical:
        """Returns the scales of each cluster.

        Each is blended with the region's mean, so that a cluster of one point has a scale too.
        """

        def blend(amounts: Array) -> Array:
            amounts = amounts.astype(jnp.float32)
            return (amounts + amounts.sum(axis=0) / self.problem.k) / 2

        clusters = values(self.clusters)
        sizes, loads = blend(clusters.sizes), blend(clusters.loads) + 1
        costs = blend(jnp.minimum(clusters.costs, 4.0 * clusters.sizes))  # less forbidden pairs
        costs, sizes = map(self.problem.for_measures, (costs, sizes))
        return Typical(costs / sizes + 1e-20, loads / sizes, loads)

    def move(self, row: Array, source: Array, target: Array) -> None:
        """Moves the point at `row` between two lanes. Its cost waits for `update_centers`."""
        change = (lanes() == target).astype(jnp.int32) - (lanes() == source).astype(jnp.int32)
        self.labels[row] = target
        self.clusters.loads.value += self.problem.for_measures(change) * self.weight(row)
        self.clusters.sizes.value += change

    def update_centers(self) -> None:
        """Brings the centers and costs up to date with the labels."""
        centers = self.clusters.centers.value
        assign(self.clusters, measure(self.problem, self.labels.value, centers))
