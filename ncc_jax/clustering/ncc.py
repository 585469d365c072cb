"""The method "ncc" for one number of clusters: construct, make feasible, refine."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering import packing
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.refine import refine
from ncc_jax.clustering.repair import complete, repair
from ncc_jax.clustering.searching import Draft
from ncc_jax.core.loop import Construction
from ncc_jax.core.problem import Problem
from ncc_jax.model.check import check_labels, with_weightless_nearest
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock


class Feasible(NamedTuple):
    """A first solution, and what the refinement needs to go on from it."""

    solution: Solution
    problem: Problem
    drafts: list[Draft]  # the solution itself, then other starts, which may break limits


def make_feasible(
    instance: Instance, problem: Problem, found: list[Construction], options: Options, clock: Clock
) -> Feasible | None:
    """Takes the best construction if it fits; else repairs it; else packs without distances."""
    k = int(problem.k)
    draft, *others = (complete(problem, one.labels, one.centers) for one in found)

    def accepted(draft: Draft | None, problem: Problem) -> Feasible | None:
        began = clock.elapsed
        if draft is None or (solution := check_labels(instance, draft.labels, k)) is None:
            return None
        solution = with_weightless_nearest(instance, solution)
        clock.reserve(clock.elapsed - began)  # The refined solution takes as long to check.
        return Feasible(solution, problem, [draft, *others])

    feasible = accepted(draft, problem) or accepted(
        repair(problem, draft.labels, draft.centers, options.seed, clock), problem
    )
    if feasible or (labels := packing.pack(instance, k, max(clock.left, 1))) is None:
        return feasible
    # A perfect fit may miss the core's rounded limits, which must not undo it.
    loads = np.bincount(labels, problem.weights[: instance.n], len(problem.capacity))
    problem = dataclasses.replace(
        problem,
        capacity=np.maximum(problem.capacity, loads).astype(np.int32),
        min_load=np.minimum(problem.min_load, loads).astype(np.int32),
    )
    draft = complete(problem, labels, draft.centers)
    return accepted(draft, problem) or accepted(
        repair(problem, draft.labels, draft.centers, options.seed, clock), problem
    )


def refine_feasible(
    instance: Instance, start: Feasible, options: Options, clock: Clock
) -> Solution:
    """Returns the refined solution, or the first if that is no worse."""
    k = start.solution.k
    if not options.refine or k in (1, instance.n if not instance.n_fixed else 0):
        return start.solution
    for draft in refine(start.problem, start.drafts, np.random.default_rng(options.seed), clock):
        if (solution := check_labels(instance, draft.labels, k)) is not None:
            solution = with_weightless_nearest(instance, solution)
            return min(start.solution, solution, key=lambda one: one.cost)
    return start.solution
