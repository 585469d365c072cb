"""What each trial of the search tries: which center or point goes where, and who reacts."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, assign, for_, if_, values, while_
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
    write,
)
from ncc_jax.core.nearest import rank_nearest
from ncc_jax.core.objective import VIOLATED
from ncc_jax.core.problem import UNASSIGNED, Problem, row_of
from ncc_jax.core.search.cutting import Selection, Whole
from ncc_jax.core.search.region import Region
from ncc_jax.core.search.tuning import Tuning

SETTLE = 0  # moves nothing, and leaves it to the prices
RELOCATE = 1  # takes the center of `mover` to the point at `row`
TRADE = 2  # exchanges the limits of `mover` and `host`
PUSH = 3  # forces one point into another cluster

# The random numbers of one kick.
_STYLE, _ANCHOR, _SIZE, _NEIGHBOUR, _PARTNER, _ROW, _TRADE, _KIND, _OUTSIDE, _PEER = range(10)


class Kick(NamedTuple):
    """One trial."""

    kind: Array
    mover: Array  # () a cluster
    host: Array  # () the cluster that holds `row`
    row: Array  # ()
    selection: Selection

    def lane(self, cluster: Array) -> Array:
        """Returns the lane of one of the selected clusters."""
        return self.selection.lane(cluster)


def draw_kick(whole: Whole, settling: Array, seed: Array) -> Kick:
    """Draws a trial: about a violated cluster if there is one, and a SETTLE if `settling`."""
    problem, clusters, mending = whole.problem, values(whole.clusters), whole.violated.value > 0
    k = problem.k

    overloaded = Cell(False)

    def burden(cluster: Array) -> Array:
        """Rates how much a cluster needs a center; while mending, how much it could help."""
        load = look(clusters.loads, cluster)
        room = -row_of(problem.limits, cluster).excess(load)[0].max()
        cost = look(clusters.costs, cluster) + problem.summed(
            look(whole.prices.value, cluster) * load
        )
        return jnp.where(mending, room * jnp.where(overloaded.value, 1, -1), cost)

    def tournament(sign: int, stream: int) -> Array:
        def challenge(index: Array, best: Array) -> Array:
            other = below(mix(seed, stream), index, k)
            return jnp.where(sign * burden(other) > sign * burden(best), other, best)

        return repeat(Tuning.rivals, challenge, below(seed, stream, k))

    style = uniform(seed, _STYLE)
    far = style < Tuning.far_share
    drawn = jnp.where(far, tournament(-1, _ANCHOR), below(seed, _ANCHOR, k))
    anchor = whole.next_violated(drawn)
    count = jnp.minimum(region_size(mending | settling, uniform(seed, _SIZE)), k)

    overloaded.value = (
        row_of(problem.limits, anchor).excess(look(clusters.loads, anchor))[0].max() > 0
    )
    if problem.objective.reach is not None:
        overloaded.value |= mending & (look(clusters.costs, anchor) > VIOLATED)

    def nearest_clusters(spot: Array) -> Array:
        return rank_nearest(problem, spot, whole.blocks.value, k, LANES, count).indices

    around = nearest_clusters(look(clusters.centers, anchor))
    partner = look(around, below(seed, _NEIGHBOUR, jnp.minimum(count, Tuning.neighbours)))
    distant = tournament(1, _PARTNER)
    partner = _peer(problem, anchor, jnp.where(far, distant, partner), far & ~mending, seed)
    if problem.outside:  # Outliers may deserve a center.
        wanted = ~mending & (uniform(seed, _OUTSIDE) < Tuning.outside_share)
        partner = jnp.where(wanted, 0, partner)
    partner = jnp.where((settling & ~mending) | (style > 1 - Tuning.own_share), anchor, partner)
    # An overloaded cluster wants another center nearby; any other anchor gives up its own.
    swap = overloaded.value
    mover, host = jnp.where(swap, partner, anchor), jnp.where(swap, anchor, partner)

    size, head = look(clusters.sizes, host), look(whole.first.value, host)
    if problem.outside or problem.objective.reach is not None:
        row = whole.member(host, mix(seed, _ROW))
    else:
        row = repeat(below(seed, _ROW, size), lambda _, at: look(whole.after.value, at), head)
    movable = (mover >= problem.n_fixed) & (size > (host >= problem.outside))
    if clusters.medoids is not None:
        movable &= row != look(clusters.medoids, host)
    kind = jnp.where(movable, RELOCATE, SETTLE)
    kind = jnp.where(_wants_trade(problem, mover, host, seed), TRADE, kind)
    chance = uniform(seed, _KIND)
    kind = jnp.where(mending & (chance < Tuning.mending_settle_share), SETTLE, kind)
    pushes = jnp.where(kind == SETTLE, Tuning.stuck_push_share, Tuning.push_share)
    kind = jnp.where(chance > 1 - pushes, PUSH, kind)

    spot = jnp.where(swap, look(clusters.centers, partner), look(problem.points.positions, row))
    lists = write(around, 0, anchor), write(nearest_clusters(spot), 0, partner)
    selection = select(problem, *lists, look(around, 0), count)
    return Kick(jnp.where(settling, SETTLE, kind), mover, host, row, selection)


def region_size(largest: Array, chance: Array) -> Array:
    """Returns the number of clusters in a region: LANES if it is to be the `largest`."""
    extra = chance**Tuning.region_skew * (LANES + 1 - Tuning.smallest_region)
    return jnp.where(largest, LANES, Tuning.smallest_region + extra.astype(jnp.int32))


def _peer(problem: Problem, anchor: Array, partner: Array, far: Array, seed: Array) -> Array:
    """Returns the `partner`, or for a trade across the map one whose limits are nearer."""
    own = row_of(problem.limits, anchor)

    def apart(cluster: Array) -> Array:
        other = row_of(problem.limits, cluster)
        gap = jnp.abs(own.capacity - other.capacity).astype(jnp.float32).sum()
        if own.min_load is not None:
            gap += jnp.abs(own.min_load - other.min_load).astype(jnp.float32).sum()
        return jnp.where((gap > 0) & (cluster >= problem.n_fixed), gap, HUGE)

    def challenge(index: Array, best: Array) -> Array:
        other = below(mix(seed, _PEER), index, problem.k)
        return jnp.where(apart(other) < apart(best), other, best)

    trades = far & _wants_trade(problem, anchor, partner, seed)
    return repeat(trades * below(seed, _PEER, jnp.int32(Tuning.peers)), challenge, partner)


def _wants_trade(problem: Problem, mover: Array, host: Array, seed: Array) -> Array:
    unlike = row_of(problem.limits, mover).differs(row_of(problem.limits, host))
    free = jnp.minimum(mover, host) >= problem.n_fixed
    return unlike & free & (uniform(seed, _TRADE) < Tuning.trade_share)


def select(problem: Problem, first: Array, second: Array, spare: Array, count: Array) -> Selection:
    """Takes `count` distinct clusters from two lists in turn, and `spare` if those fall short."""
    ids = Cell(jnp.where(lanes() < problem.outside, 0, jnp.int32(-1)))  # Outliers always take part.
    fixed, free, turns = Cell(problem.outside), Cell(0), Cell(0)

    @while_(lambda: fixed.value + free.value < count)
    def _() -> None:
        turn = turns.value
        cluster = jnp.where(turn & 1, look(second, turn >> 1), look(first, turn >> 1))
        beyond = turn - 2 * count  # Then any will do, so that no list can keep this loop going.
        cluster = jnp.where(beyond < 0, cluster, jnp.where(beyond == 0, spare, beyond - 1))
        is_fixed = cluster < problem.n_fixed
        turns.value += 1

        @if_(~(ids.value == cluster).any())
        def _() -> None:
            ids[jnp.where(is_fixed, fixed.value, count - 1 - free.value)] = cluster
            fixed.value += is_fixed.astype(jnp.int32)
            free.value += (~is_fixed).astype(jnp.int32)

    return Selection(ids.value, count, fixed.value)


def apply_kick(region: Region, kick: Kick, seed: Array) -> None:
    """Disturbs the region that was cut out for the kick."""
    mover, host = kick.lane(kick.mover), kick.lane(kick.host)
    other = jnp.where(kick.kind == TRADE, host, mover)

    def trade(array: Array) -> Array:
        return write(write(array, mover, look(array, other)), other, look(array, mover))

    region.ids, limits = jax.tree.map(trade, (region.ids, region.problem.limits))
    region.problem = region.problem.replace(limits=limits)

    @if_(kick.kind == RELOCATE)
    def _() -> None:
        row = lax.while_loop(
            lambda at: look(region.rows, at) != kick.row, lambda at: at + 1, jnp.int32(0)
        )
        region.move(row, host, mover)
        region.clusters.centers[mover] = look(region.problem.points.positions, row)
        if region.clusters.medoids is not None:
            region.clusters.medoids[mover] = row
        region.prices[mover] = region.prices[host]

    if_(kick.kind == PUSH)(lambda: push(region, seed))


def push(region: Region, seed: Array) -> None:
    """Moves a point to another lane and holds it there: of some drawn, the one that loses least."""
    problem, axes, labels = region.problem, region.axes, region.labels
    loss = Cell(HUGE / 2)
    # `back` takes the place of a point that was alone.
    best = pushed, source, target, back = [Cell(UNASSIGNED) for _ in range(4)]

    def is_site(row: Array, lane: Array) -> Array:
        return (lane < problem.n_fixed) & region.is_pinned(row, lane)

    @for_(1 + below(seed, -1, problem.n // problem.k))
    def _(index: Array) -> None:
        luck = mix(seed, index)
        row, other = below(luck, LANES, problem.n), below(luck, LANES + 1, problem.n)
        own = labels[row]
        alone, overlooked = region.is_alone(own), uniform(luck, lanes()) < Tuning.overlooked_share
        closed = jnp.where(alone, lanes() != labels[other], overlooked)
        costs = region.lane_costs(row, axes) + region.charges(row)
        lane, cost = least(jnp.where(closed | (lanes() == own), HUGE, costs))
        lost = cost - read(costs, own)

        @if_(~is_site(row, own) & ~(alone & is_site(other, lane)) & (lost < loss.value))
        def _() -> None:
            loss.value = lost
            assign(best, [row, own, lane, jnp.where(alone, other, UNASSIGNED)])

    @for_(
        (pushed.value != UNASSIGNED).astype(jnp.int32)
        + (back.value != UNASSIGNED).astype(jnp.int32)
    )
    def _(second: Array) -> None:
        ends = source.value, target.value
        region.move(
            *jax.tree.map(
                functools.partial(jnp.where, second),
                (back.value, *ends[::-1]),
                (pushed.value, *ends),
            )
        )

    region.held.value = pushed.value
