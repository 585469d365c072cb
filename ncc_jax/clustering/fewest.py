"""The fewest clusters within a radius: a cover, cut until it fits, and then thinned out."""

import numpy as np

from ncc_jax.clustering import pipeline
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.starts import interchange
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.prepare import to_problem
from ncc_jax.runtime.clock import Clock


def first_solution(
    instance: Instance, counts: range, options: Options, clock: Clock
) -> pipeline.Feasible | None:
    """Returns a solution with as few of the ascending `counts` of clusters as are found to do.

    It has one from early on, so a time limit only ends the thinning.
    """
    with clock.sparing(1 - Tuning.covering_share):
        cover = interchange.fewest_clusters(to_problem(instance, counts[0]), options, clock)
    labels = _cut_to_fit(instance, cover)
    k, stride, failed = int(np.clip(labels.max() + 1, counts[0], counts[-1])), 1, counts[0] - 1
    with clock.sparing(Tuning.thinned_refining_share):
        best = pipeline.any_solution(instance, k, options, clock, labels)
        if 2 * cover.max() < counts[0]:  # The loads set the count, and their bound is mostly met.
            stride = k - counts[0]
        while best is not None and k - 1 > failed and not clock.expired:
            wanted = max(k - stride, failed + 1)
            if (found := _thinned(instance, best, wanted, options, clock)) is None:
                failed, stride = wanted, max((k - wanted) // 2, 1)
            else:
                best, k = found, wanted
                stride = 2 * stride if failed < counts[0] else max((wanted - failed) // 2, 1)
        for own in options.further_runs(Tuning.count_retries):
            if best is None or clock.expired or not counts[0] < k <= Tuning.retried_count:
                break
            if (found := _thinned(instance, best, k - 1, own, clock)) is not None:
                best, k = found, k - 1
    return best and pipeline.first_solution(instance, k, options, clock, start=best.solution.labels)


def _thinned(
    instance: Instance, known: pipeline.Feasible, k: int, options: Options, clock: Clock
) -> pipeline.Feasible | None:
    """Seeks a solution with `k` clusters, first by dissolving the emptiest free ones."""
    loads, fixed = known.solution.loads, instance.n_fixed
    shares = (loads / np.maximum(loads.sum(axis=0), 1e-300)).reshape(len(loads), -1).max(axis=1)
    order = np.append(np.arange(fixed), fixed + np.argsort(-shares[fixed:], kind="stable"))
    return pipeline.any_solution(
        instance, k, options, clock, order.argsort()[known.solution.labels]
    )


def _cut_to_fit(instance: Instance, labels: np.ndarray) -> np.ndarray:
    """Cuts each cluster that is too full or too wide in two, until none is."""
    reach = geometry.reach(instance)
    while True:
        report = ClusterReport(instance, labels)
        fullness, k = report.loads / report.limits[1], len(report.ids)
        needed = np.ceil(fullness.max(axis=1) * (1 - TOLERANCE))
        needed = np.where(report.spread.longest > reach, np.maximum(needed, 2), needed)
        labels, groups = report.labels.copy(), geometry.members(report.labels, k)
        broken = [cluster for cluster in np.flatnonzero(needed > 1) if len(groups[cluster]) > 1]
        if not broken:
            return labels
        for new, cluster in enumerate(broken, k):
            rows, center = groups[cluster], report.centers[cluster]
            points, far = instance.points[rows], rows[report.distances[rows].argmax()]
            here, there = (
                np.minimum(geometry.distances(instance, points, one), 1e100)
                for one in (center, instance.points[far])
            )
            rows = rows[np.argsort(here - there, kind="stable")]
            size = np.count_nonzero(here <= there)
            if fullness[cluster].max() > 1:
                before = instance.measures[rows, fullness[cluster].argmax()].cumsum()
                share = np.ceil(needed[cluster] / 2) / needed[cluster]
                size = np.searchsorted(before, share * before[-1], side="right")
            labels[rows[np.clip(size, 1, len(rows) - 1) :]] = new
