"""Capacitated k-means (Geetha et al. 2009), the paper's Algorithm 1, compiled on the core."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ncc_jax.core.assignment import Assignment
from ncc_jax.core.centers import update_centers
from ncc_jax.core.kernel import HUGE, look, native, read, repeat, when
from ncc_jax.core.nearest import FARTHEST
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.sorting import descending
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import Program, on_cpu

_ROUNDS = 50
_PAIRS_A_CALL = 1 << 20  # A larger instance returns to look at the clock between rounds.


class _Rounds(NamedTuple):
    labels: Array  # (N,) of the latest round
    centers: Array  # (K, d)
    best: Array  # (N,) labels of the cheapest feasible round
    cost: Array  # () of that round
    done: Array  # () rounds
    settled: Array  # () whether the latest round repeated the one before


def best_round(problem: Problem, centers: np.ndarray, clock: Clock) -> np.ndarray:
    """Returns the (n,) labels of the best feasible round from (K, d) centers, or all UNASSIGNED."""
    nothing = np.full_like(problem.points.weights, UNASSIGNED)
    start = (nothing, centers, nothing, np.float32(HUGE), np.int32(0), np.False_)
    state, stride = _Rounds._make(start), max(1, _PAIRS_A_CALL // (len(nothing) * len(centers)))
    problem = on_cpu(problem)
    for done in range(0, _ROUNDS, stride):
        state = _rounds(problem, state, np.int32(min(done + stride, _ROUNDS)))
        if state.settled or not clock.left:
            break
    return np.asarray(state.best)[: int(problem.n)]


@functools.partial(Program, "capkmeans", options={})
def _rounds(problem: Problem, start: _Rounds, until: Array) -> _Rounds:
    def advance(state: _Rounds) -> _Rounds:
        squared = jax.vmap(lambda at: problem.squared(at, state.centers.T))(
            problem.points.positions
        )
        labels, _, left = assign_by_priority(problem, _priority(problem, squared))
        labels = _none_empty(problem, squared, labels)
        clusters = update_centers(problem, labels, state.centers)
        cost = clusters.costs.sum()
        wins = (left == 0) & ((clusters.sizes > 0).sum() == problem.k) & (cost < state.cost)
        return _Rounds(
            labels,
            clusters.centers,
            jnp.where(wins, labels, state.best),
            jnp.where(wins, cost, state.cost),
            state.done + 1,
            (labels == state.labels).all(),
        )

    return lax.while_loop(lambda state: (state.done < until) & ~state.settled, advance, start)


@native
def assign_by_priority(problem: Problem, priority: Array) -> Assignment:
    """Goes through all (N, K) pairs by falling priority, and takes those that fit (lines 7 to 12).

    A pair with a negative priority is never taken.
    """
    width = jnp.int32(priority.shape[1])
    flat, count = priority.ravel(), problem.n * width
    order = descending(flat, count)

    def pairs_remain(state: tuple[Array, Assignment]) -> Array:
        position, assignment = state
        return (position < count) & (assignment.left > 0) & (look(flat, look(order, position)) >= 0)

    def visit(state: tuple[Array, Assignment]) -> tuple[Array, Assignment]:
        position, assignment = state
        row, cluster = lax.div(look(order, position), width), lax.rem(look(order, position), width)
        weight = look(problem.points.weights, row)
        free = read(assignment.labels, row) == UNASSIGNED
        fits = free & (read(assignment.room, cluster) >= weight)
        return position + 1, when(fits, lambda a: a.place(row, cluster, weight), assignment)

    nothing = Assignment(
        jnp.full_like(problem.points.weights, UNASSIGNED), problem.limits.capacity, problem.n
    )
    return lax.while_loop(pairs_remain, visit, (jnp.int32(0), nothing))[1]


def _none_empty(problem: Problem, squared: Array, labels: Array) -> Array:
    """Gives each empty cluster the nearest point that another can spare, by (N, K) distances.

    Algorithm 1 has no such step, and would leave a remote fixed center without points.
    """

    def sizes(labels: Array) -> Array:
        return jnp.zeros_like(problem.limits.capacity).at[labels].add(labels != UNASSIGNED)

    def fill(cluster: Array, labels: Array) -> Array:
        held = sizes(labels)
        spare = (labels != UNASSIGNED) & (held[labels] > 1)
        fits = problem.points.weights <= problem.limits.capacity[cluster]
        spans = jnp.where(spare & fits, squared[:, cluster], FARTHEST)
        takes = (held[cluster] == 0) & (spans.min() < FARTHEST)
        return jnp.where(takes, labels.at[spans.argmin()].set(cluster), labels)

    some_empty = (sizes(labels) > 0).sum() < problem.k
    return repeat(jnp.where(some_empty, problem.k, 0), fill, labels)


def _priority(problem: Problem, squared: Array) -> Array:
    """Returns (N, K) weight over distance (equation 9), or -1 where a pair is not allowed."""
    # A weightless point still prefers its nearest center.
    priority = (problem.points.weights[:, None] + 1e-3) * lax.rsqrt(squared + 1e-18)
    return jnp.where(problem.cluster_mask & (squared < FARTHEST), priority, -1)
