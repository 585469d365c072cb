"""Distance files with one row for each pair: an origin, a destination and what it costs."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, labels
from ncc_jax.io.reading.travel.distance_cells import DistanceCells, is_distance
from ncc_jax.io.tables.table import Row, Table, as_key, as_text, filled_cells, filled_width, quote
from ncc_jax.model import validate

_ENDS = (
    "origin origins from source start input src o orig incident demand home",
    "destination destinations to target end dst dest d facility site",
)
_NO_IDS = "rank seq cost total time minutes length distance"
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


class Ends(NamedTuple):
    """Where a list has its labels. A column beyond its width is a half of the `joined` one."""

    origin: int
    destination: int
    width: int
    has_header: bool
    joined: int | None = None


def find_ends(
    rows: list[Row], origins: list[set[str]], targets: list[set[str]], shapes: set[tuple[int, int]]
) -> Ends | None:
    """Returns the columns with labels, or None if the first `rows` of a file are no list of pairs.

    Args:
        origins, targets: the ids that the points and the centers have, by column.
        shapes: the rows and columns that a matrix would have.
    """
    top, width = rows[0], max(map(filled_width, rows[:_SAMPLE]))
    if len(rows) < 2 or not 3 <= width <= _WIDEST:
        return None
    has_header = not is_distance(top[min(len(top), width) - 1]) or not any(
        map(is_distance, filled_cells(top))
    )
    if has_header and _share(set(map(labels.as_id, top[1:width])), targets) > 0.5:
        return None  # The header lists the centers.
    body = [(*row, *[""] * width)[:width] for row in rows[has_header:_SAMPLE]]
    joined = next(
        (c for c in range(width) if all(as_text(r[c]).count(_JOINED) == 1 for r in body)), None
    )
    ids = [
        set(map(labels.as_id, cells))
        for cells in zip(*(_widen(r, joined) for r in body), strict=True)
    ]
    titles = (
        [*(*top, *[""] * width)[:width], "origin", "destination"]
        if has_header
        else [""] * (width + 2)
    )

    def merit(column: int, end: int) -> tuple[Any, ...]:
        share = _share(ids[column], (origins, targets)[end])
        named = columns.has_word(titles[column], _ENDS[end]) - 2 * columns.has_word(
            titles[column], _NO_IDS
        )
        return share > 0.5, column >= width, named, len(ids[column]) > 1

    def rank(pair: tuple[int, ...]) -> tuple[Any, ...]:
        return (
            *np.add(merit(pair[0], 0), merit(pair[1], 1), dtype=int),
            -pair[0] - pair[1],
            -pair[0],
        )

    ends_in_distances = all(is_distance(row[-1]) for row in body[:50]) and not columns.has_word(
        titles[2], " ".join(_ENDS)
    )
    usable = range(2 if width == 3 and joined is None and ends_in_distances else len(ids))
    origin, destination = max(itertools.permutations(usable, 2), key=rank)
    matched = merit(origin, 0)[0] and merit(destination, 1)[0]
    repeats = len(ids[origin]) < len(body)
    could_be_matrix = any(len(rows) - n in (0, 1) and width - m in (0, 1) for n, m in shapes)
    if could_be_matrix and not (repeats and matched and len(filled_cells(top)) == width):
        return None
    if could_be_matrix and not has_header and all(map(is_distance, top)):
        return None
    is_list = matched or (repeats and (width == 3 or len(body) > 2 * width))
    return Ends(origin, destination, width, has_header, joined) if is_list else None


def read(
    head: Table, rest: Iterator[Table], ends: Ends, name: str | None, decimal: str | None
) -> Listed:
    """Reads a list of pairs. `name` is that of the column with the distances."""
    top = (*head.rows[0], *[""] * ends.width)[: ends.width]
    head.header = [as_text(cell) if ends.has_header else str(i + 1) for i, cell in enumerate(top)]
    del head.rows[: ends.has_header], head.numbers[: ends.has_header]
    column, cells, numbers = _distance_column(head, ends, name), DistanceCells(head, decimal), []
    found: list[tuple[dict[Any, int], list[np.ndarray]]] = [({}, []), ({}, [])]
    for part in itertools.chain([head], rest):
        rows = [
            _fit(part, at, ends) if len(row) != ends.width or ends.joined is not None else row
            for at, row in enumerate(part.rows)
        ]
        for end, (index, runs) in zip(ends[:2], found, strict=True):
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
    return Listed(
        head.path, table, down, across, (titles[ends.origin], titles[ends.destination]), True
    )


def _share(ids: set[str], known: list[set[str]]) -> float:
    """Returns the share of `ids` that one column has, or of that column's that are in `ids`."""
    return max(
        (len(ids & one) / min(len(ids), len(one)) for one in known if 0 < len(ids) <= 3 * len(one)),
        default=0,
    )


def _widen(row: Row, joined: int | None) -> Row:
    return row if joined is None else (*row, *as_text(row[joined]).partition(_JOINED)[::2])


def _fit(part: Table, at: int, ends: Ends) -> Row:
    if filled_width(row := part.rows[at]) > ends.width:
        raise InputError(
            f"{part.path}, row {part.numbers[at]} has {filled_width(row)} cells, but the rows "
            f"above have {ends.width}. Put quotes round any text or number that holds the "
            "separator."
        )
    return _widen((*row, *[""] * ends.width)[: ends.width], ends.joined)


def _distinct(index: dict[Any, int], places: list[np.ndarray]) -> tuple[list[Any], np.ndarray]:
    """Returns the labels, with those that differ only in case or spacing as one, and each row's."""
    first: dict[str, Any] = {}
    for label in index:
        first.setdefault(as_key(label), (len(first), label))
    merged = np.array([first[as_key(label)][0] for label in index], np.int32)
    return [label for _, label in first.values()], merged[np.concatenate(places)]


def _distance_column(head: Table, ends: Ends, name: str | None) -> int:
    if name is not None:
        return columns.find(head, name, "distance_column")
    others = [c for c in range(ends.width) if c not in (ends.origin, ends.destination, ends.joined)]
    sample = [(*row, *[""] * ends.width) for row in head.rows[:200]]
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
