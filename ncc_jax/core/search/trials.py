"""Refinement: kick one center, settle the region round it, and keep the result if it is better."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, if_, while_
from ncc_jax.core.kernel import HUGE, mix, native, uniform
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.balance import balance
from ncc_jax.core.search.cutting import Whole
from ncc_jax.core.search.exchange import exchange
from ncc_jax.core.search.kicks import apply_kick, draw_kick
from ncc_jax.core.search.siting import Siting
from ncc_jax.core.search.tuning import Tuning

_KICK, _THRESHOLD, _EXCHANGE, _PUSH = range(4)  # The random numbers of one trial.


class Clustering(NamedTuple):
    """Where a search starts or ends. It may break the limits. On the host it has no padding."""

    labels: Values  # (N,) with no cluster empty, but for closed sites and that of the outliers
    centers: Values  # (K, d) near their clusters, with the fixed ones in place
    prices: Values  # (K,) what one more unit of load costs; negative where `min_load` binds


class Budget(NamedTuple):
    """How long and how boldly one call of `search` goes on."""

    steps: Values  # () int32; a step prices one point against a region's centers
    settles: Values  # () int32, trials at the start that move no center, even to mend a limit
    temperature: Values  # (2,) float32, the temperature at the first and at the last step
    until_feasible: Values  # () bool, whether to stop as soon as no cluster is violated


class Outcome(NamedTuple):
    """What a call of `search` found."""

    clustering: Clustering
    costs: Values  # (K,)
    violated: Values  # () clusters that break a limit or use a forbidden pair
    steps: Values  # () taken, which passes the budget by a part of the last trial

    @property
    def cost(self) -> float:
        """The cost of all clusters, on the host."""
        return self.costs.sum(dtype=float)


@native
def search(problem: Problem, start: Clustering, budget: Budget, seed: Array) -> Outcome:
    """Anneals over trials. Broken limits are mended first, and are never broken again.

    Points that `start` leaves UNASSIGNED stay so, which lets callers search parts of one problem
    side by side. `seed` is a uint32.
    """
    whole, steps, trials = Whole(problem, *start), Cell(0), Cell(0)
    siting = Siting(whole) if problem.has_sites else None

    def unfinished() -> Array:
        return (steps.value < budget.steps) & ~(budget.until_feasible & (whole.violated.value == 0))

    @while_(unfinished)
    def _() -> None:
        first, last = jnp.sqrt(budget.temperature)  # A parabola, which lingers where it is cold.
        share = (last - first) * steps.value.astype(jnp.float32) / budget.steps.astype(jnp.float32)
        settling = trials.value < budget.settles
        steps.value += _trial(
            whole, siting, settling, (first + share) ** 2, mix(seed, trials.value)
        )
        trials.value += 1

    found = Clustering(whole.labels.value, whole.clusters.centers.value, whole.prices.value)
    return Outcome(found, whole.clusters.costs.value, whole.violated.value, steps.value)


def _trial(
    whole: Whole, siting: Siting | None, settling: Array, temperature: Array, seed: Array
) -> Array:
    """Runs one trial, and returns the steps that it took."""
    if siting is None:
        kick = draw_kick(whole, settling, mix(seed, _KICK))
        region = whole.cut(kick.selection, kick.lane(kick.mover))
    else:
        change = siting.draw(settling, mix(seed, _KICK))
        region = whole.cut(change.selection, change.selection.lane(change.closing[0]))
    n, old_cost, old_violation = region.problem.n, region.cost(), region.violation()

    # Local optima differ by about the cost of the points along one cluster's border.
    scale = (
        region.cost_scale()
        * region.problem.contrast
        * lax.rsqrt((n * region.problem.k).astype(jnp.float32))
    )
    tolerated = old_cost * (1 - 1e-6) - temperature * scale * jnp.log(uniform(seed, _THRESHOLD))
    threshold = jnp.where(old_violation > 0, HUGE, tolerated)

    typical = region.typical()
    doomed: Array | bool = False
    if siting is None:
        apply_kick(region, kick, mix(seed, _PUSH))
    else:
        doomed = siting.apply(region, change, mix(seed, _PUSH))
    hopeless, sweeps = balance(region, typical, threshold, doomed)
    visits = 1 if siting is None else 2 + change.opens
    steps = Cell(visits * n + sweeps * (2 * n + Tuning.steps_a_sweep) + Tuning.steps_a_trial)

    @if_(~hopeless)
    def _() -> None:
        passes = jnp.where(whole.violated.value > 0, Tuning.mending_passes, Tuning.passes)
        steps.value += exchange(region, typical, threshold, passes, mix(seed, _EXCHANGE))
        violation, cost = region.violation(), region.cost()
        # Where settling has not mended a limit, any state that is no further off is worth a try.
        cheap = cost < jnp.where(settling, tolerated, threshold)
        if_((violation < old_violation) | ((violation == old_violation) & cheap))(
            lambda: whole.paste(region) if siting is None else siting.paste(region, change)
        )

    return steps.value
