"""A plan in a heading and three figures, for the person who decides."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncc_jax.model import days
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER
from ncc_jax.model.report import Report
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.wording import count, figure, one_line, share, short, span

_MOST = 3


class Figure(NamedTuple):
    """It reads as "<value> <caption>"."""

    key: str  # by which the map works it out again after an edit
    value: str
    caption: str
    before: str = ""  # the same for the previous plan, or for the existing sites alone

    def __str__(self) -> str:
        return f"{self.value} {self.caption}" + f" (before: {self.before})" * bool(self.before)


def noun(report: Report) -> str:
    """Returns what the user would call a group."""
    if not isinstance(report, ClusterReport):
        return report.group
    instance = report.instance
    signs = (instance.depot, instance.shapes, instance.adjacency, instance.previous)
    if instance.may_stand_empty:
        return "site"
    if any(sign is not None for sign in signs) or instance.has_layout:
        return "territory"
    return "cluster" if instance.sites is None else "site"


def existing(report: Report) -> np.ndarray | None:
    """Returns the ids of the sites that stand already, if the question is where to add some."""
    if noun(report) != "site":
        return None
    instance = report.instance
    ids = np.arange(instance.n_fixed) if instance.sites is None else instance.required_sites
    return ids if ids is not None and 0 < len(ids) < len(report.ids) else None


def heading(report: Report) -> str:
    """Returns a title, for want of the user's own."""
    if not isinstance(report, ClusterReport):
        return report.size
    if (old := existing(report)) is not None:
        new = np.count_nonzero(~np.isin(report.ids, old))
        return f"{count(new, 'new site')} beside {len(old):,} existing"
    return count(len(report.ids), noun(report)).replace("ys", "ies")


def measure_names(report: Report) -> list[str]:
    """Returns what each column of the weights is called."""
    weights = report.instance.weights
    if report.names.measures:
        return list(map(one_line, report.names.measures))
    if weights.ndim > 1:
        return [f"load {index + 1}" for index in range(weights.shape[1])]
    return [f"{report.item}s" if (weights == 1).all() else "load"]


def group_names(report: Report, ids: np.ndarray) -> list[str]:
    """Returns what some labels are called: by their site or their name, or else by their number."""
    if isinstance(report, ClusterReport):
        found = list(map(str, report.territory_names(ids)))
        centers = () if report.chooses_sites else report.names.centers
        pairs = zip(ids.tolist(), found, strict=True)
        return [
            (centers[i] or one) if i < len(centers) and one == str(i) else one for i, one in pairs
        ]
    named = report.names.groups
    return [str(named[id_] if id_ < len(named) else id_ + report.first) for id_ in ids.tolist()]


def figures(report: Report) -> list[Figure]:
    """Returns the two or three that answer the instance's question."""
    if isinstance(report, RouteReport):
        return list(_of_routes(report))[:_MOST]
    assert isinstance(report, ClusterReport)
    return list(_of_coverage(report) if report.rollout else _of_clusters(report))[:_MOST]


def _of_coverage(report: ClusterReport) -> Iterator[Figure]:
    instance, rollout = report.instance, report.rollout
    assert rollout is not None and instance.max_distance is not None
    what = measure_names(report)[0]
    if instance.cost_weights is not None:
        what = one_line(report.names.cost_weights or "the weight")
    has_before, reach = bool(len(instance.standing)), figure(instance.max_distance) + report.unit
    before = share(rollout.before) * has_before
    yield Figure("covered", share(report.covered), f"of {what} within {reach}", before)
    if has_before:
        gain = (1 - rollout.before) * instance.demand.sum() - report.left_out
        yield Figure("gain", figure(round(gain, 6) + 0), f"more {what} covered")
    yield Figure("uncovered", figure(report.left_out), f"{what} not covered")


def _of_clusters(report: ClusterReport) -> Iterator[Figure]:
    instance, spread, names = report.instance, report.spread, measure_names(report)
    group, item = noun(report), "point" if instance.shapes is None else "area"
    center = "its site" if group == "site" else "its center"
    longest = short(spread.longest.max(initial=0)) + report.unit
    distances = [
        Figure("mean", short(spread.mean) + report.unit, f"on average to {center}"),
        Figure("longest", longest, f"at most to {center}"),
    ]
    if instance.objective == "longest":
        distances.reverse()
    if report.driven is not None:
        today, plans = instance.previous, [report.driven]
        if today is not None and (today >= 0).all():
            plans += filter(None, [ClusterReport(instance, today).driven])
        for key, caption in (("sum", "driven on an average day"), ("max", "for the longest tour")):
            now, *then = (short(getattr(one.tours, key)(initial=0)) + report.unit for one in plans)
            yield Figure(f"tours {key}", now, caption, *then)
    if group == "site":
        yield distances.pop(0)
    if (out := np.count_nonzero(report.labels == OUTLIER)) or instance.outlier_cost is not None:
        yield Figure("out", count(out, item), "left out")
    for measure, name in enumerate(names[:2] if len(report.ids) and group != "site" else ()):
        before = report.before.sums if report.before else None
        was = (
            span(before.loads[before.points > 0, measure]) if before and before.points.any() else ""
        )
        yield Figure(
            f"load {measure}", span(report.loads[:, measure]), f"{name} in each {group}", was
        )
    if report.moved is not None:
        yield Figure("moved", f"{report.moved_share:.1%}", f"of {names[0]} moved")
    yield from distances
    if len(report.ids):
        yield Figure("load 0", span(report.loads[:, 0]), f"{names[0]} at each {group}")


def _of_routes(report: RouteReport) -> Iterator[Figure]:
    instance, plan = report.instance, report.plan
    yield Figure("length", short(plan.length) + report.unit, "driven in all")
    if (moved := getattr(report, "moved", None)) is not None:
        yield Figure("moved", count(moved.sum(), "stop"), "on another vehicle")
    if days.are_timed(instance) and len(report.ids):
        yield Figure("day", report.duration(plan.durations.max()), "for the longest day")
    if instance.fleet is not None and not np.isclose(report.cost, plan.length):
        yield Figure("cost", short(report.cost), "in costs")
    if len(report.ids):
        yield Figure(
            "load 0", span(report.loads[:, 0]), f"{measure_names(report)[0]} on each route"
        )
