"""Turns a construction that left points out, or missed a minimum load, into a feasible one."""

import numpy as np

from ncc_jax.clustering.searching import Draft, Searcher, effort, search_program, step_cost
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.compiling import compile_ahead
from ncc_jax.runtime.workers import WORKERS

_ROUNDS_WITHOUT_GAIN = 4
_MOST_ROUNDS = 200


def complete(problem: Problem, labels: np.ndarray, centers: np.ndarray) -> Draft:
    """Gives each point a cluster and each cluster a point, by distance and whatever the limits."""
    n, k = int(problem.n), int(problem.k)
    labels, centers = np.array(labels[:n]), np.array(centers[:k])
    points = np.asarray(problem.points)[:n]

    def distances(rows: np.ndarray, targets: np.ndarray) -> np.ndarray:
        if problem.distances is not None:
            return np.asarray(problem.distances)[np.ix_(rows, targets[:, 0].astype(int))]
        return np.square(points[rows, None] - targets).sum(axis=-1)

    if problem.distances is not None:  # A fixed center is a point, and heads its own cluster.
        labels[centers[: problem.n_fixed, 0].astype(int)] = np.arange(problem.n_fixed)
    unplaced = np.flatnonzero(labels == UNASSIGNED)
    for rows in np.array_split(unplaced, 1 + len(unplaced) * centers.size // 2**22):
        labels[rows] = distances(rows, centers).argmin(axis=1)
    sizes = np.bincount(labels, minlength=k)
    for cluster in np.flatnonzero(sizes == 0):
        spare = sizes[labels] > 1
        if problem.distances is not None:
            spare[centers[: problem.n_fixed, 0].astype(int)] = False
        rows = np.flatnonzero(spare)
        row = rows[distances(rows, centers[cluster, None]).argmin()]
        sizes[labels[row]] -= 1
        labels[row], sizes[cluster] = cluster, 1
    return Draft(labels, centers, np.zeros(k, np.float32))


def repair(
    problem: Problem,
    labels: np.ndarray,
    centers: np.ndarray,
    seed: int,
    clock: Clock,
) -> Draft | None:
    """Searches until the limits hold, and no longer. Returns None if it stops getting closer.

    Args:
        labels: (n,) or padded, with UNASSIGNED for the points left out.
        centers: (k, d) or padded.
        clock: when it expires, the search gives up after the round that it is in.
    """
    compile_ahead([search_program(problem)], clock)
    rng, best = np.random.default_rng(seed), complete(problem, labels, centers)
    searcher = Searcher(problem, best.labels)
    work = effort((1e6 + 500 * searcher.n) / step_cost(problem) ** 0.5, until_feasible=True)
    least, stale = np.inf, 0
    for _ in range(_MOST_ROUNDS):
        drafts = searcher.whole([best] * WORKERS, work, rng)
        best = min(drafts, key=lambda d: (_breach(problem, d), d.faults > 0, d.cost))
        if not best.faults:
            return best
        breach = _breach(problem, best) + best.faults
        least, stale = (breach, 0) if breach < least else (least, stale + 1)
        if stale == _ROUNDS_WITHOUT_GAIN or clock.expired:
            break
    return None


def _breach(problem: Problem, draft: Draft) -> float:
    n, k = len(draft.labels), len(draft.centers)
    loads = np.bincount(draft.labels, problem.weights[:n], k)
    return np.maximum(loads - problem.capacity[:k], problem.min_load[:k] - loads).clip(0).sum()
