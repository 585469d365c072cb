"""What a summary says of territories: their shapes, and how they differ from the previous ones."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.model import territory_tables, wording
from ncc_jax.model.report import Line, Listing
from ncc_jax.model.tally import Tally
from ncc_jax.model.wording import count, figure, short

if TYPE_CHECKING:
    from ncc_jax.model.cluster_report import ClusterReport

_NAMED = 5  # territories in a line, at most


def lines(report: "ClusterReport") -> Iterator[Line]:
    """Yields those that apply."""
    instance, totals = report.instance, territory_tables.totals(report)

    def compared(words: Callable[..., str], *keys: str) -> str:
        text, before = words(*map(totals.get, keys)), [totals.get(f"previous_{k}") for k in keys]
        return text if None in before else f"{text} (before: {words(*before)})"

    if report.before is not None:
        yield from _changes(report, report.before)
    if instance.regions is not None:
        regions = len(report.after.sharers)
        yield "regions", compared(lambda some: f"{some:,} of {regions:,} split", "regions_split")
        yield "splits", compared("{:,}".format, "splits")
    if instance.smoothing:
        yield "borders", compared(lambda length: _border(report, length), "border_length")
    if "mean_compactness" in totals:
        keys = ("mean_compactness", "least_compactness")
        yield "compactness", compared("mean {:.3f}, least {:.3f}".format, *keys)


def compactness(report: "ClusterReport") -> Listing:
    """Returns a column for the listing of the clusters, if `lines` has the scores too."""
    if "mean_compactness" not in territory_tables.totals(report):
        return {}
    scores = report.after.compactness[np.isin(report.after.ids, report.ids)]
    return {"compactness": ["" if np.isnan(score) else f"{score:.3f}" for score in scores]}


def transfers(report: "ClusterReport") -> Listing:
    """Returns who gives what to whom."""
    givers, takers, points, *loads = report.tables["transfers"].values()

    def names(column: list[Any], blank: str) -> list[str]:
        return [blank if name is None else wording.one_line(name) for name in column]

    return {
        "from": names(givers, "(new)"),
        "to": names(takers, "(left out)"),
        "points": [f"{size:,}" for size in points],
        "load": [" / ".join(map(figure, row)) for row in zip(*loads, strict=True)],
    }


def _changes(report: "ClusterReport", before: Tally) -> Iterator[Line]:
    statuses, table = territory_tables.statuses(report), report.tables["transfers"]
    if pairs := [pair for pair in zip(table["from"], table["to"], strict=True) if None not in pair]:
        giver, taker = map(wording.quoted, pairs[0])
        largest = "the largest " if len(pairs) > 1 else ""
        yield "transfers", f"{len(pairs):,}, {largest}from {giver} to {taker}"
    for status in ("dissolved", "new"):
        if names := report.territory_names(report.after.ids[statuses == status]):
            more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
            yield status, ", ".join(map(wording.quoted, names[:_NAMED])) + more
    if (edges := report.instance.adjacency) is not None:
        now, then = (np.count_nonzero(one.pieces(edges) > 1) for one in (report.after, before))
        if now or then:
            yield "in pieces", f"{count(now, 'cluster')} (before: {then:,})"


def _border(report: "ClusterReport", length: float) -> str:
    if (report.instance.layout.lengths == 1).all():
        return f"{count(round(length), 'pair')} of neighbours"
    return short(length) + (" km" if report.instance.shapes_on_globe else report.unit)
