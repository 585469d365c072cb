"""CSV and its relatives: any of the usual separators, line ends and encodings."""

import collections
import csv
import io
import re
from collections.abc import Iterator

from ncc_jax.errors import InputError
from ncc_jax.io.tables import numbers
from ncc_jax.io.tables.table import (
    HEADER_SEARCH,
    HeaderTest,
    Row,
    Table,
    Typed,
    find_header,
)
from ncc_jax.io.tables.text import MAX_BYTES, Text
from ncc_jax.model import validate

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(
    r'"?sep=([^"\r\n])"?[,;\t]*\r?\n?', re.IGNORECASE
)  # Excel's optional first line
_LINE_END = re.compile(r"\r*\n|\r")
_BLANK = re.compile(r"\n[ \t,;|]*(?=\r?\n)")
_BLOCK = 1 << 21  # characters


def read_grid(path: str, text: Text, is_header: HeaderTest) -> Table:
    """Returns all rows that are not empty. `is_header` helps to tell the separator."""
    content, parts = text.content, read_in_parts(path, text, is_header)
    grid = next(parts)
    if (ends := max(content.count("\n"), content.count("\r"))) > validate.MAX_POINTS:
        top, named = find_header(grid.rows, is_header)
        rows = ends + (content[-1] not in "\r\n") - top - named
        blank = sum(1 for _ in _BLANK.finditer(content))
        validate.at_most(f"rows in {path}", rows - blank, validate.MAX_POINTS)
    assert grid.typed is not None
    for part in parts:
        assert part.typed is not None
        grid.rows += part.rows
        grid.numbers += part.numbers
        grid.typed.lines.extend(part.typed.lines)
    return grid


def read_in_parts(path: str, text: Text, is_header: HeaderTest) -> Iterator[Table]:
    """Yields the rows that are not empty, some megabytes at a time."""
    typed, done, before, found = None, 0, 0, False
    for block in _blocks(text.content):
        lines = io.StringIO(block, newline="").readlines()
        if typed is None:
            newline = lines[0][len(lines[0].rstrip("\r\n")) :] or "\n"
            if declared := _DECLARED.fullmatch(lines[0]):
                lines[0] = newline
            delimiter = declared[1] if declared else _delimiter(lines, is_header)
            typed = Typed(text.encoding, text.mark, delimiter, newline, [])
        if typed.delimiter == " ":
            lines = [line.strip() + typed.newline for line in lines]
        own = typed._replace(lines=[])
        part, number = Table(path, [], [], typed=own, notes=text.notes(path)), done
        for number, (row, line) in enumerate(
            _records(path, lines, typed.delimiter, before), done + 1
        ):
            if "".join(row).strip():
                part.rows.append(row)
                part.numbers.append(number)
                own.lines.append(line.rstrip("\r\n"))
        done, before, found = number, before + len(lines), found or bool(part.rows)
        if part.rows:
            yield part
    if not found:
        raise InputError(f"{path} is empty.")


def _blocks(content: str) -> Iterator[str]:
    """Cuts a text between lines, where all quotation marks so far are closed."""
    start = 0
    while start < len(content):
        end, quotes = start, 0
        while end < len(content) and (end == start or quotes % 2):
            line_end = _LINE_END.search(content, end + _BLOCK)
            stop = line_end.end() if line_end else len(content)
            quotes, end = quotes + content.count('"', end, stop), stop
        yield content[start:end]
        start = end


def _records(path: str, lines: list[str], delimiter: str, before: int) -> Iterator[tuple[Row, str]]:
    """Yields each record's cells and its text."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))  # Outlines pass the default.
    # Only a strict reader notices a quote that is left open and swallows the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    if not any('"' in line for line in lines):  # Each line is then a record.
        yield from zip(map(tuple, reader), lines, strict=True)
    while (start := reader.line_num) < len(lines):
        try:
            row = next(reader)
        except csv.Error:
            row = _lenient(lines[start], delimiter)
            if reader.line_num > start + 1 or row[-1].endswith("\n"):
                raise InputError(
                    f"{path}, line {before + start + 1}: a quotation mark opens a cell and is not "
                    "closed."
                ) from None
        yield tuple(row), "".join(lines[start : reader.line_num])


def _lenient(line: str, delimiter: str) -> list[str]:
    return next(
        csv.reader([line.rstrip("\r\n") + "\n"], delimiter=delimiter, skipinitialspace=True)
    )


def _delimiter(lines: list[str], is_header: HeaderTest) -> str:
    """Returns the separator that gives a known header, and then most digits in whole cells."""
    sample = [line[:50_000] for line in lines[: 20 * HEADER_SEARCH] if line.strip()]
    sample = sample[: 2 * HEADER_SEARCH]

    def merit(delimiter: str) -> tuple[bool, int, int]:
        rows = [_lenient(line, delimiter) for line in sample]
        starts = (_lenient(line[:500], delimiter) for line in sample)
        cells = [cell for row in starts for cell in row if numbers.is_number(cell)]
        digits = sum(map(str.isdigit, "".join(cells)))
        if delimiter == " " and not all(map(numbers.is_number, rows[-1][1:])):
            digits = 0  # Names such as "Zone 1" are no proof.
        alike = max(collections.Counter(map(len, rows)).values())
        return any(len(row) > 1 and is_header(row) for row in rows[:HEADER_SEARCH]), digits, alike

    present = [mark for mark in _DELIMITERS if 2 * sum(mark in s for s in sample) > len(sample)]
    if len({len(_lenient(line.strip(), " ")) for line in sample}) == 1 and " " in sample[0].strip():
        present.append(" ")
    anywhere = [mark for mark in _DELIMITERS if any(mark in line for line in sample)]
    return max(present or anywhere or [","], key=merit)
