"""The search for the objectives that sum over distances: presolve, first solution, refinement."""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering import assignment, candidates, dense, fewest, pipeline, presolve
from ncc_jax.clustering.feasibility.cluster_count import possible_counts, with_first_count
from ncc_jax.clustering.lower_bound.proof import Proof
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.refinement import refine_feasible
from ncc_jax.clustering.starts import given
from ncc_jax.core.loop import Construction
from ncc_jax.errors import InfeasibleError, NoSolutionError
from ncc_jax.model import goals
from ncc_jax.model.check import check_labels, site_labels
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import Instance, changed
from ncc_jax.model.matching import with_fewest_moves
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock


def search(
    instance: Instance,
    options: Options,
    clock: Clock,
    first: list[Construction] | None = None,
    start: np.ndarray | None = None,
) -> Solution:
    """Returns the best solution that it finds, with a bound if no center is a free centroid.

    Args:
        first: the constructions for the first k to try, if the caller has them.
        start: labels without gaps.
    """
    if not candidates.are_listed(instance):
        return best_found(instance, options, clock, first, start)
    hurries = not options.refine or options.method != "ncc"
    if instance.has_layout:  # The bound is on the distances, and knows no borders or splits.
        solution = best_found(instance, options, clock, first, start)
        plain = presolve.without_territories(instance)
        bound = Proof(plain, clock, hurries).final(ClusterReport(plain, site_labels(solution)).plan)
        return dataclasses.replace(solution, bound=instance.layout.distance_share * bound)
    proof = Proof(instance, clock, hurries)
    solution = best_found(instance, options, clock, first, start, proof.closes)
    return dataclasses.replace(solution, bound=proof.final(solution))


def best_found(
    instance: Instance,
    options: Options,
    clock: Clock,
    first: list[Construction] | None = None,
    start: np.ndarray | None = None,
    is_best: Callable[[Solution], bool] | None = None,
    insists: bool = True,
) -> Solution:
    """Is `search` without a bound.

    Args:
        is_best: says whether a solution is proved to be that, which ends the search.
        insists: whether any packing will do, where no start can be repaired.
    """
    own = None if start is None else max(int(start.max()) + 1, instance.n_fixed) or None
    if instance.outlier_cost is not None and instance.k is None and instance.sites is None:
        is_kept = start is not None and own is not None and check_labels(instance, start, own)
        instance = changed(instance, k=own if is_kept else _count_for_all(instance, options, clock))
    counts = possible_counts(instance)
    if options.method != "ncc":
        return with_first_count(instance, counts, _baseline(instance, options, clock), clock)
    simple, finish = presolve.without_idle_limits(instance), None
    if (strict := presolve.without_huge_costs(simple)) is not None:
        with contextlib.suppress(InfeasibleError, NoSolutionError), clock.sparing(0.5):
            # One round on borders is too few to give up on, when the price of that is huge.
            finish = _begin(
                strict,
                possible_counts(strict),
                options,
                clock,
                first,
                start,
                insists=insists and strict.has_borders,
            )
    finish = finish or _begin(simple, counts, options, clock, first, start, own, insists, instance)
    solution = finish(is_best)
    if simple is instance and strict is None and instance.previous is None:
        return solution
    labels, k = site_labels(solution), solution.k if instance.sites is None else counts[0]
    if instance.previous is not None:
        labels = with_fewest_moves(instance, labels, k)
    restated = check_labels(instance, labels, k)
    assert restated is not None
    return dataclasses.replace(restated, bound=solution.bound if strict is None else None)


def _begin(
    instance: Instance,
    counts: range,
    options: Options,
    clock: Clock,
    first: list[Construction] | None,
    start: np.ndarray | None,
    own: int | None = None,
    insists: bool = True,
    stated: Instance | None = None,
) -> Callable[[Callable[[Solution], bool] | None], Solution]:
    """Finds a first solution, and returns what makes the best of it.

    Args:
        stated: the instance before the presolve, in whose measures an error speaks.
    """
    if instance.has_borders:
        return _by_borders(instance, counts, options, clock, start, own, insists, stated)
    restarts = start is None  # Today's plan is only a hint, where any point may move.
    if start is None and instance.previous is not None:
        start = given.from_previous(instance.previous, counts[-1])
    instance = presolve.without_territories(instance)
    if options.refine and (best := assignment.proved_best(instance, counts[0], clock)):
        return lambda _: dataclasses.replace(best, bound=best.cost)
    rivals, count = [], own if own and own in counts else counts[0]
    if dense.applies(instance, count, options):
        annealed = dense.search(instance, count, options, clock, start)
        rivals = [] if annealed.solution is None else [annealed.solution]
        if rivals and (dense.is_final(instance, annealed) or clock.expired):
            return lambda _: rivals[0]
        start = annealed.labels if annealed.is_diffuse else start

    def by_trials(k: int) -> pipeline.Feasible | None:
        found = first if k == counts[0] else None
        return pipeline.first_solution(instance, k, options, clock, found, start, insists)

    feasible = None
    if (
        len(counts) > 1
        and counts.step > 0
        and instance.has_gaps
        and own is None
        and not options.own_arguments
    ):
        feasible = fewest.first_solution(instance, counts, options, clock)
    try:
        feasible = feasible or with_first_count(instance, counts, by_trials, clock, own)
    except NoSolutionError:
        if rivals:
            return lambda _: rivals[0]
        if not (insists and _needs_detours(instance)) or clock.expired:
            raise
        return _by_borders(instance, counts, options, clock, start, own, insists, None)

    def finish(is_best: Callable[[Solution], bool] | None) -> Solution:
        solution = refine_feasible(instance, feasible, options, clock, restarts, is_best)
        if rivals:  # One of these has the count that was wanted most.
            solution = min(solution, *rivals, key=lambda one: (one.k != count, one.cost))
        return assignment.reassigned(instance, solution, clock) if options.refine else solution

    return finish


def _needs_detours(instance: Instance) -> bool:
    """Says whether the way to a plan may lead through broken loads, which the trials never take.

    A centroid may need that to come within reach, and so may a swap where one measure is full.
    """
    if instance.k is None:
        return False
    has_reach = instance.max_distance is not None and instance.objective not in goals.AT_PLACES
    is_free = instance.sites is None and instance.n_fixed < instance.k
    return instance.measures.shape[1] > 1 or (has_reach and is_free)


def _by_borders(
    instance: Instance,
    counts: range,
    options: Options,
    clock: Clock,
    start: np.ndarray | None,
    own: int | None,
    insists: bool,
    stated: Instance | None,
) -> Callable[[Callable[[Solution], bool] | None], Solution]:
    """Is `_begin` by the search for territories."""
    from ncc_jax.clustering.territories import borders, obstacles

    last: list[borders.TerritorySearch] = []

    def by_borders(k: int) -> borders.TerritorySearch | None:
        last[:] = [borders.TerritorySearch(instance, k, options, clock, start)]
        return last[0].find_first(insists)

    try:
        return with_first_count(instance, counts, by_borders, clock, own).refine
    except (InfeasibleError, NoSolutionError) as error:
        if stated is None or not last or (nearest := last[0].nearest) is None:
            raise
        obstacle = obstacles.described(ClusterReport(stated, nearest))
        raise type(error)(f"{error.marked} {obstacle}") from None


def _baseline(
    instance: Instance, options: Options, clock: Clock
) -> Callable[[int], Solution | None]:
    from ncc_jax import baselines

    def attempt(k: int) -> Solution | None:
        labels = baselines.run(
            options.method,
            instance,
            k,
            seed=options.seed,
            time_limit=None if clock.time_limit is None else max(clock.left, 1e-3),
            starts=options.starts,
            seeding=None if options.seeding is None else str(options.seeding),
            stop=clock.stop,
        )
        return None if labels is None else check_labels(instance, labels, k)

    return attempt


def _count_for_all(instance: Instance, options: Options, clock: Clock) -> int:
    """Returns the k that would serve all points. With outliers alone, one cluster would do."""
    counts = possible_counts(instance)
    if instance.extras == ["outlier_cost"] and instance.min_load is None:
        return counts[0]
    try:
        with clock.sparing(0.5):
            quick = dataclasses.replace(options, refine=False)
            return best_found(changed(instance, outlier_cost=None), quick, clock).k
    except (InfeasibleError, NoSolutionError):
        return counts[0]
