"""Turns what a search found into a solution, if its `Report` finds no fault with it."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from ncc_jax.model import geometry
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.fleet_report import route_report
from ncc_jax.model.instance import OUTLIER, TOLERANCE, Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import Route, RoutingSolution
from ncc_jax.model.solution import Solution

_WEIGHTLESS_ROUNDS = 100


def within_limits(loads: np.ndarray, least: np.ndarray | float, most: np.ndarray | float) -> bool:
    """Says whether all loads keep their limits, up to the documented tolerance."""
    return bool(np.all((loads >= least * (1 - TOLERANCE)) & (loads <= most * (1 + TOLERANCE))))


def check_labels(instance: Instance, labels: np.ndarray, k: int) -> Solution | None:
    """Measures (n,) labels, or returns None where they are not a solution with `k` clusters.

    Where the instance has sites, the labels are indices among all `k` of those.
    """
    labels = np.array(labels, dtype=np.int64)
    if labels.min() < OUTLIER or labels.max() >= k:
        return None
    report = ClusterReport(instance, labels)
    has_all = instance.sites is not None or len(report.ids) == k
    return report.plan if has_all and report.feasible else None


def check_routes(instance: RoutingInstance, routes: Iterable[Route]) -> RoutingSolution | None:
    """Measures routes, or returns None unless they visit each stop once and keep every limit."""
    given = [np.asarray(route, dtype=np.int64) for route in routes]
    if any(((route < 0) | (route >= instance.n)).any() for route in given):
        return None
    report = route_report(instance, given)
    return report.plan if report.feasible else None


def site_labels(solution: Solution) -> np.ndarray:
    """Returns a solution's labels as `check_labels` takes them."""
    if solution.sites is None:
        return solution.labels
    return np.append(solution.sites, OUTLIER)[solution.labels]


def with_weightless_nearest(instance: Instance, solution: Solution) -> Solution:
    """Moves the points that weigh nothing to their nearest centers, until those are at rest."""
    if instance.has_borders or instance.previous is not None:
        return solution
    rows = np.flatnonzero(~instance.measures.any(axis=1) & (solution.labels != OUTLIER))
    k = solution.k if instance.sites is None else len(instance.sites)
    points = instance.points[rows]
    for _ in range(_WEIGHTLESS_ROUNDS if len(rows) else 0):
        labels, centers = solution.labels.copy(), solution.centers
        nearest = geometry.nearest_centers(instance, points, centers)
        now, best = (
            geometry.distances(instance, points, centers[c]) for c in (labels[rows], nearest)
        )
        closer = best < now * (1 - 1e-12)
        labels[rows[closer]] = nearest[closer]
        labels = site_labels(dataclasses.replace(solution, labels=labels))
        if not closer.any() or (moved := check_labels(instance, labels, k)) is None:
            break
        solution = moved
    return solution
