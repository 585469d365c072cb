"""Puts the distances of a file in the order of the points, and of the sites."""

from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading import labels
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.travel import matrix_file
from ncc_jax.io.reading.travel.distance_cells import refuse
from ncc_jax.io.reading.travel.pairs import Listed
from ncc_jax.io.tables.table import Table, as_id, as_key, quote
from ncc_jax.io.tables.text import FilePath
from ncc_jax.model import validate

_MIRRORED = "{} has each pair in one direction only, so both directions get that distance."


def read_matrix(path: FilePath, n: int) -> np.ndarray:
    """Returns the (n, n) distances in a file, for points that have no labels."""
    table = Table("the points", [()] * n, list(range(1, n + 1)))
    points = Points(table, None, {}, None, {}, np.arange(n))
    return between_points(matrix_file.read(path, points, [points]), points)


def between_points(listed: Listed, points: Points) -> np.ndarray:
    """Returns the (n, n) distances from each kept point to each possible center among them."""
    validate.at_most("points for a distance matrix", len(points.kept), validate.MAX_MATRIX_POINTS)
    path, table, down, across = listed[:4]
    if listed.are_pairs:
        known = {as_key(label): label for label in (*across, *down)}
        if len(known) == len(down) + len(across) and min(len(down), len(across)) > 1:
            raise InputError(
                f"{path} leads from places such as {quote(down[0])} to others such as "
                f"{quote(across[0])}, and never back. If those are sites, name their file too."
            )
        place = {key: index for index, key in enumerate(known)}
        table = np.full((len(known), len(known)), np.nan)
        table[np.ix_(*([place[as_key(one)] for one in side] for side in (down, across)))] = (
            listed.values
        )
        down = across = list(known.values())
    elif len(table) == table.shape[1] and (
        not down or not across or list(map(as_key, down)) == list(map(as_key, across))
    ):
        table = _mirror(listed._replace(values=table), points)
    rows, columns = (_order(listed, side, points, 0) for side in (down or across, across or down))
    if rows is None or columns is None:
        if down and across and list(map(as_id, down)) != list(map(as_id, across)):
            raise InputError(
                f"{path}: the labels across and down differ, and match no column of "
                f"{points.table.path}."
            )
        _require_shape(listed, table, len(points.table.rows), len(points.table.rows))
        rows = columns = points.kept
    else:
        _require_shape(listed, table, len(down or across), len(across or down))
    if listed.are_pairs:
        table = _mirror_pairs(listed, table, np.unique(rows), points)
    table = _take(table, rows, columns)
    table[(rows[:, None] == rows) & np.isnan(table)] = 0  # from a place to itself
    return _without_blanks(listed, table, rows, columns, points)


def to_sites(listed: Listed, points: Points, sites: Points) -> np.ndarray:
    """Returns the (n, m) costs of each kept point at each site. The points run down."""
    rows, columns = _site_order(listed, points, sites)
    return _without_blanks(listed, _take(listed.values, rows, columns), rows, columns, points)


def at_sites(listed: Listed, points: Points, sites: Points, at: list[int]) -> np.ndarray:
    """Returns for each site the cost from the kept point `at` it, or NaN."""
    rows, columns = _site_order(listed, points, sites)
    return _take(listed.values, rows[at], columns).diagonal()


def _site_order(listed: Listed, points: Points, sites: Points) -> tuple[np.ndarray, np.ndarray]:
    """Returns the table's row for each kept point and its column for each site, or -1."""
    rows = _order(listed, listed.down, points, 0, not listed.are_pairs)
    columns = _order(listed, listed.across, sites, 1, not listed.are_pairs)
    height, width = listed.values.shape
    height = len(points.table.rows) if rows is None else height
    _require_shape(
        listed, listed.values, height, len(sites.table.rows) if columns is None else width
    )
    return points.kept if rows is None else rows, sites.kept if columns is None else columns


def _order(
    listed: Listed, names: list[Any], rows: Points, side: int, all_rows: bool = True
) -> np.ndarray | None:
    """Returns each kept row's place among the `names`, or None to go by position."""
    if not names:
        return None
    found = labels.match(listed.path, names, rows, listed.titles[side], all_rows)
    if found is None and listed.are_pairs:
        raise InputError(
            f"{listed.path} is read as origin, destination and distance, but no column of "
            f"{rows.table.path} holds its labels, such as {quote(names[0])}."
        )
    if found is None:
        rows.table.note(
            f"{listed.path}: its labels match no column of {rows.table.path}, so it is read in "
            "order."
        )
    return found


def _require_shape(listed: Listed, table: np.ndarray, height: int, width: int) -> None:
    if table.shape != (height, width):
        raise InputError(
            f"{listed.path} has {len(table):,} rows of {table.shape[1]:,} distances, "
            f"and {height:,} points need {height:,} of {width:,}."
        )


def _take(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Returns some rows and columns, with NaN in those whose index is -1."""
    taken = table[np.ix_(rows, columns)]
    taken[rows < 0], taken[:, columns < 0] = np.nan, np.nan
    return taken


def _mirror(listed: Listed, points: Points) -> np.ndarray:
    """Fills in the half of a square that is blank, or all zero."""
    table = listed.values
    for turned in (table, table.T):
        above = (row[index + 1 :] for index, row in enumerate(turned))
        if (
            not any(np.nan_to_num(part).any() for part in above)
            and np.tril(np.nan_to_num(turned), -1).any()
        ):
            if len(table) < 3 and not np.isnan(turned[0, 1]):
                break
            points.table.notes.append(_MIRRORED.format(listed.path))
            return np.where(np.tri(len(table), dtype=bool), turned, turned.T)
    return table


def _mirror_pairs(
    listed: Listed, table: np.ndarray, used: np.ndarray, points: Points
) -> np.ndarray:
    """Takes a list that has each pair of the `used` labels just once for both directions."""
    blank = np.isnan(table)
    own = blank[np.ix_(used, used)]
    if (own ^ own.T).sum() < own.size - len(own) or len(own) < 2:
        return table
    points.table.notes.append(_MIRRORED.format(listed.path))
    return np.where(blank, table.T, table)


def _without_blanks(
    listed: Listed, table: np.ndarray, rows: np.ndarray, columns: np.ndarray, points: Points
) -> np.ndarray:
    """Forbids the pairs that a list leaves out. In a matrix, a blank is an error."""
    if not (blank := np.isnan(table)).any():
        return table
    if not listed.are_pairs:
        row, column = np.unravel_index(blank.argmax(), blank.shape)
        number = listed.numbers[rows[row]] if listed.numbers else rows[row] + 1
        raise refuse(f"{listed.path}, row {number}, distance {columns[column] + 1}", "")
    count = int(blank.sum())
    points.table.notes.append(
        f"{listed.path} has no distance for {count:,} {'pair' if count == 1 else 'pairs'}, which "
        "must then not be used. Each direction needs its own row."
    )
    table[blank] = np.inf
    return table
