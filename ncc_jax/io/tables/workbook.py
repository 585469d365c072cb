"""Excel workbooks in and out, through openpyxl."""

import contextlib
import datetime
import io
import operator
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables.table import HEADER_SEARCH, HeaderTest, Row, Table, filled_width, quote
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
            hidden = _hidden_rows(chosen).intersection(grid.numbers)
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in the ZIP, XML or workbook layer.
        raise InputError(
            f"{path} is not an XLSX workbook that can be read ({error}). Save it as XLSX or CSV."
        ) from None
    if not grid.rows:
        raise InputError(f"{path}: the sheet {quote(chosen.title)} is empty.")
    if hidden:
        grid.notes.append(
            f"{path} has {len(hidden):,} hidden or filtered "
            f"{'row' if len(hidden) == 1 else 'rows'}, from row {min(hidden)} on, and such rows "
            "are read like the others. To leave them out, copy the visible rows to a new sheet."
        )
    if sheet is None and len(book.worksheets) > 1:
        grid.notes.append(
            f"{path} has {len(book.worksheets)} sheets, and {quote(chosen.title)} is read. "
            f"Pass {arg('sheet', ...)} for another."
        )
    return grid


def write(path: Path, sheets: Mapping[str, Iterable[Row]]) -> None:
    """Writes sheets whose first row is a header. Text stays text, even where it begins with "="."""
    book = library().Workbook(write_only=True)
    content = io.BytesIO()  # An archive that fails on a disk fails again when it is collected.
    try:
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for row in rows:
                sheet.append([_text_cell(sheet, c) if isinstance(c, str) else c for c in row])
            sheet.close()
        book.save(content)
    except BaseException as error:
        for sheet in book.worksheets:
            _abandon(sheet)
        if type(error).__name__ == "SerialisationError":  # lxml's word for a full disk
            raise OSError(f"its temporary file failed ({error})") from None
        raise
    path.write_bytes(content.getbuffer())


def _abandon(sheet: Any) -> None:
    """Ends a sheet's streams now, and removes its temporary file."""
    for step in ("_rows.close", "_writer.close", "_writer.cleanup"):
        with contextlib.suppress(Exception):
            operator.attrgetter(step)(sheet)()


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
        # A formatted cell far to the right brings thousands of empty ones with it.
        width = max((cell.column for cell in cells if cell.value is not None), default=0)
        row = [_cell_value(cell) for cell in cells[:width]]
        if width := filled_width(row):
            grid.rows.append(row[:width])
            grid.numbers.append(number)
    width = max(map(len, grid.rows), default=0)
    grid.rows = [(*row, *[None] * (width - len(row))) for row in grid.rows]
    return grid


def _hidden_rows(sheet: Any) -> set[int]:
    """Returns the numbers of the rows that are hidden, which openpyxl's quick mode passes over."""
    with sheet._get_source() as source:
        tags = re.findall(rb"<(?:\w+:)?row\s[^>]*hidden=.(?:1|true)[^>]*>", source.read())
    return {int(found[1]) for tag in tags if (found := re.search(rb"\sr=.(\d+)", tag))}


def _cell_value(cell: Any) -> Any:
    """Returns a cell's value; as text where its format adds leading zeros, as for postcodes."""
    value = cell.value
    if type(value) is int and value >= 0:
        try:
            style = cell.number_format
        except IndexError:  # The cell names a style that the file lacks.
            return value
        return str(value).zfill(len(style)) if re.fullmatch("00+", style or "") else value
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
