"""Turns a construction that left points out, or missed a minimum load, into a feasible one."""

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import loads
from ncc_jax.clustering.search.searcher import Searcher, budget, search_call, step_cost
from ncc_jax.core.objective import VIOLATED
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.trials import Clustering, Outcome
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import prepare_all
from ncc_jax.runtime.workers import REPLICAS


def repair(
    problem: Problem, start: Clustering, options: Options, clock: Clock
) -> Clustering | None:
    """Searches until the limits hold, and no longer. Returns None if it stops getting closer.

    When the clock expires, it gives up after the round that it is in.
    """
    prepare_all([search_call(problem)], clock)
    rng, best = np.random.default_rng(options.seed), start
    searcher = Searcher(problem, best.labels, options.workers)
    base, per_point = Tuning.repair_steps
    steps = (base + per_point * searcher.n) / step_cost(problem) ** 0.5
    least, stale = np.inf, 0
    has_plateaus = problem.objective.reach is not None or problem.has_sites
    temperature = Tuning.mending_temperature if has_plateaus else 0

    def violation(outcome: Outcome) -> float:
        labels = outcome.clustering.labels
        return problem.limits.violation(loads(problem, labels))[np.unique(labels)].sum()

    for done in range(Tuning.repair_rounds):
        settles = Tuning.mending_settles * searcher.k if done == 0 else 0
        work = budget(steps, settles, (temperature, temperature), until_feasible=True)
        found = searcher.whole([best] * REPLICAS, work, rng)
        closest = min(found, key=lambda one: (violation(one), one.violated > 0, one.cost))
        best = closest.clustering
        if not closest.violated:
            return best
        missed = violation(closest) + closest.violated + closest.cost // (2 * VIOLATED)
        least, stale = (missed, 0) if missed < least else (least, stale + 1)
        if stale == Tuning.repair_patience or clock.expired:
            break
    return None
