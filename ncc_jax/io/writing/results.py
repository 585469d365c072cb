"""What a solution adds to the input's rows, and its tables of centers and routes."""

import math
from typing import Any

import numpy as np

from ncc_jax.errors import spell
from ncc_jax.io.reading.columns import Axes
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.reader import Source
from ncc_jax.io.tables.table import Table, as_key
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.model.solution import Solution

SUMMARY_VERSION = 1
_CENTER_TITLES = ("cluster", "points", "load", "min_load", "capacity")

Result = Solution | RoutingSolution


def new_titles(source: Source) -> dict[str, str]:
    """Returns the title of each added column: `cluster_2` where the input has a `cluster`."""
    taken = set(map(as_key, source.points.table.header))
    titles = {}
    for title in ("cluster",) if isinstance(source.instance, Instance) else ("route", "stop"):
        candidates = (title, *(f"{title}_{number}" for number in range(2, len(taken) + 2)))
        titles[title] = next(candidate for candidate in candidates if candidate not in taken)
    return titles


def new_columns(source: Source, solution: Result) -> dict[str, list[int | None]]:
    """Returns the added columns, in which rows that were not solved for have None.

    Clusters count from 0, as in `Solution.labels`. Routes and stops count from 1, as in VRPLIB.
    """
    per_point = [solution.labels]
    if isinstance(solution, RoutingSolution):
        per_point = [solution.labels + 1, solution.order]
    added = {}
    for title, values in zip(new_titles(source).values(), per_point, strict=True):
        column = np.full(len(source.points.table.rows), None)
        column[source.points.kept] = values.tolist()
        added[title] = column.tolist()
    return added


def center_positions(source: Source, solution: Solution) -> np.ndarray | None:
    """Returns the (k, d) centers in the file's coordinates, if it has any."""
    if source.instance.geometry != "matrix":
        return solution.centers
    positions = source.points.positions
    return None if positions is None else positions[solution.medoids]


def centers(source: Source, solution: Solution) -> Points:
    """Returns one row for each cluster, which can be read back as fixed centers."""
    instance, points = source.instance, source.points
    assert isinstance(instance, Instance)
    least, most = instance.limits(solution.k)
    fields: dict[str, list[Any]] = {"cluster": list(range(solution.k))}
    if any(names := _center_names(source, solution)):
        title = "name" if points.name_column is None else points.table.title(points.name_column)
        fields[f"{title}_2" if title in _CENTER_TITLES else title] = names
    values = {}
    if points.axes is not None and (positions := center_positions(source, solution)) is not None:
        for column, axis in zip(points.axes.columns, positions.T, strict=True):
            title = points.table.title(column)
            values[len(fields)] = axis
            fields[f"{title}_2" if title in (*_CENTER_TITLES, *fields) else title] = _tidy(axis)
    fields |= {"points": np.bincount(solution.labels).tolist(), "load": _amounts(solution.loads)}
    if instance.min_load is not None:
        fields["min_load"] = _amounts(least)
    fields["capacity"] = _amounts(most)
    rows: list[Any] = list(zip(*fields.values(), strict=True))
    table = Table("centers", rows, fields["cluster"], list(fields))
    if (document := points.table.document) and "crs" in document:
        table.document = {"crs": document["crs"]}
    axes = points.axes and Axes(tuple(values), points.axes.globe)
    return Points(table, axes, {}, None, values, np.arange(solution.k))


def groups(source: Source, solution: Result) -> list[dict[str, Any]]:
    """Returns one record for each cluster or route."""
    if isinstance(solution, Solution):
        table = centers(source, solution).table
        return [dict(zip(table.header, row, strict=True)) for row in table.rows]
    facts = zip(solution.routes, _amounts(solution.loads), _amounts(solution.lengths), strict=True)
    return [
        {"route": number, "stops": len(route), "load": load, "length": length}
        for number, (route, load, length) in enumerate(facts, start=1)
    ]


def summary(source: Source, solution: Result) -> dict[str, Any]:
    """Returns the content of the JSON summary."""
    instance, points, table = source.instance, source.points, source.points.table
    used = {option: table.title(column) for option, column in points.amounts.items()}
    coordinates = [table.title(column) for column in points.axes.columns] if points.axes else []
    common = {
        "version": SUMMARY_VERSION,
        "input": table.path,
        "columns": {"coordinates": coordinates, **used},
        "geometry": instance.geometry,
        "n": instance.n,
        "seconds": solution.seconds,
        "interrupted": solution.interrupted,
        "notes": list(map(spell, table.notes)),
    }
    per_row = list(new_columns(source, solution).values())
    if isinstance(solution, RoutingSolution):
        totals = {"vehicles": solution.vehicles, "length": solution.length}
        rows = {"labels": per_row[0], "order": per_row[1]}
        return common | totals | {"routes": groups(source, solution)} | rows
    assert isinstance(instance, Instance)
    costs = {"k": solution.k, "objective": instance.objective, "cost": solution.cost}
    return common | costs | {"clusters": groups(source, solution), "labels": per_row[0]}


def _center_names(source: Source, solution: Solution) -> list[str]:
    points, names = source.points, [*source.site_names, *[""] * solution.k][: solution.k]
    for cluster, medoid in enumerate([] if solution.medoids is None else solution.medoids):
        if medoid >= 0:
            row = points.kept[medoid]
            names[cluster] = points.name(row) or points.label(row)
    return names


def _amounts(values: np.ndarray) -> list[float]:
    """Drops the noise of sums, as in 244.20000000000002."""
    return _tidy(np.array([float(f"{value:.14g}") for value in values]))


def _tidy(values: np.ndarray) -> list[float]:
    """Drops the ".0" of whole numbers."""
    return [int(v) if v == math.floor(v) and abs(v) < 1e15 else v for v in values.tolist()]
