"""What each trial of the search tries: which center goes where, and which clusters react."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import LANES, below, look, mix, repeat, uniform, when, write
from ncc_jax.core.metric import rank_nearest
from ncc_jax.core.problem import UNREACHABLE, Problem
from ncc_jax.core.region import KNOBS as Z
from ncc_jax.core.region import Layout, breach

SETTLE, RELOCATE, TRADE, PUSH = range(4)


class Members(NamedTuple):
    """Each cluster's points, as linked lists."""

    first: Array  # (K,)
    after: Array  # (N,)


class Kick(NamedTuple):
    """One trial. SETTLE moves nothing; TRADE exchanges the limits of `mover` and `host`."""

    kind: Array
    mover: Array  # () the cluster whose center goes to `row`
    host: Array  # () the cluster that holds `row`
    row: Array  # ()
    clusters: Array  # (LANES,) the region, fixed centers first
    count: Array  # () clusters in the region
    fixed: Array  # () fixed centers among them


def is_faulty(problem: Problem, layout: Layout, cluster: Array) -> Array:
    """Says whether a cluster breaks its limits or uses an unreachable pair."""
    limits = look(problem.min_load, cluster), look(problem.capacity, cluster)
    unreachable = look(layout.clusters.costs, cluster) > UNREACHABLE / 1e3
    return (breach(look(layout.clusters.loads, cluster), *limits) > 0) | unreachable


def draw_kick(
    problem: Problem,
    layout: Layout,
    members: Members,
    blocks: Array,
    mending: Array,
    settling: Array,
    seed: Array,
) -> Kick:
    """Draws a trial.

    Args:
        blocks: the centers, laid out by `in_blocks`.
        mending: () whether some cluster is faulty; the trial is then about one of those.
        settling: () whether to leave all centers in place.
    """
    clusters, k = layout.clusters, problem.k

    def burden(cluster: Array) -> Array:
        return look(clusters.costs, cluster) + look(layout.prices, cluster) * look(clusters.loads, cluster)

    def tournament(sign: int, stream: int) -> Array:
        def challenge(index: Array, best: Array) -> Array:
            other = below(mix(seed, stream), index, k)
            return jnp.where(sign * burden(other) > sign * burden(best), other, best)

        return repeat(Z["tour"].astype(int), challenge, below(seed, stream, k))

    style = uniform(seed, 0)
    far = style < Z["far"]
    mover = jnp.where(far, tournament(-1, 1), below(seed, 1, k))
    faulty = lax.while_loop(
        lambda at: mending & (at < mover + k) & ~is_faulty(problem, layout, lax.rem(at, k)),
        lambda at: at + 1,
        mover,
    )
    anchor = lax.rem(faulty, k)
    spread = uniform(seed, 2) ** Z["skew"]
    count = (Z["rmin"] + spread * (Z["rmax"] + 1 - Z["rmin"])).astype(jnp.int32)
    count = jnp.minimum(jnp.where(mending | settling, LANES, count), k)
    around = rank_nearest(problem, look(clusters.centers, anchor), blocks, k, LANES, count).indices
    near = look(around, below(seed, 3, jnp.minimum(count, Z["near"].astype(int))))
    partner = jnp.where(style > 1 - Z["own"], anchor, near)
    partner = jnp.where(far, jnp.where(mending, below(seed, 4, k), tournament(1, 4)), partner)
    partner = jnp.where(settling, anchor, partner)
    # An overloaded cluster wants another center nearby; any other anchor gives up its own.
    swap = look(clusters.loads, anchor) > look(problem.capacity, anchor)
    mover, host = jnp.where(swap, partner, anchor), jnp.where(swap, anchor, partner)

    size = look(clusters.sizes, host)
    row = repeat(below(seed, 5, size), lambda _, at: look(members.after, at), look(members.first, host))
    movable = (mover >= problem.n_fixed) & (size > 1) & (row != look(clusters.medoids, host))
    unlike = (look(problem.capacity, mover) != look(problem.capacity, host)) | (
        look(problem.min_load, mover) != look(problem.min_load, host)
    )
    trade = unlike & (jnp.minimum(mover, host) >= problem.n_fixed) & (uniform(seed, 6) < 0.3)
    kind = jnp.where(trade, TRADE, jnp.where(movable, RELOCATE, SETTLE))
    chance = uniform(seed, 7)
    kind = jnp.where(mending & (chance < 0.4), SETTLE, kind)
    kind = jnp.where(chance > 1 - jnp.where(kind == SETTLE, 0.8, Z["push"]), PUSH, kind)
    kind = jnp.where(settling, SETTLE, kind)

    spot = jnp.where(swap, look(clusters.centers, partner), look(problem.points, row))
    beyond = rank_nearest(problem, spot, blocks, k, LANES, count).indices
    ids, fixed = _merged(write(around, 0, anchor), write(beyond, 0, partner), around, count, problem)
    return Kick(kind, mover, host, row, ids, count, fixed)


def _merged(
    first: Array, second: Array, spare: Array, count: Array, problem: Problem
) -> tuple[Array, Array]:
    """Takes `count` distinct clusters from two lists in turn, and says how many are fixed."""

    def take(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        ids, fixed, free, turn = state
        cluster = jnp.where(turn & 1, look(second, turn >> 1), look(first, turn >> 1))
        cluster = jnp.where(turn < 2 * count, cluster, look(spare, 0))
        is_fixed = cluster < problem.n_fixed

        def append(held: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            slot = jnp.where(is_fixed, fixed, count - 1 - free)
            return write(held[0], slot, cluster), fixed + is_fixed, free + ~is_fixed

        return *when(~(ids == cluster).any(), append, (ids, fixed, free)), turn + 1

    zero = jnp.int32(0)
    start = jnp.full(LANES, -1, jnp.int32), zero, zero, zero
    ids, fixed, _, _ = lax.while_loop(lambda s: s[1] + s[2] < count, take, start)
    return ids, fixed
