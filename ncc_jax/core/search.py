"""Refinement: kick one center, settle the region round it, and keep the result if it is better."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.balance import balance
from ncc_jax.core.centers import Clusters, measure
from ncc_jax.core.exchange import exchange
from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    below,
    lanes,
    least,
    look,
    mix,
    native,
    read,
    repeat,
    uniform,
    when,
    write,
)
from ncc_jax.core.kicks import PUSH, RELOCATE, TRADE, Kick, Members, draw_kick, is_faulty
from ncc_jax.core.metric import in_blocks
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.region import KNOBS as Z
from ncc_jax.core.region import Layout, lane_costs, moved, total_breach


class Effort(NamedTuple):
    """How long and how boldly one call of `search` goes on."""

    steps: Array  # () int32; a step prices one point against a region's centers
    settles: Array  # () int32, trials at the start that move no center
    heat: Array  # (2,) float32, the temperature at the first and at the last step
    until_feasible: Array  # () bool, whether to stop as soon as no cluster is faulty
    knobs: dict


class Searched(NamedTuple):
    """Where a call of `search` ended."""

    layout: Layout
    faults: Array  # () clusters that break a limit or use an unreachable pair
    steps: Array  # () taken
    trials: Array


class _Scratch(NamedTuple):
    """Room for a region's points, all (N, ...), made once and overwritten by each trial."""

    rows: Array  # where each point is in the whole problem
    points: Array
    weights: Array
    cost_weights: Array
    labels: Array


class _Whole(NamedTuple):
    """What an accepted trial changes."""

    layout: Layout
    members: Members
    blocks: Array  # the centers again, laid out by `in_blocks`
    faults: Array


class _Trials(NamedTuple):
    whole: _Whole
    scratch: _Scratch
    steps: Array
    count: Array


@native
def search(
    problem: Problem, labels: Array, centers: Array, prices: Array, effort: Effort, seed: Array
) -> Searched:
    """Anneals over trials. Broken limits are mended first, and are never broken again.

    Args:
        labels: (N,) with no cluster empty. UNASSIGNED points are left alone, which lets callers
            search parts of one problem side by side.
        centers: (K, d) near their clusters, with the fixed ones in place.
        prices: (K,) from an earlier call, or zero.
        seed: () uint32.
    """
    Z.update(effort.knobs)

    def unfinished(state: _Trials) -> Array:
        return (state.steps < effort.steps) & ~(effort.until_feasible & (state.whole.faults == 0))

    def trial(state: _Trials) -> _Trials:
        whole, luck = state.whole, mix(seed, state.count)
        mending, settling = whole.faults > 0, state.count < effort.settles
        kick = draw_kick(problem, *whole[:3], mending, settling & ~mending, mix(luck, 0))
        region, before, rows = _cut_out(problem, whole, state.scratch, kick)
        old_cost, old_breach = before.clusters.costs.sum(), total_breach(region, before.clusters)

        # Local optima differ by about the cost of the points along one cluster's border.
        heat = effort.heat[0] + (effort.heat[1] - effort.heat[0]) * state.steps / effort.steps
        scale = old_cost * lax.rsqrt((region.n * region.k).astype(jnp.float32))
        tolerated = old_cost * (1 - 1e-6) - heat * scale * jnp.log(uniform(luck, 1))
        bar = jnp.where(old_breach > 0, HUGE, tolerated)

        region, ids, kicked = _kicked(problem, region, before, rows, kick, mix(luck, 3))
        balanced = balance(region, kicked, bar)
        passes = jnp.where(mending, 40, Z["passes"].astype(int))
        after, steps = when(
            ~balanced.hopeless,
            lambda soft: (lambda e: (e.layout, e.steps))(exchange(region, soft[0], bar, passes, mix(luck, 2))),
            (balanced.layout, jnp.int32(0)),
        )
        new_breach = total_breach(region, after.clusters)
        better = (new_breach <= old_breach) & (after.clusters.costs.sum() < bar)
        whole = when(better & ~balanced.hopeless, lambda w: _pasted(problem, w, region, after, rows, ids), whole)
        steps += region.n * (1 + 2 * balanced.sweeps) + 30 * balanced.sweeps + 300
        scratch = _Scratch(rows, region.points, region.weights, region.cost_weights, after.labels)
        return _Trials(whole, scratch, state.steps + steps, state.count + 1)

    layout = Layout(labels, measure(problem, labels, centers), prices, jnp.int32(UNASSIGNED))
    faults = repeat(problem.k, lambda c, n: n + is_faulty(problem, layout, c), jnp.int32(0))
    nobody = Members(jnp.full_like(problem.capacity, UNASSIGNED), jnp.zeros_like(labels))

    def enlist(index: Array, members: Members) -> Members:
        row = problem.n - 1 - index
        cluster = look(labels, row)
        return when(cluster != UNASSIGNED, lambda m: _linked(m, cluster, row), members)

    members = repeat(problem.n, enlist, nobody)
    whole = _Whole(layout, members, in_blocks(layout.clusters.centers), faults)
    like = labels, problem.points, problem.weights, problem.cost_weights, labels
    start = _Trials(whole, _Scratch(*map(jnp.zeros_like, like)), jnp.int32(0), jnp.int32(0))
    end = lax.while_loop(unfinished, trial, start)
    return Searched(end.whole.layout, end.whole.faults, end.steps, end.count)


def _linked(members: Members, cluster: Array, row: Array) -> Members:
    following = read(members.first, cluster)
    # The `following < ...` test is always true; it orders the write after the read.
    return Members(
        write(members.first, cluster, jnp.where(following < len(members.after), row, 0)),
        write(members.after, row, following),
    )


def _picked(values: Array, ids: Array) -> Array:
    """Returns the (LANES, ...) rows of (K, ...) values, and zero for the unused lanes."""
    rows = values.at[ids].get(mode="clip", wrap_negative_indices=False)
    return jnp.where((ids >= 0).reshape(-1, *[1] * (values.ndim - 1)), rows, 0)


def _lane_of(ids: Array, cluster: Array) -> Array:
    return jnp.where(ids == cluster, lanes(), LANES).min()


def _cut_out(
    problem: Problem, whole: _Whole, scratch: _Scratch, kick: Kick
) -> tuple[Problem, Layout, Array]:
    """Returns the kick's region as a problem, its layout, and its points' rows in the whole."""
    clusters = jax.tree.map(lambda values: _picked(values, kick.clusters), whole.layout.clusters)
    first_lane = _lane_of(kick.clusters, kick.mover)  # Its points get the first say in a sweep.

    def copy_cluster(turn: Array, state: tuple[_Scratch, Array, Array]) -> tuple:
        scratch, medoids, start = state
        lane = lax.rem(first_lane + turn, kick.count)
        medoid, size = look(clusters.medoids, lane), look(clusters.sizes, lane)

        def copy_point(index: Array, state: tuple[_Scratch, Array, Array]) -> tuple:
            scratch, row, local = state
            sources = problem.points, problem.weights, problem.cost_weights
            values = row, *(look(source, row) for source in sources), lane
            copied = (write(a, start + index, v) for a, v in zip(scratch, values, strict=True))
            local = jnp.where(row == medoid, start + index, local)
            return _Scratch(*copied), look(whole.members.after, row), local

        head = look(whole.members.first, look(kick.clusters, lane))
        scratch, _, local = repeat(size, copy_point, (scratch, head, jnp.int32(UNASSIGNED)))
        return scratch, write(medoids, lane, local), start + size

    start = scratch, jnp.full(LANES, UNASSIGNED, jnp.int32), jnp.int32(0)
    scratch, medoids, n = repeat(kick.count, copy_cluster, start)
    region = dataclasses.replace(
        problem,
        points=scratch.points,
        weights=scratch.weights,
        cost_weights=scratch.cost_weights,
        capacity=_picked(problem.capacity, kick.clusters),
        min_load=_picked(problem.min_load, kick.clusters),
        fixed_centers=clusters.centers,
        n=n,
        k=kick.count,
        n_fixed=kick.fixed,
    )
    prices = _picked(whole.layout.prices, kick.clusters)
    clusters = clusters._replace(medoids=medoids)
    return region, Layout(scratch.labels, clusters, prices, whole.layout.held), scratch.rows


def _kicked(
    problem: Problem, region: Problem, layout: Layout, rows: Array, kick: Kick, seed: Array
) -> tuple[Problem, Array, Layout]:
    """Applies the kick. Also returns the (LANES,) cluster that each lane now stands for."""
    mover, host = _lane_of(kick.clusters, kick.mover), _lane_of(kick.clusters, kick.host)
    traded = write(write(kick.clusters, mover, kick.host), host, kick.mover)
    ids = jnp.where(kick.kind == TRADE, traded, kick.clusters)
    limits = {name: _picked(getattr(problem, name), ids) for name in ("capacity", "min_load")}

    def relocate(layout: Layout) -> Layout:
        row = lax.while_loop(lambda at: look(rows, at) != kick.row, lambda at: at + 1, jnp.int32(0))
        labels, clusters, prices, held = moved(region, layout, row, host, mover)
        clusters = clusters._replace(
            centers=write(clusters.centers, mover, look(region.points, row)),
            medoids=write(clusters.medoids, mover, row if region.median else UNASSIGNED),
        )
        return Layout(labels, clusters, write(prices, mover, Z["inherit"] * read(prices, host)), held)

    layout = when(kick.kind == RELOCATE, relocate, layout)
    layout = when(kick.kind == PUSH, lambda layout: _pushed(region, layout, seed), layout)
    return dataclasses.replace(region, **limits), ids, layout


class _Push(NamedTuple):
    loss: Array
    row: Array
    source: Array
    target: Array
    back: Array  # the point that takes the place of one that was alone, or UNASSIGNED


def _pushed(region: Problem, layout: Layout, seed: Array) -> Layout:
    """Moves a point to another lane and holds it there: of a few drawn, the one that loses least."""
    axes = layout.clusters.centers.T

    def draw(index: Array, best: _Push) -> _Push:
        luck = mix(seed, index)
        row, other = below(luck, LANES, region.n), below(luck, LANES + 1, region.n)
        own, weight = look(layout.labels, row), look(region.weights, row).astype(jnp.float32)
        alone = look(layout.clusters.sizes, own) == 1
        closed = jnp.where(alone, lanes() != look(layout.labels, other), uniform(luck, lanes()) < 0.25)
        costs = lane_costs(region, row, axes) + layout.prices * weight
        lane, cost = least(jnp.where(closed | (lanes() == own), HUGE, costs))
        loss = cost - read(costs, own)
        free = ~is_site(row, own) & ~(alone & is_site(other, lane))
        push = _Push(loss, row, own, lane, jnp.where(alone, other, UNASSIGNED))
        return when(free & (loss < best.loss), lambda _: push, best)

    def is_site(row: Array, lane: Array) -> Array:
        return (lane < region.n_fixed) & layout.pins(row, lane)

    none = jnp.int32(UNASSIGNED)
    draws = 1 + below(seed, -1, lax.div(region.n, region.k))
    _, row, own, lane, back = repeat(draws, draw, _Push(jnp.float32(HUGE / 2), *[none] * 4))
    layout = when(row != UNASSIGNED, lambda old: moved(region, old, row, own, lane), layout)
    layout = when(back != UNASSIGNED, lambda old: moved(region, old, back, lane, own), layout)
    return layout._replace(held=row)


def _pasted(
    problem: Problem, whole: _Whole, region: Problem, settled: Layout, rows: Array, ids: Array
) -> _Whole:
    """Writes a settled region back."""
    local = settled.clusters.medoids
    medoids = jnp.where(local == UNASSIGNED, UNASSIGNED, _picked(rows, local))
    found = settled.clusters._replace(medoids=medoids)

    def paste_cluster(lane: Array, whole: _Whole) -> _Whole:
        cluster, (labels, clusters, prices, held) = look(ids, lane), whole.layout
        clusters = jax.tree.map(lambda old, new: write(old, cluster, look(new, lane)), clusters, found)
        layout = Layout(labels, clusters, write(prices, cluster, look(settled.prices, lane)), held)
        corner = cluster >> 4, jnp.int32(0), cluster & (LANES - 1)
        return _Whole(
            layout,
            whole.members._replace(first=write(whole.members.first, cluster, UNASSIGNED)),
            lax.dynamic_update_slice(whole.blocks, look(found.centers, lane)[None, :, None], corner),
            whole.faults,
        )

    def paste_point(index: Array, state: tuple[Array, Members]) -> tuple[Array, Members]:
        row, cluster = look(rows, index), look(ids, look(settled.labels, index))
        return write(state[0], row, cluster), _linked(state[1], cluster, row)

    whole = repeat(region.k, paste_cluster, whole)
    labels, members = repeat(region.n, paste_point, (whole.layout.labels, whole.members))
    layout = whole.layout._replace(labels=labels)
    faults = when(
        whole.faults > 0,
        lambda _: repeat(problem.k, lambda c, n: n + is_faulty(problem, layout, c), jnp.int32(0)),
        whole.faults,
    )
    return _Whole(layout, members, whole.blocks, faults)
