"""A table of sites beside the points: existing centers, or candidates to choose among."""

import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import beside, columns, depots, labels
from ncc_jax.io.reading.columns import Axes, AxisNames
from ncc_jax.io.reading.points import Points, read_points
from ncc_jax.io.tables import numbers, systems
from ncc_jax.io.tables.table import Row, Table, as_id, as_key, quote
from ncc_jax.model import fields

PER_SITE = fields.along("site")
YES = {"1", "yes", "y", "true", "t", "x", "required", "ja", "oui", "si", "sí", "wahr"}
NO = {"0", "no", "n", "false", "f", "candidate", "nein", "non", "falsch"}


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

    table = beside.table(kind, source, points.table, is_header, encoding)
    axes = axes_like(table, points, needed=not by_matrix)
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


def as_fixed(message: str) -> str:
    """Rewords a marked message for a user whose fixed centers have become required sites."""
    for name in ("sites", "required_sites"):
        message = message.replace(arg(name), arg("fixed_centers"))
    return message


def as_points(sites: Points, points: Points) -> list[int] | None:
    """Returns the kept point that each site is, or None unless the columns of both files agree."""
    own = {as_key(points.table.header[ids.column]): ids for ids in points.all_ids}
    found: dict[bool, list[list[int]]] = {True: [], False: []}
    for column in (ids.column for ids in sites.all_ids):
        if not (title := as_key(sites.table.header[column])) or (ids := own.get(title)) is None:
            continue
        index = {ids.keys[row]: place for place, row in enumerate(points.kept.tolist())}
        wanted = [sites.table.rows[row][column] for row in sites.kept]
        order = [index.get(key, -1) for key in labels.keys_of(wanted, ids)]
        # Two files often number their rows alike, so names and coordinates have the last word.
        is_chance = labels.counts_from(wanted) is not None and _lie_apart(sites, points, order)
        if len(index) == len(points.kept) and not is_chance:
            found[ids.are_names].append(order)
    orders = found[True] or found[False]
    agree = orders and min(orders[0]) >= 0 and orders.count(orders[0]) == len(orders)
    return orders[0] if agree else None


def _lie_apart(sites: Points, points: Points, order: list[int]) -> bool:
    """Says whether some site is nearer to another point than to its own."""
    from scipy.spatial import KDTree

    if (here := sites.positions) is None or (there := points.positions) is None:
        return False
    own = np.linalg.norm(here - there[order], axis=1)
    return bool((own > 1.01 * KDTree(there).query(here)[0] + 1e-9).any())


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
    table = sites.table
    if as_key(given) not in map(as_key, table.header):
        for wanted in ([given], parts := given.split(",")):
            if all(found := labels.find(wanted, sites, strict=True) or [[]]):
                return sorted({site for own in found for site in own})
        if all(one.isascii() and one.strip().isdecimal() for one in parts):
            table.note(
                f"No column of {table.path} has the ids in {arg('required_sites', given)}, so they "
                "are read as positions, from 0."
            )
            return list(map(int, parts))
    column = columns.find(table, given, "required_sites")
    marks = [as_id(table.rows[row][column]) for row in sites.kept]
    for row, mark in zip(sites.kept, marks, strict=True):
        if mark not in YES | NO and not numbers.is_missing(mark):
            raise InputError(
                f"{table.place(row, column)}: {quote(table.rows[row][column])} is neither yes nor "
                "no. Write 1 or 0."
            )
    return [index for index, mark in enumerate(marks) if mark in YES]


def _axis_names(points: Points) -> AxisNames:
    titles = [points.table.header[c] for c in points.axes.columns] if points.axes else None
    return AxisNames(coordinates=titles)


def axes_like(table: Table, points: Points, needed: bool) -> Axes | None:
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
    is_bare = table.place_columns is None  # Its degrees are then taken to be like the points'.
    if (
        axes is None
        or source == target
        or (source is None and (not axes.globe or (is_bare and points.axes and points.axes.globe)))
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
    """Returns the system of the coordinates that are measured; None for the usual degrees."""
    table, axes = points.table, points.axes
    if axes is not None and axes.globe:
        place = table.place_columns
        return (
            place.system if place and place.globe and place.columns == axes.columns[::-1] else None
        )
    from_geometry = axes is not None and min(axes.columns) >= len(table.header) - table.added
    is_projected = table.place_columns is not None and (
        table.added > 2 or not table.place_columns.globe
    )
    return table.system if from_geometry and is_projected and table.system else systems.PLANE
