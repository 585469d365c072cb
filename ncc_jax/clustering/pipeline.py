"""A first solution of "ncc" for one number of clusters: starts, and their repair."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering.feasibility import cp_sat, packing
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search import ejection_chains
from ncc_jax.clustering.search.completing import complete, distances, loads
from ncc_jax.clustering.search.repair import repair
from ncc_jax.clustering.search.searcher import (
    inner_limits,
    is_small,
    search_call,
    unlikeness,
    with_one_measure,
)
from ncc_jax.clustering.starts import given, interchange, placement, sites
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
    insists: bool = True,
) -> Feasible | None:
    """Returns a solution with `k` clusters, or among `k` sites, if one is found.

    Args:
        found: Algorithm 2's constructions, if the caller has them already.
        start: the labels of the user's own plan.
        insists: whether any packing will do, where no start can be repaired.
    """
    problem, tried, best = to_problem(instance, k), [], None
    for starts, is_optional in _starts(instance, problem, options, clock, found, start):
        if best is None or not is_optional:
            tried.append(starts())
            best = _better(best, _mended(instance, problem, tried[-1], options, clock))
        if best is not None and (not options.refine or clock.expired):
            break
    if best is None and insists:
        return _packed(instance, problem, tried[0], options, clock)
    return best


def any_solution(
    instance: Instance, k: int, options: Options, clock: Clock, start: np.ndarray
) -> Feasible | None:
    """Is `first_solution` for a caller who only asks whether `k` clusters will do."""
    problem = to_problem(instance, k)
    for starts, _ in _starts(instance, problem, options, clock, None, start):
        if (found := _mended(instance, problem, starts(), options, clock)) or clock.expired:
            return found
    return None


def _starts(
    instance: Instance,
    problem: Problem,
    options: Options,
    clock: Clock,
    found: list[Construction] | None,
    start: np.ndarray | None,
) -> Iterator[tuple[Callable[[], list[Clustering]], bool]]:
    """Yields the ways to make starts, each with whether it is only for want of a solution."""
    centers = []
    if start is not None:
        own = given.to_clustering(instance, problem, start, np.random.default_rng(options.seed))
        prepare_all(_later_calls(problem, options), clock, options.workers)
        centers = [own.centers]
        yield lambda: [own], False

    def by_interchange() -> list[Clustering]:
        with clock.sparing(1 - Tuning.covering_share):
            return interchange.first_clusterings(
                problem,
                instance.k if problem.has_sites else int(problem.k) - problem.outside,
                options,
                clock,
            )

    def by_placing() -> list[Clustering]:
        # The trials are local, so a plan with too many centers in one area needs this too.
        if problem.has_sites:
            return sites.first_clusterings(problem, instance.k, options, clock)
        return first_clusterings(problem, options, clock, found, centers)

    has_choice = problem.n_fixed < problem.k
    has_gaps = instance.has_gaps
    is_listed = problem.has_sites or problem.objective.listed
    leads = (
        is_listed
        and not options.constructs
        and (_has_loose_limits(instance, problem) or (has_gaps and not problem.has_sites))
    )
    if has_choice and leads:
        yield by_interchange, False
    yield by_placing, False
    if has_choice and has_gaps and not leads:
        yield by_interchange, True


def _has_loose_limits(instance: Instance, problem: Problem) -> bool:
    """Says whether typical clusters could hold well more than the weight, and well less."""
    limits, total = inner_limits(problem), problem.points.weights.sum(axis=0, dtype=float)
    if (limits.capacity >= total).all() and not limits.min_load.any():
        return True
    count = instance.k or int(problem.k) - problem.outside
    if problem.has_sites and instance.k is None:
        count = len(sites.greedy_sites(problem, None, np.random.default_rng(0), fills=False))
    least, most = (one.mean(axis=0) * count for one in limits[:2])
    margin = Tuning.loose_limits * total
    return bool(np.all((most >= total + margin) & (least <= total - margin)))


def _better(one: Feasible | None, other: Feasible | None) -> Feasible | None:
    """Returns the cheaper of two, which keeps the other as its second start."""
    if one is None or other is None:
        return one or other
    one, other = sorted((one, other), key=lambda found: found.solution.cost)
    return one._replace(starts=[one.starts[0], other.starts[0]])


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
    if found is None and options.constructs and not problem.outside:  # It assigns all points.
        unbounded = dataclasses.replace(problem.objective, reach=None)
        plain = with_one_measure(problem)[0].replace(objective=unbounded)
        found = constructions(plain, options, clock, later)
    prepare_all(later, clock, options.workers)
    if places(problem, options):
        centers = [*centers, *(one.centers for one in found or ())]
        return placement.place_centers(problem, centers, options, clock)
    if found is None:
        return placement.seed_clusterings(problem, options, clock)
    return [complete(problem, one.labels, one.centers) for one in found]


def places(problem: Problem, options: Options) -> bool:
    """Says whether the free centers are placed by the flow."""
    is_far_reaching = problem.outside or (options.refine and unlikeness(problem))
    wanted = (is_far_reaching and problem.n >= Tuning.tiny) or (
        options.refine and not is_small(problem)
    )
    return bool(wanted and not problem.has_sites)


def _later_calls(problem: Problem, options: Options) -> list[Call]:
    """Returns the programs that follow a construction, to be compiled side by side."""
    calls = [search_call(problem)] if options.refine else []
    if places(problem, options):
        calls.append(placement.placing_call(problem))
    if options.refine and ejection_chains.wants_polish(problem):
        calls.append(ejection_chains.polish_call(problem))
    return calls


def _mended(
    instance: Instance, problem: Problem, starts: list[Clustering], options: Options, clock: Clock
) -> Feasible | None:
    """Takes the first start if it fits, and else repairs it."""
    clustering, *others = starts

    def accept(clustering: Clustering | None, problem: Problem) -> Feasible | None:
        began = clock.elapsed
        if clustering is None or (solution := checked(instance, problem, clustering)) is None:
            return None
        clock.reserve(clock.elapsed - began)  # The refined solution takes as long to check.
        return Feasible(solution, problem, [clustering, *others])

    if feasible := accept(clustering, problem):
        return feasible
    repaired = repair(problem, clustering, options, clock)
    if (feasible := accept(repaired, problem)) or not repaired or not has_reach(problem):
        return feasible
    problem = with_safe_reach(problem)
    return accept(repair(problem, repaired, options, clock), problem)


def _packed(
    instance: Instance, problem: Problem, starts: list[Clustering], options: Options, clock: Clock
) -> Feasible | None:
    """Packs the points anew, near the first start if it can."""
    k, (clustering, *others) = int(problem.k) - problem.outside, starts

    def nearness(row: int) -> np.ndarray:
        return distances(problem, problem.points.positions[row, None], clustering.centers)[0]

    if instance.extras:
        labels = cp_sat.any_solution(instance, k, max(clock.left, 1))
    else:
        labels = packing.pack(instance, k, max(clock.left, 1), clustering.labels, nearness)
    if labels is None:
        return None
    labels = to_core_labels(instance, labels, k)
    if problem.has_sites:
        return _mended(instance, problem, [clustering._replace(labels=labels)], options, clock)
    # A perfect fit may miss the core's rounded limits, which must not undo it.
    problem = problem.replace(limits=problem.limits.admit(loads(problem, labels).astype(np.int32)))
    packed = complete(problem, labels, clustering.centers)
    return _mended(instance, problem, [packed, *others], options, clock)


def has_reach(problem: Problem) -> bool:
    """Says whether a radius limits the distances."""
    return problem.objective.reach is not None


def checked(instance: Instance, problem: Problem, clustering: Clustering) -> Solution | None:
    """Returns a clustering of the core as a solution, if it keeps the instance's limits."""
    k = int(problem.k) - problem.outside
    solution = check_labels(instance, given.to_labels(instance, problem, clustering), k)
    return None if solution is None else with_weightless_nearest(instance, solution)
