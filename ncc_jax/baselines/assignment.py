"""The assignment model that PACK and GB21 share, and their descent on it."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ncc_jax.baselines.binary_program import BinaryProgram, SolverBudget, minimise, relax
from ncc_jax.baselines.rounding import make_feasible
from ncc_jax.model import check, geometry
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock

MIN_GAIN = 1e-6  # The share of the cost below which a change is no gain.
_PAIRS_AT_ONCE = 1 << 20


def descend(
    instance: Instance,
    centers: np.ndarray,
    reach: int,
    gap: float,
    work: float,
    rounds: int,
    clock: Clock,
) -> Iterator[tuple[np.ndarray, Solution]]:
    """Alternates assignment and center update while the cost falls.

    Each point may join its `reach` nearest centers, or twice as many while that is infeasible.
    Each of at most `rounds` assignments gets the `gap` and `work` of an `SolverBudget`.

    Yields:
        The (k, d) centers of each assignment, and the solution that it gave.
    """
    k, last = len(centers), None
    effort = SolverBudget(gap, work, core=20 + 5 * k)
    for _ in range(rounds):
        known = None if last is None else last.labels
        labels = assign(instance, centers, reach, effort, clock, known)
        while labels is None and reach < k and clock.left:
            reach *= 2
            labels = assign(instance, centers, reach, effort, clock, known)
        solution = None if labels is None else check.check_labels(instance, labels, k)
        if solution is None:
            return
        yield centers, solution
        if not clock.left or (last and solution.cost >= last.cost * (1 - MIN_GAIN)):
            return
        centers, last = solution.centers, solution


def assign(
    instance: Instance,
    centers: np.ndarray,
    reach: int,
    effort: SolverBudget,
    clock: Clock,
    known: np.ndarray | None = None,
) -> np.ndarray | None:
    """Returns the (n,) cheapest labels found for fixed centers that keep the limits, or None.

    Args:
        instance: the points and limits.
        centers: (k, d).
        reach: how many of its nearest centers a point may join.
        effort: when to settle for a solution.
        clock: the time left.
        known: (n,) feasible labels, which stay allowed and which the answer is no worse than.
    """
    k, rows = len(centers), np.arange(instance.n)
    points, clusters, costs = near_pairs(instance, rows, centers, reach, known)
    nearest = geometry.nearest_centers(instance, instance.points, centers)
    loads = np.bincount(nearest, instance.weights, k)
    if len(np.unique(nearest)) == k and check.within_limits(loads, *instance.limits(k)):
        return nearest
    n, costs = instance.n, costs / typical(costs[nearest[points] == clusters])
    weights, limits = scaled_loads(instance, k)
    blocks = [incidence(clusters, k, weights[points]), incidence(clusters, k), incidence(points, n)]
    program = BinaryProgram(
        costs,
        sparse.vstack(blocks, format="csr"),
        lower=np.concatenate([limits[0], np.ones(k + n)]),
        upper=np.concatenate([limits[1], np.full(k, np.inf), np.ones(n)]),
        bounded=np.ones(len(costs), bool),
    )
    relaxation = relax(program, clock)
    if relaxation is None:
        return known
    table = np.full((n, k), np.inf)
    table[points, clusters] = costs
    likeliest = sparse.csr_array((relaxation.values, (points, clusters)), (n, k)).argmax(axis=1)
    rounded = make_feasible(table, weights, limits, likeliest, relaxation.prices[:k], clock)
    starts = [labels[points] == clusters for labels in (known, rounded) if labels is not None]
    start = min(starts, key=lambda chosen: costs @ chosen, default=None)
    chosen = minimise(program, relaxation, start, effort, clock)
    return None if chosen is None else clusters[chosen]


def near_pairs(
    instance: Instance,
    rows: np.ndarray,
    centers: np.ndarray,
    reach: int,
    known: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs each point at `rows` with its `reach` nearest centers, and with its `known` one.

    Returns:
        For each reachable pair, in the order of `rows`: the position in `rows`, the center and
        the cost.
    """
    step = max(1, _PAIRS_AT_ONCE // centers.size)
    parts = []
    # A fixed center in a matrix is a point, and stays in its own cluster like any medoid.
    fixed = instance.fixed_centers if instance.geometry == "matrix" else None
    sites = np.empty(0) if fixed is None else fixed[:, 0]
    for start in range(0, len(rows), step):
        block = slice(start, start + step)
        table = geometry.distances(instance, instance.points[rows[block], None], centers)
        keep = np.zeros(table.shape, bool)
        np.put_along_axis(keep, table.argsort(axis=1, kind="stable")[:, :reach], True, axis=1)
        if known is not None:
            keep[np.arange(len(table)), known[block]] = True
        for at, cluster in np.argwhere(rows[block, None] == sites):
            keep[at] = np.arange(len(centers)) == (cluster if known is None else known[block][at])
        parts.append(np.argwhere(keep & np.isfinite(table)) + np.array([start, 0]))
    points, clusters = np.concatenate(parts).T
    return points, clusters, geometry.costs(instance, rows[points], centers[clusters])


def scaled_loads(instance: Instance, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns (n,) weights of about 1, and the (2, k) least and most load in the same unit.

    The limits are widened by half the tolerance, so that a perfect fit is accepted.
    """
    unit = typical(instance.weights[instance.weights > 0])
    weights, (least, most) = instance.weights / unit, instance.limits(k)
    least, most = least / unit * (1 - TOLERANCE / 2), most / unit * (1 + TOLERANCE / 2)
    most = np.minimum(most, 2 * weights.sum())
    if np.allclose(weights, weights > 0, rtol=1e-13, atol=0):
        # With equal weights and whole limits, the relaxation's optimum is whole too.
        return np.rint(weights), np.array([np.ceil(least), np.floor(most)])
    return weights, np.array([least, most])


def typical(values: np.ndarray) -> float:
    """Returns a positive unit in which `values` are about 1."""
    return float(values.mean()) if values.any() else 1.0


def incidence(owners: np.ndarray, count: int, terms: np.ndarray | None = None) -> sparse.csr_matrix:
    """Returns `count` rows, each of which sums the variables that it owns, times their `terms`."""
    terms = np.ones(len(owners)) if terms is None else terms
    return sparse.csr_matrix((terms, (owners, np.arange(len(owners)))), (count, len(owners)))
