"""A table of vehicles, and the columns of the stops that only a fleet's search knows."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import beside, clock_times, columns, labels, plans, values
from ncc_jax.io.reading.clock_times import TimeReader
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables.table import Row, Table, as_id, as_key, as_text, quote
from ncc_jax.model.fleet import Vehicle, vehicle_names

_NUMBERS = "count", "max_stops", "fixed_cost", "distance_cost", "time_cost", "reloads"
_TIMES = "shift_start", "shift_end", "max_duration"
_TITLES = "name", "start", "end", "skills", *_NUMBERS, *_TIMES


def arguments(
    points: Points,
    options: dict[str, Any],
    times: TimeReader,
    depots: Sequence[str],
    encoding: str | None,
) -> tuple[dict[str, Any], list[Any]]:
    """Returns `options` with values in the place of files and columns, and the vehicles' names.

    Args:
        depots: their names, as far as they have any.
    """
    table, found = points.table, dict(options)
    if _is_table(found.get("fleet")):
        capacity = found.pop("capacity", None)
        titles = [table.title(column) for column in points.columns_of("weight")]
        titles = (titles or ["capacity"]) if capacity is None else _listed(capacity)

        def is_header(row: Row) -> bool:
            return bool(columns.called(list(map(as_text, row)), [*_TITLES, *titles]))

        vehicles = beside.table("fleet", found["fleet"], table, is_header, encoding)
        found["fleet"] = _vehicles(vehicles, titles, points, times, depots)
    elif any(isinstance(one, str) for one in _listed(found.get("capacity"))):
        raise InputError(f"{arg('capacity')} must be a number, unless {arg('fleet')} has columns.")
    if _are_titles(given := found.get("time_windows")):
        found["time_windows"] = clock_times.windows(table, given, times, points.kept)
    elif given is None:
        clock_times.note_unused_windows(table, list(points.values))
    if _are_titles(given := found.get("pickups")):
        amounts = [_amounts(points, one, "pickups", 0) for one in _listed(given)]
        found["pickups"] = np.column_stack(amounts) if len(amounts) > 1 else amounts[0]
    if isinstance(title := found.get("outlier_cost"), str):
        found["outlier_cost"] = _amounts(points, title, "outlier_cost", np.inf)
    if isinstance(title := found.get("skills"), str):
        cells = table.column(columns.find(table, title, "skills"))
        found["skills"] = [as_key(cells[row]) for row in points.kept]
    if _is_table(found.get("shipments")):
        found["shipments"] = _shipments(found["shipments"], points, encoding)
    names = vehicle_names(found.get("fleet") or ())
    for option in ("previous", "locked"):
        if isinstance(title := found.get(option), str):
            column = plans.Column.read(points, title, option, names)
            found[option], names = plans.at_vehicles(
                points, column, names, found.get("fleet"), option
            )
    return found, names


def _is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "iloc")


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _are_titles(given: Any) -> bool:
    return all(isinstance(one, str) for one in _listed(given))


def _amounts(points: Points, title: str, option: str, blank: float) -> np.ndarray:
    column = columns.find(points.table, title, option)
    found = values.read_columns(points.table, {column: ""}, points.decimal, [column])[0][column]
    return np.where(np.isnan(found), blank, found)[points.kept]


def _vehicles(
    table: Table, titles: list[Any], points: Points, times: TimeReader, depots: Sequence[str]
) -> list[Vehicle]:
    """Reads a row for each kind. `titles` are the capacities' columns, or numbers for all."""
    measures = max(len(points.columns_of("weight")), 1)
    if len(titles) != measures:
        raise InputError(
            f"Give {arg('capacity')} once for each {arg('weight')}, in the same order."
        )
    if measures == 1 and isinstance(titles[0], str) and not columns.called(table.header, titles):
        titles = ["capacity"] if columns.called(table.header, ["capacity"]) else titles
    named = {name: found[0] for name in _TITLES if (found := columns.called(table.header, [name]))}
    held = {one: columns.find(table, one, "capacity") for one in titles if isinstance(one, str)}
    counted = [*held.values(), *(named[name] for name in _NUMBERS if name in named)]
    numbers = values.read_columns(table, dict.fromkeys(counted, ""), points.decimal, counted)[0]
    for name in named.keys() & _TIMES:
        numbers[named[name]] = times.read(table, named[name], is_moment=name != "max_duration")
    if "name" not in named:
        text = columns.name_column(table, [*named.values(), *held.values()])
        named |= {} if text is None else {"name": text}
    if unused := sorted(set(range(len(table.header))) - {*named.values(), *held.values()}):
        table.notes.append(
            f"{table.path}: {columns.titles_of(table, unused)} "
            f"{'is' if len(unused) == 1 else 'are'} not used. The columns of a fleet are its "
            f"capacities and {', '.join(_TITLES)}."
        )
    vehicles = []
    for row, cells in enumerate(table.rows):
        given: dict[str, Any] = {}
        for name, column in named.items():
            value = numbers[column][row] if column in numbers else as_text(cells[column]).strip()
            given |= {name: value} if value == value and value != "" else {}
        for name in given.keys() & {"start", "end"}:
            given[name] = _depot(given[name], depots, lambda: table.place(row, named[name]))  # noqa: B023
        if given.keys() & {"shift_start", "shift_end"}:
            given["shift"] = given.pop("shift_start", 0), given.pop("shift_end", np.inf)
        for column in (column for column in held.values() if np.isnan(numbers[column][row])):
            raise InputError(f"{table.place(row, column)} is blank. For no limit, write inf.")
        capacity = [numbers[held[one]][row] if one in held else one for one in titles]
        given["skills"] = as_key(given.get("skills"))
        try:
            vehicles.append(Vehicle(capacity if measures > 1 else capacity[0], **given))
        except InputError as error:
            raise InputError(
                f"{table.path}, {table.unit} {table.numbers[row]}: {error.marked}"
            ) from None
    return vehicles


def _depot(cell: str, depots: Sequence[str], place: Callable[[], str]) -> int | str:
    """Returns the depot that a cell names: by its row's name, or else by its number from 0."""
    keys = list(map(as_id, depots))
    if (key := as_id(cell)) in keys:
        return keys.index(key)
    if key == "open" or (key.isdecimal() and int(key) < len(depots)):
        return key if key == "open" else int(key)
    names = [quote(name) if name else str(index) for index, name in enumerate(depots)]
    raise InputError(
        f"{place()}: {quote(cell)} is no depot. Those of {arg('depot')} are {', '.join(names)}, "
        'and an end may be "open".'
    )


def _shipments(source: Any, points: Points, encoding: str | None) -> np.ndarray:
    """Reads the columns pickup and delivery, or else the first two."""

    def is_header(row: Row) -> bool:
        return len(columns.called(list(map(as_text, row)), ["pickup", "delivery"])) == 2

    table = beside.table("shipments", source, points.table, is_header, encoding)
    if len(table.header) < 2 or (
        not is_header(table.header) and labels.find(table.header[:1], points)
    ):
        raise InputError(f"{table.path} must have a header with the columns pickup and delivery.")
    ends = (
        columns.called(table.header, ["pickup", "delivery"]) if is_header(table.header) else [0, 1]
    )
    cells = [row[column] for row in table.rows for column in ends]
    found = labels.find(cells, points) or [[] for _ in cells]
    for index in (index for index, rows in enumerate(found) if len(rows) != 1):
        raise InputError(
            f"{table.place(index // 2, ends[index % 2])}: {quote(cells[index])} names "
            f"{len(found[index])} stops of {points.table.path}, and must name one."
        )
    return np.reshape(found, (-1, 2))
