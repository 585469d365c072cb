"""Which of the points each row of a joined table belongs to: by a shared id, or by location."""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import clusters, columns, depots, sites
from ncc_jax.io.reading.points import Ids, Points, read_points
from ncc_jax.io.tables import positions, systems
from ncc_jax.io.tables.table import Table, as_id, as_key, quote
from ncc_jax.model import polygons, sphere
from ncc_jax.model.wording import short

NONE = -1
LOCATION = "location"


class Owners(NamedTuple):
    """A joined row belongs to the points that have its number, which is one of their rows."""

    of_rows: np.ndarray  # (m,) or NONE
    of_points: np.ndarray  # (n,) for all rows of the points' table. Those with one id share one.
    keys: tuple[int, ...]  # the columns of the joined table that were matched
    way: str  # in words
    by_location: bool = False


class _Pair(NamedTuple):
    """A column of each table that may hold the same ids. A greater one is more likely to."""

    fits: bool  # whether most ids of one are in the other
    is_telling: bool  # whether they are more than small numbers, which any two files may share
    shared: int
    distinct: int  # ids among the points
    has_one_title: bool
    are_names: bool
    ours: Ids
    theirs: Ids


def find(
    main: Table, table: Table, on: str | None, reading: Any, amounts: Collection[int]
) -> Owners:
    """Matches the rows of `table` to those of `main`.

    Args:
        on: the shared column, "ours=theirs" or "location", if the user has said.
        amounts: the columns of `table` that are known to hold no ids.
    """
    if on is not None and (as_key(on) != LOCATION or _has_both(main, table, on)):
        ours, theirs = (on, on) if _has_both(main, table, on) or "=" not in on else on.split("=", 1)
        own = Ids.of(main, columns.find(main, ours, "join_on"))
        return _by_id(main, table, own, columns.find(table, theirs, "join_on"))
    pairs = [] if on else _pairs(main, table, amounts)
    best = pairs[0] if pairs else None
    if not (best and best.fits and best.is_telling and best.ours.are_unique) and (
        found := _by_location(main, table, reading, needed=best is None)
    ):
        return found
    if best is None and on:
        raise InputError(
            f"{arg('join_on', on)} needs coordinates in both {main.path} and {table.path}."
        )
    if best is None:
        raise InputError(
            f"No row of {table.path} matches {main.path}: they share no column of ids, and do not "
            f"both have coordinates. The one has {columns.titles_of(table)}, and the other "
            f"{columns.titles_of(main)}. Name the ids with {arg('join_on', ...)}."
        )
    found = _by_id(main, table, best.ours, best.theirs.column)
    for rival in (pair for pair in pairs[1:] if pair[:2] == best[:2]):
        _refuse_rival(main, table, found, best, rival)
    return found


def _has_both(main: Table, table: Table, title: str) -> bool:
    return all(columns.called(one.header, [title]) for one in (main, table))


def _pairs(main: Table, table: Table, amounts: Collection[int]) -> list[_Pair]:
    """Returns the pairs of columns that could be the shared id, the best first."""
    found = []
    others = [Ids.of(table, c) for c in range(len(table.header) - table.added) if c not in amounts]
    for ours in (Ids.of(main, column) for column in range(len(main.header) - main.added)):
        title, most = main.header[ours.column], 2 * len(ours.known)
        is_telling = not all(k.isdecimal() and len(k) < 9 and int(k) <= most for k in ours.known)
        is_id = ours.are_names or columns.is_id(title)
        for theirs in others:
            other, shared = table.header[theirs.column], len(ours.known & theirs.known)
            has_one_title = bool(columns.called([other], [title]))
            fits = 2 * shared > min(len(ours.known), len(theirs.known))
            # An id that many points have, such as their state, is looked up in a list of such.
            tells_apart = most > len(main.rows) or (theirs.are_unique and is_id)
            is_called = is_id and (has_one_title or (fits and columns.is_id(other)))
            is_whole = ours.are_names or all(key.isdecimal() for key in ours.known)
            is_proved = fits and is_whole and (is_telling or has_one_title)
            if shared and tells_apart and (is_called or is_proved):
                rank = fits, is_telling, shared, len(ours.known), has_one_title, ours.are_names
                found.append(_Pair(*rank, ours, theirs))
    return sorted(found, key=lambda pair: pair[:-2], reverse=True)


def _by_id(main: Table, table: Table, ours: Ids, theirs: int) -> Owners:
    first = {key: row for row, key in reversed(list(enumerate(ours.keys))) if key}
    form, cells = as_key if ours.are_exact else as_id, table.column(theirs)
    of_rows = np.array([first.get(form(cell), NONE) for cell in cells])
    one, other = quote(main.title(ours.column)), quote(table.title(theirs))
    if of_rows.max() == NONE:
        raise InputError(
            f"No row of {table.path} matches {main.path}: its {other} has ids such as "
            f"{quote(cells[0])}, and the other's {one} such as {quote(main.rows[0][ours.column])}."
        )
    of_points = np.array([first.get(key, row) for row, key in enumerate(ours.keys)])
    way = f"by its column {other}" + f", which is {one} in {main.path}" * (one != other)
    return Owners(of_rows, of_points, (theirs,), way)


def _refuse_rival(main: Table, table: Table, found: Owners, best: _Pair, rival: _Pair) -> None:
    """Refuses a second pair of columns that fits as well, and mostly leads to other points."""
    if 2 * rival.shared <= best.shared:
        return
    rows = np.flatnonzero(found.of_rows != NONE).tolist()
    keys = [(rival.theirs.keys[row], rival.ours.keys[found.of_rows[row]]) for row in rows]
    agree = [theirs == ours for theirs, ours in keys if theirs in rival.ours.known]
    if 2 * sum(agree) < len(agree):
        titles = [(main.title(p.ours.column), table.title(p.theirs.column)) for p in (best, rival)]
        one, other = (arg("join_on", "=".join(dict.fromkeys(pair))) for pair in titles)
        raise InputError(
            f"{table.path} can be joined to {main.path} in two ways, which give different rows. "
            f"Choose with {one} or {other}."
        )


def _by_location(main: Table, table: Table, reading: Any, needed: bool) -> Owners | None:
    """Returns None unless both have coordinates. If `needed`, those must be of one kind."""
    own = dataclasses.replace(main, notes=[])  # They are read again later, with their notes.
    if (axes := columns.axes(own, reading.axis_names)) is None:
        return None
    points = read_points(own, axes, {}, None, reading.decimal, reading.skip_incomplete)
    is_located = table.added or columns.AxisNames().is_header(table.header)
    if not is_located and not reading.axis_names.is_header(table.header):
        positions.split_column(table)
    if (like := sites.axes_like(table, points, needed and bool(is_located or table.added))) is None:
        return None
    places = read_points(table, like, {}, None, reading.decimal, skip_totals=True)
    for located in (points, places):
        located.kept = located.kept[np.isfinite(np.asarray(located.positions)).all(axis=1)]
    if not len(points.kept) or not len(places.kept):
        return None
    spots, shown = np.asarray(places.positions), dataclasses.replace(points, table=main)
    depots.note_swapped(
        spots, lambda at: f"the place in {places.label(places.kept[at])} of {table.path}", shown
    )
    areas = clusters.measured_shapes(points)
    found, way = _nearest(points, spots) if areas is None else _holders(areas, spots, axes.globe)
    if found.max() == NONE:
        raise InputError(
            f"No row of {table.path} matches {main.path}: none lies in any of its polygons. Check "
            f"its coordinates, {columns.titles_of(table, like.columns)}, and their system."
        )
    of_rows = np.full(len(table.rows), NONE)
    of_rows[places.kept] = np.where(found == NONE, NONE, points.kept[found])
    return Owners(of_rows, np.arange(len(main.rows)), like.columns, f"by location: {way}", True)


def _holders(areas: np.ndarray, spots: np.ndarray, on_globe: bool) -> tuple[np.ndarray, str]:
    """Returns the polygon that holds each place. One on a border goes to the first."""
    shapely, found = polygons.library(), np.full(len(spots), len(areas))
    tree = shapely.STRtree(shapely.points(spots[:, ::-1] if on_globe else spots))
    holders, held = tree.query(polygons.valid(areas), "intersects")
    np.minimum.at(found, held, holders)
    return np.where(found < len(areas), found, NONE), "each row to the polygon that holds it"


def _nearest(points: Points, spots: np.ndarray) -> tuple[np.ndarray, str]:
    from scipy.spatial import KDTree

    there = points.positions
    assert points.axes is not None and there is not None
    if points.axes.globe:
        chords, found = KDTree(sphere.to_space(there)).query(sphere.to_space(spots))
        apart, unit = sphere.arc(chords), "km"
    else:
        apart, found = KDTree(there).query(spots)
        unit = systems.length_unit(sites.measured_system(points))
    farthest = f"{short(apart.max())} {unit}".strip()
    return found, f"each row to the nearest point, which is at most {farthest} away"
