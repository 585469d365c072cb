"""The method "ncc" for one number of clusters: construct, make feasible, refine."""

from typing import NamedTuple

import numpy as np

from ncc_jax.clustering import packing
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.refine import refine
from ncc_jax.clustering.repair import complete, repair
from ncc_jax.core.loop import Construction
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.model.check import check_labels, with_weightless_nearest
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock


class Feasible(NamedTuple):
    """A first solution, and what the refinement needs to go on from it."""

    solution: Solution
    problem: Problem
    starts: list[Clustering]  # the solution itself, then other starts, which may break limits


def make_feasible(
    instance: Instance, problem: Problem, found: list[Construction], options: Options, clock: Clock
) -> Feasible | None:
    """Takes the best construction if it fits; else repairs it; else packs without distances."""
    k = int(problem.k)
    clustering, *others = (complete(problem, one.labels, one.centers) for one in found)

    def accept(clustering: Clustering | None, problem: Problem) -> Feasible | None:
        began = clock.elapsed
        if clustering is None or (solution := check_labels(instance, clustering.labels, k)) is None:
            return None
        solution = with_weightless_nearest(instance, solution)
        clock.reserve(clock.elapsed - began)  # The refined solution takes as long to check.
        return Feasible(solution, problem, [clustering, *others])

    feasible = accept(clustering, problem) or accept(
        repair(problem, clustering.labels, clustering.centers, options.seed, clock), problem
    )
    if feasible or (labels := packing.pack(instance, k, max(clock.left, 1))) is None:
        return feasible
    # A perfect fit may miss the core's rounded limits, which must not undo it.
    loads = np.bincount(labels, problem.points.weights[: instance.n], problem.shape[1])
    problem = problem.replace(limits=problem.limits.admit(loads.astype(np.int32)))
    clustering = complete(problem, labels, clustering.centers)
    return accept(clustering, problem) or accept(
        repair(problem, clustering.labels, clustering.centers, options.seed, clock), problem
    )


def refine_feasible(
    instance: Instance, start: Feasible, options: Options, clock: Clock
) -> Solution:
    """Returns the refined solution, or the first if that is no worse."""
    k = start.solution.k
    if not options.refine or k in (1, instance.n if not instance.n_fixed else 0):
        return start.solution
    for clustering in refine(
        start.problem, start.starts, np.random.default_rng(options.seed), clock
    ):
        if (solution := check_labels(instance, clustering.labels, k)) is not None:
            solution = with_weightless_nearest(instance, solution)
            return min(start.solution, solution, key=lambda one: one.cost)
    return start.solution
