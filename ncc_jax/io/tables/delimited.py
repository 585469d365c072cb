"""CSV and its relatives: any of the usual separators, line ends and encodings."""

import csv
import io
import re
from collections.abc import Iterator

from ncc_jax.errors import InputError
from ncc_jax.io.tables import numbers
from ncc_jax.io.tables.table import HEADER_SEARCH, HeaderTest, Row, Table, Typed, filled_cells
from ncc_jax.io.tables.text import MAX_BYTES, Text
from ncc_jax.model import validate

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n?', re.IGNORECASE)  # Excel's optional first line


def read_grid(path: str, text: Text, is_header: HeaderTest) -> Table:
    """Returns all rows that are not empty. `is_header` helps to tell the separator."""
    ends = max(text.content.count("\n"), text.content.count("\r"))
    validate.at_most(f"lines in {path}", ends, validate.MAX_POINTS + HEADER_SEARCH)
    lines = io.StringIO(text.content, newline="").readlines()
    newline = lines[0][len(lines[0].rstrip("\r\n")) :] or "\n"
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0] = newline
    delimiter = declared[1] if declared else _delimiter(lines, is_header)
    if delimiter == " ":
        lines = [line.strip() + newline for line in lines]
    typed = Typed(text.encoding, text.mark, delimiter, newline, [])
    grid = Table(path, [], [], typed=typed, notes=text.notes(path))
    limit = csv.field_size_limit(MAX_BYTES)  # A column of outlines passes the default.
    try:
        for number, (row, line) in enumerate(_records(path, lines, delimiter), start=1):
            if "".join(row).strip():
                grid.rows.append(row)
                grid.numbers.append(number)
                typed.lines.append(line.rstrip("\r\n"))
    finally:
        csv.field_size_limit(limit)
    if not grid.rows:
        raise InputError(f"{path} is empty.")
    return grid


def _records(path: str, lines: list[str], delimiter: str) -> Iterator[tuple[Row, str]]:
    """Yields each record's cells and its text."""
    # Only a strict reader notices a quote that is left open and swallows the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    while (start := reader.line_num) < len(lines):
        try:
            row = next(reader)
        except csv.Error:
            row = _lenient(lines[start], delimiter)
            if reader.line_num > start + 1 or row[-1].endswith("\n"):
                raise InputError(
                    f"{path}, line {start + 1}: a quotation mark opens a cell and is not closed."
                ) from None
        yield tuple(row), "".join(lines[start : reader.line_num])


def _lenient(line: str, delimiter: str) -> list[str]:
    return next(
        csv.reader([line.rstrip("\r\n") + "\n"], delimiter=delimiter, skipinitialspace=True)
    )


def _delimiter(lines: list[str], is_header: HeaderTest) -> str:
    """Returns the separator that gives a known header, and then the largest share of numbers."""
    sample = [line[:50_000] for line in lines[: 20 * HEADER_SEARCH] if line.strip()]
    sample = sample[: 2 * HEADER_SEARCH]

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = [_lenient(line, delimiter) for line in sample]
        cells = [cell for row in rows for cell in filled_cells(row[:50])]
        share = sum(map(numbers.is_number, cells)) / max(len(cells), 1)
        return any(len(row) > 1 and is_header(row) for row in rows[:HEADER_SEARCH]), share

    present = [mark for mark in _DELIMITERS if 2 * sum(mark in s for s in sample) > len(sample)]
    if len({len(_lenient(line.strip(), " ")) for line in sample}) == 1 and " " in sample[0].strip():
        present.append(" ")
    anywhere = [mark for mark in _DELIMITERS if any(mark in line for line in sample)]
    return max(present or anywhere or [","], key=merit)
