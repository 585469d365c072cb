"""The points of a table: their coordinates and weights, checked row by row."""

import dataclasses
import functools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, values
from ncc_jax.io.reading.columns import Axes
from ncc_jax.io.tables.table import Table, as_id, as_key, as_text, quote
from ncc_jax.model import fields
from ncc_jax.model.validate import MAX_MAGNITUDE

COLUMN_OPTIONS = fields.names(fields.ALL, "amount", "column")
_TOTAL = re.compile(r"\b(total\w?|totaal|sum|summe|suma|somme|gesamt|итого)\b|合计|合計", re.I)


class Ids(NamedTuple):
    """A column, in the form in which labels are matched to it."""

    column: int
    keys: list[str]  # of all rows
    known: set[str]  # without the blank
    are_exact: bool  # whether spelling counts, since it has ids such as both 01 and 1
    are_names: bool
    are_unique: bool

    @classmethod
    def of(cls, table: Table, column: int) -> "Ids":
        """Reads one column."""
        cells = list(map(as_text, table.column(column)))
        forms = {cell: as_id(cell) for cell in set(cells)}
        is_exact = len(set(forms.values())) < len(forms) and len(set(map(as_key, forms))) == len(
            cells
        )
        keys = list(map(as_key if is_exact else forms.__getitem__, cells))
        known = set(keys) - {""}
        are_names = 2 * sum(not key.strip("-.,0123456789") for key in known) < len(known)
        return cls(column, keys, known, is_exact, are_names, len(known) == len(cells))


@dataclasses.dataclass
class Points:
    """Some rows of a table, read as points.

    Attributes:
        table: all rows of the file.
        axes: the coordinate columns, if there are any.
        amounts: the column taken for each of "weight", "cost_weights" and so on. A second column
            for one option has the key "weight 2".
        name_column: the column that tells rows apart, if there is one.
        values: the numbers in each column that was read, for all rows; NaN where blank.
        kept: (n,) the row of each point.
        is_named: whether the user chose `name_column`.
        decimal: the file's decimal mark, if it shows one.
    """

    table: Table
    axes: Axes | None
    amounts: dict[str, int]
    name_column: int | None
    values: dict[int, np.ndarray]
    kept: np.ndarray
    is_named: bool = False
    decimal: str | None = None

    @property
    def positions(self) -> np.ndarray | None:
        """(n, d) the coordinates, or None without columns for them."""
        if self.axes is None:
            return None
        return np.column_stack([self.values[column][self.kept] for column in self.axes.columns])

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of an instance that columns give."""
        named = {key: self.amount(key) for key in COLUMN_OPTIONS if key in self.amounts}
        return named | {"weights": self.amount("weight")}

    @functools.cached_property
    def all_ids(self) -> list[Ids]:
        """The file's own columns that are not read as numbers."""
        own = range(len(self.table.header) - self.table.added)
        unread = (one for one in own if one not in self.values or one == self.name_column)
        return [Ids.of(self.table, column) for column in unread]

    @functools.cached_property
    def ids(self) -> list[Ids]:
        """Those that could tell the rows apart, or the places that several rows share."""
        return [
            ids
            for ids in self.all_ids
            if 2 * len(ids.known) > len(self.kept)
            or (
                len(ids.known) > 1
                and (ids.are_names or columns.is_id(self.table.header[ids.column]))
            )
        ]

    def amount(self, option: str) -> np.ndarray | None:
        """Returns the (n,) numbers of the column named with `option`; (n, r) for several."""
        found = [self.values[column][self.kept] for column in self.columns_of(option)]
        return None if not found else found[0] if len(found) == 1 else np.column_stack(found)

    def columns_of(self, option: str) -> list[int]:
        """Returns the columns that were named with `option`."""
        return [column for key, column in self.amounts.items() if option in (key, key.split()[0])]

    def name(self, row: int) -> str:
        """Returns a row's name, which may be empty."""
        if self.name_column is None:
            return ""
        return as_text(self.table.rows[row][self.name_column]).strip()

    def called(self, row: int) -> str:
        """Returns a row's name, or else its number in words."""
        return self.name(row) or self.label(row)

    def label(self, row: int) -> str:
        """Calls a row what its owner would: row 14 ("Harbour depot")."""
        name, place = self.name(row), f"{self.table.unit} {self.table.numbers[row]}"
        return f"{place} ({quote(name)})" if name else place

    def drop_incomplete(self, allowed: bool, advice: str = "") -> None:
        """Leaves out the rows with a blank in a column that is used, or refuses them."""
        blank = {column: np.isnan(numbers[self.kept]) for column, numbers in self.values.items()}
        if not any(gaps.any() for gaps in blank.values()):
            return
        incomplete = np.any(list(blank.values()), axis=0)
        rows, table = self.kept[incomplete], self.table
        where = columns.titles_of(table, [column for column in blank if blank[column].any()])
        fact = (
            f"{table.path}: {len(rows):,} of {len(self.kept):,} {table.unit}s "
            f"{'has' if len(rows) == 1 else 'have'} no value in {where}: "
            f"{', '.join(map(self.label, rows[:5]))}{' and more' if len(rows) > 5 else ''}."
        )
        if incomplete.all():
            formulas = " A workbook's formulas have values only once a spreadsheet has saved them."
            is_workbook = table.typed is None and table.unit == "row"
            raise InputError(fact + formulas if is_workbook else fact)
        if not allowed:
            raise InputError(fact + advice)
        table.notes.append(f"{fact} Such {table.unit}s are left out of the solve.")
        self.kept = self.kept[~incomplete]


def read_points(
    table: Table,
    axes: Axes | None,
    amounts: Mapping[str, str | None],
    name: str | None = None,
    decimal: str | None = None,
    skip_totals: bool = False,
) -> Points:
    """Reads the coordinates, and for each option in `amounts` the column that it names."""
    taken = {
        key: columns.find(table, to, key.split()[0])
        for key, to in amounts.items()
        if to is not None
    }
    compass = dict.fromkeys([*(axes.columns if axes else ()), *taken.values()], "")
    if axes is not None and axes.globe:
        compass.update(zip(axes.columns, ("NS", "EW"), strict=True))
    counted = [column for column in taken.values() if not (axes and column in axes.columns)]
    timed = taken.get("service_times")
    numbers, decimal = values.read_columns(table, compass, decimal, counted, timed)
    for column in numbers:
        _refuse(table, column, np.abs(numbers[column]) > MAX_MAGNITUDE, "is too large")
    kept = np.arange(len(table.rows))
    if (totals := _totals_row(table, numbers)) is not None:
        fact = f"{table.path}, row {table.numbers[totals]} holds the totals of the other rows"
        if not skip_totals:
            raise InputError(
                f"{fact}. Delete it, or pass {arg('skip_incomplete', True)} to solve the rest."
            )
        table.notes.append(f"{fact}, and is left out of the solve.")
        kept = np.delete(kept, totals)
        for column in numbers:
            numbers[column][totals] = np.nan
    for column in taken.values():
        _refuse(table, column, numbers[column] < 0, "is negative, and must be zero or more")
    if axes is not None and axes.globe:
        _check_degrees(table, axes.columns[0], axes.columns[1], numbers)
    named = columns.find(table, name, "name") if name else columns.name_column(table, list(numbers))
    return Points(table, axes, taken, named, numbers, kept, bool(name), decimal)


def look_like_degrees(positions: np.ndarray) -> bool:
    """Says whether (n, 2) plane coordinates could well be longitudes and latitudes."""
    if positions.shape[1] != 2 or (np.abs(positions) > (180, 90)).any():
        return False
    low, high = positions.min(axis=0), positions.max(axis=0)
    span, from_origin = (high - low).max(), np.maximum(low, -high).max()
    # Made-up coordinates are whole numbers, or start near zero.
    return bool((positions % 1).any() and (from_origin > max(span / 4, 1) or span > 180))


def _totals_row(table: Table, numbers: dict[int, np.ndarray]) -> int | None:
    """Returns the last or the first row, if it sums up the others."""
    n = len(table.rows)
    for row in (n - 1, 0) if n > 2 and table.unit == "row" else ():
        sums = [
            bool(column[row]) and math.isclose(2 * column[row], np.nansum(column), rel_tol=1e-4)
            for column in numbers.values()
        ]
        # The word alone may be a name, and among a few rows a sum may be chance.
        called = any(_TOTAL.search(as_text(cell)) for cell in table.rows[row])
        if any(sums) and (called or (all(sums) and len(sums) > 1 and n > 8)):
            return row
    return None


def _refuse(table: Table, column: int, bad: np.ndarray, fault: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"{table.place(row, column)}: {quote(table.rows[row][column])} {fault}.")


def _check_degrees(table: Table, lat: int, lon: int, numbers: dict[int, np.ndarray]) -> None:
    north, east = np.abs(numbers[lat]), np.abs(numbers[lon])
    lat_name, lon_name = table.title(lat), table.title(lon)
    fault = "is not a latitude, which lies within ±90"
    if ((north > 360) | (east > 360)).sum() > np.isfinite(north).sum() / 2:
        fault = (
            "is not in degrees. If the columns hold metres or another plane unit, "
            f"pass {arg('x', lon_name)} and {arg('y', lat_name)}"
        )
        _refuse(table, lon, east > 360, fault)
    elif not ((east > 90) | (north > 360)).any():
        fault += (
            f". If the columns are swapped, pass {arg('lat', lon_name)} and {arg('lon', lat_name)}"
        )
    _refuse(table, lat, north > 90, fault)
    _refuse(table, lon, east > 360, "is not a longitude, which lies within ±360")
    zero = (north == 0) & (east == 0)
    if zero.any() and not zero.all() and not (np.maximum(north, east)[~zero] < 3).any():
        table.notes.append(
            f"{table.path}, {table.unit} {table.numbers[zero.argmax()]} lies at latitude 0 and "
            f"longitude 0, far out at sea ({zero.sum():,} in all). If that stands for an unknown "
            f"place, blank it and pass {arg('skip_incomplete', True)}."
        )
