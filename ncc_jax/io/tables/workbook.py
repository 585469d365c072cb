"""Excel workbooks in and out, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables.table import HEADER_SEARCH, HeaderTest, Row, Table, filled_cells, quote
from ncc_jax.io.tables.text import refuse_oversized

SIGNATURE = b"PK\x03\x04"
MAX_ROWS = 1_048_575  # What a sheet holds below its header.
MAX_CELL = 32_767  # Characters.


def library() -> ModuleType:
    """Returns openpyxl, or says how to get it."""
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            'Workbooks need openpyxl: run pip install openpyxl, or pip install ".[xlsx]" in the '
            "checkout."
        ) from None
    return openpyxl


def read_grid(path: str, data: bytes, is_header: HeaderTest, sheet: str | None = None) -> Table:
    """Returns the rows of `sheet`, or else of the first visible sheet with a known header."""
    openpyxl = library()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            refuse_oversized(f"{path}, unpacked,", sum(m.file_size for m in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and drawings, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = _choose(path, book.worksheets, is_header, sheet)
            grid = _grid(path, chosen)
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in the ZIP, XML or workbook layer.
        raise InputError(
            f"{path} is not an XLSX workbook that can be read ({error}). Save it as XLSX or CSV."
        ) from None
    if not grid.rows:
        raise InputError(f"{path}: the sheet {quote(chosen.title)} is empty.")
    if sheet is None and len(book.worksheets) > 1:
        grid.notes.append(
            f"{path} has {len(book.worksheets)} sheets, and {quote(chosen.title)} is read. "
            f"Pass {arg('sheet', ...)} for another."
        )
    return grid


def write(path: Path, sheets: Mapping[str, Iterable[Row]]) -> None:
    """Writes sheets whose first row is a header. Text stays text, even where it begins with "="."""
    book = library().Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for row in rows:
            sheet.append([_text_cell(sheet, c) if isinstance(c, str) else c for c in row])
    book.save(path)


def _choose(path: str, sheets: list[Any], is_header: HeaderTest, name: str | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.casefold() == name.casefold():
                return sheet
        titles = ", ".join(quote(sheet.title) for sheet in sheets)
        raise InputError(f"{path} has no sheet {quote(name)}. Its sheets are {titles}.")

    def merit(sheet: Any) -> tuple[bool, bool, bool]:
        top = _grid(path, sheet, HEADER_SEARCH).rows
        return any(map(is_header, top)), bool(top), sheet.sheet_state == "visible"

    return max(sheets, key=merit)


def _grid(path: str, sheet: Any, limit: int | None = None) -> Table:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
    grid = Table(path, [], [])
    for number, cells in enumerate(sheet.iter_rows(max_row=limit), start=1):
        if filled_cells(row := [_cell_value(cell) for cell in cells]):
            grid.rows.append(row)
            grid.numbers.append(number)
    width = max(map(len, grid.rows), default=0)
    grid.rows = [(*row, *[None] * (width - len(row))) for row in grid.rows]
    return grid


def _cell_value(cell: Any) -> Any:
    """Returns a cell's value; as text where its format adds leading zeros, as for postcodes."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if not text:
        return None
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It then stays text when someone edits it, too.
    return cell
