"""What each trial of the search tries: which center or point goes where, and who reacts."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    below,
    lanes,
    least,
    look,
    mix,
    read,
    repeat,
    uniform,
    when,
    write,
)
from ncc_jax.core.metric import rank_nearest
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.cutting import Selection, Whole, is_faulty, picked
from ncc_jax.core.search.region import Layout, lane_costs, moved

SETTLE = 0  # moves nothing, and leaves it to the prices
RELOCATE = 1  # takes the center of `mover` to the point at `row`
TRADE = 2  # exchanges the limits of `mover` and `host`
PUSH = 3  # forces one point into another cluster

_FAR_SHARE = 0.3  # of trials take a cheap cluster's center to a costly cluster, however far
_OWN_SHARE = 0.2  # move a center within its own cluster
_NEIGHBOURS = 8  # the others move it into one of so many nearest clusters
_TRADE_SHARE = 0.3  # of trials between clusters with unlike limits
_PUSH_SHARE = 0.1
_SMALLEST_REGION = 4


class Kick(NamedTuple):
    """One trial."""

    kind: Array
    mover: Array  # () a cluster
    host: Array  # () the cluster that holds `row`
    row: Array  # ()
    selection: Selection

    def lane(self, cluster: Array) -> Array:
        """Returns the lane of one of the selected clusters."""
        return jnp.where(self.selection.ids == cluster, lanes(), LANES).min()


def draw_kick(problem: Problem, whole: Whole, settling: Array, seed: Array) -> Kick:
    """Draws a trial: about a faulty cluster if there is one, and else a SETTLE if `settling`."""
    layout, k = whole.layout, problem.k
    clusters, mending = layout.clusters, whole.faults > 0
    settling &= ~mending

    def burden(cluster: Array) -> Array:
        charge = look(layout.prices, cluster) * look(clusters.loads, cluster)
        return look(clusters.costs, cluster) + charge

    def tournament(sign: int, stream: int) -> Array:
        def challenge(index: Array, best: Array) -> Array:
            other = below(mix(seed, stream), index, k)
            return jnp.where(sign * burden(other) > sign * burden(best), other, best)

        return repeat(2, challenge, below(seed, stream, k))

    style = uniform(seed, 0)
    far = style < _FAR_SHARE
    drawn = jnp.where(far, tournament(-1, 1), below(seed, 1, k))
    faulty = lax.while_loop(
        lambda at: mending & (at < drawn + k) & ~is_faulty(problem, layout, lax.rem(at, k)),
        lambda at: at + 1,
        drawn,
    )
    anchor = lax.rem(faulty, k)
    extra = uniform(seed, 2) ** 1.5 * (LANES + 1 - _SMALLEST_REGION)  # Small regions are cheap.
    count = jnp.where(mending | settling, LANES, _SMALLEST_REGION + extra.astype(jnp.int32))
    count = jnp.minimum(count, k)

    def nearest_clusters(spot: Array) -> Array:
        return rank_nearest(problem, spot, whole.blocks, k, LANES, count).indices

    around = nearest_clusters(look(clusters.centers, anchor))
    partner = look(around, below(seed, 3, jnp.minimum(count, _NEIGHBOURS)))
    partner = jnp.where(far, jnp.where(mending, below(seed, 4, k), tournament(1, 4)), partner)
    partner = jnp.where(settling | (style > 1 - _OWN_SHARE), anchor, partner)
    # An overloaded cluster wants another center nearby; any other anchor gives up its own.
    swap = look(clusters.loads, anchor) > look(problem.capacity, anchor)
    mover, host = jnp.where(swap, partner, anchor), jnp.where(swap, anchor, partner)

    size, (first, after) = look(clusters.sizes, host), whole.members
    row = repeat(below(seed, 5, size), lambda _, at: look(after, at), look(first, host))
    movable = (mover >= problem.n_fixed) & (size > 1) & (row != look(clusters.medoids, host))
    kind = jnp.where(_wants_trade(problem, mover, host, seed), TRADE, RELOCATE * movable)
    chance = uniform(seed, 7)
    kind = jnp.where(mending & (chance < 0.4), SETTLE, kind)
    # Where no center can move, as with fixed ones, pushes are the only way on.
    kind = jnp.where(chance > 1 - jnp.where(kind == SETTLE, 0.8, _PUSH_SHARE), PUSH, kind)

    spot = jnp.where(swap, look(clusters.centers, partner), look(problem.points, row))
    lists = write(around, 0, anchor), write(nearest_clusters(spot), 0, partner)
    selection = _merged(problem, *lists, look(around, 0), count)
    return Kick(jnp.where(settling, SETTLE, kind), mover, host, row, selection)


def _wants_trade(problem: Problem, mover: Array, host: Array, seed: Array) -> Array:
    most, fewest = (look(a, mover) != look(a, host) for a in (problem.capacity, problem.min_load))
    free = jnp.minimum(mover, host) >= problem.n_fixed
    return (most | fewest) & free & (uniform(seed, 6) < _TRADE_SHARE)


def _merged(problem: Problem, first: Array, second: Array, spare: Array, count: Array) -> Selection:
    """Takes `count` distinct clusters from two lists in turn, and `spare` if those fall short."""

    def take(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        ids, fixed, free, turn = state
        cluster = jnp.where(turn & 1, look(second, turn >> 1), look(first, turn >> 1))
        cluster = jnp.where(turn < 2 * count, cluster, spare)
        is_fixed = cluster < problem.n_fixed

        def append(held: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            slot = jnp.where(is_fixed, fixed, count - 1 - free)
            return write(held[0], slot, cluster), fixed + is_fixed, free + ~is_fixed

        return *when(~(ids == cluster).any(), append, (ids, fixed, free)), turn + 1

    zero = jnp.int32(0)
    start = jnp.full(LANES, -1, jnp.int32), zero, zero, zero
    ids, fixed, _, _ = lax.while_loop(lambda state: state[1] + state[2] < count, take, start)
    return Selection(ids, count, fixed)


def kicked(
    problem: Problem, region: Problem, layout: Layout, rows: Array, kick: Kick, seed: Array
) -> tuple[Problem, Layout, Array]:
    """Applies the kick to its region. Also returns the (LANES,) cluster that each lane now is."""
    mover, host, ids = kick.lane(kick.mover), kick.lane(kick.host), kick.selection.ids
    ids = jnp.where(kick.kind == TRADE, write(write(ids, mover, kick.host), host, kick.mover), ids)
    most, fewest = picked(problem.capacity, ids), picked(problem.min_load, ids)

    def relocate(layout: Layout) -> Layout:
        row = lax.while_loop(lambda at: look(rows, at) != kick.row, lambda at: at + 1, jnp.int32(0))
        labels, clusters, prices, held = moved(region, layout, row, host, mover)
        clusters = clusters._replace(
            centers=write(clusters.centers, mover, look(region.points, row)),
            medoids=write(clusters.medoids, mover, row if region.median else UNASSIGNED),
        )
        return Layout(labels, clusters, write(prices, mover, read(prices, host)), held)

    layout = when(kick.kind == RELOCATE, relocate, layout)
    layout = when(kick.kind == PUSH, lambda layout: _pushed(region, layout, seed), layout)
    return dataclasses.replace(region, capacity=most, min_load=fewest), layout, ids


class _Push(NamedTuple):
    loss: Array
    row: Array
    source: Array
    target: Array
    back: Array  # the point that takes the place of one that was alone, or UNASSIGNED


def _pushed(region: Problem, layout: Layout, seed: Array) -> Layout:
    """Moves a point to another lane and holds it there: of some drawn, the one that loses least."""
    axes = layout.clusters.centers.T

    def is_site(row: Array, lane: Array) -> Array:
        return (lane < region.n_fixed) & layout.pins(row, lane)

    def draw(index: Array, best: _Push) -> _Push:
        luck = mix(seed, index)
        row, other = below(luck, LANES, region.n), below(luck, LANES + 1, region.n)
        own, weight = look(layout.labels, row), look(region.weights, row).astype(jnp.float32)
        alone = look(layout.clusters.sizes, own) == 1
        skipped = uniform(luck, lanes()) < 0.25  # so that every lane has a chance
        closed = jnp.where(alone, lanes() != look(layout.labels, other), skipped)
        costs = lane_costs(region, row, axes) + layout.prices * weight
        lane, cost = least(jnp.where(closed | (lanes() == own), HUGE, costs))
        push = _Push(cost - read(costs, own), row, own, lane, jnp.where(alone, other, UNASSIGNED))
        free = ~is_site(row, own) & ~(alone & is_site(other, lane))
        return when(free & (push.loss < best.loss), lambda _: push, best)

    nothing = _Push(jnp.float32(HUGE / 2), *[jnp.int32(UNASSIGNED)] * 4)
    _, row, own, lane, back = repeat(1 + below(seed, -1, region.n // region.k), draw, nothing)
    layout = when(row != UNASSIGNED, lambda old: moved(region, old, row, own, lane), layout)
    layout = when(back != UNASSIGNED, lambda old: moved(region, old, back, lane, own), layout)
    return layout._replace(held=row)
