"""Adds columns to a table, in each form in which it is kept for writing it back."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ncc_jax.io.tables import numbers
from ncc_jax.io.tables.table import Table, Typed, as_text

_SAMPLE = 200


def add_columns(table: Table, columns: Mapping[str, list[Any]], were_typed: bool) -> range:
    """Puts columns after the file's own, and returns their places.

    Args:
        were_typed: whether they are from a text file, whose cells stay as they are in another.
    """
    at, titles = len(table.header) - table.added, list(columns)
    if not columns:
        return range(at, at)
    more = list(zip(*columns.values(), strict=True))
    if table.typed is not None:
        _add_to_lines(table, table.typed, [tuple(titles), *more], were_typed)
    table.header = [*table.header[:at], *titles, *table.header[at:]]
    table.rows = [(*row[:at], *new, *row[at:]) for row, new in zip(table.rows, more, strict=True)]
    if (place := table.place_columns) is not None:
        east, north = (column + len(titles) for column in place.columns)
        table.place_columns = place._replace(columns=(east, north))
    if table.fields is not None:
        for cells in columns.values():
            table.fields.append(np.ma.array(np.fromiter(cells, object, len(cells))))
    if table.document is not None:
        for feature, new in zip(table.document["features"], more, strict=True):
            own = feature.get("properties") or {}
            feature["properties"] = own | dict(zip(titles, new, strict=True))
    return range(at, at + len(titles))


def _add_to_lines(table: Table, typed: Typed, rows: list[tuple[Any, ...]], as_is: bool) -> None:
    delimiter = typed.delimiter
    decimal = numbers.proved_mark(itertools.chain(*table.rows[:_SAMPLE]))
    decimal = decimal or ("," if delimiter == ";" else ".")

    def spelled(cell: Any) -> str:
        text = repr(cell).replace(".", decimal) if isinstance(cell, float) else as_text(cell)
        if not as_is and text.lstrip().startswith(tuple("=+-@")) and not numbers.is_number(text):
            text = f"'{text}"  # A spreadsheet would run it as a formula.
        is_plain = set(text).isdisjoint(f'{delimiter}"\r\n') and (text or delimiter != " ")
        return text if is_plain else '"' + text.replace('"', '""') + '"'

    head, *ends = ("".join(delimiter + spelled(cell) for cell in row) for row in rows)
    if table.header_line is not None:
        table.header_line += head
    table.typed = typed._replace(lines=list(map(str.__add__, typed.lines, ends)))
    try:
        "".join([head, *ends]).encode(typed.encoding)
    except UnicodeError:
        table.typed = table.typed._replace(encoding="utf-8", mark="\ufeff")
