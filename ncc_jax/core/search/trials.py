"""Refinement: kick one center, settle the region round it, and keep the result if it is better."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, mix, native, uniform, when
from ncc_jax.core.problem import Problem, Values
from ncc_jax.core.search.balance import balance
from ncc_jax.core.search.cutting import Scratch, Whole, cut_out, opened, pasted
from ncc_jax.core.search.exchange import exchange
from ncc_jax.core.search.kicks import draw_kick, kicked
from ncc_jax.core.search.region import Layout, total_breach

_PASSES = 10  # of `exchange` in a trial
_MENDING_PASSES = 40


class Effort(NamedTuple):
    """How long and how boldly one call of `search` goes on."""

    steps: Values  # () int32; a step prices one point against a region's centers
    settles: Values  # () int32, trials at the start that move no center
    heat: Values  # (2,) float32, the temperature at the first and at the last step
    until_feasible: Values  # () bool, whether to stop as soon as no cluster is faulty


class Searched(NamedTuple):
    """Where a call of `search` ended."""

    layout: Layout
    faults: Array  # () clusters that break a limit or use an unreachable pair
    steps: Array  # () taken, which passes the effort's by a part of the last trial


class _Trials(NamedTuple):
    whole: Whole
    scratch: Scratch
    steps: Array
    done: Array


@native
def search(
    problem: Problem, labels: Values, centers: Values, prices: Values, effort: Effort, seed: Array
) -> Searched:
    """Anneals over trials. Broken limits are mended first, and are never broken again.

    Args:
        labels: (N,) with no cluster empty. UNASSIGNED points are left alone, which lets callers
            search parts of one problem side by side.
        centers: (K, d) near their clusters, with the fixed ones in place.
        prices: (K,) from an earlier call, or zero.
        seed: () uint32.
    """

    def unfinished(state: _Trials) -> Array:
        return (state.steps < effort.steps) & ~(effort.until_feasible & (state.whole.faults == 0))

    def advance(state: _Trials) -> _Trials:
        first, last = jnp.sqrt(effort.heat)  # A parabola, which lingers where it is cold.
        heat = (first + (last - first) * state.steps / effort.steps) ** 2
        return _trial(problem, state, state.done < effort.settles, heat, mix(seed, state.done))

    start = _Trials(*opened(problem, labels, centers, prices), jnp.int32(0), jnp.int32(0))
    end = lax.while_loop(unfinished, advance, start)
    return Searched(end.whole.layout, end.whole.faults, end.steps)


def _trial(problem: Problem, state: _Trials, settling: Array, heat: Array, seed: Array) -> _Trials:
    whole = state.whole
    kick = draw_kick(problem, whole, settling, mix(seed, 0))
    first_lane = kick.lane(kick.mover)
    region, before, rows = cut_out(problem, whole, state.scratch, kick.selection, first_lane)
    old_cost, old_breach = before.clusters.costs.sum(), total_breach(region, before.clusters)

    # Local optima differ by about the cost of the points along one cluster's border.
    scale = old_cost * lax.rsqrt((region.n * region.k).astype(jnp.float32))
    tolerated = old_cost * (1 - 1e-6) - heat * scale * jnp.log(uniform(seed, 1))
    bar = jnp.where(old_breach > 0, HUGE, tolerated)

    region, disturbed, ids = kicked(problem, region, before, rows, kick, mix(seed, 3))
    balanced = balance(region, disturbed, bar)

    def harden(soft: tuple[Layout, Array]) -> tuple[Layout, Array]:
        passes = jnp.where(whole.faults > 0, _MENDING_PASSES, _PASSES)
        exchanged = exchange(region, soft[0], bar, passes, mix(seed, 2))
        return exchanged.layout, exchanged.steps

    after, steps = when(~balanced.hopeless, harden, (balanced.layout, jnp.int32(0)))
    fits = total_breach(region, after.clusters) <= old_breach
    better = ~balanced.hopeless & fits & (after.clusters.costs.sum() < bar)
    return _Trials(
        when(better, lambda old: pasted(problem, old, region, after, rows, ids), whole),
        Scratch(rows, region.points, region.weights, region.cost_weights, after.labels),
        # The constants stand for the work that does not depend on the region's size.
        state.steps + steps + region.n * (1 + 2 * balanced.sweeps) + 30 * balanced.sweeps + 300,
        state.done + 1,
    )
