"""Rows under a header, whichever kind of file they came from."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ncc_jax.errors import InputError
from ncc_jax.io.tables import numbers, shifts
from ncc_jax.model import validate
from ncc_jax.model.wording import one_line

Row = Sequence[Any]  # Text files give strings; workbooks and GeoJSON also numbers, dates and None.
HeaderTest = Callable[[Row], bool]

HEADER_SEARCH = 50  # How many rows may stand above the header.
_MOST_EMPTY_COLUMNS = 8  # More at the right edge come from a stray formatted cell.
_WHOLE = re.compile(r"(?:x|(-))?0*(\d+)(?:[.,]0*)?")


class Typed(NamedTuple):
    """How a text file was typed, so that it can be written back the same way."""

    encoding: str
    mark: str
    delimiter: str
    newline: str
    lines: list[str]  # each row's own text, without its line end


class Place(NamedTuple):
    """The columns that were made from a file's geometry."""

    columns: tuple[int, int]  # east and north
    globe: bool
    system: str | None  # that they are in; None for the usual longitude and latitude


class Choice(NamedTuple):
    """Which of a file's layers or sheets is read."""

    kind: str
    name: str
    others: list[str]
    is_named: bool  # by the user

    @classmethod
    def among(
        cls, path: str, kind: str, names: list[str], wanted: str | None, usual: str
    ) -> "Choice":
        """Takes the `wanted` one in any letter case, or else the `usual` one."""
        found = [name for name in names if name.casefold() == (wanted or usual).casefold()]
        if not found:
            listed = ", ".join(map(quote, names))
            raise InputError(f"{path} has no {kind} {quote(wanted)}. Its {kind}s are {listed}.")
        return cls(kind, found[0], [name for name in names if name != found[0]], bool(wanted))

    def notes(self, path: str, way: str) -> list[str]:
        """Says so if there were others to take, and the `way` to name one."""
        count, name = len(self.others) + 1, quote(self.name)
        note = f"{path} has {count} {self.kind}s, and {name} is read. Pass {way} for another."
        return [note] if self.others and not self.is_named else []


@dataclasses.dataclass
class Table:
    """The rows of a file that are not empty.

    Attributes:
        path: the file, for messages.
        rows: the cells; all rows have the header's length once `with_header` has set it.
        numbers: each row's number as a spreadsheet shows it, or each feature's from 1.
        header: the column names as they were typed; 1, 2, 3 ... where the file has none.
        header_line: the header's own text, for a text file that has one.
        typed: the layout of a text file.
        document: the parsed content of a GeoJSON file.
        notes: what the user should know about how the file was read.
        unit: what the file's users call one of its rows.
        place_columns: where the coordinates are, if the file has a geometry.
        system: the coordinate system of that geometry, if it names one.
        shapes: each row's Shapely geometry, for polygons and for all from a GIS file.
        fields: the file's own columns as masked arrays, for a GIS file.
        added: how many columns at the end are not the file's own.
        choice: the layer or the sheet, for a file that can have several.
        has_key: whether the first column is a GeoPackage's primary key.
        has_row_numbers: whether that key only counts the rows.
        units: for a column of times that was read, the unit that its cells name.
    """

    path: str
    rows: list[Row]
    numbers: list[int]
    header: list[str] = dataclasses.field(default_factory=list)
    header_line: str | None = None
    typed: Typed | None = None
    document: dict[str, Any] | None = None
    notes: list[str] = dataclasses.field(default_factory=list)
    unit: str = "row"
    place_columns: Place | None = None
    system: str | None = None
    shapes: Any = None
    fields: list[Any] | None = None
    added: int = 0
    choice: Choice | None = None
    has_key: bool = False
    has_row_numbers: bool = False
    units: dict[int, str] = dataclasses.field(default_factory=dict)

    def note(self, note: str) -> None:
        """Adds a note, unless it is there already."""
        if note not in self.notes:
            self.notes.append(note)

    def column(self, index: int) -> list[Any]:
        """Returns the cells of one column."""
        return [row[index] for row in self.rows]

    def title(self, column: int) -> str:
        """Returns a column's name for a message."""
        return " ".join(self.header[column].split()) or f"column {column + 1}"

    def counts_rows(self, column: int) -> bool:
        """Says whether a column is no more than a GeoPackage's count of its rows."""
        return column == 0 and self.has_row_numbers

    def place(self, row: int, column: int) -> str:
        """Says where a cell is."""
        return f"{self.path}, {self.unit} {self.numbers[row]}, column {quote(self.title(column))}"


def as_text(cell: Any) -> str:
    """Returns what a cell shows."""
    return "" if cell is None else cell.hex() if type(cell) is bytes else str(cell)


def as_key(cell: Any) -> str:
    """Returns the form in which names are compared."""
    return " ".join(unicodedata.normalize("NFKC", as_text(cell)).rstrip("\0").split()).casefold()


def as_id(cell: Any) -> str:
    """Is `as_key`, but for what a spreadsheet or R does to an id that looks like a number.

    >>> [as_id(cell) for cell in ("02134", "2134.0", "X02134", "A7", -3.0)]
    ['2134', '2134', '2134', 'a7', '-3']
    """
    key = as_key(cell)
    if key.startswith(("'=", "'+", "'-", "'@")):  # That keeps it from being run as a formula.
        key = key[1:]
    number = _WHOLE.fullmatch(key)
    return (number[1] or "") + number[2] if number else key


def quote(cell: Any) -> str:
    """Quotes a user's text for a message: on one line, short, and without control characters."""
    return f'"{one_line(as_text(cell).strip())}"'


def filled_cells(row: Row) -> list[Any]:
    """Returns the cells of a row that are not blank."""
    return [cell for cell in row if as_text(cell).strip()]


def with_header(grid: Table, is_header: HeaderTest) -> Table:
    """Finds the header among a file's first rows, and returns the table below it."""
    top, named = find_header(grid.rows, is_header)
    first = top + named
    if first == len(grid.rows):
        raise InputError(f"{grid.path} has a header, but no rows below it.")
    validate.at_most(f"rows in {grid.path}", len(grid.rows) - first, validate.MAX_POINTS)
    titles, body = grid.rows[top], grid.rows[first:]
    if not filled_cells(titles[-_MOST_EMPTY_COLUMNS - 1 :]):
        titles = titles[: max(map(filled_width, grid.rows[top:]))]
    header = [as_text(cell) if named else str(i + 1) for i, cell in enumerate(titles)]
    table = dataclasses.replace(grid, header=header, rows=body, numbers=grid.numbers[first:])
    if grid.typed is not None:
        table.typed = grid.typed._replace(lines=grid.typed.lines[top:])
    if set(map(len, grid.rows[top:])) != {len(header)}:
        if table.typed is not None:
            _refuse_shifted(table, table.typed.delimiter)
            _fit_lines(table.typed, grid.rows[top:], len(header))
        table.rows = [_fit_row(table, *pair) for pair in zip(body, table.numbers, strict=True)]
    if table.typed is not None and named:
        table.header_line = table.typed.lines.pop(0)
    if top:
        table.notes.append(f"{grid.path}: what stands above row {grid.numbers[top]} is left out.")
    if not named:
        table.notes.append(f"{grid.path} has no header, so its columns are called 1, 2, 3 ...")
    return table


def find_header(rows: list[Row], is_header: HeaderTest) -> tuple[int, bool]:
    """Returns the index of a table's first row, and whether that is a header."""
    top = _header_index(rows[:HEADER_SEARCH], is_header)
    return top, is_header(rows[top]) or not _is_data(*rows[top : top + 2])


def to_width(row: Row, width: int) -> Row:
    """Cuts a row to so many cells, or fills it up with blanks."""
    return (*row[:width], *[""] * (width - len(row)))


def filled_width(row: Row) -> int:
    """Returns the length of a row without the blank cells at its end."""
    width = len(row)
    while width and (row[width - 1] is None or not str(row[width - 1]).strip()):
        width -= 1
    return width


def _refuse_shifted(table: Table, delimiter: str) -> None:
    if (found := shifts.first_shifted(table.rows, len(table.header), delimiter)) is not None:
        row, column = found
        joined = delimiter.join(table.rows[row][column : column + 2])
        raise InputError(
            f"{table.path}, row {table.numbers[row]} has more cells than the other rows, and seems "
            f"shifted from {quote(joined)} on. Put quotes round any text or number that holds the "
            "separator, or delete a stray one at the row's end."
        )


def _header_index(rows: list[Row], is_header: HeaderTest) -> int:
    if known := [index for index, row in enumerate(rows) if is_header(row)]:
        # A title can name the coordinates too, but has fewer cells.
        return min(
            known, key=lambda i: (sum(map(numbers.is_number, rows[i])), -len(filled_cells(rows[i])))
        )
    counts = [len(filled_cells(row)) for row in rows]
    enough = max(max(counts) - 1, min(2, max(counts)))  # The first column is often unnamed.
    return next(
        index
        for index, row in enumerate(rows)
        if counts[index] >= enough or any(map(numbers.is_number, row))
    )


def _is_data(row: Row, below: Row = ()) -> bool:
    kinds = [numbers.is_number(cell) for cell in row]
    return all(kinds) or (any(kinds) and kinds == [numbers.is_number(cell) for cell in below])


def _fit_row(table: Table, row: Row, number: int) -> Row:
    if len(row) == (width := len(table.header)):
        return row
    if filled_cells(row[width:]):
        raise InputError(
            f"{table.path}, row {number} has {len(row)} cells, but the header has {width}. "
            "Put quotes round any text or number that holds the separator."
        )
    return to_width(row, width)


def _fit_lines(typed: Typed, rows: list[Row], width: int) -> None:
    """Adds or takes away separators at the ends of lines, so that a new column lines up."""
    for index, row in enumerate(rows):
        if len(row) < width:
            typed.lines[index] += typed.delimiter * (width - len(row))
        elif len(row) > width:
            typed.lines[index] = typed.lines[index].rsplit(typed.delimiter, len(row) - width)[0]
