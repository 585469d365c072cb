"""Refines a first solution, and runs again where one run is not to be trusted."""

import math
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.pipeline import Feasible, checked, first_solution, has_reach, places
from ncc_jax.clustering.search import ejection_chains
from ncc_jax.clustering.search.repair import repair
from ncc_jax.clustering.search.searcher import unlikeness
from ncc_jax.clustering.search.trials import refine
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.prepare import with_safe_reach
from ncc_jax.runtime.clock import Clock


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
    is_puzzle, usual_gain = _is_puzzle(problem), _usual_gain(problem, options)
    saves_time = clock.limited and restarts and (is_puzzle or usual_gain < math.inf)
    with clock.sparing(1 - Tuning.first_run_share if saves_time else 0):
        best = _refined(instance, start, options, clock, is_best)
    gain = 1 - best.solution.cost / start.solution.cost if start.solution.cost else 0
    is_doubtful = is_puzzle or gain > usual_gain
    if not (saves_time if clock.limited else is_doubtful):
        return best.solution
    if is_best is not None and is_best(best.solution):
        return best.solution
    if restarts and is_doubtful:
        with clock.sparing(1 - Tuning.restart_share):
            best, *others = _restarted(runs, instance, best, options, clock.unpaced())
        is_settled = _agreeing([best, *others]) > 1
    else:
        is_settled = runs > 1 or gain <= Tuning.unsettled_gain
    if (clock.limited or not is_settled) and not clock.expired:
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
    has_walls = has_reach(problem) or problem.outside or points.weights.ndim > 1
    # A heavy point drags its centroid farther than the tilts foresee.
    is_centered = objective.center == "centroid" and objective.power == 1
    is_dragged = is_centered and np.ptp(points.cost_weights[: problem.n]) > 0
    return bool(has_walls or is_dragged or has_unlike_limits(problem))


def _usual_gain(problem: Problem, options: Options) -> float:
    """Returns the share that refining may save, before the start counts as a poor guide."""
    if problem.has_sites:
        return Tuning.gain_on_sites
    return Tuning.gain_on_placing if places(problem, options) else math.inf


def _restarted(
    runs: int, instance: Instance, first: Feasible, options: Options, clock: Clock
) -> list[Feasible]:
    """Solves anew from other seeds until several runs agree, and for longer if they lie apart.

    Returns:
        The `first` run and the others, the best first.
    """
    found, k = [first], int(first.problem.k) - first.problem.outside
    longest = Tuning.restart_pairs / (runs * instance.n * first.solution.k)
    for own in options.further_runs(runs - 1):
        costs, agreeing = [one.solution.cost for one in found], _agreeing(found)
        # Two runs may well give unlike limits out in the same poor way.
        is_plain = agreeing == len(found) and not has_unlike_limits(first.problem)
        if agreeing >= (2 if is_plain else Tuning.agreeing_restarts) or clock.expired:
            break
        is_scattered = np.median(costs) > min(costs) * (1 + Tuning.scattered_restarts)
        length = longest if is_scattered else 1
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
        solution = is_best and checked(instance, start.problem, clustering)
        return bool(is_best and solution and is_best(solution))

    problem, polishes = start.problem, ejection_chains.wants_polish(start.problem)
    with clock.sparing(Tuning.polishing_share if polishes else 0):
        leaders = refine(problem, start.starts, options, clock, is_done, length)
    if polishes:
        leaders.insert(
            0, ejection_chains.polish(problem, [*leaders, start.starts[0]][0], options, clock)
        )
    for clustering in leaders:
        solution = checked(instance, problem, clustering)
        if solution is None and has_reach(problem):  # A point lies a hair beyond the radius.
            mended = repair(with_safe_reach(problem), clustering, options, clock)
            clustering = mended or clustering
            solution = checked(instance, problem, clustering)
        if solution is not None:
            is_better = solution.cost < start.solution.cost
            return Feasible(solution, problem, [clustering]) if is_better else start
    return start
