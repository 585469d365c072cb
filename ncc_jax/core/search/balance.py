"""Lloyd's iteration with a price on load: the soft half of settling a region.

The limits enter as an augmented Lagrangian. Points move one at a time to the center where their
cost plus the price of their weight is least, and prices follow the loads. Load so flows through
whole chains of full clusters. Once the centers are at rest, the penalty stiffens until the limits
nearly hold.
"""

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import HUGE, lanes, least
from ncc_jax.core.problem import UNASSIGNED, Limits
from ncc_jax.core.search.region import Region, Typical
from ncc_jax.core.search.tuning import Tuning


def balance(
    region: Region, typical: Typical, threshold: Array, doomed: Array | bool = False
) -> tuple[Array, Array]:
    """Moves points, centers and prices to rest, or gives up on a cost below `threshold`.

    A region that is `doomed` is given up at once.

    Returns:
        Whether it gave up, and its number of sweeps.
    """
    point_cost, point_weight, load = typical
    softest = Tuning.softest * point_cost / (point_weight * load)
    limits = _attainable_limits(region)
    duals = Cell(region.prices.value)  # the prices in use, which stiffening drives past the true
    value = Cell(HUGE)  # the Lagrangian: about the least that these centers can cost
    pace = Cell(HUGE)  # at which `value` has been moving
    sweeps, stiffenings, hopeless = Cell(0), Cell(0), Cell(doomed)
    hardness = Cell(1.0)
    wanted = region.held.value == UNASSIGNED  # One moved point needs no more than `exchange`.

    def unfinished() -> Array:
        fits = (stiffenings.value > 0) & (region.violation() == 0)
        return wanted & ~hopeless.value & ~fits & (stiffenings.value <= Tuning.stiffenings)

    @while_(unfinished)
    def _() -> None:
        stiffness = softest * hardness.value
        offset = duals.value / stiffness
        _sweep(region, limits, stiffness, offset)
        region.update_centers()
        over, under = limits.excess(region.loads)
        new_duals = stiffness * jnp.maximum(over + offset, 0)
        if under is not None:
            new_duals += stiffness * jnp.minimum(under + offset, 0)
        cost, midway = region.cost(), (new_duals + duals.value) / 2
        binding = over if under is None else jnp.where(midway > 0, over, under)
        new_value = cost + region.problem.summed(midway * binding).sum()
        # The value swings as prices settle, so one small change is not yet rest.
        lingering = jnp.where(sweeps.value > 1, pace.value / 2, 0)
        change = jnp.maximum(jnp.abs(new_value - value.value), lingering)
        change = jnp.where(sweeps.value == 0, cost, change)
        soft = stiffenings.value == 0
        at_rest = (change <= Tuning.at_rest * region.problem.contrast * cost) | (
            sweeps.value >= Tuning.most_soft_sweeps
        )
        hoped_for = new_value - jnp.where(at_rest, 1.0, Tuning.sweeps_hoped_for) * change
        region.prices.value = jnp.where(soft, new_duals, region.prices.value)
        duals.value, value.value, pace.value = new_duals, new_value, change
        sweeps.value += 1
        stiffenings.value += (~soft | at_rest).astype(jnp.int32)
        hardness.value *= jnp.where(~soft | at_rest, Tuning.stiffening, 1.0)
        hopeless.value = soft & (hoped_for > threshold)

    return hopeless.value, sweeps.value


def _attainable_limits(region: Region) -> Limits:
    """Widens the limits evenly if the region's total breaks them, so that prices stay bounded."""
    limits, k = region.problem.limits, region.problem.k

    def share(amounts: Array) -> Array:
        each = jnp.ceil(jnp.maximum(amounts.sum(axis=0) / k, 0)).astype(jnp.int32)
        return jnp.where(region.problem.for_measures(lanes() < k), each, 0)

    over, under = limits.excess(region.loads)
    return limits.widen(0 if under is None else share(-under), share(over))


def _sweep(region: Region, limits: Limits, stiffness: Array, offset: Array) -> None:
    """Gives each point in turn the lane where it adds least to the augmented Lagrangian."""
    axes, leans = region.axes, None
    if region.problem.objective.center == "centroid":
        # A centroid leans toward its own points, which makes staying seem cheaper than it is.
        sizes = jnp.maximum(region.clusters.sizes.value, Tuning.lean_floor).astype(jnp.float32)
        lean = Tuning.lean * region.problem.objective.power / 2
        leans = jnp.where(lanes() < region.problem.n_fixed, 1, 1 + lean / sizes)

    @for_(region.problem.n)
    def _(row: Array) -> None:
        own, weight = region.labels[row], region.weight(row)
        over, under = limits.excess(region.loads_without(weight, own))
        # The penalty is a parabola on either side; only the weight that lies on one pays.
        amount = weight.astype(jnp.float32)
        top = over + offset + amount
        above = jnp.clip(top, 0, amount)
        penalty = above * (top - above / 2)
        if under is not None:
            beneath = jnp.clip(-under - offset, 0, amount)
            penalty += beneath * (under + offset + beneath / 2)
        costs = region.lane_costs(row, axes)
        if leans is not None:
            costs *= jnp.where(lanes() == own, leans, 1)
        best = least(costs + region.problem.summed(stiffness * penalty))[0]

        @if_(best != own)
        def _() -> None:
            stays = region.is_alone(own) | region.is_pinned(row, own)
            region.move(row, own, jnp.where(stays, own, best))
