"""Tells a file's format from its content, whatever its name, and reads its rows.

A file's name may end in a layer or a sheet, as in project.gpkg:schools.
"""

import os
import re
from collections.abc import Iterator

from ncc_jax.errors import InputError
from ncc_jax.io.tables import archives, delimited, geojson, layers, positions, workbook
from ncc_jax.io.tables.table import HeaderTest, Table, quote, with_header
from ncc_jax.io.tables.text import FilePath, Text, decode, read_bytes

Content = Text | bytes  # A workbook and a GIS file stay bytes.


def locate(path: FilePath) -> tuple[str, str | None]:
    """Returns a file, and the layer or sheet that follows its name, if any.

    >>> locate("C:/maps/plan.gpkg:east"), locate("C:/maps/plan.gpkg")
    (('C:/maps/plan.gpkg', 'east'), ('C:/maps/plan.gpkg', None))
    """
    name = os.fspath(path)
    for mark in () if os.path.exists(name) else re.finditer(r":|\|layername=", name):  # QGIS's too
        if (file := name[: mark.start()]).lower().endswith(".gpkg") or os.path.isfile(file):
            return file, name[mark.end() :] or None
    return name, None


def load(path: FilePath, encoding: str | None = None) -> Content:
    """Reads a file once, so that it may be a pipe."""
    file, part = locate(path)
    data = read_bytes(file)
    if layers.recognises(data) or archives.is_workbook(file, data):
        return data
    if part is not None:
        raise InputError(f"{file} is one table, and has no layer or sheet {quote(part)}.")
    return decode(path, data, encoding)


def is_json(content: Content) -> bool:
    """Says whether a file begins like JSON."""
    return isinstance(content, Text) and bool(re.match(r'\s*(\{|\[\s*[\[{"\]])', content.content))


def in_parts(path: FilePath, content: Content, encoding: str | None = None) -> Iterator[Table]:
    """Yields a file's rows without any geometry, some at a time and with any header."""
    file, part = locate(path)
    if isinstance(content, Text) and not is_json(content):
        return delimited.read_in_parts(str(path), content, lambda row: False)
    if isinstance(content, Text):
        found = geojson.read_properties(str(path), content.content)
    elif layers.recognises(content):
        found = layers.read_table(file, content, part, encoding, located=False)
    else:
        return iter([workbook.read_grid(file, content, lambda row: False, part)])
    first = int(found.has_row_numbers)
    found.rows = [tuple(row[first:]) for row in (found.header, *found.rows)]
    found.numbers = [0, *found.numbers]
    return iter([found])


def table(
    path: FilePath,
    content: Content,
    is_header: HeaderTest,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Returns the table in a file. `sheet` names one of a workbook, or a layer of a GIS file."""
    file, part = locate(path)
    if isinstance(content, bytes) and layers.recognises(content):
        return layers.read_table(file, content, part or sheet, encoding)
    if isinstance(content, bytes):
        grid = workbook.read_grid(file, content, is_header, part or sheet)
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
