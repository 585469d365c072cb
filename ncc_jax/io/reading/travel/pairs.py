"""Distance files with one row for each pair: an origin, a destination and what it costs."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, ends, labels, service
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.travel.distance_cells import DistanceCells, is_distance
from ncc_jax.io.tables.table import (
    Row,
    Table,
    as_key,
    as_text,
    filled_cells,
    filled_width,
    quote,
    to_width,
)
from ncc_jax.model import validate

_WIDEST = 40  # columns
_JOINED = " - "  # ArcGIS names a line by both its ends.
_SAMPLE = 3000


class Listed(NamedTuple):
    """What a distance file holds, before its labels are matched to anything."""

    path: str
    values: np.ndarray  # (rows, columns) with NaN for a pair that has none
    down: list[Any]  # the rows' labels, if any
    across: list[Any]
    titles: tuple[Any, Any] = (None, None)  # of those two
    are_pairs: bool = False
    numbers: Sequence[int] = ()  # of the rows of a matrix
    unit: str | None = None  # of time or of length, if the file names one


class Ends(NamedTuple):
    """Where a list has its labels. A column beyond its width is a half of the `joined` one."""

    origin: int
    destination: int
    width: int
    has_header: bool
    joined: int | None = None


def find_ends(rows: list[Row], points: Points, centers: Sequence[Points]) -> Ends | None:
    """Returns the columns with labels, or None if a file's first `rows` are no list of pairs."""
    top, width = rows[0], max(map(filled_width, rows[:_SAMPLE]))
    if len(rows) < 2 or not 3 <= width <= _WIDEST:
        return None
    has_header = not is_distance(top[min(len(top), width) - 1]) or not any(
        map(is_distance, filled_cells(top))
    )
    if has_header and labels.likeness(set(top[1:width]), *centers).matches:
        return None  # The header lists the centers.
    if not is_distance(top[0]) or not as_key(top[0]):
        down = [row[0] for row in rows[1 : width + 1]]
        if len(down) > 2 and sorted(map(as_key, top[1:width])) == sorted(map(as_key, down)):
            return None  # It lists the rows.
    body = [to_width(row, width) for row in rows[has_header:_SAMPLE]]
    joined = next(
        (c for c in range(width) if all(as_text(r[c]).count(_JOINED) == 1 for r in body)), None
    )
    cells = list(zip(*(_widen(row, joined) for row in body), strict=True))
    titles = [*to_width(top, width), "origin", "destination"] if has_header else [""] * (width + 2)

    is_plain = all(is_distance(row[-1]) for row in body[:50]) and width == 3 and joined is None
    if is_plain and not columns.has_word(titles[2], " ".join(ends.WORDS)):
        del cells[2]
    origin, destination, matched = ends.choose(titles, cells, points, centers, (width, width + 1))
    repeats = len(set(map(as_key, cells[origin]))) < len(body)
    shapes = [(len(points.table.rows), len(one.table.rows)) for one in centers]
    could_be_matrix = any(
        len(rows) - n in (0, 1) and width - m in (0, 1)
        for shape in shapes
        for n, m in (shape, shape[::-1])
    )
    if could_be_matrix and not (repeats and matched and len(filled_cells(top)) == width):
        return None
    if could_be_matrix and not has_header and all(map(is_distance, top)):
        return None
    is_list = matched or (repeats and (width == 3 or len(body) > 2 * width))
    return Ends(origin, destination, width, has_header, joined) if is_list else None


def read(
    head: Table, rest: Iterator[Table], layout: Ends, name: str | None, decimal: str | None
) -> Listed:
    """Reads a list of pairs. `name` is that of the column with the distances."""
    top = to_width(head.rows[0], layout.width)
    head.header = [as_text(cell) if layout.has_header else str(i + 1) for i, cell in enumerate(top)]
    del head.rows[: layout.has_header], head.numbers[: layout.has_header]
    column, cells, numbers = _distance_column(head, layout, name), DistanceCells(head, decimal), []
    found: list[tuple[dict[Any, int], list[np.ndarray]]] = [({}, []), ({}, [])]
    for part in itertools.chain([head], rest):
        rows = [
            _fit(part, at, layout) if len(row) != layout.width or layout.joined is not None else row
            for at, row in enumerate(part.rows)
        ]
        for end, (index, runs) in zip(layout[:2], found, strict=True):
            runs.append(
                np.array([index.setdefault(row[end], len(index)) for row in rows], np.int32)
            )
        numbers.append(own := np.array(part.numbers))
        cells.add([row[column] for row in rows], lambda at, own=own: f"{head.path}, row {own[at]}")  # type: ignore[misc]
    (down, origins), (across, destinations) = (_distinct(*one) for one in found)
    for names, places in ((down, origins), (across, destinations)):
        if blank := [at for at, label in enumerate(names) if not as_key(label)]:
            number = np.concatenate(numbers)[(places == blank[0]).argmax()]
            raise InputError(f"{head.path}, row {number} lacks its origin or its destination.")
    validate.at_most(
        f"pairs of labels in {head.path}", len(down) * len(across), validate.MAX_MATRIX_POINTS**2
    )
    distances, table = np.concatenate(cells.runs()), np.full((len(down), len(across)), np.nan)
    table[origins, destinations] = distances
    kept = table[origins, destinations]
    if (clash := (kept != distances) & ~(np.isnan(kept) & np.isnan(distances))).any():
        raise InputError(
            f"{head.path}, row {np.concatenate(numbers)[clash.argmax()]}: "
            "this pair is listed again with another distance."
        )
    titles = (*head.header, None, None)
    called, unit = (
        (titles[layout.origin], titles[layout.destination]),
        service.unit_of(head, titles[column]),
    )
    return Listed(head.path, table, down, across, called, are_pairs=True, unit=unit)


def _widen(row: Row, joined: int | None) -> Row:
    return row if joined is None else (*row, *as_text(row[joined]).partition(_JOINED)[::2])


def _fit(part: Table, at: int, layout: Ends) -> Row:
    if filled_width(row := part.rows[at]) > layout.width:
        raise InputError(
            f"{part.path}, row {part.numbers[at]} has {filled_width(row)} cells, but the rows "
            f"above have {layout.width}. Put quotes round any text or number that holds the "
            "separator."
        )
    return _widen(to_width(row, layout.width), layout.joined)


def _distinct(index: dict[Any, int], places: list[np.ndarray]) -> tuple[list[Any], np.ndarray]:
    """Returns the labels, with those that differ only in case or spacing as one, and each row's."""
    first: dict[str, Any] = {}
    for label in index:
        first.setdefault(as_key(label), (len(first), label))
    merged = np.array([first[as_key(label)][0] for label in index], np.int32)
    return [label for _, label in first.values()], merged[np.concatenate(places)]


def _distance_column(head: Table, layout: Ends, name: str | None) -> int:
    if name is not None:
        return columns.find(head, name, "distance_column")
    others = [
        c
        for c in range(layout.width)
        if c not in (layout.origin, layout.destination, layout.joined)
    ]
    sample = [to_width(row, layout.width) for row in head.rows[:200]]
    found = [c for c in others if all(is_distance(row[c]) for row in sample)] or others
    totals = [column for column in found if columns.has_word(head.header[column], "total agg")]
    if len(found) == 1 or len(totals) == 1:
        column = (totals or found)[0]
        if len(others) > 1:
            head.notes.append(
                f"{head.path}: the distances are in {quote(head.title(column))}. For another "
                f"column, pass {arg('distance_column', ...)}."
            )
        return column
    raise InputError(
        f"{head.path} has several columns that could be the distances: "
        f"{columns.titles_of(head, totals or found)}. Choose with {arg('distance_column', ...)}."
    )
