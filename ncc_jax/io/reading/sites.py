"""Places that are given beside the points: existing sites, and the depot."""

import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns
from ncc_jax.io.reading.columns import Axes, AxisNames
from ncc_jax.io.reading.points import Points, read_points
from ncc_jax.io.tables import formats
from ncc_jax.io.tables.table import Row, Table, as_key, quote
from ncc_jax.model import validate

_LIMITS = ("capacity", "min_load")


def resolve(
    options: dict[str, Any],
    points: Points,
    encoding: str | None,
    decimal: str | None,
    by_matrix: bool = False,
) -> tuple[dict[str, Any], list[str]]:
    """Replaces a file of fixed centers, and limits that name its columns, by numbers.

    Returns:
        The options for `Instance`, and the sites' names.
    """
    path = options.get("fixed_centers")
    limits = {key: options[key] for key in _LIMITS if isinstance(options.get(key), str)}
    if not isinstance(path, str | os.PathLike):
        for key, value in limits.items():
            raise InputError(
                f"{arg(key)} must be a number, one number for each cluster, or a column of the "
                f"{arg('fixed_centers')} file, but is {quote(value)}."
            )
        return options, []
    own = _axis_names(points)
    titles = set(map(as_key, points.table.header)) - {""}

    def is_header(row: Row) -> bool:
        shares_a_title = by_matrix and not titles.isdisjoint(map(as_key, row))
        return shares_a_title or own.is_header(row) or AxisNames().is_header(row)

    table = formats.table(path, formats.load(path, encoding), is_header)
    found = read_points(table, None if by_matrix else _axes(table, points), limits, None, decimal)
    found.drop_incomplete(allowed=False)
    if limits and options.get("k", len(found.kept)) != len(found.kept):
        key = next(iter(limits))
        raise InputError(
            f"{path} has a {key} for {len(found.kept)} sites, but {arg('k', options['k'])} "
            f"clusters are asked for. Give {arg(key)} one number for all, or a list with one for "
            "each cluster."
        )
    if "capacity" not in limits and "capacity" in map(as_key, table.header):
        table.notes.append(
            f"{path}: its capacities are not used. For them, pass {arg('capacity', 'capacity')}."
        )
    points.table.notes += table.notes
    centers = _members(table, points) if by_matrix else found.positions
    numbers = {key: found.amount(key) for key in limits} | {"fixed_centers": centers}
    return options | numbers, [found.name(row) for row in found.kept]


def depot(given: Any, points: Points) -> Any:
    """Returns the depot's coordinates. A row that `given` names is then no longer a stop."""
    if not isinstance(given, str | int):
        return given
    table, key = points.table, as_key(given)
    others = [column for column in range(len(table.header)) if column not in points.values]
    for column in sorted(others, key=lambda column: column != points.name_column):
        if rows := [row for row, cell in enumerate(table.column(column)) if as_key(cell) == key]:
            break
    else:
        raise InputError(
            f"No {table.unit} of {table.path} is called {quote(given)}. "
            f"Give {arg('depot', ...)} a name or id from the file, or two coordinates."
        )
    if len(rows) > 1:
        raise InputError(
            f"Several depots are not supported, and {quote(given)} names {len(rows)} "
            f"{table.unit}s: {', '.join(map(points.label, rows[:3]))}."
        )
    assert points.axes is not None
    position = np.array([points.values[column][rows[0]] for column in points.axes.columns])
    if np.isnan(position).any():
        raise InputError(f"The depot, {points.label(rows[0])}, has a blank coordinate.")
    if (weights := points.amount("weight")) is not None and weights[rows[0]] > 0:
        table.notes.append(f"The weight of the depot, {points.label(rows[0])}, is not counted.")
    points.kept = np.delete(points.kept, rows[0])
    if not len(points.kept):
        raise InputError(f"{table.path} has no stops beside the depot.")
    return position


def note_swapped(position: np.ndarray, points: Points) -> None:
    """Adds a note where the depot is far off, and would be near with its coordinates swapped."""
    stops = validate.array("points", points.positions)
    middle, span = stops.mean(axis=0), np.ptp(stops, axis=0).max()
    if np.linalg.norm(position - middle) > 5 * max(
        span, float(np.linalg.norm(position[::-1] - middle))
    ):
        assert points.axes is not None
        points.table.notes.append(
            "The depot is far from all stops. Are its coordinates swapped? "
            f"Their order is {columns.titles_of(points.table, points.axes.columns)}."
        )


def _axis_names(points: Points) -> AxisNames:
    titles = [points.table.header[c] for c in points.axes.columns] if points.axes else None
    return AxisNames(coordinates=titles)


def _axes(table: Table, points: Points) -> Axes:
    """Finds the sites' coordinates under the points' column names, or else the usual ones."""
    assert points.axes is not None
    own = _axis_names(points)
    if table.document is None and own.is_header(table.header):
        named = columns.axes(table, own)
        assert named is not None
        return named._replace(globe=points.axes.globe)
    usual = columns.axes(table, AxisNames())
    if usual is None or usual.globe != points.axes.globe or len(points.axes.columns) != 2:
        raise InputError(
            f"{table.path} needs the same kind of coordinates as the points: "
            f"{columns.titles_of(points.table, points.axes.columns)}. "
            f"Its columns are {columns.titles_of(table)}."
        )
    return usual


def _members(table: Table, points: Points) -> list[int]:
    """Returns the point that each site is, by a column that both files have."""
    own = {as_key(title): column for column, title in enumerate(points.table.header)}
    for column, title in enumerate(map(as_key, table.header)):
        if not title or title not in own or own[title] in points.values:
            continue
        index = {as_key(points.table.rows[r][own[title]]): i for i, r in enumerate(points.kept)}
        if len(index) < len(points.kept):
            continue
        for row, cell in enumerate(table.column(column)):
            if as_key(cell) not in index:
                raise InputError(
                    f"{table.place(row, column)}: {quote(cell)} is not among the points. "
                    f"With {arg('distances', ...)}, each fixed center must be one of them."
                )
        return [index[as_key(cell)] for cell in table.column(column)]
    raise InputError(
        f"With {arg('distances', ...)}, {table.path} must name its sites in a column of unique "
        f"names or ids that {points.table.path} has too: one of {columns.titles_of(points.table)}."
    )
