"""Times of day in a table: as 08:30 or 8:30 pm, or as plain numbers."""

import re
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, values
from ncc_jax.io.tables import durations
from ncc_jax.io.tables.table import Table, quote

_HALF_DAY = re.compile(r"(1[0-2]|0?[1-9])(?:[:.]([0-5][0-9]))?(?::([0-5][0-9]))? ?([ap])\.?m\.?")
_DATED = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d?:\d\d(?::\d\d)?)")
_FIRST = "from earliest open opens opening start begin ready early von"
_LAST = "to until latest close closes closing end due late deadline bis"
_WINDOW = "window windows tw time slot hours delivery"


def minutes(cell: Any) -> float | None:
    """Returns a time of day or a length of time in minutes; None for any other cell.

    >>> [minutes(cell) for cell in ("08:30", "1:15 PM", "12 am", "25:00", "9h30", "480")]
    [510.0, 795.0, 0.0, 1500.0, 570.0, None]
    """
    if half := _HALF_DAY.fullmatch(str(cell).strip().lower()):
        hours, rest, seconds = (float(part or 0) for part in half.groups()[:3])
        return 60 * (hours % 12 + 12 * (half[4] == "p")) + rest + seconds / 60
    found = durations.parse(cell)
    return None if found is None else found[0] * durations.SECONDS[found[1]] / 60


class TimeReader:
    """Reads columns of times, and brings them into the unit of the legs.

    Attributes:
        minute: one minute in that unit, once a time of day has been read; else None.
    """

    def __init__(self, unit: str | None, decimal: str | None) -> None:
        self._unit, self._decimal = unit, decimal
        self.minute: float | None = None
        self._date: str | None = None

    def read(self, table: Table, column: int, is_moment: bool = True) -> np.ndarray:
        """Returns a column for all rows, with NaN for a blank."""
        cells = [self._undated(table, row, column) for row in range(len(table.rows))]
        typed = np.array([minutes(cell) for cell in cells], float)
        bare = [(cell if np.isnan(one) else "",) for cell, one in zip(cells, typed, strict=True)]
        plain = Table(
            table.path,
            list(bare),
            table.numbers,
            [table.header[column]],
            notes=table.notes,
            unit=table.unit,
        )
        numbers = values.read_columns(plain, {0: ""}, self._decimal, [0])[0][0]
        own = durations.unit_in(columns.words_of(table.header[column]))
        is_time = self._unit in durations.SECONDS
        if own in durations.SECONDS and is_time:
            numbers = numbers * durations.SECONDS[own] / durations.SECONDS[str(self._unit)]
        if self._unit is not None and not is_time and not np.isnan(numbers).all():
            table.note(
                f"The legs are in {self._unit}, and times are compared with them as they are. For "
                f"times in minutes, give {arg('speed', ...)} or {arg('durations', ...)}."
            )
        if np.isnan(typed).all():
            return numbers
        first = int(np.isnan(typed).argmin())
        if self._unit is not None and not is_time:
            raise InputError(
                f"{table.place(first, column)}: {quote(cells[first])} is a time, and the legs are "
                f"in {self._unit}. Give {arg('speed', ...)} or {arg('durations', ...)}."
            )
        if self._unit is None:
            table.note("The legs are taken to be minutes, since there are times of day.")
        minute = 60 / durations.SECONDS[self._unit or "min"]
        self.minute = minute if is_moment else self.minute
        return np.where(np.isnan(typed), numbers, typed * minute)

    def _undated(self, table: Table, row: int, column: int) -> Any:
        """Returns a cell without its date, which must be the same in all."""
        cell = table.rows[row][column]
        if not (dated := _DATED.fullmatch(str(cell).strip())):
            return cell
        self._date = self._date or dated[1]
        if dated[1] != self._date:
            raise InputError(
                f"{table.place(row, column)}: {quote(cell)} is on another day than {self._date}. "
                "Plan one day at a time, and write a time after midnight as 25:30."
            )
        return dated[2]


def windows(table: Table, titles: Any, reader: TimeReader, kept: np.ndarray) -> np.ndarray:
    """Returns (n, 2) the times in two columns, whose `titles` a comma parts."""
    titles = titles.split(",") if isinstance(titles, str) else titles
    if len(titles) != 2:
        raise InputError(f"{arg('time_windows')} names two columns: FROM,TO.")
    first, last = (columns.find(table, title, "time_windows") for title in titles)
    spans = np.column_stack([reader.read(table, first), reader.read(table, last)])
    for row in kept[(spans[kept, 0] > spans[kept, 1]) | (spans[kept] < 0).any(axis=1)]:
        opens, closes = (quote(table.rows[row][column]) for column in (first, last))
        raise InputError(
            f"{table.place(row, last)}: a window cannot run from {opens} to {closes}. Write a "
            "time after midnight as 25:30."
        )
    return spans[kept]


def note_unused_windows(table: Table, used: list[int]) -> None:
    """Says so, if two further columns look like windows."""

    def find(words: str) -> list[int]:
        return [
            column
            for column, title in enumerate(table.header)
            if column not in used and columns.has_word(title, words)
            if any(map(minutes, table.column(column)[:20])) or _sounds_like_time(title)
        ]

    if (first := find(_FIRST)) and (last := [one for one in find(_LAST) if one != first[0]]):
        titles = table.title(first[0]), table.title(last[0])
        table.notes.append(
            f"{quote(titles[0])} and {quote(titles[1])} look like time windows, and are not used. "
            f"To keep them, pass {arg('time_windows', ','.join(titles))}."
        )


def _sounds_like_time(title: str) -> bool:
    return columns.has_word(title, f"{_WINDOW} earliest latest opens closes open close ready due")
