"""The method "ncc" for one number of clusters: construct, make feasible, refine."""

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
from ncc_jax.clustering.search.trials import refine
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
    if _places(problem, options):
        centers = [*centers, *(one.centers for one in found or ())]
        return placement.place_centers(problem, centers, options, clock)
    if found is None:
        return placement.seed_clusterings(problem, options, clock)
    return [complete(problem, one.labels, one.centers) for one in found]


def _places(problem: Problem, options: Options) -> bool:
    """Says whether the free centers are placed by the flow."""
    is_far_reaching = problem.outside or (options.refine and unlikeness(problem))
    wanted = (is_far_reaching and problem.n >= Tuning.tiny) or (
        options.refine and not is_small(problem)
    )
    return bool(wanted and not problem.has_sites)


def _later_calls(problem: Problem, options: Options) -> list[Call]:
    """Returns the programs that follow a construction, to be compiled side by side."""
    calls = [search_call(problem)] if options.refine else []
    if _places(problem, options):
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
        if clustering is None or (solution := _checked(instance, problem, clustering)) is None:
            return None
        clock.reserve(clock.elapsed - began)  # The refined solution takes as long to check.
        return Feasible(solution, problem, [clustering, *others])

    if feasible := accept(clustering, problem):
        return feasible
    repaired = repair(problem, clustering, options, clock)
    if (feasible := accept(repaired, problem)) or not repaired or not _has_reach(problem):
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


def refine_feasible(
    instance: Instance,
    start: Feasible,
    options: Options,
    clock: Clock,
    restarts: bool,
    is_best: Callable[[Solution], bool] | None = None,
) -> Solution:
    """Returns the refined solution, or the first if that is no worse.

    Args:
        restarts: whether the search may leave `start` for other ones.
        is_best: says whether a solution is proved to be that, which ends the search.
    """
    k = start.solution.k
    has_no_choice = k == 1 or (k == instance.n and not instance.n_fixed)
    if not options.refine or (has_no_choice and not instance.extras):
        return start.solution
    if clock.limited and is_best is not None and is_best(start.solution):  # Later is too late.
        return start.solution
    runs = min(int(Tuning.restart_pairs / (instance.n * k)), Tuning.most_restarts)
    problem, restarts = start.problem, restarts and runs > 1
    if clock.limited:
        if restarts and _is_puzzle(problem):
            usual, unpaced = dataclasses.replace(options, time_limit=None), clock.unpaced()
            with clock.sparing(1 - Tuning.restart_share):
                first = _refined(instance, start, usual, unpaced)
                start = _restarted(runs, instance, first, usual, unpaced)[0]
        return _refined(instance, start, options, clock, is_best).solution
    best = _refined(instance, start, options, clock, is_best)
    gain = 1 - best.solution.cost / start.solution.cost if start.solution.cost else 0
    is_doubtful = _is_puzzle(problem) or gain > _usual_gain(problem, options)
    if not is_doubtful or (is_best is not None and is_best(best.solution)):
        return best.solution
    if restarts:
        best, *others = _restarted(runs, instance, best, options, clock)
        is_settled = _agreeing([best, *others]) > 1
    else:
        is_settled = runs > 1 or gain <= Tuning.unsettled_gain
    if not (is_settled or clock.stopped):
        best = _refined(instance, best, options, clock, is_best, Tuning.long_annealing)
    return best.solution


def has_unlike_limits(problem: Problem) -> bool:
    """Says whether it is worth restarts to find which cluster gets which limits."""
    return unlikeness(problem) > Tuning.restart_unlikeness


def _is_puzzle(problem: Problem) -> bool:
    """Says whether a run settles early on what its trials seldom undo, such as who is how large."""
    if problem.has_sites or problem.n_fixed >= problem.k:
        return False
    objective, points = problem.objective, problem.points
    has_walls = _has_reach(problem) or problem.outside or points.weights.ndim > 1
    # A heavy point drags its centroid farther than the tilts foresee.
    is_centered = objective.center == "centroid" and objective.power == 1
    is_dragged = is_centered and np.ptp(points.cost_weights[: problem.n]) > 0
    return bool(has_walls or is_dragged or has_unlike_limits(problem))


def _usual_gain(problem: Problem, options: Options) -> float:
    """Returns the share that refining may save, before the start counts as a poor guide."""
    if problem.has_sites:
        return Tuning.gain_on_sites
    return Tuning.gain_on_placing if _places(problem, options) else 1


def _restarted(
    runs: int, instance: Instance, first: Feasible, options: Options, clock: Clock
) -> list[Feasible]:
    """Solves anew from other seeds until several runs agree, and for longer if they lie apart.

    Returns:
        The `first` run and the others, the best first.
    """
    found, k = [first], int(first.problem.k) - first.problem.outside
    for seed in np.random.default_rng(options.seed).integers(2**31, size=runs - 1).tolist():
        costs, agreeing = [one.solution.cost for one in found], _agreeing(found)
        # Two runs may well give unlike limits out in the same poor way.
        is_plain = agreeing == len(found) and not has_unlike_limits(first.problem)
        if agreeing >= (2 if is_plain else Tuning.agreeing_restarts) or clock.expired:
            break
        is_scattered = np.median(costs) > min(costs) * (1 + Tuning.scattered_restarts)
        length = (
            Tuning.restart_pairs / (runs * instance.n * first.solution.k) if is_scattered else 1
        )
        own = dataclasses.replace(options, seed=seed)
        if (start := first_solution(instance, k, own, clock, insists=False)) is not None:
            found.append(_refined(instance, start, own, clock, length=length))
    return sorted(found, key=lambda one: one.solution.cost)


def _agreeing(runs: list[Feasible]) -> int:
    """Returns how many runs have come near the best, with that one."""
    costs = np.array([one.solution.cost for one in runs])
    return int((costs <= costs.min() * (1 + Tuning.worthwhile)).sum())


def _refined(
    instance: Instance,
    start: Feasible,
    options: Options,
    clock: Clock,
    is_best: Callable[[Solution], bool] | None = None,
    length: float = 1,
) -> Feasible:
    def is_done(clustering: Clustering) -> bool:
        solution = is_best and _checked(instance, start.problem, clustering)
        return bool(is_best and solution and is_best(solution))

    problem, polishes = start.problem, ejection_chains.wants_polish(start.problem)
    with clock.sparing(Tuning.polishing_share if polishes else 0):
        leaders = refine(problem, start.starts, options, clock, is_done, length)
    if polishes:
        leaders.insert(
            0, ejection_chains.polish(problem, [*leaders, start.starts[0]][0], options, clock)
        )
    for clustering in leaders:
        solution = _checked(instance, problem, clustering)
        if solution is None and _has_reach(problem):  # A point lies a hair beyond the radius.
            mended = repair(with_safe_reach(problem), clustering, options, clock)
            clustering = mended or clustering
            solution = _checked(instance, problem, clustering)
        if solution is not None:
            is_better = solution.cost < start.solution.cost
            return Feasible(solution, problem, [clustering]) if is_better else start
    return start


def _has_reach(problem: Problem) -> bool:
    return problem.objective.reach is not None


def _checked(instance: Instance, problem: Problem, clustering: Clustering) -> Solution | None:
    k = int(problem.k) - problem.outside
    solution = check_labels(instance, given.to_labels(instance, problem, clustering), k)
    return None if solution is None else with_weightless_nearest(instance, solution)
