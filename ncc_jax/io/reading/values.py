"""Reads a table's columns as numbers, once it is clear which mark is the decimal one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables import numbers
from ncc_jax.io.tables.table import Table, quote

_MARK_NAMES = {".": "point", ",": "comma"}


def read_columns(
    table: Table, compass: Mapping[int, str], decimal: str | None = None
) -> dict[int, np.ndarray]:
    """Returns the values of some columns, with NaN where one is missing.

    Args:
        table: its notes get a line for each spelling that could be read in two ways.
        compass: the columns to read; for each "NS" or "EW" if it holds angles, else "".
        decimal: the decimal mark, if the user has stated it.
    """
    cells = {column: table.column(column) for column in compass}
    proved = {column: decimal or numbers.proved_mark(cells[column]) for column in cells}
    for column in filter(compass.get, cells):  # Degrees have no thousands.
        example = next(filter(numbers.has_mark, cells[column]), "")
        proved[column] = proved[column] or next((mark for mark in ".," if mark in example), None)
    elsewhere = set(proved.values()) - {None}
    values = {}
    for column in cells:
        mark = proved[column] or unproved_mark(table, column, elsewhere)
        quick = numbers.plain(cells[column]) if mark == "." else None
        slow = (_value(table, row, column, mark, compass[column]) for row in range(len(table.rows)))
        values[column] = np.fromiter(slow, np.float64) if quick is None else quick
    return values


def unproved_mark(table: Table, column: int, elsewhere: set[Any]) -> str:
    """Settles a column in which every mark stands before three digits, as in 1,234.

    `elsewhere` holds the decimal marks that other columns prove.
    """
    cells = table.column(column)
    marked = [row for row, cell in enumerate(cells) if numbers.has_mark(cell)]
    marked = [row for row in marked if numbers.is_number(cells[row])]
    if not marked:
        return "."
    example, delimiter = cells[marked[0]], table.typed.delimiter if table.typed else ","
    mark = "." if "." in example else ","
    if len(elsewhere) == 1:
        (decimal,) = elsewhere
        if decimal == mark:
            return mark
    elif mark == "." and delimiter == ",":
        return mark
    elif len(marked) == sum(map(numbers.is_number, cells)) and (mark == "." or delimiter == ";"):
        decimal = mark  # Three decimals in every row; counts would have some below 1,000.
    else:
        raise InputError(
            f"{table.place(marked[0], column)}: {quote(example)} can mean "
            f"{numbers.value(example, '.'):g} or {numbers.value(example, ','):g}. Say which mark "
            f"is the decimal one, with {arg('decimal', '.')} or {arg('decimal', ',')}."
        )
    other = "," if decimal == "." else "."
    table.notes.append(
        f"{table.place(marked[0], column)}: {quote(example)} is read as "
        f"{numbers.value(example, decimal):g}. If that is wrong, pass {arg('decimal', other)}."
    )
    return decimal


def _value(table: Table, row: int, column: int, mark: str, compass: str) -> float:
    cell = table.rows[row][column]
    try:
        return numbers.value(cell, mark, compass)
    except ValueError:
        fault = "is not a number"
        if numbers.is_number(cell):
            fault = f"does not fit a column whose decimal mark is the {_MARK_NAMES[mark]}"
        raise InputError(f"{table.place(row, column)}: {quote(cell)} {fault}.") from None
