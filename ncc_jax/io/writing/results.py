"""A `Report` in the terms of the user's files: its names, the added columns, and new tables."""

import math
from typing import Any

import numpy as np

from ncc_jax.errors import spell
from ncc_jax.io.reading.columns import Axes
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.reading.sites import measured_system
from ncc_jax.io.tables import shapes, systems
from ncc_jax.io.tables.table import Row, Table, as_key
from ncc_jax.io.writing.features import system_of
from ncc_jax.model import geometry
from ncc_jax.model.evaluate import report_class, report_on
from ncc_jax.model.report import Columns, Names, Report
from ncc_jax.model.route_report import RouteReport
from ncc_jax.roads import CREDIT

SUMMARY_VERSION = 1


def report(source: Source, plan: Any) -> Report:
    """Evaluates a plan, with the names that the files have for things."""
    points, instance = source.points, source.instance
    names = Names(
        centers=source.site_names,
        measures=[points.table.title(column) for column in points.columns_of("weight")],
        point=lambda index: points.label(points.kept[index]),
        member=lambda index: points.called(points.kept[index]),
        cost_weights="".join(map(points.table.title, points.columns_of("cost_weights"))),
        regions=source.group_titles.get("regions", ""),
        unit=source.unit,
        minute=source.minute,
    )
    found = report_on(instance, plan, names)
    count = max(found.ids.max(initial=-1) + 1, len(source.cluster_names))  # Some may be dissolved.
    found.names = names._replace(groups=source.group_names(count) or found.names.groups)
    return found


def new_titles(source: Source) -> dict[str, str]:
    """Returns the title of each added column: `cluster_2` where the input has a `cluster`."""
    usual = report_class(source.instance).added_titles(source.instance, Names(minute=source.minute))
    return free_titles(source.points.table, usual)


def free_titles(table: Table, usual: list[str]) -> dict[str, str]:
    """Returns for each of some titles one that the table does not have."""
    taken, titles = set(map(as_key, table.header)), {}
    for title in usual:
        candidates = (title, *(f"{title}_{number}" for number in range(2, len(taken) + 2)))
        titles[title] = next(candidate for candidate in candidates if candidate not in taken)
    return titles


def new_columns(source: Source, report: Report) -> dict[str, list[Any]]:
    """Returns the added columns, in which rows that were not solved for have None."""
    table, titles = report.tables[f"{report.item}s"], new_titles(source)
    columns = _for_rows(source, {usual: table[usual] for usual in titles})
    return dict(zip(titles.values(), columns.values(), strict=True))


def groups(source: Source, report: Report) -> Points:
    """Returns one row for each cluster or route. Clusters can be read back as fixed centers."""
    points, facts = source.points, _plain(report.tables[f"{report.group}s"])
    columns, values = {report.group: facts.pop(report.group)}, {}
    owner = source.sites if report.chooses_sites and source.sites else points

    def add(title: str, column: list[Any]) -> None:
        columns[f"{title}_2" if title in (*facts, *columns) else title] = column

    if names := facts.pop("center", None):
        add("name" if owner.name_column is None else owner.table.title(owner.name_column), names)
    positions = report.centers
    if positions is not None and source.instance.roads is not None:
        positions = report.plan.centers
    elif positions is not None and source.instance.geometry == "matrix":
        places = owner.positions if source.sites or not report.chooses_sites else None
        positions = None if places is None else places[positions[:, 0].astype(int)]
    if points.axes is not None and positions is not None:
        for column, axis in zip(points.axes.columns, positions.T, strict=True):
            values[len(columns)] = axis
            add(points.table.title(column), _tidy(axis.tolist()))
    columns |= facts
    rows: list[Row] = list(zip(*columns.values(), strict=True))
    numbers = list(range(len(rows)))
    table = Table("centers", rows, numbers, list(columns), system=measured_system(points))
    axes = Axes(tuple(values), points.axes.globe) if points.axes and values else None
    return Points(table, axes, {}, None, values, np.array(numbers))


def territories(source: Source, report: Report) -> Points:
    """Is `groups`, with each cluster's merged polygons as its geometry."""
    found, points = groups(source, report), source.points
    members = [points.kept[rows] for rows in geometry.members(report.labels, len(report.ids))]
    found.table.shapes = shapes.merge(points.table.shapes, members)
    found.table.system = points.table.system
    return found


def lines(source: Source, report: Report) -> Points:
    """Is `groups`, with each route as its geometry: on roads along the streets."""
    assert isinstance(report, RouteReport) and source.points.axes is not None
    found, instance, system = groups(source, report), report.instance, system_of(source.points)
    table, order = found.table, slice(None, None, -1 if source.points.axes.globe else 1)
    if (ways := report.ways) is None:
        places = instance.positions
        places = np.vstack([instance.depot, instance.points]) if places is None else places
        paths = [places[report.nodes(row)][:, order] for row in range(len(report.ids))]
    else:
        paths, table.header = [way.line for way in ways], [*table.header, "driving", "credit"]
        minutes = _tidy([round(way.minutes, 6) for way in ways])
        table.rows = [(*row, own, CREDIT) for row, own in zip(table.rows, minutes, strict=True)]
    table.shapes = np.array(list(map(shapes.library().linestrings, paths)), object)
    if system not in (table.system, systems.PLANE):  # They lie where the stops are written.
        table.shapes = shapes.converted(table.shapes, table.system, system)
    table.system = system
    return found


def sheets(source: Source, report: Report) -> dict[str, list[Row]]:
    """Returns a workbook's sheets beside that of the points, each with its header."""
    table = groups(source, report).table
    found = {f"{report.group}s": [table.header, *table.rows]}
    for name, records in _other_tables(report).items():
        found[name] = _as_rows(records)
    found["summary"] = [("figure", "value"), *_finite(report.totals).items()]
    found["violations"] = _as_rows(_violations(source, report))
    return {name: rows for name, rows in found.items() if rows}


def summary(source: Source, report: Report) -> dict[str, Any]:
    """Returns the content of the JSON summary."""
    instance, points, table = source.instance, source.points, source.points.table
    used = {option: table.title(column) for option, column in points.amounts.items()}
    coordinates = [table.title(column) for column in points.axes.columns] if points.axes else []
    records, (by_point, others) = groups(source, report).table, report.numbers
    return {
        "version": SUMMARY_VERSION,
        "input": table.path,
        "columns": {"coordinates": coordinates, **used},
        "geometry": instance.geometry,
        **({} if instance.roads is None else {"roads": str(instance.roads)}),
        "n": instance.n,
        "seconds": report.seconds,
        "interrupted": report.interrupted,
        "notes": list(map(spell, table.notes)),
        **_finite(report.totals),
        "violations": _violations(source, report),
        f"{report.group}s": [dict(zip(records.header, row, strict=True)) for row in records.rows],
        **_other_tables(report),
        **_for_rows(source, by_point),
        **others,
    }


def _other_tables(report: Report) -> dict[str, list[dict[str, Any]]]:
    """Returns a record for each row of each table that only some instances have."""
    tables = {name: _plain(report.tables[name]) for name in report.other_tables}
    return {
        name: [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for name, columns in tables.items()
    }


def _as_rows(records: list[dict[str, Any]]) -> list[Any]:
    """Returns a header and the rows; nothing, if there are no records."""
    return [list(records[0]), *(list(one.values()) for one in records)] if records else []


def _violations(source: Source, report: Report) -> list[dict[str, Any]]:
    """Returns a record for each violation. A point is given as its row's place among all rows."""
    return [
        {
            "rule": one.rule,
            "where": int(source.points.kept[one.where]) if one.is_at_point else one.where,
            "amount": _tidy([float(f"{one.amount:.12g}")])[0],
            "sentence": one.sentence,
        }
        for one in report.violations
    ]


def _for_rows(source: Source, columns: Columns) -> dict[str, list[Any]]:
    found = {}
    for title, values in _plain(columns).items():
        column = np.full(len(source.points.table.rows), None)
        column[source.points.kept] = np.array(values, object)
        found[title] = column.tolist()
    return found


def _plain(columns: Columns) -> dict[str, list[Any]]:
    """Returns lists without the noise of sums, as in 244.20000000000002."""
    found = {}
    for title, values in columns.items():
        if not isinstance(values, np.ndarray):
            found[title] = values
        elif values.dtype.kind != "f":
            found[title] = values.tolist()
        else:
            digits = (
                12
                if title.endswith(("so_far", "arrival", "wait"))
                else 9
                if title.endswith("distance")
                else 14
            )
            found[title] = _tidy([float(f"{value:.{digits}g}") for value in values.tolist()])
    return found


def _tidy(values: list[float]) -> list[Any]:
    """Drops the ".0" of whole numbers. What is not finite is left blank."""
    return [
        None if not math.isfinite(v) else int(v) if v % 1 == 0 and abs(v) < 1e15 else v
        for v in values
    ]


def _finite(figures: dict[str, Any]) -> dict[str, Any]:
    return {name: None if value == math.inf else value for name, value in figures.items()}
