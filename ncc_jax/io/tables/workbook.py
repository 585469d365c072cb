"""Excel workbooks in and out, through openpyxl."""

import collections
import contextlib
import datetime
import io
import math
import operator
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ncc_jax.errors import InputError
from ncc_jax.io.tables import archives
from ncc_jax.io.tables.table import (
    HEADER_SEARCH,
    Choice,
    HeaderTest,
    Row,
    Table,
    as_text,
    filled_width,
    quote,
)
from ncc_jax.io.tables.text import refuse_oversized

MAX_ROWS = 1_048_575  # What a sheet holds below its header.
MAX_CELL = 32_767  # Characters.
ILLEGAL = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # in XML
_WIDEST_GAP = 50  # Beyond so many empty columns, a few cells are no part of the table.


class Heading(tuple):
    """A row in bold."""


class Page(NamedTuple):
    """A sheet for people: its columns fit their text, and it prints on one page's width."""

    rows: list[Row]
    has_header: bool = True  # which stays in view, and is printed on each page
    opens: bool = False  # whether the workbook opens on it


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
        refuse_oversized(f"{path}, unpacked,", sum(archives.members(data).values()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and drawings, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            names = [one.title for one in book.worksheets]
            usual = sheet or _likeliest(path, book.worksheets, is_header).title
            choice = Choice.among(path, "sheet", names, sheet, usual)
            grid = _grid(path, chosen := book[choice.name])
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
    grid.choice = choice
    return grid


def sheet_names(path: Path) -> list[str]:
    """Returns the sheets of a workbook; none if there is no such workbook."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            return library().load_workbook(file, read_only=True).sheetnames
    except Exception:  # as in `read_grid`
        return []


def write(path: Path, sheets: Mapping[str, Iterable[Row] | Page]) -> None:
    """Writes sheets whose first row is a header. Text stays text, even where it begins with "="."""
    book = library().Workbook(write_only=True)
    content = io.BytesIO()  # An archive that fails on a disk fails again when it is collected.
    try:
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            page = rows if isinstance(rows, Page) else None
            sheet.freeze_panes = None if page and not page.has_header else "A2"
            if page:
                _lay_out(book, sheet, page)
            listed: Iterable[Any] = page.rows if page else rows
            for row in listed:
                cells = [_held(sheet, cell) for cell in row]
                sheet.append(_in_bold(sheet, cells) if isinstance(row, Heading) else cells)
            sheet.close()
        book.save(content)
    except BaseException as error:
        for sheet in book.worksheets:
            _abandon(sheet)
        if type(error).__name__ == "SerialisationError":  # lxml's word for a full disk
            raise OSError(f"its temporary file failed ({error})") from None
        raise
    path.write_bytes(content.getbuffer())


def _lay_out(book: Any, sheet: Any, page: Page) -> None:
    widths: dict[int, int] = {}
    for row in page.rows:
        # Text runs on over empty cells, so that at a row's end needs no room of its own.
        runs_on = not page.has_header and bool(row) and isinstance(row[-1], str) and len(row) < 3
        for column, cell in enumerate(row[:-1] if runs_on else row, start=1):
            widths[column] = max(widths.get(column, 6), len(as_text(cell)))
    for column, width in widths.items():
        sheet.column_dimensions[library().utils.get_column_letter(column)].width = (
            min(width, 40) + 3
        )
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    if page.has_header:
        sheet.print_title_rows, sheet.oddHeader.center.text = "1:1", "&A"  # the sheet's name
    if page.opens:
        book.active, sheet.sheet_view.tabSelected = len(book.worksheets) - 1, True
        sheet.sheet_view.showGridLines = False


def _in_bold(sheet: Any, cells: list[Any]) -> list[Any]:
    from openpyxl.cell import Cell, WriteOnlyCell
    from openpyxl.styles import Font

    cells = [cell if isinstance(cell, Cell) else WriteOnlyCell(sheet, cell) for cell in cells]
    for cell in cells:
        cell.font = Font(name="Calibri", size=11, bold=True)
    return cells


def _abandon(sheet: Any) -> None:
    """Ends a sheet's streams now, and removes its temporary file."""
    for step in ("_rows.close", "_writer.close", "_writer.cleanup"):
        with contextlib.suppress(Exception):
            operator.attrgetter(step)(sheet)()


def _likeliest(path: str, sheets: list[Any], is_header: HeaderTest) -> Any:
    def merit(sheet: Any) -> tuple[bool, bool, bool]:
        top = _grid(path, sheet, HEADER_SEARCH).rows
        return any(map(is_header, top)), bool(top), sheet.sheet_state == "visible"

    return max(sheets, key=merit)


def _grid(path: str, sheet: Any, limit: int | None = None) -> Table:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
    rows = {}
    for number, cells in enumerate(sheet.iter_rows(max_row=limit), start=1):
        # A cell far to the right brings thousands of empty ones with it.
        if row := {cell.column: _cell_value(cell) for cell in cells if cell.value is not None}:
            rows[number] = row
    counts = collections.Counter(
        column for row in rows.values() for column, cell in row.items() if as_text(cell).strip()
    )
    grid, kept = Table(path, [], []), list(range(1, min(counts, default=0)))
    for column in sorted(counts):
        if not kept or column - kept[-1] <= _WIDEST_GAP:
            kept += range(kept[-1] + 1 if kept else 1, column + 1)
        elif 2 * counts[column] > len(rows):
            kept.append(column)
        elif not grid.notes:
            number = next(number for number, row in rows.items() if column in row)
            cell = f"{library().utils.get_column_letter(column)}{number}"
            grid.notes.append(f"{path}: the cell {cell} lies far from the table, and is left out.")
    for number, row in rows.items():
        if filled_width(cells := tuple(map(row.get, kept))):
            grid.rows.append(cells)
            grid.numbers.append(number)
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


def _held(sheet: Any, value: Any) -> Any:
    """Returns a cell that keeps a value exactly: as text, where Excel has no type for it."""
    if isinstance(value, float) and math.isfinite(value):
        if float(f"{value:.16g}") == value:  # openpyxl writes so many digits.
            return value
        cell = library().cell.WriteOnlyCell(sheet, repr(float(value)))
        cell.data_type = "n"
        return cell
    if isinstance(value, datetime.date | datetime.time):
        is_held = getattr(value, "tzinfo", None) is None and getattr(value, "year", 1900) >= 1900
        return value if is_held else _text_cell(sheet, value.isoformat())
    if isinstance(value, str | bytes | float) or (isinstance(value, int) and abs(value) >= 1e15):
        return _text_cell(sheet, as_text(value))
    return value


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if not text:
        return None
    cell = WriteOnlyCell(sheet, ILLEGAL.sub("\ufffd", text))
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It then stays text when someone edits it, too.
    return cell
