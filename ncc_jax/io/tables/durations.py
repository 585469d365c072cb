"""Lengths of time as people type them, and the units that a column's title names."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

SECONDS = {"s": 1, "min": 60, "h": 3600}
_SPELLINGS = {
    "s": "s sec secs second seconds sek sekunden",
    "min": "min mins minute minutes minuten minutos",
    "h": "h hr hrs hour hours std stunden",
    "km": "km kilometre kilometres kilometer kilometers",
    "m": "metre metres meter meters",
    "mi": "mi mile miles",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_CLOCK = re.compile(r"([0-9]{1,4}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_PART = re.compile(r"([0-9]{1,9}(?:\.[0-9]+|,[0-9]{1,2})?) ?([a-z]*)\.? ?")


def unit_in(words: Sequence[str]) -> str | None:
    """Returns the unit of time or of length among a title's words."""
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def parse(cell: Any) -> tuple[float, str] | None:
    """Returns an amount and its unit, or None unless a cell is a time with its unit.

    >>> [parse(cell) for cell in ("90 sec", "1,5 h", "1h30", "00:20:00", "20")]
    [(90.0, 's'), (1.5, 'h'), (90.0, 'min'), (20.0, 'min'), None]
    """
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds() / 60, "min"
    text = " ".join(str(cell).lower().split()) if isinstance(cell, str | datetime.time) else ""
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = map(float, clock.groups("0"))
        return 60 * hours + minutes + seconds / 60, "min"
    found = list(_PART.finditer(text[:60]))
    if not found or "".join(part[0] for part in found) != text:
        return None
    units = [_UNITS.get(part[2]) for part in found]
    if units[0] == "h" and len(found) > 1 and found[1][2] in ("", "m"):
        units[1] = "min"
    parts = [
        (float(part[1].replace(",", ".")), unit)
        for part, unit in zip(found, units, strict=True)
        if unit in SECONDS
    ]
    if len(parts) < len(found):
        return None
    return (
        parts[0] if len(parts) == 1 else (sum(a * SECONDS[unit] for a, unit in parts) / 60, "min")
    )
