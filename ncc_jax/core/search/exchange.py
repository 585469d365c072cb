"""Shifts, swaps and two-step chains: the hard half of settling a region.

A violation of the limits is penalized, and the penalty grows in the clusters where it persists,
which pushes it on to clusters that have room. Once all limits hold, they are kept.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, assign, for_, if_, while_
from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    lane_keys,
    lanes,
    least,
    look,
    mix,
    read,
    uniform,
    unpack,
)
from ncc_jax.core.problem import Limits, row_of
from ncc_jax.core.search.region import Region, Typical
from ncc_jax.core.search.tuning import Tuning


class _Penalties(NamedTuple):
    """What a violation costs during one pass."""

    limits: Limits
    rates: Array  # (LANES,) for a unit of violation
    flat: Array  # () added to any violation
    summed: Callable[[Array], Array]  # over the measures

    def of(self, loads: Array) -> Array:
        amount = self.limits.violation(loads)
        each = jnp.where(amount > 0, self.rates * (amount.astype(jnp.float32) + self.flat), 0)
        return self.summed(each)

    def in_lane(self, lane: Array) -> "_Penalties":
        return _Penalties(*row_of((self.limits, self.rates), lane), self.flat, self.summed)


class _Border(NamedTuple):
    """Up to LANES points of each cluster that lose least by leaving it."""

    rows: Array  # (LANES * LANES,)
    counts: Array  # (LANES,)


def exchange(
    region: Region, typical: Typical, threshold: Array, most_passes: Array, seed: Array
) -> Array:
    """Mends the limits and descends, until the cost is at rest or cannot get below `threshold`.

    Returns:
        The number of moves that it priced.
    """
    point_cost, point_weight = typical.cost, typical.weight
    rates = Cell(jnp.abs(region.prices.value) + point_cost / point_weight)
    flat, noise = (
        Tuning.flat_penalty * point_weight.min(axis=0),
        Tuning.rounding * region.problem.contrast * point_cost.min(),
    )
    limits, passes, steps, done = region.problem.limits, Cell(0), Cell(0), Cell(False)

    @while_(lambda: ~done.value)
    def _() -> None:
        before, fits = region.cost(), region.violation() == 0
        penalties = _Penalties(
            limits, jnp.where(fits, Tuning.strict_penalty, rates.value), flat, region.problem.summed
        )
        axes = region.axes
        border = _shift(region, axes, penalties, mix(seed, passes.value))
        _eject(region, axes, penalties, border, noise, steps)
        region.update_centers()
        cost = region.cost()
        saved = before - cost
        hoped_for = cost - Tuning.passes_hoped_for * jnp.maximum(saved, 0)
        hopeless = hoped_for > threshold * jnp.where(fits, 1, 1 + Tuning.mending_margin)
        raised = jnp.minimum(rates.value * Tuning.penalty_growth, Tuning.strict_penalty)
        rates.value = jnp.where(limits.violation(region.loads) > 0, raised, rates.value)
        passes.value += 1
        steps.value += 3 * region.problem.n
        at_rest = fits & (saved <= Tuning.descended * region.problem.contrast * cost)
        done.value = at_rest | hopeless | (passes.value >= most_passes)

    return steps.value


def _shift(region: Region, axes: Array, penalties: _Penalties, seed: Array) -> _Border:
    """Makes every single move that pays, and lists the points near each cluster's border."""
    rows, regrets = (Cell(jnp.zeros(LANES * LANES, kind)) for kind in (jnp.int32, jnp.float32))
    seen = Cell(jnp.zeros(LANES, jnp.int32))

    @for_(region.problem.n)
    def _(row: Array) -> None:
        own, weight, costs = region.labels[row], region.weight(row), region.lane_costs(row, axes)
        others = region.loads_without(weight, own)
        best = least(costs + (penalties.of(others + weight) - penalties.of(others)))[0]
        pinned = region.is_pinned(row, own)
        lane = jnp.where(pinned | region.is_alone(own), own, best)

        priced = costs + region.charges(row)
        regret = least(jnp.where(lanes() == lane, HUGE, priced))[1] - read(priced, lane)
        regret *= uniform(seed, row)  # so that another pass tries other points
        turn = seen[lane]
        slot = lane * LANES + (turn & (LANES - 1))
        rival = regrets[slot]
        listed = ~pinned & ((turn < LANES) | (regret < rival))
        rows[slot] = jnp.where(listed, row, rows[slot])
        regrets[slot] = jnp.where(listed, regret, rival)
        seen[lane] = jnp.where(pinned, turn, turn + 1)
        if_(lane != own)(lambda: region.move(row, own, lane))

    return _Border(rows.value, jnp.minimum(seen.value, LANES))


class _Chain(NamedTuple):
    """A point enters a cluster, and one of that cluster's points leaves for a third, or back."""

    change: Any  # in cost plus penalties
    via: Any  # the lane entered
    ejected: Any  # a row
    end: Any  # the lane that the ejected point goes to


def _eject(
    region: Region, axes: Array, penalties: _Penalties, border: _Border, noise: Array, steps: Cell
) -> None:
    """Makes the best chain that each border point can start."""

    @for_(region.problem.k)
    def _(lane: Array) -> None:
        @for_(look(border.counts, lane))
        def _(position: Array) -> None:
            row = look(border.rows, lane * LANES + position)
            own = region.labels[row]
            chain = _best_chain(region, axes, penalties, border, row, own, steps)

            @if_(chain.change.value < -noise)
            def _() -> None:
                region.move(row, own, chain.via.value)
                region.move(chain.ejected.value, chain.via.value, chain.end.value)


def _best_chain(
    region: Region,
    axes: Array,
    penalties: _Penalties,
    border: _Border,
    row: Array,
    own: Array,
    steps: Cell,
) -> _Chain:
    loads, weight, costs = region.loads, region.weight(row), region.lane_costs(row, axes)
    now, without = penalties.of(loads), region.loads_without(weight, own)
    own_cost, own_penalty, alone = read(costs, own), read(now, own), region.is_alone(own)
    # A chain that pays has a first step that saves cost or relieves a penalty; try only those.
    promise = lane_keys(jnp.where(lanes() == own, HUGE, costs - own_cost - now - own_penalty))
    # What ending in each lane adds, but for that lane's new penalty. A swap refills the first lane,
    # whose penalty must not be added and then taken off: it can be so large as to drown the costs.
    emptied = jnp.where(alone, HUGE, penalties.in_lane(own).of(look(loads, own) - weight))
    ending = jnp.where(lanes() == own, 0, emptied - now) - own_penalty
    best, key = _Chain(Cell(0.0), Cell(0), Cell(0), Cell(0)), Cell(promise.min())
    steps.value += 2

    @while_(lambda: key.value < 0)
    def _() -> None:
        via = unpack(key.value)[0]
        first = look(costs, via) - own_cost - look(now, via)
        ends = jnp.where(lanes() == via, HUGE, ending)

        @for_(look(border.counts, via))
        def _(position: Array) -> None:
            other = look(border.rows, via * LANES + position)
            leaving, costs = region.weight(other), region.lane_costs(other, axes)
            end, second = least(costs + ends + penalties.of(without + leaving))
            penalty = penalties.in_lane(via).of(look(loads, via) + weight - leaving)
            change = first + second - read(costs, via) + penalty

            @if_((change < best.change.value) & (look(region.labels.value, other) == via))
            def _() -> None:
                assign(best, _Chain(change, via, other, end))

        steps.value += look(border.counts, via)
        key.value = jnp.where(promise > key.value, promise, 0).min()

    return best
