"""Brings service times into the unit of the legs, where both units are known."""

from pathlib import Path
from typing import Any

from ncc_jax.errors import arg
from ncc_jax.io.reading import columns
from ncc_jax.io.reading.points import Points
from ncc_jax.io.tables import durations
from ncc_jax.io.tables.durations import SECONDS
from ncc_jax.io.tables.table import Table

_WORDS = {
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "m": "metres",
    "ft": "feet",
    "mi": "miles",
}


def unit_of(grid: Table, title: Any) -> str | None:
    """Returns the unit that a travel table's title names, or else its sheet or its file."""
    names = grid.choice.name if grid.choice else "", Path(grid.path).stem
    words = [word for name in reversed(names) for word in columns.words_of(name) if len(word) > 1]
    return durations.unit_in([*words, *columns.words_of(title)])


def arguments(points: Points, options: dict[str, Any], legs: str | None) -> dict[str, Any]:
    """Returns all arguments of a routing instance. `legs` is their unit, if it is known."""
    found, table = options | points.arguments, points.table
    if (times := found.get("service_times")) is None:
        return found
    unit = None
    if (column := points.amounts.get("service_times")) is not None:
        unit = table.units.get(column) or durations.unit_in(columns.words_of(table.header[column]))
    elif typed := durations.parse(times):
        times, unit = typed
    own, theirs, day = _WORDS.get(unit or ""), _WORDS.get(legs or "", legs), arg("max_duration")
    if unit in SECONDS and legs in SECONDS:
        times = times * SECONDS[unit] / SECONDS[legs]
        if unit != legs:
            table.note(
                f"The legs and {day} are in {theirs}, so the service times are turned from {own} "
                "into those."
            )
    elif legs is not None and legs not in SECONDS and (unit is None or unit in SECONDS):
        table.note(
            f"The legs are in {theirs}, and the service times{f' in {own}' if own else ''} are "
            "added to them as they are. For a working day in time, give "
            f"{arg('distances', ...)} in minutes."
        )
    elif unit in SECONDS:
        table.note(f"The service times are in {own}, so the legs and {day} must be too.")
    elif legs in ("s", "h"):
        table.note(f"The legs are in {theirs}, so the service times and {day} are read so too.")
    return found | {"service_times": times}
