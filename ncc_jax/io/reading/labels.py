"""The one way to match the ids in one file, or in a flag, to the rows of another."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns
from ncc_jax.io.reading.points import Ids, Points
from ncc_jax.io.tables.table import as_id, as_key, quote

_OWN_NUMBERS = "oid objectid"  # ArcGIS numbers the rows that it is given, whatever ids they have.


class Likeness(NamedTuple):
    """How well some labels suit a table. A greater one is better."""

    matches: bool = False  # whether most are the ids of one column
    is_named: bool = False  # whether the user has chosen that column
    are_names: bool = False  # whether it has names that tell all rows apart, and no bare numbers


def keys_of(labels: Iterable[Any], ids: Ids) -> list[str]:
    """Returns labels in the form of a column's ids, before which pgRouting puts a minus."""
    keys = list(map(as_key if ids.are_exact else as_id, labels))
    if ids.known.isdisjoint(negative := [key for key in keys if key.startswith("-")]) and negative:
        return [key[1:] if key.startswith("-") else f"-{key}" for key in keys]
    return keys


def likeness(labels: Iterable[Any], *tables: Points) -> Likeness:
    """Rates distinct labels, which may be a sample, by the column that suits them best."""
    found, labels = [Likeness()], list(labels)
    for rows in tables:
        for ids in rows.ids:
            own = set(keys_of(labels, ids)) if len(labels) <= 3 * len(ids.known) else set()
            if 2 * len(own & ids.known) > min(len(own), len(ids.known)) > 0:
                is_named = rows.is_named and ids.column == rows.name_column
                found.append(Likeness(True, is_named, ids.are_names and ids.are_unique))
    return max(found)


def misfit(labels: Sequence[Any], rows: Points) -> float:
    """Returns the share of labels without a row plus that of rows without a label, at the least."""
    shares = [2.0]
    for ids in rows.ids:
        shared = len(ids.known.intersection(keys_of(labels, ids)))
        shares.append(2 - shared / len(labels) - shared / len(ids.known))
    return min(shares)


def find(wanted: Sequence[Any], rows: Points, strict: bool = False) -> list[list[int]] | None:
    """Returns the places among the kept rows that each name or id stands for.

    They are from the column that has most of them, or None if no column has any.

    Args:
        strict: whether a bare number counts only in a column that is called an id.
    """
    readings, table = [], rows.table
    for ids in rows.all_ids:
        is_id = ids.column == rows.name_column or columns.is_id(table.header[ids.column])
        keys = keys_of(wanted, ids)
        index: dict[str, list[int]] = {key: [] for key in keys}
        for place, row in enumerate(rows.kept.tolist()):
            if ids.keys[row] in index:
                index[ids.keys[row]].append(place)
        found = [index[key] for key in keys]
        if any(found) and (is_id or ids.are_names or not strict):
            is_own = not table.counts_rows(ids.column)
            rank = sum(map(bool, found)), ids.column == rows.name_column, is_id, is_own
            readings.append(((*rank, max(map(len, found)) == 1), ids.column, found))
    if not readings:
        return None
    top = max(rank for rank, *_ in readings)
    best, *rivals = (reading for reading in readings if reading[0] == top)
    if others := [column for _, column, found in rivals if found != best[2]]:
        raise InputError(
            f"{quote(wanted[0])} fits several columns of {table.path}, in different rows: "
            f"{columns.titles_of(table, [best[1], *others])}. Choose one with {arg('name', ...)}."
        )
    return best[2]


def match(
    path: str,
    labels: Sequence[Any],
    rows: Points,
    title: Any = None,
    all_rows: bool = True,
    shares: bool = True,
) -> np.ndarray | None:
    """Returns each kept row's place among `labels`, or None where no column holds any of them.

    Args:
        title: what the file calls its labels.
        all_rows: whether each row needs a label. If not, one without has the place -1.
        shares: whether several rows may have one label, as orders for one address do.
    """
    keys = [as_key(label) for label in labels]
    if len(index := {key: place for place, key in enumerate(keys)}) < len(keys):
        twice = next(label for place, label in enumerate(labels) if index[keys[place]] != place)
        raise InputError(f"{path} has the label {quote(twice)} twice.")
    places = {}
    for ids in rows.all_ids:
        index = {key: place for place, key in enumerate(keys_of(labels, ids))}
        at = np.array([index.get(ids.keys[row], -1) for row in rows.kept.tolist()])
        if rows.is_named and ids.column == rows.name_column and (at >= 0).mean() > 0.5:
            places = {ids.column: (ids, at)}
            break
        places[ids.column] = ids, at
    may_share = {ids.column for ids in rows.ids} if shares else set()
    fitting = [
        (ids, at)
        for ids, at in places.values()
        if (at.min() >= 0 or (not all_rows and _count(at) == len(labels)))
        and (_count(at) == (at >= 0).sum() or (ids.column in may_share and _count(at) > 1))
    ]
    if fitting:
        return _choose(path, labels, rows, title, fitting)
    if not any(_count(at) for _, at in places.values()):
        return None
    ids, at = max(
        places.values(), key=lambda one: (_count(one[1]), _is_called(rows, one[0], title))
    )
    is_id = _is_called(rows, ids, title) or ids.column == rows.name_column
    if (first := counts_from(labels)) == 0 or (first == 1 and not is_id):  # They are row numbers.
        return None
    _refuse_partial(path, labels, rows, ids.column, at)
    return None


def counts_from(labels: Sequence[Any]) -> int | None:
    """Returns 0 or 1 if labels only count up from there."""
    ids = list(map(as_id, labels))
    return next((s for s in (0, 1) if ids == [str(i + s) for i in range(len(ids))]), None)


def _count(places: np.ndarray) -> int:
    return len(np.unique(places[places >= 0]))


def _is_shuffled_count(ids: Ids) -> bool:
    """Says whether a column holds the numbers of its rows, from 1, but in another order."""
    counted = [str(row + 1) for row in range(len(ids.keys))]
    return ids.keys != counted and ids.known == set(counted)


def _is_called(rows: Points, ids: Ids, title: Any) -> bool:
    return bool(as_key(title)) and as_key(rows.table.header[ids.column]) == as_key(title)


def _refuse_partial(
    path: str, labels: Sequence[Any], rows: Points, column: int, at: np.ndarray
) -> None:
    seen = set()
    for row, place in zip(rows.kept.tolist(), at.tolist(), strict=True):
        if place < 0 or (place in seen and at.min() >= 0):
            fault = "is an earlier row's label too" if place >= 0 else f"is not in {path}"
            strays = np.setdiff1d(np.arange(len(labels)), at)
            hint = f" Its label {quote(labels[strays[0]])} matches no row." if len(strays) else ""
            cell = rows.table.rows[row][column]
            raise InputError(f"{rows.table.place(row, column)}: {quote(cell)} {fault}.{hint}")
        seen.add(place)


def _choose(
    path: str,
    labels: Sequence[Any],
    rows: Points,
    title: Any,
    fitting: list[tuple[Ids, np.ndarray]],
) -> np.ndarray:
    table = rows.table

    def rank(ids: Ids, at: np.ndarray) -> tuple[Any, ...]:
        pairs = ((table.rows[r][ids.column], p) for r, p in zip(rows.kept, at, strict=True))
        is_exact = len(fitting) > 1 and all(
            as_key(c) == as_key(labels[p]) for c, p in pairs if p >= 0
        )
        is_unshared = _count(at) == (at >= 0).sum()
        is_own = not table.counts_rows(ids.column)
        return _is_called(rows, ids, title), is_unshared, _count(at), is_own, is_exact

    ranks = [rank(*one) for one in fitting]
    (ids, at), *rivals = (one for one, own in zip(fitting, ranks, strict=True) if own == max(ranks))
    name = quote(table.title(ids.column))
    if others := [one.column for one, other in rivals if not np.array_equal(other, at)]:
        raise InputError(
            f"The labels in {path} fit several columns of {table.path}, in different orders: "
            f"{columns.titles_of(table, [ids.column, *others])}. Choose one with "
            f"{arg('name', ...)}, or write its name above the labels."
        )
    if (
        columns.has_word(title, _OWN_NUMBERS)
        and not (rows.is_named or columns.has_word(name, f"{_OWN_NUMBERS} fid"))
        and _is_shuffled_count(ids)
    ):
        raise InputError(
            f"{path}: {quote(title)} may count the rows of {table.path}, or hold its {name}, which "
            f"is in another order. For that column, pass {arg('name', table.title(ids.column))}. "
            "Otherwise export the table with names."
        )
    table.note(f"{path}: its labels are matched to the column {name} of {table.path}.")
    keys = keys_of(labels, ids)
    if strays := [label for label, key in zip(labels, keys, strict=True) if key not in ids.known]:
        table.note(
            f"{path} has {len(strays):,} labels that are not in {table.path}, such as "
            f"{quote(strays[0])}. They are not used."
        )
    if _count(at) < (at >= 0).sum():
        table.note(f"The rows of {table.path} that have the same {name} are at one place.")
    return at
