"""Reads a table's columns as numbers, once it is clear which mark is the decimal one."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables import durations, numbers
from ncc_jax.io.tables.angles import AmbiguousSideError
from ncc_jax.io.tables.table import Table, quote

_MARK_NAMES = {".": "point", ",": "comma"}


def read_columns(
    table: Table,
    compass: Mapping[int, str],
    decimal: str | None = None,
    amounts: Sequence[int] = (),
    timed: int | None = None,
) -> tuple[dict[int, np.ndarray], str | None]:
    """Returns the values of some columns, with NaN where one is missing, and their decimal mark.

    Args:
        table: its notes get a line for each spelling that could be read in two ways.
        compass: the columns to read; for each "NS" or "EW" if it holds angles, else "".
        decimal: the decimal mark, if the user has stated it.
        amounts: those of the columns that may have a unit, and are often in the thousands.
        timed: the one of those that holds lengths of time.
    """
    cells = {column: table.column(column) for column in compass}
    quick = {column: numbers.plain(cells[column]) for column in cells}
    for column in amounts:
        if quick[column] is None and not numbers.are_bare(cells[column]):
            if column == timed:
                cells[column] = _in_one_unit(table, column, cells[column])
            cells[column] = _without_unit(table, column, cells[column])
    proved = {column: decimal or numbers.proved_mark(cells[column]) for column in cells}
    if decimal:  # It is usually given for the amounts, and coordinates may come from elsewhere.
        proved |= {c: numbers.proved_mark(cells[c]) or decimal for c in cells if c not in amounts}
    for column in filter(compass.get, cells):  # Degrees have no thousands.
        example = next(filter(numbers.has_mark, cells[column]), "")
        proved[column] = proved[column] or next((mark for mark in ".," if mark in example), None)
    elsewhere = set(proved.values()) - {None}
    values = {}
    for column, own in cells.items():
        where = functools.partial(table.place, column=column)
        mark = proved[column] or unproved_mark(table, own, where, elsewhere, column in amounts)
        slow = (_value(where, row, cell, mark, compass[column]) for row, cell in enumerate(own))
        found = quick[column] if mark == "." else numbers.plain(own, mark)
        values[column] = np.fromiter(slow, np.float64) if found is None else found
    return values, next(iter(elsewhere)) if len(elsewhere) == 1 else None


def unproved_mark(
    table: Table,
    cells: list[Any],
    where: Callable[[int], str],
    elsewhere: set[Any],
    is_amount: bool,
) -> str:
    """Settles cells in which every mark stands before three digits, as in 1,234.

    Args:
        where: says where the cell at an index is.
        elsewhere: the decimal marks that other columns prove.
    """
    marked = [row for row, cell in enumerate(cells) if numbers.has_mark(cell)]
    marked = [row for row in marked if numbers.is_number(cells[row])]
    if not marked:
        return "."
    example, delimiter = cells[marked[0]], table.typed.delimiter if table.typed else ","
    mark = "." if "." in example else ","
    others = [c for c in cells if not numbers.has_mark(c) and numbers.is_number(c)]
    decimal = next(iter(elsewhere)) if len(elsewhere) == 1 else None
    doubt = is_amount and _may_be_thousands([cells[row] for row in marked], others, mark, delimiter)
    if decimal in (None, mark):
        if not doubt and (decimal or (mark, delimiter) == (".", ",")):
            return mark
        # Three decimals in every row; counts would have some below 1,000.
        if doubt or others or not (mark == "." or delimiter == ";"):
            raise InputError(
                f"{where(marked[0])}: {quote(example)} can mean {numbers.value(example, '.'):g} or "
                f"{numbers.value(example, ','):g}. Say which mark is the decimal one, with "
                f"{arg('decimal', '.')} or {arg('decimal', ',')}."
            )
    decimal = decimal or mark
    table.notes.append(
        f"{where(marked[0])}: {quote(example)} is read as {numbers.value(example, decimal):g}. If "
        f"that is wrong, pass {arg('decimal', ',' if decimal == '.' else '.')}."
    )
    return decimal


def _may_be_thousands(marked: list[str], others: list[Any], mark: str, delimiter: str) -> bool:
    """Says whether amounts such as 1.200 speak against the decimal mark that the file suggests."""
    small = [numbers.value(cell, ".") for cell in others]
    if small := [value for value in small if value]:
        # A program that writes 950 without decimals does not write 1.2 as 1.200.
        padded = any(cell.rstrip().endswith("0") for cell in marked)
        fractions = np.median([numbers.value(cell, mark) for cell in marked if mark in cell])
        return padded or bool(np.median(small) > max(99, 10 * fractions))
    are_round = all(cell.rstrip().endswith("00") for cell in marked)
    return (mark, delimiter) == (".", ";") or (
        are_round and (mark, delimiter) not in ((".", ","), (",", ";"))
    )


def _in_one_unit(table: Table, column: int, cells: list[Any]) -> list[Any]:
    """Turns times such as "20 min" and 00:20:00 into numbers, and records their unit."""
    times = list(map(durations.parse, cells))
    if not (units := {time[1] for time in times if time}):
        return cells
    unit = table.units[column] = units.pop() if len(units) == 1 else "min"
    return [
        time[0] * durations.SECONDS[time[1]] / durations.SECONDS[unit] if time else cell
        for time, cell in zip(times, cells, strict=True)
    ]


def _without_unit(table: Table, column: int, cells: list[Any]) -> list[Any]:
    """Takes the currency or unit off each amount. All that have one must have the same."""
    amounts, units = zip(*map(numbers.split_unit, cells), strict=True)
    if len(found := [unit for unit in dict.fromkeys(units) if unit]) > 1:
        row = units.index(found[1])
        raise InputError(
            f"{table.place(row, column)}: {quote(cells[row])} has another unit than "
            f"{quote(cells[units.index(found[0])])}. Write all amounts in one unit."
        )
    for unit in found:
        row = units.index(unit)
        table.notes.append(
            f"{table.place(row, column)}: {quote(cells[row])} and the like are read without "
            f"{quote(unit)}. Give the limits in that unit."
        )
    return list(amounts)


def _value(where: Callable[[int], str], row: int, cell: Any, mark: str, compass: str) -> float:
    try:
        return numbers.value(cell, mark, compass)
    except AmbiguousSideError:
        fault = "has an O, which is west in Spanish and east in German. Write W or E instead"
    except ValueError:
        fault = "is not a number"
        if numbers.is_number(cell):
            fault = f"does not fit a column whose decimal mark is the {_MARK_NAMES[mark]}"
    raise InputError(f"{where(row)}: {quote(cell)} {fault}.")
