"""Tells a file's format from its content, whatever its name, and reads its rows."""

import re

from ncc_jax.io.tables import delimited, geojson, positions, workbook
from ncc_jax.io.tables.table import HeaderTest, Table, with_header
from ncc_jax.io.tables.text import FilePath, Text, decode, read_bytes

Content = Text | bytes  # A workbook stays bytes.


def load(path: FilePath, encoding: str | None = None) -> Content:
    """Reads a file once, so that it may be a pipe."""
    data = read_bytes(path)
    return data if data.startswith(workbook.SIGNATURE) else decode(path, data, encoding)


def grid(
    path: FilePath, content: Content, is_header: HeaderTest, sheet: str | None = None
) -> Table:
    """Returns the rows of a workbook or a text file, with any header still among them."""
    if isinstance(content, bytes):
        return workbook.read_grid(str(path), content, is_header, sheet)
    return delimited.read_grid(str(path), content, is_header)


def table(
    path: FilePath, content: Content, is_header: HeaderTest, sheet: str | None = None
) -> Table:
    """Returns the table in a workbook, a text file or a GeoJSON file."""
    if isinstance(content, Text) and re.match(r'\s*(\{|\[\s*[\[{"\]])', content.content):
        found = geojson.read_table(str(path), content.content)
        found.notes += content.notes(path)
        return found
    found = with_header(grid(path, content, is_header, sheet), is_header)
    if not is_header(found.header):
        positions.split_column(found)
    return found
