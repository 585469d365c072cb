"""A table of sites beside the points: existing centers, or candidates to choose among."""

import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, depots, labels
from ncc_jax.io.reading.columns import Axes, AxisNames
from ncc_jax.io.reading.points import Points, read_points
from ncc_jax.io.tables import formats, layers, numbers, systems
from ncc_jax.io.tables.table import Row, Table, as_key, quote
from ncc_jax.model import fields

PER_SITE = fields.along("site")
_YES = {"1", "yes", "y", "true", "t", "x", "required", "ja", "oui", "si", "sí", "wahr"}
_NO = {"0", "no", "n", "false", "f", "candidate", "nein", "non", "falsch"}


class PerMeasure(list):
    """One limit for each weight: a number, a list over the clusters, or a column's name."""


def kind_of(options: dict[str, Any]) -> str | None:
    """Returns the option that names a table of sites, if one does."""
    for kind in ("sites", "fixed_centers"):
        if isinstance(options.get(kind), str | os.PathLike) or hasattr(
            type(options.get(kind)), "crs"
        ):
            return kind
    return None


def read(
    options: dict[str, Any],
    points: Points,
    encoding: str | None,
    decimal: str | None,
    by_matrix: bool,
) -> Points | None:
    """Reads the table of sites that `options` name, with the columns that they name in it."""
    named = {
        f"{key} {index + 1}": one
        for key in PER_SITE
        for index, one in enumerate(_entries(options.get(key)))
        if isinstance(one, str)
    }
    if (kind := kind_of(options)) is None:
        for key, value in named.items():
            raise InputError(
                f"{arg(key.split()[0])} must be a number, one number for each cluster, or a column "
                f"of the {arg('sites')} or {arg('fixed_centers')} file, but is {quote(value)}."
            )
        return None
    own, source = _axis_names(points), options[kind]
    titles = set(map(as_key, (*points.table.header, *named.values(), "name", "id"))) - {""}

    def is_header(row: Row) -> bool:
        shares_a_title = by_matrix and not titles.isdisjoint(map(as_key, row))
        return shares_a_title or own.is_header(row) or AxisNames().is_header(row)

    if isinstance(source, str | os.PathLike):
        table = formats.table(source, formats.load(source, encoding), is_header, None, encoding)
    else:
        table = layers.from_frame(source)
    notes, table.notes = table.notes, points.table.notes
    table.notes += notes
    axes = _axes(table, points, needed=not by_matrix)
    name = points.table.header[points.name_column or 0] if points.is_named else None
    found = read_points(table, axes, named, name if name in table.header else None, decimal)
    if by_matrix and axes and any(np.isnan(found.values[column]).any() for column in axes.columns):
        found = read_points(table, None, named, None, decimal)
    found.drop_incomplete(allowed=False)
    if "capacity" not in options and "capacity" in map(as_key, table.header):
        table.notes.append(
            f"{table.path}: its capacities are not used. For them, pass "
            f"{arg('capacity', 'capacity')}."
        )
    if (positions := found.positions) is not None:
        depots.note_swapped(
            positions, lambda at: f"the site in {found.label(found.kept[at])}", points
        )
    return found


def with_numbers(options: dict[str, Any], sites: Points | None) -> dict[str, Any]:
    """Returns `options` with numbers in the place of the sites' columns."""
    result = dict(options)
    for key in (key for key in PER_SITE if key in options):
        given = [
            sites.amount(f"{key} {index + 1}") if sites and isinstance(one, str) else one
            for index, one in enumerate(_entries(options[key]))
        ]
        result[key] = _stack(key, given) if _is_per_measure(options[key]) else given[0]
    if sites is None:
        return result
    count, key = len(sites.kept), next(iter(sites.amounts), "")
    if key and kind_of(options) == "fixed_centers" and options.get("k", count) != count:
        raise InputError(
            f"{sites.table.path} has a {key.split()[0]} for {count} sites, but "
            f"{arg('k', options['k'])} clusters are asked for. Give {arg(key.split()[0])} one "
            "number for all, or a list with one for each cluster."
        )
    if isinstance(required := options.get("required_sites"), str):
        result["required_sites"] = _required(required, sites)
    return result


def as_points(sites: Points, points: Points) -> list[int] | None:
    """Returns the kept point that each site is, or None unless the columns of both files agree."""
    own = {as_key(title): column for column, title in enumerate(points.table.header)}
    found = []
    for column, title in enumerate(map(as_key, sites.table.header)):
        if not title or title not in own or own[title] in points.values or column in sites.values:
            continue
        cells = [points.table.rows[row][own[title]] for row in points.kept]
        index = {labels.as_id(cell): place for place, cell in enumerate(cells)}
        if len(index) == len(cells):
            wanted = [sites.table.rows[row][column] for row in sites.kept]
            found.append(
                (
                    all(map(numbers.is_number, wanted)),
                    [index.get(labels.as_id(cell), -1) for cell in wanted],
                )
            )
    # Two files often number their rows alike, so names have the last word.
    orders = [order for is_numeric, order in found if not is_numeric] or [
        order for _, order in found
    ]
    return (
        orders[0]
        if orders and min(orders[0]) >= 0 and orders.count(orders[0]) == len(orders)
        else None
    )


def _is_per_measure(limit: Any) -> bool:
    has_names = isinstance(limit, list | tuple) and any(isinstance(one, str) for one in limit)
    return has_names or isinstance(limit, PerMeasure)


def _entries(limit: Any) -> list[Any]:
    return list(limit) if _is_per_measure(limit) else [limit]


def _stack(key: str, limits: list[Any]) -> np.ndarray:
    try:
        return np.stack(np.broadcast_arrays(*limits), axis=-1)
    except ValueError:
        raise InputError(f"The lists for {arg(key)} must have one length.") from None


def _required(given: str, sites: Points) -> list[int]:
    """Returns the sites that a column marks, or that a list of names or of indices stands for."""
    table, names = sites.table, [as_key(sites.name(row)) for row in sites.kept]
    wanted = [as_key(given)] if as_key(given) in names else list(map(as_key, given.split(",")))
    if as_key(given) not in map(as_key, table.header):
        if set(wanted) <= set(names):
            return [index for index, name in enumerate(names) if name in wanted]
        if all(one.isascii() and one.isdecimal() for one in wanted):
            return list(map(int, wanted))
    column = columns.find(table, given, "required_sites")
    marks = [labels.as_id(table.rows[row][column]) for row in sites.kept]
    for row, mark in zip(sites.kept, marks, strict=True):
        if mark not in _YES | _NO and not numbers.is_missing(mark):
            raise InputError(
                f"{table.place(row, column)}: {quote(table.rows[row][column])} is neither yes nor "
                "no. Write 1 or 0."
            )
    return [index for index, mark in enumerate(marks) if mark in _YES]


def _axis_names(points: Points) -> AxisNames:
    titles = [points.table.header[c] for c in points.axes.columns] if points.axes else None
    return AxisNames(coordinates=titles)


def _axes(table: Table, points: Points, needed: bool) -> Axes | None:
    """Finds the sites' coordinates under the points' column names, or else the usual ones."""
    if points.axes is None:
        return None
    own = _axis_names(points)
    if table.place_columns is None and own.is_header(table.header):
        named = columns.axes(table, own)
        assert named is not None
        return named._replace(globe=points.axes.globe)
    usual = _in_system_of(points, table, columns.axes(table, AxisNames()))
    if usual is not None and usual.globe == points.axes.globe and len(points.axes.columns) == 2:
        return usual
    if not needed:
        return None
    raise InputError(
        f"{table.path} needs the same kind of coordinates as the points: "
        f"{columns.titles_of(points.table, points.axes.columns)}. "
        f"Its columns are {columns.titles_of(table)}."
    )


def _in_system_of(points: Points, table: Table, axes: Axes | None) -> Axes | None:
    """Adds the sites' coordinates in the points' system, where both systems are known."""
    source, target = table.place_columns and table.place_columns.system, measured_system(points)
    if (
        axes is None
        or source == target
        or (source is None and not axes.globe)
        or target == systems.PLANE
    ):
        return axes
    positions = read_points(table, axes, {}).positions
    assert positions is not None and points.axes is not None
    found = systems.convert(positions[:, ::-1] if axes.globe else positions, source, target)
    if found is None or len(found) != len(table.rows):
        return axes
    width = len(table.header)
    table.header, table.added = [*table.header, "east", "north"], table.added + 2
    table.rows = [(*row, *pair) for row, pair in zip(table.rows, found.tolist(), strict=True)]
    return Axes((width + 1, width) if points.axes.globe else (width, width + 1), points.axes.globe)


def measured_system(points: Points) -> str | None:
    """Returns the system of the coordinates that are measured; None for degrees."""
    table, axes = points.table, points.axes
    if axes is not None and axes.globe:
        return None
    from_geometry = axes is not None and min(axes.columns) >= len(table.header) - table.added
    is_projected = table.place_columns is not None and (
        table.added > 2 or not table.place_columns.globe
    )
    return table.system if from_geometry and is_projected and table.system else systems.PLANE
