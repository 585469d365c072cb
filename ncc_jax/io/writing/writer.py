"""Writes a table's rows, with columns added, as CSV, XLSX or GeoJSON."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import numbers, workbook
from ncc_jax.io.tables.table import Row, Table, as_text, quote
from ncc_jax.runtime.atomic import replacing

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", "")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".geojson")

Added = Mapping[str, Sequence[Any]]

# Spreadsheets show longer whole numbers as 5.4E+14, and those are ids.
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,9}|-?(0|[1-9]\d*)\.\d*[1-9]")


def check_layout(path: Path, points: Points) -> None:
    """Refuses a format whose library is missing, or that needs other coordinates."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        workbook.library()
    if suffix == ".geojson" and (points.axes is None or len(points.axes.columns) != 2):
        raise InputError(f"Cannot write {path}: GeoJSON needs two coordinates for each point.")


def check(path: Path, points: Points) -> list[str]:
    """Refuses now what `write` could not do after the solve, and returns notes on the rest."""
    check_layout(path, points)
    suffix, table = path.suffix.lower(), points.table
    if suffix == ".xlsx":
        longest = max(len(as_text(cell)) for row in table.rows for cell in row)
        if len(table.rows) > workbook.MAX_ROWS or longest > workbook.MAX_CELL:
            raise InputError(
                f"Cannot write {path}: a sheet holds {workbook.MAX_ROWS:,} rows and "
                f"{workbook.MAX_CELL:,} characters a cell, and {table.path} has more. Write CSV."
            )
    elif suffix == ".geojson":
        if points.axes and not points.axes.globe and table.document is None:
            return [f"{path} gets plane coordinates, where most programs expect degrees."]
    elif _keeps_lines(table, suffix):
        assert table.typed is not None
        suspects = (i for i, line in enumerate(table.typed.lines) if "=" in line or "@" in line)
        for cell in (cell for row in suspects for cell in table.rows[row]):
            if cell.startswith(("=", "@")):
                return [
                    f"{path} keeps {quote(cell)} as it was typed, and a spreadsheet may take that "
                    "for a formula. In an .xlsx file it stays text."
                ]
    return []


def write(
    path: Path, points: Points, added: Added, more: Mapping[str, Sequence[Row]] | None = None
) -> None:
    """Writes the format that the suffix names. A workbook also gets the sheets in `more`."""
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".xlsx":
            header = (*points.table.header, *added)
            rows = zip(*_typed_columns(points), *added.values(), strict=True)
            workbook.write(
                draft,
                {"points" if added else "centers": itertools.chain([header], rows), **(more or {})},
            )
        elif suffix == ".geojson":
            draft.write_bytes(json_bytes(_feature_collection(points, added)))
        else:
            draft.write_bytes(delimited_bytes(points.table, added, suffix))


def json_bytes(content: Any, indent: int | None = None) -> bytes:
    """Returns JSON in UTF-8. Dates become text."""
    text = json.dumps(content, ensure_ascii=False, indent=indent, default=str) + "\n"
    return text.encode(errors="backslashreplace")  # which is JSON's own escape for half a pair


def delimited_bytes(table: Table, added: Added, suffix: str = "") -> bytes:
    """Returns the table as text: in the input's own lines and encoding, if it was such text."""
    extras = [tuple(added), *zip(*added.values(), strict=True)] if added else []
    if table.typed is not None and _keeps_lines(table, suffix):
        encoding, mark, delimiter, newline, lines = table.typed
        pairs = zip([table.header_line, *lines], extras, strict=True)
        joined = (delimiter.join([line, *map(as_text, new)]) for line, new in pairs if line)
        return (mark + newline.join(joined) + newline).encode(encoding)
    text = io.StringIO()
    output = csv.writer(text, delimiter="\t" if suffix in (".tsv", ".tab") else ",")
    for row, new in itertools.zip_longest([table.header, *table.rows], extras, fillvalue=()):
        output.writerow([*map(_defuse, row), *new])
    content = text.getvalue()
    # Excel needs the byte-order mark to read UTF-8.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", errors="replace")


def _keeps_lines(table: Table, suffix: str) -> bool:
    if table.typed is None or suffix == Path(table.path).suffix.lower():
        return table.typed is not None
    fitting = {".csv": ",;", ".tsv": "\t", ".tab": "\t"}
    return table.typed.delimiter in fitting.get(suffix, table.typed.delimiter)


def _defuse(cell: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    harmless = not is_formula or cell == "-" or (cell[0] != "=" and numbers.is_number(cell))
    return cell if harmless else "'" + cell


def _typed_columns(points: Points) -> Iterator[list[Any]]:
    """Yields the columns, those of a text file as numbers where that loses nothing."""
    table = points.table
    for column in range(len(table.header)):
        cells = table.column(column)
        if column in points.values and any(isinstance(cell, str) for cell in cells):
            pairs = zip(cells, points.values[column].tolist(), strict=True)
            yield [
                c or None if np.isnan(v) else int(v) if v % 1 == 0 and abs(v) < 1e15 else v
                for c, v in pairs
            ]
        elif table.typed and all(len(c) <= 16 and _PLAIN_NUMBER.fullmatch(c) for c in cells if c):
            yield [json.loads(cell) if cell else None for cell in cells]
        else:
            yield cells


def _feature_collection(points: Points, added: Added) -> dict[str, Any]:
    assert points.axes is not None
    document = points.table.document or {}
    features = document.get("features") or _features(points)
    extended = [
        feature
        | {"properties": (feature.get("properties") or {}) | {t: added[t][row] for t in added}}
        for row, feature in enumerate(features)
    ]
    return {"type": "FeatureCollection"} | document | {"features": extended}


def _features(points: Points) -> list[dict[str, Any]]:
    assert points.axes is not None
    titles: list[str] = []
    for column in range(len(points.table.header)):
        title = points.table.title(column)
        titles.append(f"{title} ({column + 1})" if title in titles else title)
    xy = np.column_stack([points.values[column] for column in points.axes.columns])
    if points.axes.globe:
        xy = xy[:, ::-1]
        xy[xy[:, 0] > 180, 0] -= 360
    return [
        {
            "type": "Feature",
            "geometry": None if blank else {"type": "Point", "coordinates": position},
            "properties": dict(zip(titles, cells, strict=True)),
        }
        for position, blank, *cells in zip(
            xy.tolist(), np.isnan(xy).any(axis=1), *_typed_columns(points), strict=True
        )
    ]
