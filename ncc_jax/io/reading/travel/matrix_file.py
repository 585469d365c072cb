"""Tells a distance file's layout, and reads its numbers and its labels."""

import functools
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import labels
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.travel import pairs
from ncc_jax.io.reading.travel.distance_cells import DistanceCells, is_distance
from ncc_jax.io.reading.travel.pairs import Listed
from ncc_jax.io.tables import formats, geojson, numbers
from ncc_jax.io.tables.table import Table, as_key, as_text, filled_cells, filled_width, quote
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
    if isinstance(content, Text) and formats.is_json(content):
        return Listed(str(path), _from_json(str(path), content.content, column), [], [])
    for width in widths if isinstance(content, Text) else ():
        if (flat := _one_a_line(content.content, n, width)) is not None:  # type: ignore[union-attr]
            return Listed(str(path), flat, [], [])
    parts = formats.in_parts(path, content)
    head = next(parts)
    _drop_title(head)
    targets = [ids for one in centers for ids in labels.known_ids(one)]
    ends = pairs.find_ends(head.rows, labels.known_ids(points), targets, {(n, m) for m in widths})
    try:
        if ends is not None:
            return pairs.read(head, parts, ends, column, decimal)
        if column is not None:
            raise InputError(f"{path} is a matrix, so {arg('distance_column')} has no meaning.")
        return _from_rows(head, parts, points.table, widths, decimal)
    finally:
        points.table.notes += head.notes


def _array(path: FilePath) -> np.ndarray:
    try:
        return validate.matrix(np.load(path, mmap_mode="r", allow_pickle=False), square=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path} cannot be read as a matrix: {error}") from None


def _from_json(path: str, content: str, name: str | None) -> np.ndarray:
    """Reads the answer of OSRM's table service, in which null is a pair without a route."""
    document = geojson.parse(path, content)
    document = document if isinstance(document, dict) else {"distances": document}
    kinds = [kind for kind in ("durations", "distances") if kind in document]
    if not kinds:
        raise InputError(f'{path} is JSON, but has neither "durations" nor "distances".')
    if len(chosen := [kind for kind in kinds if name in (None, kind)]) != 1:
        raise InputError(
            f"{path} has {' and '.join(map(quote, kinds))}. Choose with "
            f"{arg('distance_column', ...)}."
        )
    table = validate.array(f"The table in {path}", document[chosen[0]])
    return validate.matrix(np.where(np.isnan(table), np.inf, table), path, square=False)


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


def _drop_title(grid: Table) -> None:
    """Leaves out the rows of a word or two above the table."""
    most = min(2, len(filled_cells(grid.rows[-1])) - 2)
    top = next(
        index
        for index, row in enumerate(grid.rows)
        if len(filled_cells(row)) > most
        or numbers.is_number(row[0])
        or row[1:2] in (("0",), (0,))
        or (row[1:] and not as_text(row[0]).strip())
    )
    if top:
        grid.notes.append(f"{grid.path}: what stands above row {grid.numbers[top]} is left out.")
        del grid.rows[:top], grid.numbers[:top]


def _sides(head: Table, points: Table, widths: list[int]) -> tuple[bool, bool]:
    """Says whether a matrix has labels down, and whether its first row is surely labels."""
    rows, width = head.rows, max(map(filled_width, head.rows))
    top, last = rows[0][:width], rows[-1][0]
    fits_bare = width in widths and len(rows) == len(points.rows)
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
    head: Table, rest: Iterator[Table], points: Table, widths: list[int], decimal: str | None
) -> Listed:
    """Reads a matrix with labels across, down, on both sides or on neither."""
    width, n = max(map(filled_width, head.rows)), len(points.rows)
    top, (has_down, has_across) = head.rows[0][:width], _sides(head, points, widths)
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
    return Listed(
        head.path, table, down if has_down else [], across, (title, title), False, row_numbers
    )


def _place(path: str, number: int, at: int) -> str:
    return f"{path}, row {number}, distance {at + 1}"
