"""The sheets of a workbook that are for people: an overview, and one for each driver."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ncc_jax.io.reading.source import Source
from ncc_jax.io.tables.table import Row, as_key
from ncc_jax.io.tables.workbook import Heading, Page
from ncc_jax.io.writing.writer import typed_columns
from ncc_jax.model import days, key_figures
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.report import Report
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.wording import capital, one_line

OWN_NAME = re.compile(r"overview|route \d+( .*)?")
_MOST_DRIVERS = 1000  # With more sheets, a spreadsheet takes minutes to open.
_LISTED = 500  # groups in the overview
_EARLIER_PLAN = re.compile(
    r"(route|stop|vehicle|arrival(_time)?|wait|moved|reason|reloads_before|\w+_so_far)(_\d+)?"
)


def pages(source: Source, report: Report, title: str | None) -> dict[str, Page]:
    """Returns them by their names. They go last, since programs read the first sheets by place."""
    found = {"overview": Page(list(_overview(report, title)), has_header=False, opens=True)}
    if isinstance(report, RouteReport) and len(report.ids) <= _MOST_DRIVERS:
        own = _own_columns(source)
        for row, (id_, name) in enumerate(zip(report.ids + 1, report.group_names, strict=True)):
            called = re.sub(r"[][\\/*?:']", " ", one_line(name)) * (str(name) != str(id_))
            found[f"route {id_} {called}"[:31].strip()] = Page(
                list(_driver(source, report, row, own))
            )
    return found


def _overview(report: Report, title: str | None) -> Iterator[Row]:
    yield Heading([title or key_figures.heading(report)])
    if title:
        yield (key_figures.heading(report),)
    yield ()
    yield from ((f"{figure}.",) for figure in key_figures.figures(report))
    yield ()
    yield Heading(["In detail"])
    yield from ((capital(label), text) for label, text in (*report.lines, *report.verdict))
    if isinstance(report, RouteReport) and len(report.ids) > _MOST_DRIVERS:
        yield "Drivers", f"With over {_MOST_DRIVERS:,} routes there is no sheet for each."
    if 0 < len(next(iter((columns := _groups(report)).values()))) <= _LISTED:
        yield ()
        yield Heading(map(capital, columns))
        yield from zip(*columns.values(), strict=True)


def _groups(report: Report) -> dict[str, list[Any]]:
    """Returns a few columns with a row for each group: before and after, or the new sites."""
    ids, measures = report.ids, key_figures.measure_names(report)
    if isinstance(report, ClusterReport) and report.rollout is not None:
        order = report.tables["build_order"]
        names = key_figures.group_names(report, ids[report.rollout.clusters])
        shares = [f"{share:.2%}" for share in (report.rollout.before, *order["covered"])]
        return {"new site, in the order to build": names, "adds": _rounded(order["adds"])} | {
            "covered before": shares[:-1],
            "covered after": shares[1:],
        }
    previous = report.instance.previous
    plans = {"": np.append(ids, -1)[report.labels]}
    if previous is not None:
        ids, plans = (
            np.union1d(ids, previous[previous >= 0]),
            {" before": previous, " after": plans[""]},
        )
    columns: dict[str, list[Any]] = {key_figures.noun(report): key_figures.group_names(report, ids)}
    amounts = dict(
        zip(measures, report.instance.weights.reshape(report.instance.n, -1).T, strict=True)
    )
    for name, weights in ({f"{report.item}s": np.ones(report.instance.n)} | amounts).items():
        for when, labels in plans.items():
            columns[name + when] = _rounded(
                np.bincount(labels + 1, weights, ids.max(initial=0) + 2)[ids + 1]
            )
    if isinstance(report, RouteReport):
        plan = report.plan
        figures = {f"length{report.unit and ','}{report.unit}": _rounded(plan.lengths, 1)}
        if days.are_timed(report.instance):
            figures["leaves"] = _times(report, plan.departures)
            figures["ends"] = _times(report, plan.departures + plan.durations)
        for title, values in figures.items():
            by_id = dict(zip(report.ids.tolist(), values, strict=True))
            columns[title] = list(map(by_id.get, ids.tolist()))
    return columns


def _own_columns(source: Source) -> list[tuple[str, list[Any]]]:
    """Returns the user's columns. Those of an earlier plan would contradict this one's."""
    header = source.points.table.header
    has_plan = {"route", "stop", "distance_so_far"} <= set(map(as_key, header))
    columns = zip(header, typed_columns(source.points), strict=True)
    return [one for one in columns if not (has_plan and _EARLIER_PLAN.fullmatch(as_key(one[0])))]


def _driver(
    source: Source, report: RouteReport, row: int, own: list[tuple[str, list[Any]]]
) -> Iterator[Row]:
    day, points = days.day(report, row), source.points
    is_stop = day.stops >= 0
    columns: dict[str, list[Any]] = {
        "stop": np.where(is_stop, is_stop.cumsum(), np.array(None)).tolist(),
        "where": [
            points.called(points.kept[stop]) if stop >= 0 else source.depot_name(depot)
            for stop, depot in zip(day.stops, day.depots, strict=True)
        ],
    }
    if days.are_timed(report.instance):
        columns["arrives"] = [None, *_times(report, day.arrives[1:])]
        if (waits := day.starts - day.arrives).max() > 1e-6:
            minute = report.minute
            columns["waits, min" if minute else "waits"] = _rounded(waits / (minute or 1), 1)
        columns["leaves"] = [*_times(report, day.leaves[:-1]), None]
    columns[f"driven{report.unit and ','}{report.unit}"] = _rounded(day.driven, 1)
    for name, loads in zip(key_figures.measure_names(report), day.on_board.T, strict=True):
        columns[f"{name} on board"] = _rounded(loads)
    yield Heading([*columns, *(title for title, _ in own)])
    for stop, *cells in zip(day.stops.tolist(), *columns.values(), strict=True):
        yield (*cells, *(column[points.kept[stop]] for _, column in (own if stop >= 0 else ())))


def _times(report: RouteReport, moments: np.ndarray) -> list[Any]:
    return list(map(report.time, moments)) if report.names.minute else _rounded(moments, 1)


def _rounded(values: np.ndarray, digits: int = 2) -> list[Any]:
    """Keeps so many decimals, or three digits of a small number."""
    found = (round(v, digits) if abs(v) >= 10 else float(f"{v:.3g}") for v in values.tolist())
    return [None if not np.isfinite(v) else int(v) if v % 1 == 0 else v for v in found]
