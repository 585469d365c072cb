"""What an output's format cannot hold. It is said before the solve."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ncc_jax.errors import InputError
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import layers, systems, workbook
from ncc_jax.io.tables.table import Table, as_text, quote
from ncc_jax.io.writing import features

_SHAPEFILE_TEXT = 254  # bytes
_BETTER = "A .gpkg file keeps them."


def notes(path: Path, points: Points, keeps_lines: bool) -> Iterator[str]:
    """Yields what will not come back as it is, and refuses what cannot be written at all."""
    suffix, table = path.suffix.lower(), points.table
    if suffix != ".gpkg" and table.fields and (at := _first(table, _is_blob)):
        yield f"{path} cannot hold bytes, as in {at}, and gets them as hexadecimal text."
    if suffix == ".xlsx":
        yield from _in_workbook(path, table)
    elif suffix == ".geojson":
        if features.system_of(points) == systems.PLANE and table.document is None:
            yield f"{path} gets plane coordinates, where most programs expect degrees."
    elif suffix in layers.SUFFIXES:
        for column, title in enumerate(features.own_titles(points, str.casefold)):
            if title != table.title(column):
                yield f"{path} cannot have two columns of one name, so one is {quote(title)}."
        if suffix != ".gpkg":
            yield from _in_shapefile(table)
    elif keeps_lines and table.typed is not None:
        suspects = (i for i, line in enumerate(table.typed.lines) if "=" in line or "@" in line)
        cells = (as_text(cell) for row in suspects for cell in table.rows[row])
        if formula := next((cell for cell in cells if cell.startswith(("=", "@"))), None):
            yield (
                f"{path} keeps {quote(formula)} as it was typed, and a spreadsheet may take that "
                "for a formula. In an .xlsx file it stays text."
            )


def _in_workbook(path: Path, table: Table) -> Iterator[str]:
    texts = [as_text(cell) for row in table.rows for cell in row if isinstance(cell, str | bytes)]
    if len(table.rows) > workbook.MAX_ROWS or max(map(len, texts), default=0) > workbook.MAX_CELL:
        raise InputError(
            f"Cannot write {path}: a sheet holds {workbook.MAX_ROWS:,} rows and "
            f"{workbook.MAX_CELL:,} characters a cell, and {table.path} has more. Write CSV."
        )
    if workbook.ILLEGAL.search("".join([*texts, *table.header])):
        at = _first(table, lambda cell: workbook.ILLEGAL.search(as_text(cell))) or "the header"
        yield f"{path} cannot hold a control character in {at}, and gets \ufffd in its place."


def _in_shapefile(table: Table) -> Iterator[str]:
    def is_long(cell: Any) -> bool:
        is_text = isinstance(cell, str | bytes) and len(cell) > _SHAPEFILE_TEXT / 4
        return is_text and len(as_text(cell).encode(errors="replace")) > _SHAPEFILE_TEXT

    def is_rounded(cell: Any) -> bool:
        return type(cell) is float and cell != 0 and not 1e-6 <= abs(cell) < 1e23

    if long := [one for one in table.header if len(one.encode(errors="replace")) > 10]:
        yield f"A shapefile cuts names such as {quote(long[0])} to 10 letters. {_BETTER}"
    if at := _first(table, is_long):
        yield f"A shapefile cuts text to {_SHAPEFILE_TEXT} letters, as in {at}. {_BETTER}"
    if at := _first(table, is_rounded):
        yield f"A shapefile cannot hold all digits of {at}. {_BETTER}"


def _is_blob(cell: Any) -> bool:
    return type(cell) is bytes


def _first(table: Table, test: Callable[[Any], Any]) -> str | None:
    """Says where the first of the file's own cells is that passes a test."""
    own = len(table.header) - table.added
    for row, cells in enumerate(table.rows):
        if any(map(test, cells[:own])):
            return table.place(row, next(i for i, cell in enumerate(cells) if test(cell)))
    return None
