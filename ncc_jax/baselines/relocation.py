"""The p-median model of GB21's local phase: a few clusters choose new centers and members."""

import math

import numpy as np
from scipy import sparse

from ncc_jax.baselines.assignment import incidence, near_pairs, scaled_loads, typical
from ncc_jax.baselines.binary_program import BinaryProgram, SolverBudget, minimise, relax
from ncc_jax.model import geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock

_CLUSTERS_IN_REACH = 3  # A point sees about the candidate sites of this many clusters.


def relocate(
    instance: Instance,
    solution: Solution,
    clusters: np.ndarray,
    candidates: int,
    effort: SolverBudget,
    clock: Clock,
) -> np.ndarray:
    """Returns (n,) labels in which the points of `clusters` are clustered anew.

    A center may stay, or move to one of the `candidates` points nearest to any center of its kind.
    Clusters are of one kind if they have the same limits; a fixed center is a kind of its own.
    """
    rows = np.flatnonzero(np.isin(solution.labels, clusters))
    weights, limits = scaled_loads(instance, solution.k)
    least, most = limits[:, clusters]
    pinned = np.where(clusters < instance.n_fixed, clusters, -1)
    _, kinds = np.unique(np.column_stack([least, most, pinned]), axis=0, return_inverse=True)
    kinds = kinds.ravel()  # NumPy 2.0.0 gives it a second axis.
    sites, owners = _sites(instance, rows, solution.centers[clusters], kinds, pinned, candidates)
    present = (solution.labels[rows, None] == clusters).argmax(axis=1)
    reach = math.ceil(_CLUSTERS_IN_REACH * len(sites) / len(clusters))
    points, targets, costs = near_pairs(instance, rows, sites, reach, present)

    # The variables: one for each (point, site) pair, then one for each site that says it is open.
    n, m, pairs, counts = len(rows), len(sites), len(points), np.bincount(kinds)
    loads = incidence(targets, m, weights[rows[points]])
    blocks = [
        (incidence(points, n), None, np.ones(n), np.ones(n)),
        (None, incidence(kinds[owners], len(counts)), counts, counts),
        (loads, -sparse.diags(most[owners]), np.full(m, -np.inf), np.zeros(m)),
        (incidence(targets, m), -sparse.eye(m), np.zeros(m), np.full(m, np.inf)),
        (sparse.eye(pairs), -incidence(targets, m).T, np.full(pairs, -np.inf), np.zeros(pairs)),
    ]
    if least.any():
        blocks.append((loads, -sparse.diags(least[owners]), np.zeros(m), np.full(m, np.inf)))
    program = BinaryProgram(
        np.concatenate([costs / typical(costs[present[points] == targets]), np.zeros(m)]),
        sparse.bmat([block[:2] for block in blocks], format="csr"),
        lower=np.concatenate([block[2] for block in blocks]),
        upper=np.concatenate([block[3] for block in blocks]),
        bounded=np.arange(pairs + m) < pairs,
    )
    known = np.concatenate([present[points] == targets, np.arange(m) < len(clusters)])
    relaxation = relax(program, clock)
    if relaxation is None:
        return solution.labels
    # The sites that the relaxation opens, even in part, are few and usually the right ones, so
    # they are searched alone first.
    shut = (relaxation.values[pairs:] < 1e-6) & ~known[pairs:]
    likely = np.where(np.append(shut[targets], shut), np.inf, relaxation.doubt)
    chosen = minimise(program, relaxation._replace(doubt=likely), known, effort, clock)
    chosen = minimise(program, relaxation, chosen, effort._replace(work=effort.work / 2), clock)
    assert chosen is not None
    opened = np.flatnonzero(chosen[pairs:])
    cluster_at = np.empty(m, int)
    cluster_at[opened[kinds[owners[opened]].argsort()]] = clusters[kinds.argsort()]
    labels = solution.labels.copy()
    labels[rows] = cluster_at[targets[chosen[:pairs]]]
    return labels


def _sites(
    instance: Instance,
    rows: np.ndarray,
    centers: np.ndarray,
    kinds: np.ndarray,
    pinned: np.ndarray,
    candidates: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns (m, d) sites, the present centers first, and (m,) the center that each is near."""
    table = geometry.distances(instance, instance.points[rows, None], centers)
    nearest = table.argsort(axis=0, kind="stable")[:candidates]
    taken = (instance.points[rows, None] == centers).all(axis=-1)
    owners = {
        (kinds[center], point): center
        for center in np.flatnonzero(pinned < 0)
        for point in nearest[:, center]
        if not taken[point, kinds == kinds[center]].any()
    }
    others = instance.points[rows[[point for _, point in owners]]]
    return np.vstack([centers, others]), np.array([*range(len(centers)), *owners.values()])
