"""Matches the labels in one file to the rows of another."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables.table import as_key, quote


def as_id(cell: Any) -> str:
    """Is `as_key`, but for what a spreadsheet or R does to an id that looks like a number.

    >>> [as_id(cell) for cell in ("02134", "2134.0", "X02134", "A7")]
    ['2134', '2134', '2134', 'a7']
    """
    key = as_key(cell)
    number = re.fullmatch(r"x?0*(\d+)(?:[.,]0*)?", key)
    return number[1] if number else key


def known_ids(rows: Points) -> list[set[str]]:
    """Returns the ids in each column that could tell the rows apart."""
    found = (set(map(as_id, rows.table.column(column))) for column in _candidates(rows))
    return [ids for ids in found if 2 * len(ids) > len(rows.kept)]


def match(
    path: str, labels: Sequence[Any], rows: Points, title: Any = None, all_rows: bool = True
) -> np.ndarray | None:
    """Returns each kept row's place among `labels`, or None where no column holds any of them.

    Args:
        title: what the file calls its labels.
        all_rows: whether each row needs a label. If not, one without has the place -1.
    """
    keys = [as_key(label) for label in labels]
    if len(index := {key: place for place, key in enumerate(keys)}) < len(keys):
        twice = next(label for place, label in enumerate(labels) if index[keys[place]] != place)
        raise InputError(f"{path} has the label {quote(twice)} twice.")
    forms: list[Callable[[Any], str]] = [as_key, as_id]
    places = [{c: _places(labels, rows, c, form) for c in _candidates(rows)} for form in forms]
    for found in places:
        if fitting := {c: at for c, at in found.items() if _fits(at, len(labels), all_rows)}:
            return _choose(path, labels, rows, title, fitting)
    hits = {column: len(set(at[at >= 0].tolist())) for column, at in places[-1].items()}
    if not any(hits.values()):
        return None
    best = max(hits, key=lambda column: (hits[column], _preference(rows, column, title)))
    ids = list(map(as_id, labels))
    counts_from = next((s for s in (0, 1) if ids == [str(i + s) for i in range(len(ids))]), None)
    is_id = _preference(rows, best, title) or best == rows.name_column
    if counts_from == 0 or (counts_from == 1 and not is_id):  # Such labels are only row numbers.
        return None
    at, seen = places[-1][best], set()
    for row, place in zip(rows.kept.tolist(), at.tolist(), strict=True):
        if place < 0 or place in seen:
            fault = "is an earlier row's label too" if place >= 0 else f"is not in {path}"
            stray = next((one for i, one in enumerate(labels) if i not in at), None)
            hint = "" if stray is None else f" Its label {quote(stray)} matches no row."
            raise InputError(
                f"{rows.table.place(row, best)}: {quote(rows.table.rows[row][best])} {fault}.{hint}"
            )
        seen.add(place)
    return None


def _candidates(rows: Points) -> list[int]:
    own = range(len(rows.table.header) - rows.table.added)
    return [column for column in own if column not in rows.values or column == rows.name_column]


def _places(
    labels: Sequence[Any], rows: Points, column: int, form: Callable[[Any], str]
) -> np.ndarray:
    index = {form(label): place for place, label in enumerate(labels)}
    return np.array([index.get(form(rows.table.rows[row][column]), -1) for row in rows.kept])


def _fits(places: np.ndarray, labels: int, all_rows: bool) -> bool:
    found = places[places >= 0]
    complete = len(found) == len(places) or (not all_rows and len(found) == labels)
    return complete and len(np.unique(found)) == len(found)


def _preference(rows: Points, column: int, title: Any) -> int:
    """Rates a column: 2 if the user has named it, and 1 if the file calls its labels so."""
    own = as_key(rows.table.header[column])
    return (
        2
        if rows.is_named and column == rows.name_column
        else int(bool(own) and own == as_key(title))
    )


def _choose(
    path: str, labels: Sequence[Any], rows: Points, title: Any, fitting: dict[int, np.ndarray]
) -> np.ndarray:
    table, top = rows.table, max(_preference(rows, column, title) for column in fitting)
    best, *rivals = (column for column in fitting if _preference(rows, column, title) == top)
    if rivals := [one for one in rivals if not np.array_equal(fitting[one], fitting[best])]:
        raise InputError(
            f"The labels in {path} fit several columns of {table.path}, in different orders: "
            f"{columns.titles_of(table, [best, *rivals])}. Choose one with {arg('name', ...)}, or "
            f"write its name above the labels."
        )
    notes = [
        f"{path}: its labels are matched to the column {quote(table.title(best))} of {table.path}."
    ]
    own = set(map(as_id, table.column(best)))
    if strays := [label for label in labels if as_id(label) not in own]:
        notes.append(
            f"{path} has {len(strays):,} labels that are not in {table.path}, such as "
            f"{quote(strays[0])}. They are not used."
        )
    table.notes += [note for note in notes if note not in table.notes]
    return fitting[best]
