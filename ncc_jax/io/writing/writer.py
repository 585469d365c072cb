"""Writes a table's rows, with columns added, as text, a workbook or a GIS file."""

import functools
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import geojson, layers, numbers, shapes, workbook
from ncc_jax.io.tables.table import Row, Table, as_text
from ncc_jax.io.writing import features, layer_files, losses
from ncc_jax.runtime.atomic import replacing

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", "")
GIS_SUFFIXES = (".geojson", *layers.SUFFIXES)
TABLE_SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", *GIS_SUFFIXES)

Added = Mapping[str, Sequence[Any]]

# Spreadsheets show longer whole numbers as 5.4E+14, and those are ids.
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,9}|-?(0|[1-9]\d*)\.\d*[1-9]")
_NEEDS_QUOTES = re.compile(r'["\r\n]')


def check_layout(path: Path, points: Points) -> None:
    """Refuses a format whose library is missing, or that needs other coordinates."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        workbook.library()
    if suffix in layers.SUFFIXES:
        shapes.library("pyogrio"), shapes.library()
    placed = points.table.shapes is not None or (points.axes and len(points.axes.columns) == 2)
    if suffix in GIS_SUFFIXES and not placed:
        kind = "GeoJSON" if suffix == ".geojson" else "a GIS file"
        raise InputError(f"Cannot write {path}: {kind} needs two coordinates for each point.")


def check(path: Path, points: Points) -> list[str]:
    """Refuses now what `write` could not do after the solve, and returns notes on the rest."""
    check_layout(path, points)
    return list(losses.notes(path, points, _keeps_lines(points.table, path.suffix.lower())))


def write(
    path: Path,
    points: Points,
    added: Added,
    more: Mapping[str, Sequence[Row] | workbook.Page] | None = None,
    like: Points | None = None,
    layer: str | None = None,
    lines: Points | None = None,
) -> None:
    """Writes the format that the suffix names.

    Args:
        more: further sheets for a workbook.
        like: the input whose separator and decimal mark a new table of text gets.
        layer: the name of a GeoPackage's layer, if it is not that of the file.
        lines: routes, for a GeoPackage's second layer or as a GeoJSON file's last features.
    """
    suffix = path.suffix.lower()
    if suffix in layers.SUFFIXES:
        features.write_layer(path, layer, points, typed_columns(points), added)
        if lines is not None:
            write(path, lines, {}, layer=f"{layer or layer_files.layer_name(path)}_routes")
        return
    with replacing(path) as draft:
        if suffix == ".xlsx":
            header = (*points.table.header, *added)
            rows = zip(*typed_columns(points), *added.values(), strict=True)
            workbook.write(
                draft,
                {"points" if added else "centers": itertools.chain([header], rows), **(more or {})},
            )
        elif suffix == ".geojson":
            document = features.collection(points, typed_columns(points), added)
            if lines is not None:
                drawn = features.collection(lines, typed_columns(lines), {})["features"]
                document["features"] += [one | geojson.DRAWN_ROUTE for one in drawn]
            draft.write_bytes(json_bytes(document))
        else:
            draft.write_bytes(delimited_bytes(points, added, suffix, like))


def json_bytes(content: Any, indent: int | None = None) -> bytes:
    """Returns JSON in UTF-8. Dates become text."""
    text = (
        json.dumps(content, ensure_ascii=False, indent=indent, default=layer_files.spelled) + "\n"
    )
    return text.encode(errors="backslashreplace")  # which is JSON's own escape for half a pair


def delimited_bytes(
    points: Points, added: Added, suffix: str = "", like: Points | None = None
) -> bytes:
    """Returns the table as text: in the input's own lines and encoding, if it was such text."""
    table, model = points.table, like or points
    delimiter, decimal = "\t" if suffix in (".tsv", ".tab") else ",", "."
    if model.table.typed is not None and _keeps_lines(model.table, suffix):
        delimiter = model.table.typed.delimiter
        decimal = model.decimal or ("," if delimiter == ";" else ".")

    def spelled(cell: Any) -> str:
        text = (
            repr(cell).replace(".", decimal) if isinstance(cell, float) else as_text(defused(cell))
        )
        is_plain = delimiter not in text and not _NEEDS_QUOTES.search(text)
        return text if is_plain else '"' + text.replace('"', '""') + '"'

    def lines_of(titles: Sequence[str], columns: Iterable[Sequence[Any]]) -> list[str]:
        spell = functools.lru_cache(4096, typed=True)(spelled)
        rows = zip(*(map(spell, column) for column in columns), strict=True)
        return [delimiter.join(map(spelled, titles)), *map(delimiter.join, rows)]

    if table.typed is not None and _keeps_lines(table, suffix):
        encoding, mark, _, newline, lines = table.typed
        pairs = zip([table.header_line, *lines], lines_of(list(added), added.values()), strict=True)
        content = mark + newline.join(delimiter.join(pair) for pair in pairs if pair[0]) + newline  # type: ignore[arg-type]
        return content.encode(encoding, errors="replace")
    columns = [*map(table.column, range(len(table.header))), *added.values()]
    content = "\r\n".join(lines_of([*table.header, *added], columns)) + "\r\n"
    # Excel needs the byte-order mark to read UTF-8.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", errors="replace")


def _keeps_lines(table: Table, suffix: str) -> bool:
    if table.typed is None or suffix == Path(table.path).suffix.lower():
        return table.typed is not None
    fitting = {".csv": ",;", ".tsv": "\t", ".tab": "\t"}
    return table.typed.delimiter in fitting.get(suffix, table.typed.delimiter)


def defused(cell: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    harmless = not is_formula or cell == "-" or (cell[0] != "=" and numbers.is_number(cell))
    return cell if harmless else "'" + cell


def typed_columns(points: Points) -> Iterator[list[Any]]:
    """Yields the columns, those of a text file as numbers where that loses nothing."""
    table = points.table
    for column in range(len(table.header)):
        cells = table.column(column)
        is_read = column in points.values and column not in table.units
        if is_read and any(isinstance(cell, str) for cell in cells):
            pairs = zip(cells, points.values[column].tolist(), strict=True)
            yield [
                c or None if np.isnan(v) else int(v) if v % 1 == 0 and abs(v) < 1e15 else v
                for c, v in pairs
            ]
        elif table.typed and all(
            isinstance(c, str) and len(c) <= 16 and _PLAIN_NUMBER.fullmatch(c) for c in cells if c
        ):
            yield [json.loads(cell) if cell else None for cell in cells]
        else:
            yield cells
