"""Algorithm 2's assignment: centers take turns, then the last points choose for themselves."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    add,
    lanes,
    least,
    look,
    native,
    read,
    repeat,
    when,
    write,
)
from ncc_jax.core.nearest import FARTHEST, Candidates, block_count, in_blocks
from ncc_jax.core.objective import UNREACHABLE
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.sorting import descending, group


class Assignment(NamedTuple):
    """A partial assignment that keeps every capacity."""

    labels: Array  # (N,) cluster of each point, or UNASSIGNED
    room: Array  # (K,) capacity left
    left: Array  # () points still unassigned

    def place(self, row: Array, cluster: Array, weight: Array) -> "Assignment":
        """Puts the point at `row` into `cluster`."""
        labels = write(self.labels, row, cluster)
        return Assignment(labels, add(self.room, cluster, -weight), self.left - 1)


class _Turns(NamedTuple):
    assignment: Assignment
    cursors: Array  # (K + 1,) each center's place in its sorted pairs
    queue: Array  # (K,) a ring of the centers that may still take a point
    front: Array  # () turns taken
    back: Array  # () turns granted


@native
def assign_in_turns(
    problem: Problem, candidates: Candidates, priority: Array, order: Array, last: Array
) -> Assignment:
    """Lets the centers take turns, each taking its best point that still fits (lines 8 to 15).

    Args:
        priority: (N, C) for each candidate pair; higher is taken first.
        order: (K,) the order of the turns, with the k clusters in use first.
        last: () stop when only this many points are left.
    """
    size, width = len(order), priority.shape[1]
    count = problem.n * width
    owners = jnp.where(candidates.reachable, candidates.clusters, size).ravel()
    pairs, ends = group(descending(priority.ravel(), count), owners, count, size + 1)
    rows = lax.div(pairs, jnp.int32(width))

    def can_assign(turns: _Turns) -> Array:
        return (turns.front < turns.back) & (turns.assignment.left > last)

    def take_best(turns: _Turns) -> _Turns:
        cluster = read(turns.queue, lax.rem(turns.front, jnp.int32(size)))
        end, room = look(ends, cluster), read(turns.assignment.room, cluster)

        def passed_over(cursor: Array) -> Array:
            # Room only shrinks, so a point passed over once never needs another look.
            row = look(rows, cursor)
            taken = look(turns.assignment.labels, row) != UNASSIGNED
            return (cursor < end) & (taken | (look(problem.points.weights, row) > room))

        cursor = lax.while_loop(passed_over, lambda at: at + 1, read(turns.cursors, cluster))
        row = look(rows, cursor)

        def take(turns: _Turns) -> _Turns:
            return turns._replace(
                assignment=turns.assignment.place(row, cluster, look(problem.points.weights, row)),
                cursors=write(turns.cursors, cluster, cursor + 1),
                queue=write(turns.queue, lax.rem(turns.back, jnp.int32(size)), cluster),
                back=turns.back + 1,
            )

        return when(cursor < end, take, turns)._replace(front=turns.front + 1)

    nothing = Assignment(
        jnp.full_like(problem.points.weights, UNASSIGNED), problem.limits.capacity, problem.n
    )
    starts = jnp.concatenate([jnp.zeros(1, jnp.int32), ends[:-1]])
    start = _Turns(nothing, starts, order, jnp.int32(0), problem.k)
    return lax.while_loop(can_assign, take_best, start).assignment


@native
def assign_last(
    problem: Problem, candidates: Candidates, scores: Array, urgency: Array, start: Assignment
) -> Assignment:
    """Gives each point left, by falling (N,) `urgency`, its best center with room (line 18).

    The paper takes the closest. This takes the candidate with the best of the (N, C) `scores`,
    which is the same for a scorer that goes by distance, and keeps what a better one knows.
    A point whose candidates are all full takes the closest of all other centers.
    """
    order, blocks = descending(urgency, problem.n), in_blocks(candidates.centers)

    def best_candidate(row: Array, room: Array) -> Array:
        def better(column: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            cluster, score, squared = (
                look(look(table, row), column)
                for table in (candidates.clusters, scores, candidates.squared)
            )
            fits = (look(room, cluster) >= look(problem.points.weights, row)) & (squared < FARTHEST)
            wins = fits & (score > best[1])
            return jnp.where(wins, cluster, best[0]), jnp.where(wins, score, best[1])

        return repeat(scores.shape[1], better, (jnp.int32(UNASSIGNED), jnp.float32(-jnp.inf)))[0]

    def closest(row: Array, room: Array) -> Array:
        def closer(block: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            fits = (
                lax.dynamic_slice_in_dim(room, block * LANES, LANES) >= problem.points.weights[row]
            )
            squared = problem.squared(look(problem.points.positions, row), look(blocks, block))
            in_use = block * LANES + lanes() < problem.k
            lane, value = least(jnp.where(fits & in_use, squared, HUGE))
            cluster = jnp.where(value < best[1], block * LANES + lane, best[0])
            return cluster, jnp.minimum(value, best[1])

        nowhere = jnp.int32(UNASSIGNED), jnp.float32(UNREACHABLE)
        return repeat(block_count(problem.k), closer, nowhere)[0]

    def visit(position: Array, assignment: Assignment) -> Assignment:
        row = look(order, position)

        def choose(_: Array) -> Array:
            cluster = best_candidate(row, assignment.room)
            return when(cluster == UNASSIGNED, lambda _: closest(row, assignment.room), cluster)

        cluster = when(read(assignment.labels, row) == UNASSIGNED, choose, jnp.int32(UNASSIGNED))
        weight = look(problem.points.weights, row)
        return when(cluster != UNASSIGNED, lambda a: a.place(row, cluster, weight), assignment)

    return repeat(problem.n, visit, start)
