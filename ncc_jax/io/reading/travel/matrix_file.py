"""Tells a distance file's layout, and reads its numbers and its labels."""

import functools
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import beside, service
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.travel import osrm, pairs
from ncc_jax.io.reading.travel.distance_cells import DistanceCells, is_distance
from ncc_jax.io.reading.travel.pairs import Listed
from ncc_jax.io.tables import formats, geojson, numbers
from ncc_jax.io.tables.table import HEADER_SEARCH, Table, as_key, as_text, filled_width
from ncc_jax.io.tables.text import FilePath, Text
from ncc_jax.model import validate


def read(
    path: FilePath,
    points: Points,
    centers: Sequence[Points],
    column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Listed:
    """Reads the distances from `points` to one of the tables in `centers`.

    Args:
        column: the name of the distances, where a file has several kinds.
    """
    n, widths = len(points.table.rows), [len(one.table.rows) for one in centers]
    if Path(path).suffix.lower() == ".npy":
        return Listed(str(path), _array(path), [], [])
    content = formats.load(path, encoding)
    if (
        isinstance(content, Text)
        and formats.is_json(content)
        and '"features"' not in content.content
    ):
        return osrm.read(
            str(path), geojson.parse(str(path), content.content), column, points, centers
        )
    for width in widths if isinstance(content, Text) else ():
        if (flat := _one_a_line(content.content, n, width)) is not None:  # type: ignore[union-attr]
            return Listed(str(path), flat, [], [])
    head, parts = beside.grids("distances", path, content, points.table, encoding)
    has_numbers = (any(map(numbers.is_number, row)) for row in head.rows[:HEADER_SEARCH])
    first = next((index for index, found in enumerate(has_numbers) if found), 0)
    if first > 1 and not any(map(is_distance, head.rows[first - 1][1:])):  # a header on a header
        beside.drop_above(head, first - 1)
    if (ends := pairs.find_ends(head.rows, points, centers)) is not None:
        return pairs.read(head, parts, ends, column, decimal)
    if column is not None:
        raise InputError(f"{path} is a matrix, so {arg('distance_column')} has no meaning.")
    width = max(map(filled_width, head.rows))
    is_bare = (len(head.rows), width) == (widths[0], n) and n not in widths
    if is_bare or (not any(width - one in (0, 1) for one in widths) and width - n in (0, 1)):
        widths, n = [n], widths[0]  # The sites run down.
    return _from_rows(head, parts, points.table, n, widths, decimal)


def _array(path: FilePath) -> np.ndarray:
    try:
        return validate.matrix(np.load(path, mmap_mode="r", allow_pickle=False), square=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path} cannot be read as a matrix: {error}") from None


def _one_a_line(content: str, n: int, width: int) -> np.ndarray | None:
    if max(content.count("\n"), content.count("\r")) < n * width - 1:
        return None
    if not numbers.is_number(content.lstrip()[:50].splitlines()[0]):
        return None
    try:
        flat = np.loadtxt(io.StringIO(content, newline=None), ndmin=1)
    except ValueError:
        return None
    return flat.reshape(n, width) if flat.shape == (n * width,) else None


def _sides(head: Table, points: Table, n: int, widths: list[int]) -> tuple[bool, bool]:
    """Says whether a matrix has labels down, and whether its first row is surely labels."""
    rows, width = head.rows, max(map(filled_width, head.rows))
    top, last = rows[0][:width], rows[-1][0]
    fits_bare = width in widths and len(rows) == n
    if (
        len(rows) > 1
        and not as_text(top[0]).strip()
        and as_text(rows[1][0]).strip()
        and not fits_bare
    ):
        return True, True  # The corner is blank.
    has_corner = not is_distance(top[0]) and len(top) == width and is_distance(last)
    if has_corner and (
        all(map(is_distance, top[1:])) or as_key(top[0]) in map(as_key, points.header)
    ):
        return True, True  # It has a title above labels that are numbers.
    has_down = not is_distance(last) or (width - 1 in widths and width not in widths)
    return has_down, not all(map(is_distance, top[1:] or top))


def _from_rows(
    head: Table,
    rest: Iterator[Table],
    points: Table,
    n: int,
    widths: list[int],
    decimal: str | None,
) -> Listed:
    """Reads a matrix with labels across, down, on both sides or on neither."""
    width = max(map(filled_width, head.rows))
    top, (has_down, has_across) = head.rows[0][:width], _sides(head, points, n, widths)
    cells, down, row_numbers = DistanceCells(head, decimal), [], []
    for part in itertools.chain([head], rest):
        for row, number in list(zip(part.rows, part.numbers, strict=True))[
            has_across and part is head :
        ]:
            where = functools.partial(_place, head.path, number)
            cells.add(row[has_down : filled_width(row)], where)
            down.append(row[0])
            row_numbers.append(number)
    runs = cells.runs()
    if (
        not has_across
        and len(runs) == n + 1
        and not (has_down and numbers.is_number(top[0]) and len(top) == width)
    ):
        has_across, runs, down, row_numbers = True, runs[1:], down[1:], row_numbers[1:]
    if not runs:
        raise InputError(f"{head.path} has labels, but no distances.")
    has_corner = has_down and len(top) == width
    across: list[Any] = list(top[has_corner:]) if has_across else []
    count = max(len(across), *map(len, runs))
    count = (
        max(count, len(runs))
        if count == len(runs) - 1 and not across and not len(runs[0])
        else count
    )
    validate.at_most(f"pairs in {head.path}", len(runs) * count, validate.MAX_MATRIX_POINTS**2)
    table = np.full((len(runs), count), np.nan)
    for index, run in enumerate(runs):
        table[index, : len(run)], runs[index] = run, run[:0].copy()
    if across and len(across) < count:
        raise InputError(
            f"{head.path} has {len(across):,} labels across, but {count:,} distances in a row."
        )
    title = top[0] if has_corner and has_across else None
    down, unit = down if has_down else [], service.unit_of(head, title)
    return Listed(head.path, table, down, across, (title, title), False, row_numbers, unit)


def _place(path: str, number: int, at: int) -> str:
    return f"{path}, row {number}, distance {at + 1}"
