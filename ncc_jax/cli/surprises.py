"""Answers that follow the rules and still surprise: what happened, and which flag changes it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ncc_jax.errors import arg, point
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.tables.table import quote
from ncc_jax.model import bonds, geometry, goals
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.report import Report
from ncc_jax.model.solution import Solution
from ncc_jax.model.wording import count, quoted

_FULL, _ROOMY = 0.99, 0.95  # shares of all the capacity
_HEAVY = 3  # times the mean weight
_DETOUR = 2.5  # times the way to the nearest center
_LOPSIDED = 0.4  # of the mean load
_MOST_DIMENSIONS = 16  # Beyond these, finding each point's nearest center takes long.


def notes(source: Source, report: Report, given: dict[str, Any]) -> list[str]:
    """Returns the notes on a solution. `given` has the flags, as keywords of `read`."""
    instance = report.instance
    if not isinstance(report, ClusterReport):
        is_fewest = instance.vehicles is None and not instance.fleet_options
        return list(_too_full(instance.stops, report, "vehicles")) if is_fewest else []
    if instance.objective in goals.BY_REACH:  # Their distances only break ties.
        return list(_fewer_than_asked(report))
    is_fewest = instance.k is None and instance.sites is None
    found, k = list(_too_full(instance, report, "k")) if is_fewest else [], len(report.ids)
    found += _homes_elsewhere(source, report)
    if (
        report.driven
        or instance.weights.ndim > 1
        or k == 1
        or instance.points.shape[1] > _MOST_DIMENSIONS
    ):
        return found
    nearest = geometry.nearest_centers(instance, instance.points, report.centers)
    best = geometry.distances(instance, instance.points, report.centers[nearest])
    if instance.has_bonds:  # A point that is bound has not been sent anywhere by the search.
        best = np.where(bonds.Bonds.of(instance).bundles == bonds.FREE, best, report.distances)
    found += _heavy_detour(source, report, best)
    found += _site_kept_in_use(source, report, nearest, best)
    if _has_default_capacity(report, given):
        found += _default_capacity(instance, report.plan, nearest)
    return found


def notes_on_given(source: Source, report: Report, given: dict[str, Any]) -> list[str]:
    """Is `notes` for a plan that is only evaluated."""
    is_derived = report.instance.stated.get("capacity", 0) is None
    is_derived &= getattr(report.instance, "fleet", None) is None
    if not is_derived or not any(one.rule == "capacity" for one in report.violations):
        return []
    return [
        f"No capacity was given, so it follows from an equal share of the weight. Pass "
        f"{arg('capacity', ...)} to set another, or {arg('capacity', 'inf')} for none."
    ]


def _has_default_capacity(report: Report, given: dict[str, Any]) -> bool:
    is_set = given.get("capacity") is not None or given.get("tolerance") is not None
    return not is_set and bool(np.isfinite(report.instance.capacity).all())


def _fewer_than_asked(report: ClusterReport) -> Iterator[str]:
    if (spare := (report.instance.k or 0) - len(report.ids)) > 0:
        yield (
            f"Of the sites that you asked for, {spare:,} did not open, since no further one has a "
            "point that it could serve."
        )


def _too_full(instance: Instance, report: Report, flag: str) -> Iterator[str]:
    k = len(report.ids)
    share = (instance.measures.sum(axis=0) / instance.limits(k)[1].reshape(k, -1).sum(axis=0)).max()
    if share > _FULL and 1 < k < instance.n:
        yield (
            f"The fewest {report.group}s that fit, {k:,}, are {share:.1%} full, which can make "
            "them far-flung. For more compact ones, try "
            f"{arg(flag, min(math.ceil(k * share / _ROOMY), instance.n))}."
        )


def _homes_elsewhere(source: Source, report: ClusterReport) -> Iterator[str]:
    instance = report.instance
    signs = (instance.previous, instance.tolerance, instance.shapes)
    are_territories = instance.has_borders or any(one is not None for one in signs)
    if instance.keep_homes or not are_territories or not len(homes := instance.homes):
        return
    own, holders = bonds.home_clusters(instance), report.given[homes]
    # The flag cannot help where two centers share a home, or where a lock puts it elsewhere.
    is_free = (np.bincount(homes)[homes] == 1) & (bonds.Bonds.of(instance).locks[homes] < 0)
    if not len(away := np.flatnonzero(is_free & (holders != own) & (holders != OUTLIER))):
        return

    def called(id_: int) -> str:
        names = (each[id_] for each in (source.site_names, report.names.groups) if id_ < len(each))
        return quoted(next((name for name in names if name != ""), id_))

    first = away[instance.measures[homes[away], 0].argmax()]
    more = f" The same holds for {count(len(away) - 1, 'more center')}." * (len(away) > 1)
    yield (
        f"The center {called(own[first])} has its home in {point(homes[first])}, which goes to the "
        f"territory {called(holders[first])}.{more} To keep each home in its own territory, pass "
        f"{arg('keep_homes', True)}."
    )


def _heavy_detour(source: Source, report: ClusterReport, best: np.ndarray) -> Iterator[str]:
    """Sending one heavy point far away is the cheapest way to make room for many light ones."""
    instance, own, weights = report.instance, report.distances, report.instance.weights
    far = (weights > _HEAVY * weights.mean()) & (own > _DETOUR * best) & (own > 2 * np.nanmean(own))
    if far.any() and instance.cost_weights is None and "weight" in source.points.amounts:
        worst = int(np.where(far, weights * (own - best), -1).argmax())
        column, unit = source.points.table.title(source.points.amounts["weight"]), report.unit
        yield (
            f"{point(worst, capital=True)} joins a center {own[worst]:.3g}{unit} away, though one "
            f"is {best[worst]:.3g}{unit} away: it weighs {weights[worst]:g}, but its distance "
            "counts like any other. To count distances by weight, pass "
            f"{arg('cost_weights', column)}."
        )


def _site_kept_in_use(
    source: Source, report: ClusterReport, nearest: np.ndarray, best: np.ndarray
) -> Iterator[str]:
    instance, solution, own = report.instance, report.plan, report.distances
    sizes = np.bincount(solution.labels + 1, minlength=solution.k + 1)[1:]
    kept = np.arange(solution.k) < instance.n_fixed
    if solution.sites is not None:
        required = np.isin(
            solution.sites, [] if instance.required_sites is None else instance.required_sites
        )
        kept = required | (instance.k is not None)
    kept &= ~np.isin(report.ids, instance.standing)
    unwanted = kept & (sizes == 1) & ~np.isin(np.arange(solution.k), nearest)
    sent = np.append(unwanted, False)[solution.labels] & (own > 1.01 * best)
    if sent.any():
        worst = int(np.where(sent, own - best, -1).argmax())
        name, unit = report.center_names[solution.labels[worst]], report.unit
        remedy = f"give the sites with {arg('sites', ...)} instead of {arg('fixed_centers', ...)}"
        if instance.sites is not None and not source.has_fixed_centers:
            remedy = f"use {arg('sites', ...)} without {arg('k', ...)}"
            if instance.n_required and not instance.may_stand_empty:
                remedy = f"count the other sites with {arg('new_sites', ...)}"
        advice = f"To let it close, {remedy}."
        if instance.previous is not None and source.has_fixed_centers:
            advice = f"For even loads, pass {arg('tolerance', '10%')}." * (
                instance.tolerance is None
            )
        yield (
            f"{point(worst, capital=True)} is sent {own[worst]:.3g}{unit} to "
            f"{quote(name) if name else 'a site'}, though another is {best[worst]:.3g}{unit} "
            f"away, since no site may stay empty. {advice}"
        ).rstrip()


def _default_capacity(instance: Instance, solution: Solution, nearest: np.ndarray) -> Iterator[str]:
    loads, capacity = solution.loads, float(np.max(instance.capacity))
    if instance.min_load is None and loads.min() < _LOPSIDED * loads.mean():
        yield (
            f"The loads range from {loads.min():g} to {loads.max():g}, since only the capacity "
            f"limits them. For even loads, pass {arg('tolerance', '10%')}."
        )
    wanted = np.bincount(nearest, instance.weights).max()
    binds = wanted > capacity or loads.max() + instance.weights.min() > capacity
    if binds and (instance.min_load is not None or wanted > 1.5 * capacity):
        yield (
            f"No capacity was given, so it is {capacity:g}, from an equal share and "
            f"{arg('slack')}, and it holds clusters back. For no upper limit, pass "
            f"{arg('capacity', 'inf')}."
        )
