"""A report on clusters in words, for a person to read."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ncc_jax.model import territory_wording, wording
from ncc_jax.model.instance import OUTLIER
from ncc_jax.model.report import Line, Listing
from ncc_jax.model.wording import count, figure, share, short, span

if TYPE_CHECKING:
    from ncc_jax.model.cluster_report import ClusterReport

_LISTED = 30  # rows in a listing, at most
_MEANINGS = {
    "inertia": "summed squared distance to the centers",
    "median": "summed distance to the centers",
    "centered": "summed distance to the centroids",
    "coverage": "the weight that is left out",
    "longest": "the longest distance to a center",
    "driving": "tours of an average day",
}
_PARTS = {
    "border": "the borders",
    "split": "the split regions",
    "outlier": "the points that are left out",
    "opening": "opening the sites",
}


def lines(report: "ClusterReport") -> Iterator[Line]:
    """Yields the main figures."""
    instance, out, unit = report.instance, report.labels == OUTLIER, report.unit
    for measure, name in enumerate(report.measure_names if len(report.ids) else ()):
        loads, least, most = (one[:, measure] for one in (report.loads, *report.limits))
        title = f"{wording.quoted(name)}: " if instance.weights.ndim > 1 else ""
        minimum = "" if instance.min_load is None else f"minimum {span(least)}, "
        yield "loads", f"{title}{span(loads)} ({minimum}{wording.capacity(most)})"
    if instance.sites is not None:
        yield "sites", _open_sites(report, len(instance.sites))
    if report.rollout is not None or (instance.max_distance is not None and out.any()):
        yield "covered", _coverage(report)
    if instance.outlier_cost is not None or out.any():
        weight = figure(instance.measures[out, 0].sum())
        yield "left out", f"{count(out.sum(), 'point')}, with a weight of {weight}"
    if report.moved is not None:
        moved = count(report.moved.sum(), "point")
        yield "moved", f"{moved}, with {report.moved_share:.2%} of the weight"
    yield from territory_wording.lines(report)
    yield from _cost_in_parts(report) if instance.has_layout else [_cost(report)]
    if (driven := report.driven) is not None and len(report.ids):
        yield "tours", f"{short(driven.tours.min())} to {short(driven.tours.max())}{unit} each"
        error = figure(float(f"{driven.error:.2g}"))
        yield "measured", f"on {driven.days:,} sampled days, with a standard error of {error}{unit}"
        return
    if report.bound is not None:
        yield "proved", _proof(report, report.bound)
    mean, longest = short(report.spread.mean), short(report.spread.longest.max(initial=0))
    yield "distance", f"mean {mean}{unit}, longest {longest}{unit}"


def overview(report: "ClusterReport") -> Listing:
    """Returns the clusters, or the order in which to build them, if they are few."""
    if report.rollout is not None and (report.chooses_sites or report.instance.n_fixed):
        return _build_order(report) if 0 < len(report.rollout.clusters) <= _LISTED else {}
    return _clusters(report) if 1 < len(report.ids) <= _LISTED else {}


def transfers(report: "ClusterReport") -> Listing:
    """Returns the transfers, if they are few."""
    rows = 0 if report.moved is None else len(report.tables["transfers"]["to"])
    return territory_wording.transfers(report) if 0 < rows <= _LISTED else {}


def headline_parts(report: "ClusterReport") -> list[str]:
    """Returns the result in a few words each."""
    out = np.count_nonzero(report.labels == OUTLIER)
    parts = [f"{report.size} and {out:,} left out" if out else report.size]
    cost = f"cost {figure(report.cost)}{_cost_unit(report, '²')}"
    parts.append(cost if report.rollout is None else f"{share(report.covered)} covered")
    return parts if report.moved is None else [*parts, f"{report.moved_share:.1%} moved"]


def _open_sites(report: "ClusterReport", candidates: int) -> str:
    text, k = f"{len(report.ids):,} of {candidates:,} are open", len(report.ids)
    if kept := len(report.instance.standing):
        text += f": {kept:,} required and {k - kept:,} new"
    empty = np.count_nonzero(report.sizes == 0)
    return f"{text}; {empty:,} without a point" if empty else text


def _coverage(report: "ClusterReport") -> str:
    instance, text = report.instance, f"{share(report.covered)} of the weight"
    if instance.max_distance is not None:
        text += f" within {figure(instance.max_distance)}{report.unit}"
    if report.rollout is None or not len(instance.standing):
        return text
    before = report.rollout.before
    gain = figure(float(f"{(report.covered - before) * instance.demand.sum():.9g}"))
    return f"{text}; {share(before)} before, so {gain} more"


def _cost(report: "ClusterReport") -> Line:
    instance, overheads = report.instance, _overheads(report)
    meaning = f"{instance.objective}: {_MEANINGS[instance.objective]}"
    if instance.min_covered is not None:
        meaning = "the opening costs" if overheads else "the number of sites"
    elif overheads:
        meaning += f", and {' and '.join(overheads)} costs"
    return "cost", f"{figure(report.cost)}{_cost_unit(report, '^2')} ({meaning})"


def _cost_in_parts(report: "ClusterReport") -> Iterator[Line]:
    instance, total = report.instance, figure(report.cost)
    factor = f"{figure(instance.layout.distance_share)} times " if instance.smoothing else ""
    meanings = _PARTS | {"distance": f"{factor}the {_MEANINGS[instance.objective]}"}
    yield "cost", f"{total}, which is the sum of"
    for name, part in report.cost_parts.items():
        yield "", f"{figure(part):>{len(total)}} for {meanings[name]}"


def _overheads(report: "ClusterReport") -> list[str]:
    costs = {"opening": report.instance.opening_costs, "outlier": report.instance.outlier_cost}
    return [name for name, values in costs.items() if values is not None]


def _cost_unit(report: "ClusterReport", squared: str) -> str:
    instance, unit = report.instance, report.unit
    if not unit or _overheads(report) or instance.has_layout or instance.objective == "coverage":
        return ""
    return unit + squared if instance.objective == "inertia" else unit


def _proof(report: "ClusterReport", bound: float) -> str:
    instance, text = report.instance, wording.proof(report.cost, bound)
    if instance.objective == "coverage" and instance.min_covered is None and bound < report.cost:
        most = np.ceil(1e4 * (1 - bound / instance.demand.sum())) / 1e4
        return f"{text}; no plan covers over {most:.2%}"
    return text


def _clusters(report: "ClusterReport") -> Listing:
    named = {"cluster": report.group_names, "center": report.center_names}
    lengths = {"mean distance": report.spread.means, "longest": report.spread.longest}
    lengths = lengths if report.driven is None else {"tour": report.driven.tours}
    return {
        **{
            title: [wording.one_line(name) for name in names]
            for title, names in named.items()
            if set(names) != {""}
        },
        "points": [f"{size:,}" for size in report.sizes],
        "load": [" / ".join(map(figure, loads)) for loads in report.loads],
        **{title: [short(one) + report.unit for one in own] for title, own in lengths.items()},
        **territory_wording.compactness(report),
    }


def _build_order(report: "ClusterReport") -> Listing:
    order = report.tables["build_order"]
    return {
        "order": [str(step) for step in order["order"]],
        "new site": [wording.one_line(name) for name in order["center"]],
        "adds": [figure(weight) for weight in order["adds"]],
        "covered": [share(value) for value in order["covered"]],
    }
