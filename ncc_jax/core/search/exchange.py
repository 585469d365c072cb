"""Shifts, swaps and two-step chains: the hard half of settling a region.

A breach of the limits is fined, and the fine grows in the clusters where the breach persists,
which pushes it on to clusters that have room. Once all limits hold, they are kept.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    lane_keys,
    lanes,
    least,
    look,
    mix,
    read,
    repeat,
    uniform,
    unpack,
    when,
    write,
)
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.region import (
    Layout,
    breach,
    lane_costs,
    moved,
    remeasured,
    total_breach,
    typical,
)

_FORBIDDEN = 1e12  # A fine that no saving pays for.
_FINE_GROWTH = 2.5  # in each pass that leaves a cluster's limits broken
_PASSES_HOPED_FOR = 2  # A trial goes on while so many more at this pace would pass the bar.
_MENDING_MARGIN = 0.005  # While limits are still broken, coming this close to the bar will do.


class Exchanged(NamedTuple):
    """The state of `exchange`, and its result."""

    layout: Layout
    rates: Array  # (LANES,) the fine for a unit of breach
    passes: Array  # ()
    steps: Array  # () moves priced
    done: Array  # ()


class _Terms(NamedTuple):
    """What stays the same during one pass."""

    region: Problem
    axes: Array  # (d, LANES) centers
    rates: Array  # (LANES,)
    flat: Array  # () added to any breach, so that tiny ones go too
    noise: Array  # () savings below this are rounding

    def fines(self, loads: Array) -> Array:
        amount = breach(loads, self.region.min_load, self.region.capacity)
        return jnp.where(amount > 0, self.rates * (amount.astype(jnp.float32) + self.flat), 0)

    def fine(self, lane: Array, load: Array) -> Array:
        amount = breach(load, look(self.region.min_load, lane), look(self.region.capacity, lane))
        fine = look(self.rates, lane) * (amount.astype(jnp.float32) + self.flat)
        return jnp.where(amount > 0, fine, 0)


class _Border(NamedTuple):
    """Up to LANES points of each cluster that lose least by leaving it."""

    rows: Array  # (LANES * LANES,)
    regrets: Array  # (LANES * LANES,)
    seen: Array  # (LANES,)


def exchange(region: Problem, layout: Layout, bar: Array, passes: Array, seed: Array) -> Exchanged:
    """Mends the limits and descends, for at most `passes`, or until the cost cannot beat `bar`."""
    point_cost, point_weight, _ = typical(region, layout.clusters)
    rates = jnp.abs(layout.prices) + point_cost / point_weight
    flat, noise = 0.05 * point_weight.min(), 1e-4 * point_cost.min()

    def advance(state: Exchanged) -> Exchanged:
        before = state.layout.clusters
        fitted = total_breach(region, before) == 0
        rates = jnp.where(fitted, _FORBIDDEN, state.rates)
        terms = _Terms(region, before.centers.T, rates, flat, noise)
        layout, border = _shift(terms, state.layout, mix(seed, state.passes))
        layout, steps = _eject(terms, layout, border)
        layout = remeasured(region, layout)
        cost = layout.clusters.costs.sum()
        saved = before.costs.sum() - cost
        broken = breach(layout.clusters.loads, region.min_load, region.capacity) > 0
        hoped_for = cost - _PASSES_HOPED_FOR * jnp.maximum(saved, 0)
        hopeless = hoped_for > bar * (1 + _MENDING_MARGIN * ~fitted)
        return Exchanged(
            layout,
            jnp.where(broken, jnp.minimum(state.rates * _FINE_GROWTH, _FORBIDDEN), state.rates),
            state.passes + 1,
            state.steps + steps + 3 * region.n,
            (fitted & (saved <= 1e-5 * cost)) | hopeless | (state.passes + 1 >= passes),
        )

    start = Exchanged(layout, rates, jnp.int32(0), jnp.int32(0), jnp.bool_(False))
    return lax.while_loop(lambda state: ~state.done, advance, start)


def _shift(terms: _Terms, layout: Layout, seed: Array) -> tuple[Layout, _Border]:
    """Makes every single move that pays, and lists the points near each cluster's border."""
    region = terms.region

    def visit(row: Array, state: tuple[Layout, _Border]) -> tuple[Layout, _Border]:
        layout, border = state
        loads, own = layout.clusters.loads, read(layout.labels, row)
        weight, costs = look(region.weights, row), lane_costs(region, row, terms.axes)
        others = loads - jnp.where(lanes() == own, weight, 0)
        best, _ = least(costs + (terms.fines(others + weight) - terms.fines(others)))
        pinned = layout.pins(row, own)
        lane = jnp.where(pinned | (read(layout.clusters.sizes, own) == 1), own, best)

        priced = costs + layout.prices * weight.astype(jnp.float32)
        regret = least(jnp.where(lanes() == lane, HUGE, priced))[1] - read(priced, lane)
        regret *= uniform(seed, row)  # so that another pass tries other points
        seen = read(border.seen, lane)
        slot = lane * LANES + (seen & (LANES - 1))
        held = read(border.regrets, slot)
        listed = ~pinned & ((seen < LANES) | (regret < held))
        border = _Border(
            write(border.rows, slot, jnp.where(listed, row, read(border.rows, slot))),
            write(border.regrets, slot, jnp.where(listed, regret, held)),
            write(border.seen, lane, seen + ~pinned),
        )
        return when(lane != own, lambda old: moved(region, old, row, own, lane), layout), border

    slots = LANES * LANES
    nobody = _Border(
        jnp.zeros(slots, jnp.int32), jnp.zeros(slots, jnp.float32), jnp.zeros(LANES, jnp.int32)
    )
    return repeat(region.n, visit, (layout, nobody))


class _Chain(NamedTuple):
    """A point enters a cluster, and one of that cluster's points leaves for a third, or back."""

    change: Array  # () in cost plus fines
    via: Array  # () the lane entered
    ejected: Array  # () a row
    end: Array  # () the lane that the ejected point goes to
    steps: Array  # () moves priced so far


def _eject(terms: _Terms, layout: Layout, border: _Border) -> tuple[Layout, Array]:
    """Makes the best chain that each border point can start."""
    region, listed = terms.region, jnp.minimum(border.seen, LANES)

    def visit_lane(lane: Array, state: tuple[Layout, Array]) -> tuple[Layout, Array]:
        def visit(position: Array, state: tuple[Layout, Array]) -> tuple[Layout, Array]:
            layout, steps = state
            row = look(border.rows, lane * LANES + position)
            own = read(layout.labels, row)
            chain = _best_chain(terms, layout, border.rows, listed, row, own)

            def apply(layout: Layout) -> Layout:
                layout = moved(region, layout, row, own, chain.via)
                return moved(region, layout, chain.ejected, chain.via, chain.end)

            return when(chain.change < -terms.noise, apply, layout), steps + chain.steps

        return repeat(look(listed, lane), visit, state)

    return repeat(region.k, visit_lane, (layout, jnp.int32(0)))


def _best_chain(
    terms: _Terms, layout: Layout, rows: Array, listed: Array, row: Array, own: Array
) -> _Chain:
    region, loads = terms.region, layout.clusters.loads
    weight, costs = look(region.weights, row), lane_costs(region, row, terms.axes)
    fines, extra = terms.fines(loads), costs - read(costs, own)
    without = loads - jnp.where(lanes() == own, weight, 0)
    alone = read(layout.clusters.sizes, own) == 1
    # A chain that pays has a first step that saves cost or relieves a fine; try only those.
    promise = lane_keys(jnp.where(lanes() == own, HUGE, extra - fines - read(fines, own)))

    def enter(state: tuple[Array, _Chain]) -> tuple[Array, _Chain]:
        key, chain = state
        via, _ = unpack(key)
        remaining = terms.fines(without)
        first = look(extra, via) + (look(remaining, own) - look(fines, own) - look(fines, via))
        closed = (lanes() == via) | (alone & (lanes() != own))

        def eject(position: Array, chain: _Chain) -> _Chain:
            other = look(rows, via * LANES + position)
            leaving, costs = look(region.weights, other), lane_costs(region, other, terms.axes)
            arrival = costs + (terms.fines(without + leaving) - remaining)
            end, second = least(jnp.where(closed, HUGE, arrival))
            fine = terms.fine(via, look(loads, via) + weight - leaving)
            change = first + second - read(costs, via) + fine
            wins = (change < chain.change) & (look(layout.labels, other) == via)
            return when(wins, lambda old: _Chain(change, via, other, end, old.steps), chain)

        chain = repeat(look(listed, via), eject, chain)
        following = jnp.where(promise > key, promise, 0).min()
        return following, chain._replace(steps=chain.steps + look(listed, via))

    zero = jnp.int32(0)
    nothing = _Chain(jnp.float32(0), zero, zero, zero, jnp.int32(2))
    return lax.while_loop(lambda state: state[0] < 0, enter, (promise.min(), nothing))[1]
