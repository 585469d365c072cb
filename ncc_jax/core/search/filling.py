"""Makes the loads of an annealing in many dimensions fit, by moving one point at a time."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, when
from ncc_jax.core.prices import mean_weight
from ncc_jax.core.problem import Problem, take
from ncc_jax.core.search import dense
from ncc_jax.core.search.tuning import Tuning


class _Sweep(NamedTuple):
    labels: Array  # (N,)
    loads: Array  # (K,) int32
    done: Array  # () points of this sweep, or sweeps
    moved: Array  # () whether the sweep has moved a point


def fill(problem: Problem, labels: Array, centers: Array, prices: Array) -> Array:
    """Returns labels that miss the limits by less. With equal weights they keep them, if any do.

    Points go in the order of their regret for each unit of weight, each to the cheapest cluster
    where the move lowers the violation.
    """
    (size, clusters, _), points, limits = problem.shape, problem.points, problem.limits
    blocks, prices = dense.block_count(size, clusters), prices / mean_weight(problem)

    def regrets(rows: Array, own: Array, loads: Array) -> Array:
        """Returns (m, K) what each move costs, or HUGE for one that does not help."""
        weights, before = points.weights[rows], limits.violation(loads)
        costs = dense.offsets(points.positions[rows], centers)
        costs = points.cost_weights[rows, None] * costs + weights[:, None] * prices
        relief = before[own] - take(limits, own).violation(loads[own] - weights)
        helps = limits.violation(loads + weights[:, None]) - before < relief[:, None]
        helps &= problem.cluster_mask & (jnp.arange(clusters) != own[:, None])
        costs -= jnp.take_along_axis(costs, own[:, None], 1)
        return jnp.where(helps, costs / jnp.maximum(weights, 1)[:, None], HUGE)

    def is_broken(now: _Sweep) -> Array:
        return limits.violation(now.loads).any()

    def sweep(start: _Sweep) -> _Sweep:
        least = lax.map(
            lambda rows: regrets(rows, start.labels[rows], start.loads).min(1),
            jnp.arange(size).reshape(blocks, -1),
        ).ravel()
        order, count = jnp.argsort(least), (least < HUGE).sum()

        def visit(now: _Sweep) -> _Sweep:
            row = order[now.done]
            own, weight = start.labels[row], points.weights[row]

            def choose(_: Array) -> Array:
                found = regrets(row[None], own[None], now.loads)[0]
                return jnp.where(found.min() < HUGE, found.argmin(), own).astype(jnp.int32)

            has_overload = (now.loads > limits.capacity).any()
            limit = jnp.where(has_overload, limits.capacity[own], limits.min_load[own])
            new = when(now.loads[own] > limit, choose, own)
            loads = now.loads.at[own].add(-weight).at[new].add(weight)
            return _Sweep(
                now.labels.at[row].set(new), loads, now.done + 1, now.moved | (new != own)
            )

        first = start._replace(done=jnp.int32(0), moved=jnp.bool_(False))
        end = lax.while_loop(lambda now: (now.done < count) & is_broken(now), visit, first)
        return end._replace(done=start.done + 1)

    loads = jnp.zeros(clusters, jnp.int32).at[labels].add(points.weights)
    return lax.while_loop(
        lambda now: now.moved & is_broken(now) & (now.done < Tuning.filling_sweeps),
        sweep,
        _Sweep(labels, loads, jnp.int32(0), jnp.bool_(True)),
    ).labels
