"""The repair and the refinement in one program, where no host can steer them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, mix
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.trials import Budget, Clustering, search
from ncc_jax.core.search.tuning import Tuning


class _Best(NamedTuple):
    clustering: Clustering
    cost: Array  # () HUGE while a limit is broken
    repairs: Array  # () so far
    annealings: Array  # () so far


def finish(
    problem: Problem, labels: Array, centers: Array, is_wanted: Array, only_fits: Array, seed: Array
) -> Array:
    """Returns (N,) labels that are repaired, and then annealed a fixed number of times.

    Args:
        labels: (N,) which may leave points out, leave clusters empty and break capacities.
        is_wanted: whether to search at all.
        only_fits: whether to stop once the limits hold.
    """
    problem = problem.replace(limits=problem.limits._replace(min_load=None))
    annealing, annealings = _schedule(problem)
    base, per_point = Tuning.repair_steps
    repair = Budget(
        steps=jnp.minimum(base + per_point * problem.n.astype(jnp.float32), 1e9).astype(jnp.int32),
        settles=Tuning.mending_settles * problem.k,
        temperature=jnp.zeros(2),
        until_feasible=jnp.bool_(True),
    )

    def goes_on(best: _Best) -> Array:
        refines = ~only_fits & (best.annealings < annealings)
        return needs_search & jnp.where(
            best.cost < HUGE, refines, best.repairs < Tuning.traced_repairs
        )

    def run(best: _Best) -> _Best:
        """Serves both stages, so that the search is compiled once."""
        mends = best.cost == HUGE
        budget = lax.cond(mends, lambda: repair, lambda: annealing)
        found = search(problem, best.clustering, budget, mix(seed, best.repairs + best.annealings))
        cost = jnp.where(found.violated > 0, HUGE, found.costs.sum(where=problem.cluster_mask))
        kept = lax.cond(cost <= best.cost, lambda: found.clustering, lambda: best.clustering)
        return _Best(
            kept, jnp.minimum(cost, best.cost), best.repairs + mends, best.annealings + ~mends
        )

    def improve() -> Array:
        start = Clustering(_completed(problem, labels, centers), centers, jnp.zeros(len(centers)))
        first = _Best(start, jnp.float32(HUGE), repairs=jnp.int32(0), annealings=jnp.int32(0))
        return lax.while_loop(goes_on, run, first).clustering.labels

    # `vmap` runs both branches, so the loop asks again.
    needs_search = is_wanted & ~(only_fits & is_feasible(problem, labels))
    return lax.cond(needs_search, improve, lambda: labels)


def is_feasible(problem: Problem, labels: Array) -> Array:
    """Says whether each point has a cluster, and each cluster a point and no overload."""
    is_placed = problem.point_mask & (labels != UNASSIGNED)
    empty = jnp.zeros_like(problem.limits.capacity)
    sizes, loads = (empty.at[labels].add(is_placed * one) for one in (1, problem.points.weights))
    fits = ((sizes > 0) == problem.cluster_mask) & (loads <= problem.limits.capacity)
    return fits.all() & (is_placed.sum() == problem.n)


def _schedule(problem: Problem) -> tuple[Budget, Array]:
    """Returns the budget of an annealing, and how many there are.

    They follow the host's schedule in clustering/search/trials.py.
    """
    n, k, weights = (a.astype(jnp.float32) for a in (problem.n, problem.k, problem.points.weights))
    spare = (problem.limits.capacity.sum(dtype=jnp.float32) - weights.sum()).clip(1) / k
    typical = jnp.square(weights).sum() / weights.sum().clip(1)
    rugged = (Tuning.temperature_a_weight * typical / spare).clip(*Tuning.temperatures)
    effort = (rugged + Tuning.base_effort).clip(max=Tuning.most_effort)
    base, factor, power = Tuning.large_steps
    steps = (Tuning.steps_per_pair * n * k * effort).clip(
        Tuning.fewest_steps, base + factor * n**power
    )
    annealings = jnp.where(n < Tuning.tiny, Tuning.tiny_annealings, Tuning.traced_annealings)
    steps *= Tuning.traced_effort / annealings / max(problem.shape[2] / Tuning.dimensions_a_step, 1)
    budget = Budget(
        steps=steps.clip(max=1e9).astype(jnp.int32),
        settles=1 + problem.k // Tuning.clusters_a_settle,
        temperature=jnp.stack([jnp.where(n < Tuning.tiny, 1, rugged.clip(max=Tuning.hottest)), 0]),
        until_feasible=jnp.bool_(False),
    )
    return budget, annealings


def _completed(problem: Problem, labels: Array, centers: Array) -> Array:
    """Gives each point a cluster and each cluster a point, by distance and whatever the limits."""
    positions = problem.points.positions

    def unplaced(labels: Array) -> Array:
        return problem.point_mask & (labels == UNASSIGNED)

    def sizes(labels: Array) -> Array:
        return jnp.zeros(len(centers), jnp.int32).at[labels].add(labels != UNASSIGNED)

    def place(labels: Array) -> Array:
        row = unplaced(labels).argmax()
        squared = jnp.square(centers - positions[row]).sum(1)
        return labels.at[row].set(jnp.where(problem.cluster_mask, squared, HUGE).argmin())

    def populate(labels: Array) -> Array:
        empty = ((held := sizes(labels)) == 0).argmax()
        squared = jnp.square(positions - centers[empty]).sum(1)
        is_spare = problem.point_mask & (held[labels] > 1)
        return labels.at[jnp.where(is_spare, squared, HUGE).argmin()].set(empty)

    labels = lax.while_loop(lambda labels: unplaced(labels).any(), place, labels)
    return lax.while_loop(lambda now: (sizes(now) > 0).sum() < problem.k, populate, labels)
