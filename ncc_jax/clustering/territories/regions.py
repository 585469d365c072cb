"""Draws groups of neighbouring territories, which are annealed apart from the rest of the map.

Each gets a temperature that suits its own density, and each keeps only what it gains. On the whole
map, a gain in one place would be lost to bad luck in another.
"""

import numpy as np

from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry, graph
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, TOLERANCE, Instance


def point_costs(report: ClusterReport) -> np.ndarray:
    """Returns (n,) what each point costs in a plan; nothing where it is out of all reach."""
    instance, rows = report.instance, np.arange(report.instance.n)
    costs = geometry.terms(instance, rows, np.nan_to_num(report.distances, posinf=0))
    return (
        costs
        if instance.outlier_cost is None
        else np.where(report.labels < 0, instance.outlier_cost, costs)
    )


def urgency(
    plan: ClusterReport, relaxed: ClusterReport | None, rng: np.random.Generator
) -> np.ndarray:
    """Rates (k,) clusters by what they cost, or by how much more than in the `relaxed` plan."""
    costs = point_costs(plan)
    own = np.bincount(plan.labels + 1, costs)[1:]
    if plan.instance.has_layout:  # Even a cluster without any distance has borders.
        return own + own.mean()
    if relaxed is not None and rng.random() < Tuning.regret_share:
        return np.bincount(plan.labels + 1, costs - point_costs(relaxed))[1:].clip(0)
    return np.sqrt(own)


def missed_loads(report: ClusterReport) -> np.ndarray:
    """Returns (k, r) by how much each load misses its limits, in mean loads."""
    (least, most), loads = report.limits, report.loads
    missed = np.maximum(loads - most * (1 + TOLERANCE), least * (1 - TOLERANCE) - loads).clip(0)
    return missed / (loads.mean(axis=0) + 1e-300)


def violations(report: ClusterReport) -> np.ndarray:
    """Returns (k,) by how much each cluster breaks its limits, in mean loads and in points."""
    k, too_far = len(report.loads), report.distances > geometry.reach(report.instance)
    unreached = np.bincount(report.labels[too_far], minlength=k)
    return missed_loads(report).sum(axis=1) + unreached * k / report.instance.n


class Regions:
    """Draws regions as the rows of their points, and their clusters in the instance's labels."""

    def __init__(self, instance: Instance, edges: np.ndarray) -> None:
        self._instance, self._edges, self._site_rows = instance, edges, np.empty(0, int)
        if instance.distances is not None and instance.sites is not None:
            self._site_rows = instance.distances.argmin(axis=0)
        elif instance.sites is not None:
            self._site_rows = geometry.nearest_centers(instance, instance.sites, instance.points)

    def draw(
        self,
        report: ClusterReport,
        urgency: np.ndarray,
        sizes: np.ndarray,
        parted_share: float,
        rng: np.random.Generator,
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Returns regions that do not overlap, of about so many clusters each.

        Args:
            urgency: (k,) the odds that a region grows from each of the report's clusters.
            parted_share: of the regions have two halves, which may lie far apart.
        """
        instance, k, homes = self._instance, len(report.ids), report.labels.copy()
        if (left_out := homes == OUTLIER).any():
            homes[left_out] = geometry.nearest_centers(
                instance, instance.points[left_out], report.centers
            )
        borders = graph.as_sparse(homes[self._edges], k)
        closed = np.setdiff1d(np.arange(len(self._site_rows)), report.ids)
        is_free, found = np.ones(k, bool), []
        for size in sizes:
            odds, touching = is_free * (urgency + 1e-9 * urgency.mean() + 1e-300), np.zeros(k)
            taken: list[int] = []
            leap = size // 2 if parted_share and rng.random() < parted_share else 0
            while len(taken) < size and odds.any():
                taken.append(cluster := rng.choice(k, p=odds / odds.sum()))
                own = slice(*borders.indptr[cluster : cluster + 2])
                touching[borders.indices[own]] += borders.data[own]
                is_free[cluster] = False
                odds = is_free * (1.0 if len(taken) == leap else touching)
            if taken:
                sites = closed[np.isin(homes[self._site_rows[closed]], taken)]
                found.append(
                    (np.flatnonzero(np.isin(homes, taken)), np.append(report.ids[taken], sites))
                )
        return found
