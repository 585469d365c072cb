"""Files of neighbours: pairs, a row for each point, a matrix, GAL or GWT."""

import collections
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading import beside, columns, ends, labels
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import formats, numbers
from ncc_jax.io.tables.table import (
    Row,
    Table,
    as_id,
    as_key,
    as_text,
    filled_width,
    quote,
    to_width,
)
from ncc_jax.io.tables.text import FilePath, Text

Pairs = list[tuple[Any, Any]]

_WEIGHTS_HEADER = re.compile(r"\s*(?:0[ \t]+(\d{1,9})[ \t].*[ \t](\S+)|(\d{1,9}))[ \t]*[\r\n]")
_UNLINKED = {"0", "false", "no"}
_SAMPLE, _WIDEST = 3000, 40  # rows and columns, among which the ends of pairs are sought


def read(option: str, path: FilePath, points: Points, encoding: str | None) -> np.ndarray:
    """Returns (e, 2) places among the kept points."""
    content = formats.load(path, encoding)
    listed = _spatial_weights(str(path), content.content) if isinstance(content, Text) else None
    if listed is None:
        head, rest = beside.grids(option, path, content, points.table, encoding)
        for part in rest:
            head.rows += part.rows
            head.numbers += part.numbers
        listed = _from_table(head, points)
    pairs, title = listed
    if not pairs:
        raise InputError(f"{path} has no pairs of neighbours.")
    names = {as_key(cell): cell for cell in dict.fromkeys(itertools.chain(*pairs))}
    same = as_key if any(ids.are_exact for ids in points.ids) else as_id
    names = {same(cell): cell for cell in names.values()}
    order = labels.match(str(path), list(names.values()), points, title, False, shares=False)
    if order is None:
        point_of = _by_row_number(path, list(names.values()), points)
    else:
        point_of = np.full(len(names), -1)
        point_of[order[order >= 0]] = np.flatnonzero(order >= 0)
    place = {key: index for index, key in enumerate(names)}
    found = point_of[[place[same(cell)] for cell in itertools.chain(*pairs)]].reshape(-1, 2)
    return found[found.min(axis=1) >= 0]


def _spatial_weights(path: str, content: str) -> tuple[Pairs, Any] | None:
    """Reads GeoDa's GAL or GWT, with the name of their ids. Returns None for any other file."""
    if header := _WEIGHTS_HEADER.match(content):
        count, body = int(header[1] or header[3]), content[header.end() :]
        words, pairs, at = body.split(), [], 0
        for _ in range(count):  # In GAL each has its id, the number of its neighbours, and those.
            if at + 1 >= len(words) or not re.fullmatch("[0-9]{1,9}", words[at + 1]):
                break
            end = at + 2 + int(words[at + 1])
            pairs += [(words[at], other) for other in (words[at], *words[at + 2 : end])]
            at = end
        else:
            if at == len(words) and not path.lower().endswith(".gwt"):
                return pairs, header[2]
        lines = [line.split() for line in body.splitlines() if line.strip()]
        if all(len(line) == 3 and numbers.is_number(line[2]) for line in lines):
            return [(one, other) for one, other, _ in lines], header[2]
    if path.lower().endswith((".gal", ".gwt")):
        raise InputError(f"{path} is not a whole GAL or GWT file: its counts do not add up.")
    return None


def _from_table(grid: Table, points: Points) -> tuple[Pairs, Any]:
    width = max(2, *map(filled_width, grid.rows))
    rows = [to_width(row, width) for row in grid.rows]
    if (pairs := _from_matrix(rows, points)) is not None:
        return pairs, rows[0][0]
    top = [cell for cell in rows[0] if as_text(cell).strip()]
    known = sum(labels.likeness([cell], points).matches for cell in top[:_WIDEST])
    is_data = known > 1 or (known and len(top) < 3) or all(map(numbers.is_number, top[:2]))
    has_header = not (is_data and as_text(rows[0][0]).strip())
    titles, body = rows[0] if has_header else [""] * width, rows[has_header:]
    if not body:
        return [], None
    if (pairs := _from_lists(titles, body, points)) is not None:
        return pairs, titles[0]
    # pandas and R put row numbers under a blank title.
    first = int(has_header and width > 2 and not as_text(titles[0]).strip())
    sample = list(zip(*body[:_SAMPLE], strict=True))[first:_WIDEST]
    one, other, _ = ends.choose(
        titles[first:], sample, points, [points], () if has_header else (0, 1)
    )
    one, other = one + first, other + first
    for row, number in zip(body, grid.numbers[has_header:], strict=True):
        if not as_text(row[one]).strip():
            raise InputError(f"{grid.path}, row {number} must have the ids of two neighbours.")
    if {one, other} != {0, 1}:
        called = (quote(titles[column] or column + 1) for column in (one, other))
        grid.note(f"{grid.path}: the neighbours are in the columns {' and '.join(called)}.")
    # A point without any neighbour may stand alone in its row.
    return [(row[one], row[other if as_text(row[other]).strip() else one]) for row in body], titles[
        one
    ]


def _from_matrix(rows: Sequence[Row], points: Points) -> Pairs | None:
    """Reads a square, in which any mark but 0 joins two points. Returns None for other tables."""
    n, has_corner = len(points.table.rows), not labels.likeness(rows[0][:1], points).matches
    for has_across, has_down in itertools.product((True, False), repeat=2):
        body = rows[has_across:]
        if len(body) != len(rows[0]) - has_down or len(body) < 3:
            continue
        across, down = list(rows[0][has_down:]), [row[0] for row in body]
        is_labelled = has_across and has_down and has_corner
        is_labelled = is_labelled and sorted(map(as_id, across)) == sorted(set(map(as_id, down)))
        if not is_labelled:
            across = down = down if has_down else across if has_across else list(range(n))
        cells = [row[has_down:] for row in body]
        keys = {cell: as_id(cell) for cell in set(itertools.chain(*cells))}
        is_mark = {c: not numbers.is_missing(c) and key not in _UNLINKED for c, key in keys.items()}
        marks = np.array([[is_mark[cell] for cell in row] for row in cells])
        has_one_mark = len({key for cell, key in keys.items() if is_mark[cell]}) == 1
        has_weights = all(keys[row[at]] == "0" for at, row in enumerate(cells))
        is_square = (has_one_mark or has_weights) and (marks == marks.T).all()
        if is_labelled or (len(body) == n and (is_square or set(keys.values()) == {"0", "1"})):
            pairs = [(down[row], across[column]) for row, column in np.argwhere(marks)]
            return pairs + [(one, one) for one in down]
    return None


def _from_lists(titles: Row, body: Sequence[Row], points: Points) -> Pairs | None:
    """Reads a row for each point, with its neighbours in further columns or in one cell."""
    has_origins = any(columns.has_word(title, ends.WORDS[0]) for title in titles[1:])
    if has_origins or len({as_key(row[0]) for row in body}) < len(body):
        return None

    def parted(cell: Any) -> list[Any]:
        parts = re.split(r"\s*[,;|]\s*", text := as_text(cell).strip().strip("[]"))
        parts = text.split() if len(parts) == 1 and " " in text else parts
        if len(parts) < 2 or labels.likeness([cell], points).matches:
            return [cell if text == as_text(cell).strip() else text] if text else []
        return [part.strip("'\"") for part in parts]

    found = {}
    for column in range(1, len(titles)):
        cells = [[] if numbers.is_missing(row[column]) else parted(row[column]) for row in body]
        is_id = not columns.has_word(titles[column], f"{ends.NO_IDS} km border area")
        if is_id and labels.likeness(set(itertools.chain(*cells)), points).matches:
            found[column] = cells
    if len(found) > 2:  # One may count the neighbours.
        first, *others = found
        counts = (str(sum(len(found[one][row]) for one in others)) for row in range(len(body)))
        if all(as_id(row[first]) == count for row, count in zip(body, counts, strict=True)):
            del found[first]
    lists = [list(itertools.chain(*cells)) for cells in zip(*found.values(), strict=True)]
    if max(map(len, lists), default=0) < 2:
        return None
    pairs = [
        (row[0], other) for row, own in zip(body, lists, strict=True) for other in (row[0], *own)
    ]
    keys = {(as_id(one), as_id(other)) for one, other in pairs}
    stems = collections.Counter(re.sub(r"\d+", "", as_key(titles[column])) for column in found)
    is_numbered = max(stems.values()) > 2 and "" not in stems
    is_mutual = all(key[::-1] in keys for key in keys)
    return pairs if is_mutual or is_numbered or len(set(map(len, lists))) > 1 else None


def _by_row_number(path: FilePath, names: list[Any], points: Points) -> np.ndarray:
    ids, count = list(map(as_id, names)), len(points.table.rows)
    first = 0 if "0" in ids else 1
    # Without the first or the last number, they could count from either.
    if not set(ids) <= set(map(str, range(first, count + first))) or (
        first and str(count) not in ids
    ):
        raise InputError(
            f"No column of {points.table.path} holds the ids in {path}, such as {quote(names[0])}."
        )
    points.table.note(
        f"{path}: its ids are read as positions in {points.table.path}, from {first}."
    )
    point_of = np.full(count, -1)
    point_of[points.kept] = np.arange(len(points.kept))
    return point_of[[int(one) - first for one in ids]]
