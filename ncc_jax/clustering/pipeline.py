"""The method "ncc" for one number of clusters: construct, make feasible, refine."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering.feasibility import cp_sat, packing
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search import ejection_chains
from ncc_jax.clustering.search.completing import complete, distances
from ncc_jax.clustering.search.level import can_place, place_call
from ncc_jax.clustering.search.repair import repair
from ncc_jax.clustering.search.searcher import is_small, search_call
from ncc_jax.clustering.search.trials import refine
from ncc_jax.clustering.starts import given, placement, sites
from ncc_jax.clustering.starts.construction import constructions
from ncc_jax.core.loop import Construction
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model.check import check_labels, with_weightless_nearest
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.prepare import to_core_labels, to_problem, with_safe_reach
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import Call, prepare_all


class Feasible(NamedTuple):
    """A first solution, and what the refinement needs to go on from it."""

    solution: Solution
    problem: Problem
    starts: list[Clustering]  # the solution itself, then other starts, which may break limits


def first_solution(
    instance: Instance,
    k: int,
    options: Options,
    clock: Clock,
    found: list[Construction] | None = None,
    start: np.ndarray | None = None,
) -> Feasible | None:
    """Returns a solution with `k` clusters, or among `k` sites, if one is found.

    Args:
        found: Algorithm 2's constructions, if the caller has them already.
        start: the labels of the user's own plan.
    """
    problem = to_problem(instance, k)

    def from_scratch(centers: list[np.ndarray]) -> Feasible | None:
        if problem.has_sites:
            starts = sites.first_clusterings(problem, instance.k, options, clock)
        else:
            starts = first_clusterings(problem, options, clock, found, centers)
        return make_feasible(instance, problem, starts, options, clock)

    if start is None:
        return from_scratch([])
    own = given.to_clustering(instance, problem, start, np.random.default_rng(options.seed))
    prepare_all(_later_calls(problem, options), clock, options.workers)
    kept = make_feasible(instance, problem, [own], options, clock)
    if kept and (not options.refine or clock.expired):
        return kept
    # The trials are local, so a plan with too many centers in one area needs the placing too.
    both = sorted(filter(None, (kept, from_scratch([own.centers]))), key=lambda f: f.solution.cost)
    return both[0]._replace(starts=[one.starts[0] for one in both]) if both else None


def first_clusterings(
    problem: Problem,
    options: Options,
    clock: Clock,
    found: list[Construction] | None = None,
    centers: Sequence[np.ndarray] = (),
) -> list[Clustering]:
    """Returns starts, the best first, which may break the limits.

    Args:
        centers: (k, d) for the placing to start from.
    """
    later = _later_calls(problem, options)
    constructs = options.constructs or not can_place(problem)
    if found is None and constructs and not problem.outside:  # Algorithm 2 assigns all points.
        unbounded = problem.replace(objective=dataclasses.replace(problem.objective, reach=None))
        if not options.constructs:  # It stands in for the placing, and so seeds as that does.
            options = dataclasses.replace(options, seeding=options.seeding or "density")
        found = constructions(unbounded, options, clock, later)
    prepare_all(later, clock, options.workers)
    if _places(problem, options):
        centers = [*centers, *(one.centers for one in found or ())]
        return placement.place_centers(problem, centers, options, clock)
    if found is None:
        return placement.seed_clusterings(problem, options, clock)
    return [complete(problem, one.labels, one.centers) for one in found]


def _places(problem: Problem, options: Options) -> bool:
    """Says whether the free centers are placed by the flow."""
    has_outliers = problem.outside and problem.n >= Tuning.tiny
    wanted = has_outliers or (options.refine and not is_small(problem))
    return bool(wanted and can_place(problem) and not problem.has_sites)


def _later_calls(problem: Problem, options: Options) -> list[Call]:
    """Returns the programs that follow a construction, to be compiled side by side."""
    calls = [search_call(problem)] if options.refine else []
    if _places(problem, options):
        calls.append(place_call(problem))
    if options.refine and ejection_chains.wants_polish(problem):
        calls.append(ejection_chains.polish_call(problem))
    return calls


def make_feasible(
    instance: Instance, problem: Problem, starts: list[Clustering], options: Options, clock: Clock
) -> Feasible | None:
    """Takes the first start if it fits; else repairs it; else packs the points anew."""
    k = int(problem.k) - problem.outside
    clustering, *others = starts

    def accept(clustering: Clustering | None, problem: Problem) -> Feasible | None:
        began = clock.elapsed
        if clustering is None or (solution := _checked(instance, problem, clustering)) is None:
            return None
        clock.reserve(clock.elapsed - began)  # The refined solution takes as long to check.
        return Feasible(solution, problem, [clustering, *others])

    def accept_or_repair(clustering: Clustering, problem: Problem) -> Feasible | None:
        if feasible := accept(clustering, problem):
            return feasible
        repaired = repair(problem, clustering, options, clock)
        if (feasible := accept(repaired, problem)) or not repaired or not _has_reach(problem):
            return feasible
        problem = with_safe_reach(problem)
        return accept(repair(problem, repaired, options, clock), problem)

    if feasible := accept_or_repair(clustering, problem):
        return feasible

    def nearness(row: int) -> np.ndarray:
        return distances(problem, problem.points.positions[row, None], clustering.centers)[0]

    if instance.extras:
        labels = cp_sat.any_solution(instance, k, max(clock.left, 1))
    else:
        labels = packing.pack(instance, k, max(clock.left, 1), clustering.labels, nearness)
    if labels is None:
        return None
    labels = to_core_labels(instance, labels, k)
    # A perfect fit may miss the core's rounded limits, which must not undo it.
    loads = np.bincount(labels, problem.points.weights[: instance.n], problem.shape[1])
    if problem.has_sites:
        return accept_or_repair(clustering._replace(labels=labels), problem)
    problem = problem.replace(limits=problem.limits.admit(loads.astype(np.int32)))
    return accept_or_repair(complete(problem, labels, clustering.centers), problem)


def refine_feasible(
    instance: Instance, start: Feasible, options: Options, clock: Clock
) -> Solution:
    """Returns the refined solution, or the first if that is no worse."""
    k = start.solution.k
    has_no_choice = k == 1 or (k == instance.n and not instance.n_fixed)
    if not options.refine or (has_no_choice and not instance.extras):
        return start.solution
    problem, polishes = start.problem, ejection_chains.wants_polish(start.problem)
    with clock.sparing(Tuning.polishing_share if polishes else 0):
        leaders = refine(problem, start.starts, options, clock)
    if polishes:
        leaders.insert(
            0, ejection_chains.polish(problem, [*leaders, start.starts[0]][0], options, clock)
        )
    for clustering in leaders:
        solution = _checked(instance, problem, clustering)
        if solution is None and _has_reach(problem):  # A point lies a hair beyond the radius.
            mended = repair(with_safe_reach(problem), clustering, options, clock)
            solution = None if mended is None else _checked(instance, problem, mended)
        if solution is not None:
            return min(start.solution, solution, key=lambda one: one.cost)
    return start.solution


def _has_reach(problem: Problem) -> bool:
    return problem.objective.reach is not None


def _checked(instance: Instance, problem: Problem, clustering: Clustering) -> Solution | None:
    k = int(problem.k) - problem.outside
    solution = check_labels(instance, given.to_labels(instance, problem, clustering), k)
    return None if solution is None else with_weightless_nearest(instance, solution)
