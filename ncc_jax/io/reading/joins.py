"""Adds the columns of other tables to that of the points. Several rows for one point add up."""

import collections
import dataclasses
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import beside, columns, owners, values
from ncc_jax.io.reading.owners import NONE, Owners
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import numbers, widening
from ncc_jax.io.tables.table import Row, Table, as_id, as_key, as_text, quote
from ncc_jax.model.wording import count

COUNT = "count"  # the title of the column that has each point's number of rows
_LISTED = 5  # rows in a note
_PADDED = re.compile(r"0\d+")


def add(
    main: Table, reading: Any, amounts: Mapping[str, Any], groups: Mapping[str, str]
) -> list[int]:
    """Joins the tables that `reading` names to `main`, and returns the new columns.

    Args:
        amounts, groups: the titles of the columns of numbers and of names that options ask for.
    """
    sources, ways = _listed(reading.join), _listed(reading.join_on)
    if ways and not sources:
        raise InputError(f"{arg('join_on')} has no meaning without {arg('join')}.")
    if len(ways) not in (0, 1, len(sources)) or not all(isinstance(on, str) for on in ways):
        raise InputError(
            f"{arg('join_on')} takes one column's name, or one for each {arg('join')} in order."
        )
    axes = reading.axis_names
    named = {"name": reading.name} | dict(enumerate((*axes[:4], *(axes.coordinates or ()))))
    found: list[int] = []
    for source, on in zip(sources, itertools.cycle(ways or [None])):
        found += _join(main, source, on, reading, list(amounts.values()), {**named, **groups})
    return found


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def _join(
    main: Table,
    source: Any,
    on: str | None,
    reading: Any,
    amounts: list[Any],
    names: dict[Any, Any],
) -> range:
    table = _open(main, source, [on, *amounts, *names.values()], reading.encoding)
    width = len(table.header) - table.added
    usual = [*map(table.title, range(width)), COUNT]
    titles = _free_titles(main, usual)
    summed = columns.called(titles, amounts)
    roles = {at: option for option, name in names.items() for at in columns.called(titles, [name])}
    found = owners.find(main, table, on, reading, summed)
    sizes = np.bincount(found.of_rows + 1, minlength=len(main.rows) + 1)[1:][found.of_points]
    sums = _numbers(table, found, [at for at in summed if at < width], reading.decimal)
    located, new, mixed = _coordinates(table), dict[int, list[Any]](), list[int]()
    for at in range(width):
        is_used = at in sums or at in roles
        if not is_used and (at in found.keys or (found.by_location and at in located)):
            continue
        if not is_used and at not in located:
            sums |= _unused_numbers(table, at, reading.decimal)
        if at in sums:
            new[at] = _added_up(sums[at], found)
        else:
            new[at], disagree = _agreed(main, table, at, found, roles.get(at))
            mixed += [at] * disagree
    if sizes.max() > 1 or found.by_location or width in (*summed, *roles):
        new[width] = sizes.tolist()
    for at in [at for at in new if at not in (*summed, *roles)]:
        same = columns.called(main.header, [usual[at]])
        if same and list(map(as_id, new[at])) == list(map(as_id, main.column(same[0]))):
            del new[at]  # It is there already.
    _note_rows(main, table, found, sizes, titles[width] if width in new else None)
    if renamed := [at for at in new if titles[at] != usual[at] and at < width]:
        changes = ", ".join(f"{quote(usual[at])} is called {quote(titles[at])}" for at in renamed)
        main.note(f"{table.path} has columns whose names are taken, so its {changes}.")
    if mixed:
        main.note(
            f"{table.path}: {columns.titles_of(table, mixed)} stay{'s' * (len(mixed) == 1)} blank "
            "where several rows go to one and differ."
        )
    return widening.add_columns(main, {titles[at]: new[at] for at in new}, table.typed is not None)


def _open(main: Table, source: Any, names: list[Any], encoding: str | None) -> Table:
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "columns"):
        raise InputError(f"{arg('join')} must be a file or a data frame, or a list of those.")
    known = (one for one in (*main.header, *names) if isinstance(one, str))
    titles = {as_key(one) for one in known if one.strip() and not numbers.is_number(one)}

    def is_header(row: Row) -> bool:
        return not titles.isdisjoint(map(as_key, row)) or columns.AxisNames().is_header(row)

    return beside.table("join", source, main, is_header, encoding)


def _free_titles(main: Table, wanted: list[str]) -> list[str]:
    """Returns titles that no other column answers to: `beds_2` where there is a `beds`."""
    header = list(main.header)
    for title in wanted:
        candidates = itertools.chain([title], (f"{title}_{n}" for n in itertools.count(2)))
        header.append(next(one for one in candidates if not columns.called(header, [one])))
    return header[len(main.header) :]


def _coordinates(table: Table) -> Sequence[int]:
    """Returns the file's own columns of coordinates, which must not be added up."""
    try:
        bare = dataclasses.replace(table, notes=[], place_columns=None)
        bare.header = table.header[: len(table.header) - table.added]
        axes = columns.axes(bare, columns.AxisNames())
    except InputError:  # There are several pairs.
        return ()
    return axes.columns if axes else ()


def _numbers(
    table: Table, found: Owners, wanted: list[int], decimal: str | None
) -> dict[int, np.ndarray]:
    """Reads the columns that are in use as amounts."""
    read = values.read_columns(table, dict.fromkeys(wanted, ""), decimal, wanted)[0]
    for column, own in read.items():
        if (blank := np.isnan(own) & (found.of_rows != NONE)).any():
            table.note(
                f"{table.place(int(blank.argmax()), column)} has no value, and counts as 0 "
                f"({blank.sum():,} in all)."
            )
    return read


def _unused_numbers(table: Table, column: int, decimal: str | None) -> dict[int, np.ndarray]:
    """Reads another column, if it clearly holds amounts."""
    cells = table.column(column)
    is_padded = any(isinstance(cell, str) and _PADDED.fullmatch(cell) for cell in cells)
    if is_padded or columns.is_code(table.header[column]):
        return {}
    try:
        quiet = dataclasses.replace(table, notes=[])
        read = values.read_columns(quiet, {column: ""}, decimal, [column])[0]
    except InputError:
        return {}
    # Longer whole numbers are ids, and a float would change their last digits.
    return read if 0 <= np.fmax.reduce(np.abs(read[column])) < 1e15 else {}


def _added_up(amounts: np.ndarray, found: Owners) -> list[Any]:
    amounts = np.where(np.isnan(amounts), 0, amounts)
    sums = np.bincount(found.of_rows + 1, amounts, len(found.of_points) + 1)[1:][found.of_points]
    tidy = (float(f"{one:.15g}") for one in sums.tolist())
    return [int(one) if one.is_integer() and abs(one) < 1e15 else one for one in tidy]


def _agreed(
    main: Table, table: Table, column: int, found: Owners, option: Any
) -> tuple[list[Any], bool]:
    """Returns each point's text, and whether any is left blank because its rows differ.

    Args:
        option: that uses the column, if one does.
    """
    rows_of: dict[int, dict[str, list[int]]] = collections.defaultdict(dict)
    cells, blank = table.column(column), None if main.typed is None else ""
    for row, (owner, cell) in enumerate(zip(found.of_rows.tolist(), cells, strict=True)):
        if owner != NONE and as_text(cell).strip():
            rows_of[owner].setdefault(as_id(cell), []).append(row)
    ranked = {owner: sorted(own.values(), key=len, reverse=True) for owner, own in rows_of.items()}
    mixed = {owner for owner, kinds in ranked.items() if len(kinds) > 1}
    if mixed and option is not None:
        (one, *_), (other, *_) = ranked[min(mixed)][:2]
        fact = (
            f"{table.place(one, column)} has {quote(cells[one])}, and {table.unit} "
            f"{table.numbers[other]} has {quote(cells[other])}, but both belong to "
            f"{_called(main, [min(mixed)])} of {main.path}."
        )
        if option != "previous":
            need = arg(option) if isinstance(option, str) else "A coordinate"
            raise InputError(f"{fact} {need} needs one value for it. Change or blank one of them.")
        main.note(f"{fact} The most frequent one counts ({count(len(mixed), main.unit)} in all).")
        mixed = set()
    agreed = {owner: cells[kinds[0][0]] for owner, kinds in ranked.items() if owner not in mixed}
    return [agreed.get(owner, blank) for owner in found.of_points.tolist()], bool(mixed)


def _note_rows(
    main: Table, table: Table, found: Owners, sizes: np.ndarray, counter: str | None
) -> None:
    note = f"{table.path} is joined {found.way}."
    if sizes.max() > 1:
        note += " Where several rows go to one, their numbers add up."
    main.note(note + (f" The column {quote(counter)} has the number of rows." if counter else ""))
    if len(strays := np.flatnonzero(found.of_rows == NONE)):
        key = None if found.by_location else found.keys[0]
        main.note(
            f"{table.path}: {len(strays):,} of {count(len(table.rows), table.unit)} "
            f"{'matches' if len(strays) == 1 else 'match'} nothing in {main.path}, and "
            f"{'is' if len(strays) == 1 else 'are'} not used: {_called(table, strays, key)}."
        )
    if len(bare := np.flatnonzero(sizes == 0)):
        main.note(
            f"{main.path}: {len(bare):,} of {count(len(main.rows), main.unit)} "
            f"{'has' if len(bare) == 1 else 'have'} no row in {table.path}, and "
            f"{'gets' if len(bare) == 1 else 'get'} 0 or a blank: {_called(main, bare)}."
        )
    if len(twins := np.flatnonzero((found.of_points != np.arange(len(sizes))) & (sizes > 0))):
        main.note(
            f"{main.path}: {_called(main, [found.of_points[twins[0]], twins[0]])} have the same "
            f"id. All such {main.unit}s get its values from {table.path} in full."
        )


def _called(table: Table, rows: Any, column: int | None = None) -> str:
    """Lists the first of some rows, by their names or by a `column`."""
    if column is None:
        added = range(len(table.header) - table.added, len(table.header))
        column = columns.name_column(table, [*added, *_coordinates(table)])
    label = Points(table, None, {}, column, {}, np.arange(len(table.rows))).label
    more = f" and {len(rows) - _LISTED:,} more" if len(rows) > _LISTED else ""
    return ", ".join(map(label, rows[:_LISTED])) + more
