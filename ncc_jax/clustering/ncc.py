"""The method "ncc" for one number of clusters: construct, make feasible, refine."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering import packing
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.refine import refine
from ncc_jax.clustering.repair import completed, repair
from ncc_jax.clustering.searching import Draft
from ncc_jax.core.loop import Construction
from ncc_jax.core.problem import Problem
from ncc_jax.model.check import checked, with_weightless_nearest
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Watch


class Feasible(NamedTuple):
    """A first solution, and what the refinement needs to go on from it."""

    solution: Solution
    problem: Problem
    drafts: list[Draft]  # the solution itself, then other starts, which may break limits


def made_feasible(
    instance: Instance, problem: Problem, found: list[Construction], options: Options, watch: Watch
) -> Feasible | None:
    """Takes the best construction if it fits; else repairs it; else packs without distances."""
    k = int(problem.k)
    draft, *others = (completed(problem, one.labels, one.centers) for one in found)

    def accepted(draft: Draft | None, problem: Problem) -> Feasible | None:
        began = watch.elapsed
        if draft is None or (solution := checked(instance, draft.labels, k)) is None:
            return None
        solution = with_weightless_nearest(instance, solution)
        watch.reserve(watch.elapsed - began)  # The refined solution takes as long to check.
        return Feasible(solution, problem, [draft, *others])

    feasible = accepted(draft, problem) or accepted(
        repair(problem, draft.labels, draft.centers, options.seed, watch), problem
    )
    if feasible or (labels := packing.pack(instance, k, max(watch.left, 1))) is None:
        return feasible
    # A perfect fit may miss the core's rounded limits, which must not undo it.
    loads = np.bincount(labels, problem.weights[: instance.n], len(problem.capacity))
    problem = dataclasses.replace(
        problem,
        capacity=np.maximum(problem.capacity, loads).astype(np.int32),
        min_load=np.minimum(problem.min_load, loads).astype(np.int32),
    )
    draft = completed(problem, labels, draft.centers)
    return accepted(draft, problem) or accepted(
        repair(problem, draft.labels, draft.centers, options.seed, watch), problem
    )


def refined(instance: Instance, start: Feasible, options: Options, watch: Watch) -> Solution:
    """Returns the refined solution, or the first if that is no worse."""
    k = start.solution.k
    if not options.refine or k in (1, instance.n if not instance.n_fixed else 0):
        return start.solution
    for draft in refine(start.problem, start.drafts, np.random.default_rng(options.seed), watch):
        if (solution := checked(instance, draft.labels, k)) is not None:
            solution = with_weightless_nearest(instance, solution)
            return min(start.solution, solution, key=lambda one: one.cost)
    return start.solution
