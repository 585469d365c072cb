"""Tells a file's format from its content, whatever its name, and reads its rows."""

import re
from collections.abc import Iterator

from ncc_jax.io.tables import delimited, geojson, layers, positions, workbook
from ncc_jax.io.tables.table import HeaderTest, Table, with_header
from ncc_jax.io.tables.text import FilePath, Text, decode, read_bytes

Content = Text | bytes  # A workbook and a GIS file stay bytes.


def load(path: FilePath, encoding: str | None = None) -> Content:
    """Reads a file once, so that it may be a pipe."""
    data = read_bytes(path)
    is_binary = data.startswith(workbook.SIGNATURE) or layers.recognises(data)
    return data if is_binary else decode(path, data, encoding)


def is_json(content: Content) -> bool:
    """Says whether a file begins like JSON."""
    return isinstance(content, Text) and bool(re.match(r'\s*(\{|\[\s*[\[{"\]])', content.content))


def in_parts(path: FilePath, content: Content) -> Iterator[Table]:
    """Yields the rows of a workbook or a text file, some at a time and with any header."""
    if isinstance(content, bytes):
        return iter([workbook.read_grid(str(path), content, lambda row: False)])
    return delimited.read_in_parts(str(path), content, lambda row: False)


def table(
    path: FilePath,
    content: Content,
    is_header: HeaderTest,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Returns the table in a file. `sheet` names one of a workbook, or a layer of a GIS file."""
    if isinstance(content, bytes) and layers.recognises(content):
        return layers.read_table(str(path), content, sheet, encoding)
    if isinstance(content, bytes):
        grid = workbook.read_grid(str(path), content, is_header, sheet)
    elif is_json(content):
        found = geojson.read_table(str(path), content.content)
        found.notes += content.notes(path)
        return found
    else:
        grid = delimited.read_grid(str(path), content, is_header)
    found = with_header(grid, is_header)
    if not is_header(found.header):
        positions.split_column(found)
    return found
