"""The matheuristic of Gnägi and Baumann (2021), with CP-SAT in the place of Gurobi."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from ncc_jax.baselines.assignment import MIN_GAIN, descend
from ncc_jax.baselines.binary_program import SolverBudget
from ncc_jax.baselines.relocation import relocate
from ncc_jax.model import check, geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock

Step = tuple[np.ndarray, Solution]  # An assignment's (k, d) centers, and what came of it.


@dataclasses.dataclass(frozen=True)
class Gb21Settings:
    """GB21's parameters. The first three have their published values.

    The published `subproblem` is 200. CP-SAT seldom closes a p-median problem of that size, so the
    local phase starts smaller and reaches it by doubling, which gives better solutions sooner.
    """

    reach: int = 10  # g: the nearest centers that a point may join in the global phase
    gap: float = 0.01  # how close to its bound an assignment has to be
    candidates: int = 50  # l: the points nearest to a center that it may move to
    subproblem: int = 40  # n_target: the points in the local phase's first subproblems
    largest: int = 600  # the local phase ends before its subproblems grow beyond these points
    rounds: int = 50  # the most assignments from one start
    assignment_work: float = 0.03  # CP-SAT's deterministic seconds for one assignment
    relocation_work: float = 0.4  # the same for one subproblem of the local phase
    relocations: float = math.inf  # the most subproblems in the local phase


def gb21(
    instance: Instance, starts: Iterable[np.ndarray], settings: Gb21Settings, clock: Clock
) -> tuple[Solution | None, list[Step]]:
    """Runs the global phase from each start's (k, d) centers, then the local phase on the best.

    Returns:
        The best solution, if any, and every assignment of the global phase.
    """
    steps: list[Step] = []
    limits = (settings.reach, settings.gap, settings.assignment_work, settings.rounds)
    reserve = clock.left / 2 if clock.limited else 0.0  # For the local phase.
    for centers in starts:
        steps += descend(instance, centers, *limits, clock)
        if clock.left <= (reserve if steps else 0.0):
            break
    if not steps:
        return None, steps
    best = min((solution for _, solution in steps), key=lambda solution: solution.cost)
    return _local_phase(instance, best, settings, clock), steps


def _local_phase(
    instance: Instance, best: Solution, settings: Gb21Settings, clock: Clock
) -> Solution:
    k, solved = best.k, 0
    size = min(k, max(2, math.ceil(settings.subproblem * k / instance.n)))
    marked = np.zeros(k, bool)
    while clock.left and solved < settings.relocations and best.cost > 0:
        if size * instance.n / k > settings.largest:
            break
        lightest = np.where(marked, np.inf, best.loads).argmin()
        spans = geometry.distances(instance, best.centers[lightest], best.centers)
        spans[lightest] = -1
        clusters = spans.argsort(kind="stable")[:size]
        effort = SolverBudget(0.0, settings.relocation_work, core=50 * size)
        labels = relocate(instance, best, clusters, settings.candidates, effort, clock)
        found = check.check_labels(instance, labels, k)
        solved += 1
        marked[clusters] = True
        if found is not None and found.cost < best.cost * (1 - MIN_GAIN):
            best, marked[clusters] = found, False
        if size == k:
            break
        if marked.all():
            size, marked[:] = min(k, 2 * size), False
    return best
