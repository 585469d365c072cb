"""Turns a construction that left points out, or missed a minimum load, into a feasible one."""

import numpy as np

from ncc_jax.clustering.searching import Searcher, budget, search_program, step_cost
from ncc_jax.core.objective import Table
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.trials import Clustering, Outcome
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.compiling import compile_ahead
from ncc_jax.runtime.workers import WORKERS


def complete(problem: Problem, labels: np.ndarray, centers: np.ndarray) -> Clustering:
    """Gives each point a cluster and each cluster a point, by distance and whatever the limits."""
    n, k = int(problem.n), int(problem.k)
    labels, centers = np.array(labels[:n]), np.array(centers[:k])
    points = np.asarray(problem.points.positions)[:n]

    def distances(rows: np.ndarray, targets: np.ndarray) -> np.ndarray:
        if isinstance(metric := problem.objective.metric, Table):
            return metric.distances[np.ix_(points[rows, 0], targets[:, 0])]
        return np.square(points[rows, None] - targets).sum(axis=-1)

    if problem.objective.listed:  # A fixed center is a point, and heads its own cluster.
        labels[centers[: problem.n_fixed, 0]] = np.arange(problem.n_fixed)
    unplaced = np.flatnonzero(labels == UNASSIGNED)
    for rows in np.array_split(unplaced, 1 + len(unplaced) * centers.size // 2**22):
        labels[rows] = distances(rows, centers).argmin(axis=1)
    sizes = np.bincount(labels, minlength=k)
    for cluster in np.flatnonzero(sizes == 0):
        spare = sizes[labels] > 1
        if problem.objective.listed:
            spare[centers[: problem.n_fixed, 0]] = False
        rows = np.flatnonzero(spare)
        row = rows[distances(rows, centers[cluster, None]).argmin()]
        sizes[labels[row]] -= 1
        labels[row], sizes[cluster] = cluster, 1
    return Clustering(labels, centers, np.zeros(k, np.float32))


def repair(
    problem: Problem,
    labels: np.ndarray,
    centers: np.ndarray,
    seed: int,
    clock: Clock,
) -> Clustering | None:
    """Searches until the limits hold, and no longer. Returns None if it stops getting closer.

    Args:
        labels: (n,) or padded, with UNASSIGNED for the points left out.
        centers: (k, d) or padded.
        clock: when it expires, the search gives up after the round that it is in.
    """
    compile_ahead([search_program(problem)], clock)
    rng, best = np.random.default_rng(seed), complete(problem, labels, centers)
    searcher = Searcher(problem, best.labels)
    base, per_point = Tuning.repair_steps
    work = budget((base + per_point * searcher.n) / step_cost(problem) ** 0.5, until_feasible=True)
    least, stale = np.inf, 0

    def violation(outcome: Outcome) -> float:
        weights = problem.points.weights[: searcher.n]
        loads = np.bincount(outcome.clustering.labels, weights, problem.shape[1])
        return problem.limits.violation(loads).sum()

    for _ in range(Tuning.repair_rounds):
        found = searcher.whole([best] * WORKERS, work, rng)
        closest = min(found, key=lambda one: (violation(one), one.violated > 0, one.cost))
        best = closest.clustering
        if not closest.violated:
            return best
        missed = violation(closest) + closest.violated
        least, stale = (missed, 0) if missed < least else (least, stale + 1)
        if stale == Tuning.repair_patience or clock.expired:
            break
    return None
