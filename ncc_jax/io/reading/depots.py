"""The depots of a table's routes, and places whose two coordinates seem swapped."""

from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, labels
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import shapes, systems
from ncc_jax.io.tables.table import quote
from ncc_jax.model import validate

_FAR = 5  # times the points' spread, and times the way to them once swapped
_SAMPLE = 5000


def take(given: Any, points: Points, table: str | None = None) -> list[Any]:
    """Returns each depot's coordinates, or its row, which is then no longer a stop.

    Args:
        table: an argument that needs the depots to have rows.
    """
    is_list = isinstance(given, list | tuple | np.ndarray) and len(given)
    are_several = is_list and all(isinstance(one, str) or np.ndim(one) for one in given)
    places = []
    for one in given if are_several else [given]:
        if table is not None and not isinstance(one, str | int):
            raise InputError(
                f"With {table}, the depot needs a row in {points.table.path} and in the "
                f"distances. Give {arg('depot', ...)} that row's name or id, and not coordinates."
            )
        places.append(_take_row(one, points) if isinstance(one, str | int) else one)
    return places


def positions(places: list[Any], points: Points) -> Any:
    """Returns the coordinates of the depots that `take` has given."""
    assert points.axes is not None
    found = []
    for place in places:
        if not isinstance(place, int):
            found.append(_in_measured_system(place, points))
            continue
        found.append(np.array([points.values[column][place] for column in points.axes.columns]))
        if np.isnan(found[-1]).any():
            raise InputError(f"The depot, {points.label(place)}, has a blank coordinate.")
    return found if len(found) > 1 else found[0]


def of_territories(given: Any, points: Points) -> Any:
    """Returns the coordinates of a depot for "driving". A polygon that names it stays a unit."""
    if points.axes is None:
        return given
    if isinstance(given, str | int) and shapes.has_areas(points.table):
        return positions([_row(given, points)], points)
    return positions(take(given, points), points)


def _row(given: str | int, points: Points) -> int:
    table, (found,) = points.table, labels.find([given], points) or [[]]
    if not (rows := points.kept[found].tolist()):
        raise InputError(
            f"No {table.unit} of {table.path} is called {quote(given)}. "
            f"Give {arg('depot', ...)} a name or id from the file, or two coordinates."
        )
    if len(rows) > 1:
        raise InputError(
            f"{quote(given)} names {len(rows)} {table.unit}s: "
            f"{', '.join(map(points.label, rows[:3]))}. For several depots, give each its own "
            f"name, and repeat {arg('depot')}."
        )
    return rows[0]


def _take_row(given: str | int, points: Points) -> int:
    table, row = points.table, _row(given, points)
    for option, amount in (("weight", "weight"), ("service_times", "service time")):
        if any(points.values[column][row] > 0 for column in points.columns_of(option)):
            table.notes.append(f"The {amount} of the depot, {points.label(row)}, is not counted.")
    points.kept = points.kept[points.kept != row]
    if not len(points.kept):
        raise InputError(f"{table.path} has no stops beside the depot.")
    return row


def note_swapped(places: np.ndarray, names: Any, points: Points) -> None:
    """Adds a note where some (m, 2) places are far off, and would be near if swapped.

    Args:
        names: gives the name of the place at an index.
    """
    if points.axes is None or (stops := points.positions) is None or stops.shape[1] != 2:
        return
    sample = stops[:: 1 + len(stops) // _SAMPLE]
    middle = np.quantile(sample, 0.5, axis=0, method="lower")
    # A few rows that are swapped themselves must not count toward the spread.
    spread = np.quantile(np.linalg.norm(sample - middle, axis=1), 0.8, method="lower")
    now, swapped = (np.linalg.norm(one - middle, axis=1) for one in (places, places[:, ::-1]))
    if len(found := np.flatnonzero(now > _FAR * np.maximum(2 * spread, swapped))):
        name, more = names(found[0]), f", as are {len(found) - 1:,} more" if len(found) > 1 else ""
        points.table.notes.append(
            f"{name[0].upper()}{name[1:]} is far from the other points{more}. Are its coordinates "
            f"swapped? Their order is {columns.titles_of(points.table, points.axes.columns)}."
        )


def _in_measured_system(given: Any, points: Points) -> Any:
    """Takes degrees to a file's grid, or its coordinates to degrees, whichever is measured."""
    position, system = validate.array("depot", given), points.table.system
    if position.shape != (2,) or points.axes is None or system in (None, systems.PLANE):
        return given
    if points.axes.globe:
        found = systems.convert(position[None], system, None) if abs(position).max() > 360 else None
        return given if found is None else found[0, ::-1]
    found = systems.convert(np.array([position[::-1], position]), None, system)
    if found is None or (stops := points.positions) is None or stops.shape[1] != 2:
        return given
    apart = np.linalg.norm(np.vstack([position, found]) - np.nanmedian(stops, axis=0), axis=1)
    best = int(np.nan_to_num(apart * (1, _FAR, _FAR), nan=np.inf).argmin())
    if best:
        order = "latitude and longitude" if best == 1 else "longitude and latitude"
        points.table.note(
            f"The depot is read as {order}, and brought into the grid of {points.table.path}."
        )
    return found[best - 1] if best else given
