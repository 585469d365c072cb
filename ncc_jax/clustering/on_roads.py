"""States an instance on roads as a plain table, which is what the searches know.

Its fixed centers are no points, and of many points only some may be centers. So it becomes a choice
among sites; or, where its clusters are told apart, a matrix in which a point stands in for each
fixed center.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering import presolve
from ncc_jax.clustering.feasibility import contradictions
from ncc_jax.clustering.feasibility.cluster_count import possible_counts
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg
from ncc_jax.model import geometry
from ncc_jax.model.check import site_labels
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, Instance, changed
from ncc_jax.model.road_tables import has_site_form
from ncc_jax.model.solution import Solution


def search(
    instance: Instance,
    start: np.ndarray | None,
    solve: Callable[[Instance, np.ndarray | None], Solution],
    count: Callable[[Instance], int],
) -> Solution:
    """Returns the solution that `solve` finds for the table, from a start.

    Args:
        count: gives the number of clusters that an instance on the globe needs.
    """
    assert instance.on_globe is not None
    table = changed(presolve.with_plain_rules(instance), roads=None, on_globe=None, center_ids=None)
    if (ids := instance.center_ids) is None:
        found = solve(table, start)
        return _solution(instance, site_labels(found), found.bound)
    f, unbounded = instance.n_fixed, changed(instance.on_globe, max_distance=None)
    contradictions.refuse(unbounded)  # These proofs need no distances, and speak of no sites.
    if not instance.may_stand_empty:
        possible_counts(unbounded)
    has_all, is_exact = len(ids) == f + instance.n, len(ids) == f
    try:
        if has_all and not (instance.may_stand_empty and has_site_form(instance)):
            return _solution(instance, solve(_with_stand_ins(table), start).labels)
        k = instance.k or (None if instance.min_covered else count(unbounded))
        sites, required = np.arange(float(len(ids)))[:, None], np.arange(f) if f else None
        table = changed(table, k=k, sites=sites, required_sites=required, fixed_centers=None)
        found = solve(table, None if start is None else _at_sites(instance, start))
    except InfeasibleError as error:
        if is_exact:
            raise
        raise NoSolutionError(f"No solution was found on {arg('roads')}. {error.marked}") from None
    labels = site_labels(found)
    labels = np.where(labels < f, labels, f + np.unique(labels[labels >= f]).searchsorted(labels))
    return _solution(instance, labels, found.bound if is_exact else None)


def _solution(instance: Instance, labels: np.ndarray, bound: float | None = None) -> Solution:
    if not (report := ClusterReport(instance, labels)).feasible:
        raise NoSolutionError(f"No solution was found on {arg('roads')}. {report.violations[0]}")
    return dataclasses.replace(report.plan, bound=bound)


def _at_sites(instance: Instance, labels: np.ndarray) -> np.ndarray:
    report = ClusterReport(instance, labels)
    return np.append(geometry.columns(instance, report.centers), OUTLIER)[report.labels]


def _with_stand_ins(table: Instance) -> Instance:
    """Gives each fixed center's column to a point near it, which then stays in its cluster."""
    from scipy.optimize import linear_sum_assignment

    assert table.distances is not None
    own, square = np.split(table.distances, [table.n_fixed], axis=1)
    costs, clusters = own.clip(max=(far := 2 * geometry.longest(own))), np.arange(table.n_fixed)
    for given, price in ((table.locked, 1e6), (table.previous, 1)):
        if given is not None:
            costs += far * price * ((given[:, None] >= 0) & (given[:, None] != clusters))
    if table.together is not None:
        costs += far / 2 * (table.together[:, None] >= 0)
    rows, square = linear_sum_assignment(costs.T)[1], square.copy()
    square[:, rows] = own
    return changed(table, distances=square, fixed_centers=rows[:, None].astype(float), homes=rows)
