"""A start from the user's own plan, which may have gaps, or too many or too few clusters."""

import numpy as np

from ncc_jax.clustering.search.completing import complete, distances, no_prices
from ncc_jax.clustering.search.searcher import open_sites
from ncc_jax.clustering.starts.sites import greedy_sites
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.prepare import Frame, cluster_ids, to_core_labels

_SAMPLE = 2048  # points, among which the centers of new clusters are drawn


def without_gaps(instance: Instance, labels: np.ndarray) -> np.ndarray:
    """Numbers the clusters one after another, but for those whose numbers have a meaning."""
    if instance.sites is not None:
        return labels
    first, found = instance.n_numbered, labels.copy()
    found[labels >= first] = first + np.unique(labels[labels >= first], return_inverse=True)[1]
    return found


def from_previous(previous: np.ndarray, k: int) -> np.ndarray:
    """Returns today's clusters as a start. There -1 is a new point, to be assigned: no outlier."""
    return np.where(previous < 0, k, previous)


def to_clustering(
    instance: Instance, problem: Problem, labels: np.ndarray, rng: np.random.Generator
) -> Clustering:
    """Returns the plan with as many clusters as it needs, and with each point in one.

    Args:
        labels: (n,) without gaps. The points of clusters beyond the problem's are assigned anew.
    """
    k = int(problem.k) - problem.outside
    core = to_core_labels(instance, np.minimum(labels, k - 1), k)
    core[(labels >= k) | ((labels == OUTLIER) & (not problem.outside))] = UNASSIGNED
    if problem.has_sites:
        return _at_sites(instance, problem, core, rng)
    report = ClusterReport(instance, np.where(labels < k, labels, OUTLIER))
    centers = problem.limits.fixed_centers[: problem.k].copy()
    is_placed = np.arange(problem.k) < problem.n_fixed
    centers[report.ids + problem.outside] = Frame.of(instance).scale(report.centers)
    is_placed[report.ids + problem.outside] = True
    places = problem.points.positions[rng.permutation(instance.n)[:_SAMPLE]]
    apart = np.full(len(places), 1e6)
    for center in centers[is_placed] if not is_placed.all() else ():
        apart = np.minimum(apart, distances(problem, places, center[None])[:, 0])
    for cluster in np.flatnonzero(~is_placed):  # as k-means++ does
        odds = apart + 1e-30
        centers[cluster] = places[rng.choice(len(places), p=odds / odds.sum())]
        apart = np.minimum(apart, distances(problem, places, centers[cluster, None])[:, 0])
    return complete(problem, core, centers)


def to_labels(instance: Instance, problem: Problem, clustering: Clustering) -> np.ndarray:
    """Returns a clustering's labels as the instance has them."""
    return cluster_ids(instance, int(problem.k) - problem.outside)[clustering.labels]


def _at_sites(
    instance: Instance, problem: Problem, core: np.ndarray, rng: np.random.Generator
) -> Clustering:
    """Opens the required sites. To reach `k`, the least used close, or the most useful open."""
    sizes, required = np.bincount(core + 1, minlength=problem.k + 1)[1:], int(problem.n_fixed)
    others = required + np.argsort(-sizes[required:], kind="stable")
    kept = others[sizes[others] > 0][: (instance.k or instance.n) - instance.n_required]
    count = instance.k or max(instance.n_required + len(kept), 1)
    chosen = greedy_sites(problem, count, rng, kept)
    ids, view = np.union1d(chosen, np.arange(problem.outside)), open_sites(problem, chosen)
    labels = np.where(np.isin(core, ids), np.searchsorted(ids, core), UNASSIGNED)
    labels = ids[complete(view, labels, view.limits.fixed_centers).labels].astype(np.int32)
    centers = problem.limits.fixed_centers[: problem.k]
    return Clustering(labels, centers, no_prices(problem))
