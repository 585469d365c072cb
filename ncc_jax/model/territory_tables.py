"""The tables that set a plan's territories beside the previous ones."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.model.report import Columns
from ncc_jax.model.tally import Sums, Tally, Transfers, neighbour_graph

if TYPE_CHECKING:
    from ncc_jax.model.cluster_report import ClusterReport


def territories(report: "ClusterReport") -> Columns:
    """Returns a row for each territory of either plan."""
    instance, ids, edges = report.instance, report.after.ids, neighbour_graph(report.instance)
    columns: Columns = {"territory": report.territory_names(ids)}
    clusters = dict(zip(report.ids.tolist(), report.group_names, strict=True))
    if list(clusters.values()) != report.territory_names(report.ids):
        columns["cluster"] = list(map(clusters.get, ids.tolist()))
    if instance.previous is not None:
        columns["status"] = statuses(report).tolist()

    def figures(tally: Tally) -> Columns:
        found = _amounts(report, tally.sums)
        if edges is not None:
            found["pieces"] = tally.pieces(edges)
        if instance.shapes is not None:
            found["compactness"] = tally.compactness
        if instance.regions is not None:
            found["shared_regions"] = _shared_regions(tally)
        return found

    return columns | _side_by_side(report, figures)


def statuses(report: "ClusterReport") -> np.ndarray:
    """Returns whether each territory is "kept", "new" or "dissolved"."""
    ids, instance = report.after.ids, report.instance
    assert instance.previous is not None
    was_there = np.isin(ids, np.append(instance.previous, instance.standing))
    return np.where(np.isin(ids, report.ids), np.where(was_there, "kept", "new"), "dissolved")


def split_regions(report: "ClusterReport") -> Columns:
    """Returns a row for each territory's part of each region that either plan splits."""
    instance, after = report.instance, report.after
    both, (numbers, names) = (report.before or after, after), after.regions
    is_split = np.maximum(*(tally.sharers for tally in both)) > 1
    parts = np.setdiff1d([tally.parts for tally in both], -1)
    parts = parts[is_split[parts // len(after.ids)]]
    regions, places = np.divmod(parts, len(after.ids))
    wholes = Sums.of(instance, numbers, len(names))
    weights, counts = wholes.loads[regions, 0], wholes.points[regions]

    def figures(tally: Tally) -> Columns:
        rows = np.where(np.isin(tally.parts, parts), np.searchsorted(parts, tally.parts), -1)
        sums = Sums.of(instance, rows, len(parts))
        # A region that weighs nothing is shared out by its points.
        shares = np.divide(sums.loads[:, 0], weights, out=sums.points / counts, where=weights > 0)
        return {"share": shares, **_amounts(report, sums), "territories": tally.sharers[regions]}

    columns = {
        "region": names[regions].tolist(),
        "territory": report.territory_names(after.ids[places]),
    }
    return columns | _side_by_side(report, figures)


def transfers(report: "ClusterReport") -> Columns:
    """Returns a row for each territory that gives points to another."""
    assert report.instance.previous is not None
    givers, takers, sums = Transfers.of(report.instance, report.instance.previous, report.given)
    columns = {"from": report.territory_names(givers), "to": report.territory_names(takers)}
    return columns | _amounts(report, sums)


def totals(report: "ClusterReport") -> dict[str, Any]:
    """Returns the figures for the whole that `smoothing` and `regions` are meant to improve."""
    instance = report.instance
    if instance.smoothing is None and instance.regions is None:
        return {}  # Other runs shall not wait for their polygons to be merged.

    def figures(tally: Tally) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if instance.regions is not None:
            found["splits"] = int((tally.sharers - 1).clip(0).sum())
            found["regions_split"] = int(np.count_nonzero(tally.sharers > 1))
        if instance.smoothing:
            found["border_length"] = instance.layout.border(tally.given)
        if len(scores := tally.compactness[~np.isnan(tally.compactness)]):
            found["mean_compactness"] = float(scores.mean())
            found["least_compactness"] = float(scores.min())
        return found

    return _side_by_side(report, figures)


def _side_by_side(report: "ClusterReport", figures: Callable[[Tally], Columns]) -> Columns:
    """Returns the plan's figures, each behind that of the previous plan if there is one."""
    before, found = {} if report.before is None else figures(report.before), {}
    for title, values in figures(report.after).items():
        if title in before:
            found[f"previous_{title}"] = before[title]
        found[title] = values
    return found


def _amounts(report: "ClusterReport", sums: Sums) -> Columns:
    return {"points": sums.points, **report.by_measure("load", sums.loads)}


def _shared_regions(tally: Tally) -> list[str]:
    (regions, places), names = tally.held, tally.regions[1]
    is_shared, found = tally.sharers[regions] > 1, [list[str]() for _ in tally.ids]
    for name, place in zip(names[regions[is_shared]].tolist(), places[is_shared], strict=True):
        found[place].append(str(name))
    return list(map("; ".join, found))
