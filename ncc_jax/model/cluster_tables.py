"""A report on clusters as tables and totals, for programs and spreadsheets."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.model import territory_tables
from ncc_jax.model.instance import OUTLIER
from ncc_jax.model.report import Columns

if TYPE_CHECKING:
    from ncc_jax.model.cluster_report import ClusterReport


def points(report: "ClusterReport") -> Columns:
    """Returns a row for each point."""
    columns: Columns = {"cluster": report.for_points(report.group_names, OUTLIER)}
    if report.chooses_sites:
        outside = None if report.names.centers else OUTLIER
        columns["site"] = report.for_points(report.center_names, outside)
    columns["distance"] = report.distances
    return columns if report.moved is None else columns | {"moved": report.moved.astype(int)}


def clusters(report: "ClusterReport") -> Columns:
    """Returns a row for each cluster."""
    instance, (least, most) = report.instance, report.limits
    columns: Columns = {"cluster": report.group_names}
    if set(report.center_names) - {""}:
        columns["center"] = report.center_names
    columns |= {"points": report.sizes, **report.by_measure("load", report.loads)}
    if instance.min_load is not None:
        columns |= report.by_measure("min_load", least)
    capacities = report.by_measure("capacity", most)
    columns |= {title: one for title, one in capacities.items() if np.isfinite(one).any()}
    if instance.opening_costs is not None:
        columns["opening_cost"] = instance.opening_costs[report.ids]
    if report.driven is not None:
        columns |= {"tour": report.driven.tours, "tour_error": report.driven.errors}
    spread = report.spread
    return columns | {"mean_distance": spread.means, "longest_distance": spread.longest}


def build_order(report: "ClusterReport") -> Columns:
    """Returns a row for each new site, for "coverage"."""
    assert report.rollout is not None
    before, order, covered = report.rollout
    groups, centers = report.group_names, report.center_names
    gains = np.diff(covered, prepend=before) * report.instance.demand.sum()
    return {
        "order": np.arange(1, len(order) + 1),
        "cluster": [groups[cluster] for cluster in order],
        "center": [centers[cluster] for cluster in order],
        "adds": np.array([float(f"{gain:.9g}") for gain in gains]),
        "covered": covered,
    }


def others(report: "ClusterReport") -> dict[str, Callable[["ClusterReport"], Columns]]:
    """Returns what makes each table that only some instances have."""
    instance = report.instance
    rules = (instance.previous, instance.adjacency, instance.regions, instance.smoothing)
    makers = (
        (build_order, instance.objective == "coverage"),
        (territory_tables.territories, any(rule is not None for rule in rules)),
        (territory_tables.split_regions, instance.regions is not None),
        (territory_tables.transfers, instance.previous is not None),
    )
    return {make.__name__: make for make, applies in makers if applies}


def totals(report: "ClusterReport") -> dict[str, Any]:
    """Returns the figures for the whole."""
    instance = report.instance
    found = {"k": len(report.ids), "objective": instance.objective, "cost": report.cost}
    if instance.has_layout:
        found |= {f"{name}_cost": part for name, part in report.cost_parts.items()}
    if report.driven is not None:
        found |= {"standard_error": report.driven.error, "days": report.driven.days}
        found["longest_tour"] = float(report.driven.tours.max(initial=0))
    found["mean_distance"] = report.spread.mean
    found["longest_distance"] = float(report.spread.longest.max(initial=0))
    if report.unit:
        found["distance_unit"] = report.unit.strip()
    if instance.outlier_cost is not None or instance.objective == "coverage":
        found["outliers"] = int(np.count_nonzero(report.labels == OUTLIER))
        found["covered"] = report.covered
    if report.rollout is not None:
        found["covered_before"] = report.rollout.before
    if report.bound is not None:
        found |= {"bound": report.bound, "gap": replace(report.plan, bound=report.bound).gap}
    if report.moved is not None:
        found["moved"] = report.moved_share
    return found | territory_tables.totals(report)
