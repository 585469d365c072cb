"""The nearest few of many positions."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    lane_keys,
    lanes,
    look,
    native,
    read,
    repeat,
    unpack,
    write,
)
from ncc_jax.core.problem import Problem

# Squared distances among candidates are cut off here, which keeps a scorer's sums finite.
FARTHEST = 1e4


class Candidates(NamedTuple):
    """The C nearest centers of each point, nearest first: the pairs that a scorer rates."""

    centers: Array  # (K, d)
    clusters: Array  # (N, C) int32, always below K
    squared: Array  # (N, C) float32 squared distances, at most FARTHEST
    mask: Array  # (N, C) false for padding: points beyond n, and columns beyond k

    @property
    def reachable(self) -> Array:
        """(N, C) false for padding and for forbidden pairs."""
        return self.squared < FARTHEST


# A scorer is called once with the problem, which is where a network embeds the points. What it
# returns is called in every round, and gives the (N, C) log-probability of each pair.
Score = Callable[[Candidates], Array]
Scorer = Callable[[Problem], Score]


def in_blocks(positions: Array) -> Array:
    """Lays (M, d) positions out as (M / LANES, d, LANES), for `Problem.squared` to take a block."""
    return positions.reshape(-1, LANES, positions.shape[1]).transpose(0, 2, 1)


def write_in_blocks(blocks: Array, index: Array, position: Array) -> Array:
    """Returns `blocks` with a (d,) position at `index`, in place."""
    corner = lax.div(index, jnp.int32(LANES)), jnp.int32(0), index & (LANES - 1)
    return lax.dynamic_update_slice(blocks, position[None, :, None], corner)


def block_count(count: Array) -> Array:
    """Returns how many blocks hold `count` positions."""
    return lax.div(count + (LANES - 1), jnp.int32(LANES))


class Ranking(NamedTuple):
    """The nearest targets so far, nearest first."""

    indices: Array  # (count,)
    squared: Array  # (count,), HUGE where there is none yet


def rank_nearest(
    problem: Problem, point: Array, blocks: Array, used: Array, size: int, count: Array | int
) -> Ranking:
    """Returns the `count` <= `size` nearest to a (d,) point among the first `used` in `blocks`."""

    def insert(ranking: Ranking, index: Array, squared: Array, filled: Array) -> Ranking:
        def make_way(state: tuple[Array, Ranking]) -> tuple[Array, Ranking]:
            slot, held = state
            moved = (write(array, slot, read(array, slot - 1)) for array in held)
            return slot - 1, Ranking(*moved)

        slot, ranking = lax.while_loop(
            lambda state: (state[0] > 0) & (look(state[1].squared, state[0] - 1) > squared),
            make_way,
            (jnp.minimum(filled, count - 1), ranking),
        )
        return Ranking(write(ranking.indices, slot, index), write(ranking.squared, slot, squared))

    def scan_block(block: Array, state: tuple[Ranking, Array]) -> tuple[Ranking, Array]:
        squared = problem.squared(point, look(blocks, block))
        keys = lane_keys(jnp.where(block * LANES + lanes() < used, squared, 2 * HUGE))

        def take(state: tuple[Ranking, Array, Array]) -> tuple[Ranking, Array, Array]:
            ranking, filled, key = state
            lane, value = unpack(key)
            ranking = insert(ranking, block * LANES + lane, value, filled)
            return ranking, filled + 1, jnp.where(keys > key, keys, 0x7F000000).min()

        return lax.while_loop(
            lambda state: unpack(state[2])[1] < look(state[0].squared, count - 1),
            take,
            (*state, keys.min()),
        )[:2]

    empty = Ranking(jnp.zeros(size, jnp.int32), jnp.full(size, HUGE, jnp.float32))
    return repeat(block_count(used), scan_block, (empty, jnp.int32(0)))[0]


@functools.cache
def _ranker(count: int) -> Callable[[Problem, Array, Array], Ranking]:
    @native
    def rank_all(problem: Problem, blocks: Array, used: Array) -> Ranking:
        def rank_row(row: Array, table: Ranking) -> Ranking:
            found = rank_nearest(
                problem, look(problem.points.positions, row), blocks, used, count, count
            )
            return Ranking(*(write(all_, row, one) for all_, one in zip(table, found, strict=True)))

        shape = problem.shape[0], count
        empty = Ranking(jnp.zeros(shape, jnp.int32), jnp.full(shape, HUGE, jnp.float32))
        return repeat(problem.n, rank_row, empty)

    return rank_all


def nearest(problem: Problem, centers: Array, count: int) -> Candidates:
    """Returns the `count` nearest of (K, d) centers to each point."""
    clusters, squared = _ranker(count)(problem, in_blocks(centers), problem.k)
    return Candidates(centers, clusters, jnp.minimum(squared, FARTHEST), squared < HUGE)


def neighbours(problem: Problem, count: int) -> tuple[Array, Array, Array]:
    """Returns the indices, squared distances and mask, all (N, count), of each point's neighbours.

    The nearest is left out: it is the point itself, or one on the same spot.
    """
    indices, squared = _ranker(count + 1)(problem, in_blocks(problem.points.positions), problem.n)
    return indices[:, 1:], jnp.minimum(squared[:, 1:], FARTHEST), squared[:, 1:] < HUGE
