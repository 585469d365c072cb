"""The depot of a table's routes, and places whose two coordinates seem swapped."""

from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, labels
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import systems
from ncc_jax.io.tables.table import quote
from ncc_jax.model import validate

_FAR = 5  # times the points' spread, and times the way to them once swapped
_SAMPLE = 5000


def depot(given: Any, points: Points) -> Any:
    """Returns the depot's coordinates. A row that `given` names is then no longer a stop."""
    if not isinstance(given, str | int):
        return _in_measured_system(given, points)
    assert points.axes is not None
    row = take_row(given, points)
    position = np.array([points.values[column][row] for column in points.axes.columns])
    if np.isnan(position).any():
        raise InputError(f"The depot, {points.label(row)}, has a blank coordinate.")
    return position


def take_row(given: Any, points: Points) -> int:
    """Returns the row that `given` names, which is then no longer a stop."""
    if not isinstance(given, str | int):
        raise InputError(
            f"With {arg('distances')}, the depot needs a row in {points.table.path} and in the "
            f"distances. Give {arg('depot', ...)} that row's name or id, and not coordinates."
        )
    table, (found,) = points.table, labels.find([given], points) or [[]]
    if not (rows := points.kept[found].tolist()):
        raise InputError(
            f"No {table.unit} of {table.path} is called {quote(given)}. "
            f"Give {arg('depot', ...)} a name or id from the file, or two coordinates."
        )
    if len(rows) > 1:
        raise InputError(
            f"Several depots are not supported, and {quote(given)} names {len(rows)} "
            f"{table.unit}s: {', '.join(map(points.label, rows[:3]))}."
        )
    for option, amount in (("weight", "weight"), ("service_times", "service time")):
        if any(points.values[column][rows[0]] > 0 for column in points.columns_of(option)):
            table.notes.append(
                f"The {amount} of the depot, {points.label(rows[0])}, is not counted."
            )
    points.kept = points.kept[points.kept != rows[0]]
    if not len(points.kept):
        raise InputError(f"{table.path} has no stops beside the depot.")
    return rows[0]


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
