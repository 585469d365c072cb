"""Lloyd's iteration with a price on load: the soft half of settling a region.

The limits enter as an augmented Lagrangian. Points move one at a time to the center where their
cost plus the price of their weight is least, and prices follow the loads. Load so flows through
whole chains of full clusters. Once the centers are at rest, the penalty stiffens until the limits
nearly hold.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, lanes, least, look, read, repeat, when
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.region import Layout, lane_costs, moved, remeasured, total_breach, typical

_SOFTEST = 8  # The first stiffness: the price of a whole load too much, in typical costs.
_STIFFENINGS = 4
_STIFFENING = 3.0  # The factor in each.
_AT_REST = 1e-3  # The share of the cost by which a sweep then changes the value.
_MOST_SOFT_SWEEPS = 25
_SWEEPS_HOPED_FOR = 4  # A trial goes on while so many more at this pace would pass the bar.


class Balanced(NamedTuple):
    """The state of `balance`, and its result."""

    layout: Layout
    duals: Array  # (LANES,) the prices in use, which stiffening drives past the true ones
    value: Array  # () the Lagrangian: about the least that these centers can cost
    change: Array  # () how fast `value` has been moving
    sweeps: Array  # ()
    stiffenings: Array  # ()
    hopeless: Array  # () whether `value` will not get below the bar


def balance(region: Problem, layout: Layout, bar: Array) -> Balanced:
    """Moves points, centers and prices to rest, or gives up if the cost will stay above `bar`."""
    point_cost, point_weight, load = typical(region, layout.clusters)
    softest = _SOFTEST * point_cost / (point_weight * load)
    least_load, most_load = _attainable_limits(region, layout.clusters.loads)

    def unfinished(state: Balanced) -> Array:
        fits = (state.stiffenings > 0) & (total_breach(region, state.layout.clusters) == 0)
        wanted = layout.held == UNASSIGNED  # One moved point needs no more than `exchange`.
        return wanted & ~state.hopeless & ~fits & (state.stiffenings <= _STIFFENINGS)

    def advance(state: Balanced) -> Balanced:
        stiffness = softest * _STIFFENING ** state.stiffenings.astype(jnp.float32)
        offset = state.duals / stiffness
        layout = _sweep(region, state.layout, stiffness, least_load, most_load, offset)
        layout = remeasured(region, layout)
        over = (layout.clusters.loads - most_load).astype(jnp.float32)
        under = (layout.clusters.loads - least_load).astype(jnp.float32)
        duals = stiffness * (jnp.maximum(over + offset, 0) + jnp.minimum(under + offset, 0))
        cost = layout.clusters.costs.sum()
        midway = (duals + state.duals) / 2
        value = cost + (midway * jnp.where(midway > 0, over, under)).sum()
        # The value swings as prices settle, so one small change is not yet rest.
        change = jnp.maximum(jnp.abs(value - state.value), state.change / 2 * (state.sweeps > 1))
        change = jnp.where(state.sweeps == 0, cost, change)
        soft = state.stiffenings == 0
        at_rest = (change <= _AT_REST * cost) | (state.sweeps >= _MOST_SOFT_SWEEPS)
        return Balanced(
            layout._replace(prices=jnp.where(soft, duals, layout.prices)),
            duals,
            value,
            change,
            state.sweeps + 1,
            state.stiffenings + (~soft | at_rest),
            soft & (value - jnp.where(at_rest, 1, _SWEEPS_HOPED_FOR) * change > bar),
        )

    zero, unknown = jnp.int32(0), jnp.float32(HUGE)
    start = Balanced(layout, layout.prices, unknown, unknown, zero, zero, jnp.bool_(False))
    return lax.while_loop(unfinished, advance, start)


def _attainable_limits(region: Problem, loads: Array) -> tuple[Array, Array]:
    """Widens the limits evenly if the region's total breaks them, so that prices stay bounded."""
    in_use = lanes() < region.k
    excess = (loads - region.capacity).astype(jnp.float32).sum() / region.k
    shortage = (region.min_load - loads).astype(jnp.float32).sum() / region.k
    return (
        region.min_load - in_use * jnp.ceil(jnp.maximum(shortage, 0)).astype(jnp.int32),
        region.capacity + in_use * jnp.ceil(jnp.maximum(excess, 0)).astype(jnp.int32),
    )


def _sweep(
    region: Problem, layout: Layout, stiffness: Array, low: Array, high: Array, offset: Array
) -> Layout:
    """Gives each point in turn the lane where it adds least to the augmented Lagrangian."""
    axes = layout.clusters.centers.T

    def visit(row: Array, layout: Layout) -> Layout:
        own, whole = read(layout.labels, row), look(region.weights, row)
        weight = whole.astype(jnp.float32)
        others = layout.clusters.loads - jnp.where(lanes() == own, whole, 0)
        # The penalty is a parabola on either side; only the weight that lies on one pays.
        top = (others - high).astype(jnp.float32) + offset + weight
        bottom = (others - low).astype(jnp.float32) + offset
        above, beneath = jnp.clip(top, 0, weight), jnp.clip(-bottom, 0, weight)
        penalty = above * (top - above / 2) + beneath * (bottom + beneath / 2)
        best, _ = least(lane_costs(region, row, axes) + stiffness * penalty)

        def leave(layout: Layout) -> Layout:
            may = (read(layout.clusters.sizes, own) > 1) & ~layout.pins(row, own)
            return moved(region, layout, row, own, jnp.where(may, best, own))

        return when(best != own, leave, layout)

    return repeat(region.n, visit, layout)
