"""The answer of OSRM's table service. Its waypoints are checked against the points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.travel.pairs import Listed
from ncc_jax.io.tables.table import quote
from ncc_jax.model import sphere, validate
from ncc_jax.model.wording import count, short

_UNITS = {"durations": "s", "distances": "m"}
_SAME, _MOVED, _LOST = 0.05, 1.0, 50.0  # km from a point: no way at all, worth a note, and too far


def read(
    path: str, document: Any, name: str | None, points: Points, centers: Sequence[Points]
) -> Listed:
    """Returns the table in the order of the rows. A null is a pair without a route."""
    document = document if isinstance(document, dict) else {None: document}
    if not (kinds := [kind for kind in (*_UNITS, None) if kind in document]):
        error = document.get("error")
        said = error.get("message") if isinstance(error, dict) else error or document.get("message")
        if said or document.get("code", "Ok") != "Ok":
            words = ": ".join(str(one) for one in (document.get("code"), said) if one)
            shown = "".join(letter if letter.isprintable() else " " for letter in words[:300])
            raise InputError(f'{path} holds no table, but an error of the server: "{shown}".')
        raise InputError(f'{path} is JSON, but has neither "durations" nor "distances".')
    if len(chosen := [kind for kind in kinds if name in (None, kind) or kind is None]) != 1:
        raise InputError(
            f"{path} has {' and '.join(map(quote, kinds))}. Choose with "
            f"{arg('distance_column', ...)}."
        )
    table = validate.array(f"The table in {path}", document[kind := chosen[0]])
    if kind and (negative := table < 0).any():
        points.table.note(
            f"{path} has {count(negative.sum(), 'negative value')}, as OSRM gives for points close "
            "together. Such values are read as 0."
        )
        table = np.where(negative, 0, table)
    table = validate.matrix(np.where(np.isnan(table), np.inf, table), path, square=False)
    ends = [_waypoints(document.get(end)) for end in ("sources", "destinations")]
    if table.shape == tuple(map(len, ends)):
        table = _in_order(path, table, ends, points, centers)
    return Listed(path, table, [], [], unit=_UNITS.get(kind or ""))


def _waypoints(given: Any) -> np.ndarray:
    """Returns (n, 3) latitudes, longitudes, and the km by which each was moved to a road."""
    try:
        rows = [
            (
                *one["location"][1::-1],
                (one.get("distance") or one.get("snapped_distance") or 0) / 1e3,
            )
            for one in given
        ]
        found = np.array(rows, float).reshape(len(rows), 3)
    except (TypeError, KeyError, ValueError, OverflowError):
        return np.empty((0, 3))
    return found if np.isfinite(found).all() else found[:0]


def _in_order(
    path: str, table: np.ndarray, ends: list[np.ndarray], points: Points, centers: Sequence[Points]
) -> np.ndarray:
    """Finds the direction and the order in which the waypoints lie nearest to the rows."""
    readings = [
        (values, [_Matched(*one) for one in zip(sides, (points, other), strict=True)])
        for other in centers
        for values, sides in ((table, ends), (table.T, ends[::-1]))
        if values.shape == (len(points.table.rows), len(other.table.rows))
    ]
    if not readings:
        return table
    values, sides = min(readings, key=lambda one: round(sum(s.misses.sum() for s in one[1]), 6))
    for side in sides:
        side.report(path)
    return values[np.ix_(*(side.order for side in sides))]


class _Matched:
    """A waypoint for each row of a table.

    Attributes:
        misses: in km, by how much each lies farther from its row than it was moved.
    """

    def __init__(self, waypoints: np.ndarray, rows: Points) -> None:
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        self._rows, self._apart = rows, (moved := waypoints[:, 2])
        self.order, self.misses = np.arange(len(waypoints)), np.zeros(len(waypoints))
        if rows.axes is None or not rows.axes.globe:
            return
        degrees = np.column_stack([rows.values[column] for column in rows.axes.columns])
        own, theirs = (sphere.to_space(one) for one in (degrees, waypoints[:, :2]))
        self.misses = np.nan_to_num(np.abs(np.linalg.norm(own - theirs, axis=1) - moved))
        if self.misses.max() > _SAME:
            misses = np.nan_to_num(np.abs(cdist(own, theirs) - moved))
            order = linear_sum_assignment(misses)[1]
            if 3 * (best := misses[self.order, order]).sum() < self.misses.sum():
                self.order, self.misses = order, best
        self._apart = np.nan_to_num(sphere.arc(np.linalg.norm(own - theirs[self.order], axis=1)))

    def report(self, path: str) -> None:
        """Notes another order and points that were moved, and refuses those that are far off."""
        rows = self._rows
        apart = self._apart[rows.kept]
        far = rows.label(rows.kept[apart.argmax()])
        fact = (
            f"{path} has its waypoint for {far} of {rows.table.path} {short(apart.max())} km away"
        )
        if apart.max() > _LOST:
            raise InputError(
                f"{fact}. Check that the server's map covers the points, that longitude came "
                "first, and that the table was made for these points."
            )
        if apart.max() > _MOVED:
            rows.table.note(
                f"{fact}. In all, {(apart > _MOVED).sum():,} are over {_MOVED:g} km off."
            )
        if (np.diff(self.order) < 0).any():
            rows.table.note(
                f"{path} has another order than {rows.table.path}, and is matched by its waypoints."
            )
