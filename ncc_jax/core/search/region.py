"""A few neighbouring clusters, cut out as a problem of their own with one cluster to a lane."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.centers import Clusters, measure
from ncc_jax.core.kernel import HUGE, add, lanes, look, write
from ncc_jax.core.metric import costs_to
from ncc_jax.core.problem import Problem


class Layout(NamedTuple):
    """Labels, which may break the limits, and what follows from them."""

    labels: Array  # (N,)
    clusters: Clusters
    prices: Array  # (K,) what one more unit of load costs; negative where `min_load` binds
    held: Array  # () the row of a point that a kick has moved and that must stay, or UNASSIGNED

    def pins(self, row: Array, own: Array) -> Array:
        """Says whether the point at `row` must stay in its lane, `own`."""
        return (look(self.clusters.medoids, own) == row) | (self.held == row)


def breach(loads: Array, least: Array, most: Array) -> Array:
    """Returns by how much int32 loads miss their limits."""
    return jnp.maximum(jnp.maximum(loads - most, least - loads), 0)


def total_breach(region: Problem, clusters: Clusters) -> Array:
    """Returns the summed breach, as a float because minimum loads can add up past int32."""
    return breach(clusters.loads, region.min_load, region.capacity).astype(jnp.float32).sum()


def lane_costs(region: Problem, row: Array, axes: Array) -> Array:
    """Returns the point's (LANES,) costs with (d, LANES) centers; HUGE in unused lanes."""
    return jnp.where(lanes() < region.k, costs_to(region, row, axes), HUGE)


def typical(region: Problem, clusters: Clusters) -> tuple[Array, Array, Array]:
    """Returns (LANES,) a point's cost, a point's weight and a load, typical of each cluster.

    Each is blended with the region's mean, so that a cluster of one point has a scale too.
    """

    def blended(values: Array) -> Array:
        values = values.astype(jnp.float32)
        return (values + values.sum() / region.k) / 2

    sizes, loads = blended(clusters.sizes), blended(clusters.loads) + 1
    costs = blended(jnp.minimum(clusters.costs, 4.0 * clusters.sizes))  # less unreachable pairs
    return costs / sizes + 1e-20, loads / sizes, loads


def moved(region: Problem, layout: Layout, row: Array, source: Array, target: Array) -> Layout:
    """Moves the point at `row` between two lanes. Centers and costs wait for `remeasured`."""
    weight, clusters = look(region.weights, row), layout.clusters
    return layout._replace(
        labels=write(layout.labels, row, target),
        clusters=clusters._replace(
            loads=add(add(clusters.loads, source, -weight), target, weight),
            sizes=add(add(clusters.sizes, source, -1), target, 1),
        ),
    )


def remeasured(region: Problem, layout: Layout) -> Layout:
    """Brings the centers and costs up to date with the labels."""
    return layout._replace(clusters=measure(region, layout.labels, layout.clusters.centers))
