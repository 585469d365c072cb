"""Distance files: a square with or without labels, one number a line, or a list of pairs."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading import values
from ncc_jax.io.tables import formats, numbers
from ncc_jax.io.tables.table import Row, Table, as_key, as_text, filled_cells, quote, with_header
from ncc_jax.io.tables.text import FilePath, Text
from ncc_jax.model import validate

_UNREACHABLE = {"inf", "+inf", "infinity", "∞"}


def read_matrix(
    path: FilePath,
    n: int,
    points: Table | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> np.ndarray:
    """Returns the (n, n) distances from each point to each possible center.

    Args:
        path: a text file, a workbook or a NumPy .npy file.
        n: the number of points.
        points: their table. Labels in the file are matched to whichever column holds them, and
            the table's notes say so. Without labels the order is that of the points.
        encoding: that of a text file, if it is known.
        decimal: the decimal mark, if it is known.
    """
    validate.at_most("points for a distance matrix", n, validate.MAX_MATRIX_POINTS)
    if Path(path).suffix.lower() == ".npy":
        return _square(path, _array(path), n)
    content = formats.load(path, encoding)
    if isinstance(content, Text) and (flat := _one_a_line(content.content, n)) is not None:
        return _square(path, flat, n)
    grid = formats.grid(path, content, lambda row: False)
    notes = [] if points is None else points.notes
    _drop_title(grid)
    notes += grid.notes
    if points is not None and _is_pair_list(grid.rows):
        return _from_pairs(with_header(grid, lambda row: False), points, decimal)
    if len(grid.rows) > 2 * n > 2 * len(grid.rows[0]) > 6:
        raise InputError(
            f"{path} has {len(grid.rows[0])} columns. A list of pairs must have three: origin, "
            "destination and distance. Delete the others."
        )
    across, down, body = _split(grid, n)
    matrix = _values(grid, body, decimal)
    if points is None or not (across or down):
        return _square(path, matrix, n)
    orders = [_order(str(path), labels, points) for labels in (down or across, across or down)]
    if orders[0] is None or orders[1] is None:
        if across and down and list(map(as_key, across)) != list(map(as_key, down)):
            raise InputError(
                f"{path}: the labels across and down differ, and match no column of {points.path}."
            )
        notes.append(
            f"{path}: its labels match no column of {points.path}, so it is read in order."
        )
        return _square(path, matrix, n)
    if matrix.shape != (len(down or across), len(across or down)):
        return _square(path, matrix, len(down or across))
    return matrix[np.ix_(orders[0], orders[1])]


def _array(path: FilePath) -> np.ndarray:
    try:
        return validate.matrix(np.load(path, mmap_mode="r", allow_pickle=False))
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path} cannot be read as a matrix: {error}") from None


def _one_a_line(content: str, n: int) -> np.ndarray | None:
    if max(content.count("\n"), content.count("\r")) < n * n - 1:
        return None
    try:
        flat = np.loadtxt(io.StringIO(content, newline=None), ndmin=1)
    except ValueError:
        return None
    return flat.reshape(n, n) if flat.shape == (n * n,) else None


def _square(path: FilePath, matrix: np.ndarray, n: int) -> np.ndarray:
    if matrix.shape != (n, n):
        raise InputError(
            f"{path} has {len(matrix):,} rows of {matrix.shape[1]:,} distances, "
            f"and {n:,} points need {n:,} of {n:,}."
        )
    return matrix


def _drop_title(grid: Table) -> None:
    """Leaves out the rows of a word or two above the table."""
    most = min(2, len(filled_cells(grid.rows[-1])) - 2)
    top = next(
        index
        for index, row in enumerate(grid.rows)
        if len(filled_cells(row)) > most or numbers.is_number(row[0])
    )
    if top:
        grid.notes.append(f"{grid.path}: what stands above row {grid.numbers[top]} is left out.")
        del grid.rows[:top], grid.numbers[:top]
        if grid.typed is not None:
            del grid.typed.lines[:top]


def _is_pair_list(rows: list[Row]) -> bool:
    """Tells origin, destination and distance from a square of three by its repeated origins."""
    if len(rows) < 4 or any(len(filled_cells(row[3:])) or len(row) < 3 for row in rows):
        return False
    return len(rows) > 4 or len({as_key(row[0]) for row in rows[1:]}) < 3 <= len(
        filled_cells(rows[0])
    )


def _is_distance(cell: Any) -> bool:
    return numbers.is_number(cell) or as_key(cell) in _UNREACHABLE or numbers.is_missing(cell)


def _split(grid: Table, n: int) -> tuple[Row, Row, list[Row]]:
    """Returns the labels across and down, which may be empty, and the rows of distances."""
    width = max(max(i for i, c in enumerate(row) if as_text(c).strip()) + 1 for row in grid.rows)
    rows: list[Row] = [row[:width] for row in grid.rows]
    top = rows[0]
    cornered = len(rows) > 1 and not as_text(top[0]).strip()
    has_down = cornered or width == n + 1 or not _is_distance(rows[-1][0])
    has_across = cornered or len(rows) == n + 1 or not all(map(_is_distance, top[1:] or top))
    if (
        has_across
        and has_down
        and len(rows) > 1
        and numbers.is_number(top[0])
        and len(top) == width
    ):
        has_across = has_down = False  # A square that is one too large has no labelled corner.
    across = top[has_down and len(top) == width :] if has_across else ()
    body = rows[has_across:]
    if not body:
        raise InputError(f"{grid.path} has labels, but no distances.")
    down = [row[0] for row in body] if has_down else ()
    return across, down, [(*row[has_down:], *[""] * (width - len(row))) for row in body]


def _values(grid: Table, body: list[Row], decimal: str | None) -> np.ndarray:
    row_numbers = grid.numbers[-len(body) :]
    mark = decimal or numbers.proved_mark(cell for row in body for cell in row)
    if mark is None:  # Nothing has a mark, or all are like 1,234: let one column's rules decide.
        marked = (
            (cell, number)
            for row, number in zip(body, row_numbers, strict=True)
            for cell in row
            if numbers.has_mark(cell)
        )
        cell, number = next(marked, ("", 0))
        example = Table(grid.path, [(cell,), ("0",)], [number], ["distances"], typed=grid.typed)
        mark = values.unproved_mark(example, 0, set())
    matrix = np.empty((len(body), len(body[0])))
    for index, (row, number) in enumerate(zip(body, row_numbers, strict=True)):
        quick = numbers.plain(row) if mark == "." else None
        if quick is None or (quick < 0).any():
            where = f"{grid.path}, row {number}, distance"
            quick = np.array([_distance(f"{where} {i}", c, mark) for i, c in enumerate(row, 1)])
        matrix[index] = quick
    return matrix


def _distance(place: str, cell: Any, mark: str) -> float:
    try:
        distance = numbers.value(cell, mark)
    except ValueError:
        distance = math.inf if as_key(cell) in _UNREACHABLE else math.nan
    if not distance >= 0:
        raise InputError(
            f"{place}: {quote(cell)} is not a distance. "
            "Write a number of zero or more, or inf for a pair that cannot be reached."
        )
    return distance


def _from_pairs(pairs: Table, points: Table, decimal: str | None) -> np.ndarray:
    origins, targets = ([as_key(cell) for cell in pairs.column(end)] for end in (0, 1))
    labels = list(dict.fromkeys(origins + targets))
    validate.at_most(f"points in {pairs.path}", len(labels), validate.MAX_MATRIX_POINTS)
    order = _order(pairs.path, labels, points)
    if order is None:
        raise InputError(
            f"{pairs.path} is read as origin, destination and distance, but no column of "
            f"{points.path} holds its labels, such as {quote(pairs.rows[0][0])}."
        )
    index = {label: position for position, label in enumerate(labels)}
    where = tuple(np.array([index[label] for label in end]) for end in (origins, targets))
    distances = _values(pairs, [row[2:3] for row in pairs.rows], decimal)[:, 0]
    matrix = np.full((len(labels), len(labels)), np.inf)
    np.fill_diagonal(matrix, 0)
    matrix[where] = distances
    if (clash := matrix[where] != distances).any():
        raise InputError(
            f"{pairs.path}, row {pairs.numbers[clash.argmax()]}: "
            "this pair is listed again with another distance."
        )
    matrix = matrix[np.ix_(order, order)]
    if missing := int(np.isinf(matrix).sum()):
        points.notes.append(
            f"{pairs.path} has no distance for {missing:,} pairs, which count as unreachable. "
            "Each direction needs its own row."
        )
    return matrix


def _order(path: str, labels: Sequence[Any], points: Table) -> np.ndarray | None:
    """Returns each point's place among `labels`, or None where no column holds them."""
    index = {as_key(label): position for position, label in enumerate(labels)}
    if len(index) < len(labels):
        twice = next(label for i, label in enumerate(labels) if index[as_key(label)] != i)
        raise InputError(f"{path} has the label {quote(twice)} twice.")
    keys = [[as_key(cell) for cell in points.column(c)] for c in range(len(points.header))]
    hits = [len(index.keys() & set(column)) for column in keys]
    best = int(np.argmax(hits))
    if hits[best] == len(points.rows):
        note = f"{path}: its labels are matched to the column {quote(points.title(best))}."
        if note not in points.notes:
            points.notes.append(note)
        return np.array([index[key] for key in keys[best]])
    counts = ([str(i + start) for i in range(len(labels))] for start in (0, 1))
    if 2 * hits[best] <= len(points.rows) or list(index) in counts:
        return None
    seen: set[str] = set()
    for row, key in enumerate(keys[best]):
        if key not in index or key in seen:
            fault = "is an earlier row's label too" if key in seen else f"is not in {path}"
            raise InputError(f"{points.place(row, best)}: {quote(points.rows[row][best])} {fault}.")
        seen.add(key)
    return None
