"""The order in which to build a plan's new sites, and the share that is covered after each."""

from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.model import geometry, reach
from ncc_jax.model.greedy import best_first
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.solution import Rollout

if TYPE_CHECKING:
    from ncc_jax.model.cluster_report import ClusterReport


def in_order(report: "ClusterReport") -> Rollout:
    """Opens the existing sites, and then always the one that adds most.

    A site takes its own points that still wait, and then others of the plan's while it has room.
    So with capacities each share can be reached, but a plan made for that stage may reach more.
    """
    instance, k, demand = report.instance, len(report.ids), report.instance.demand
    radius, total, capacity = geometry.reach(instance), demand.sum(), report.limits[1]
    waiting = report.distances <= radius
    unserved, served = demand[~waiting].sum(), np.flatnonzero(waiting)
    near = reach.within(instance, served, report.centers, radius, measured=False).tocsc()
    burdens = (instance.measures / instance.measures.sum(axis=0).clip(1e-300)).max(axis=1)
    worth = demand / burdens.clip(1e-100)

    def taken(cluster: int) -> np.ndarray:
        rows = served[near.indices[near.indptr[cluster] : near.indptr[cluster + 1]]]
        rows = rows[waiting[rows]]
        if np.isinf(capacity[cluster]).all():
            return rows
        rows = rows[np.lexsort((-worth[rows], report.labels[rows] != cluster))]
        fits = instance.measures[rows].cumsum(axis=0) <= capacity[cluster] * (1 + TOLERANCE)
        return rows[fits.all(axis=1) | (report.labels[rows] == cluster)]

    is_old = np.isin(report.ids, instance.standing)
    for cluster in np.flatnonzero(is_old).tolist():
        waiting[taken(cluster)] = False
    clusters, gains = [], []
    new = np.arange(k)[~is_old].tolist()
    for cluster, gain in best_first(new, lambda one: demand[taken(one)].sum()):
        waiting[taken(cluster)] = False
        clusters.append(cluster)
        gains.append(gain)
    shares = 1 - (unserved + np.append(0, np.cumsum(gains[::-1]))[::-1]) / total
    shares = np.where(shares < 1e-12, 0, shares)
    return Rollout(float(shares[0]), np.array(clusters, int), shares[1:])
