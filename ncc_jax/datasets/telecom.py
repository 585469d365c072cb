"""The paper's two telecom sets, prepared from their publishers' own files."""

import contextlib
import csv
import datetime
import gzip
import json
import math
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from scipy.spatial import KDTree

from ncc_jax.errors import InputError
from ncc_jax.model import validate
from ncc_jax.runtime.atomic import replacing

ACTIVITIES = ("sms_in", "sms_out", "calls_in", "calls_out", "internet")
_COLUMNS = ("longitude", "latitude", "weight")
_CELL_COLUMNS = ["radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"]
_MILAN_NETWORKS = (1, 43, 48)
_SHANGHAI_COLUMNS = ("start time", "end time", "location(latitude/lontitude)", "user id")
_SHANGHAI_DAYS = (datetime.date(2014, 6, 1), datetime.date(2014, 6, 15))


def shanghai(workbook: str | Path) -> np.ndarray:
    """Returns each station's longitude, latitude and minutes of use, from the connection log."""
    minutes: Counter[tuple[float, float]] = Counter()
    users = defaultdict(set)
    for number, (start, end, location, user) in _connections(workbook):
        if not str(location or "").strip():
            continue
        with _reading(workbook, number):
            latitude, longitude = map(float, str(location).split("/"))
            start, end = _moment(start), _moment(end)
        in_city = 120.75 <= longitude <= 122 and 30.5 <= latitude <= 31.75
        if in_city and _SHANGHAI_DAYS[0] <= start.date() <= _SHANGHAI_DAYS[1]:
            # A workbook keeps times as fractions of a day, which may be off by a millisecond.
            seconds = max(0, round((end - start).total_seconds()))
            minutes[longitude, latitude] += math.ceil(seconds / 60)
            users[longitude, latitude].add(user)
    kept = [(*at, used) for at, used in sorted(minutes.items()) if used >= 5 and len(users[at]) > 1]
    return _some(kept, f"{workbook} has no Shanghai station in use from 1 to 15 June 2014.")


def milan(
    traffic: str | Path, grid: str | Path, cells: str | Path, activity: str = "internet"
) -> np.ndarray:
    """Returns each LTE cell's longitude, latitude and traffic.

    Args:
        traffic: one day of Telecom Italia's tab-separated activity by grid square.
        grid: the GeoJSON squares.
        cells: OpenCelliD's CSV.
        activity: the column to sum. The paper's code reads "calls_out" where it means "internet".
    """
    column = 3 + ACTIVITIES.index(validate.choice("activity", activity, ACTIVITIES))
    with _reading(grid), _text(grid) as file:
        squares = {
            int(feature["properties"]["cellId"]): np.array(feature["geometry"]["coordinates"][0])
            for feature in json.load(file)["features"]
        }
        corners = np.concatenate(list(squares.values()))[:, :2]
    sites = _cells(cells, corners.min(axis=0), corners.max(axis=0))
    middles = [(ring.min(axis=0) + ring.max(axis=0))[:2] / 2 for ring in squares.values()]
    serving = dict(zip(squares, KDTree(sites).query(middles)[1], strict=True))
    totals = np.zeros(len(sites))
    for number, row in _rows(traffic, "\t"):
        try:
            amount = row[column].strip() if column < len(row) else ""
            totals[serving[int(row[0])]] += _finite(amount or "0")
        except (KeyError, ValueError):
            raise InputError(
                f"{traffic}, row {number}: expected a square of {grid} and numbers, between tabs."
            ) from None
    return _some(np.column_stack([sites, totals])[totals > 0], f"{traffic} has no {activity}.")


def write_stations(path: str | Path, stations: np.ndarray) -> None:
    """Writes (n, 3) longitudes, latitudes and weights as a CSV."""
    with replacing(path) as temporary:
        np.savetxt(temporary, stations, "%.12g", ",", header=",".join(_COLUMNS), comments="")


def read_stations(path: str | Path) -> np.ndarray:
    """Returns the (n, 3) longitudes, latitudes and weights (the last column) in a CSV."""
    rows = _rows(path, ",")
    _, header = next(rows, (0, []))
    columns = [*_find(path, header, _COLUMNS[:2]), len(header) - 1]
    if columns[2] in columns[:2]:
        raise InputError(f"{path} needs each station's weight in its last column.")
    stations = []
    for number, row in rows:
        with _reading(path, number):
            stations.append([_finite(row[column]) for column in columns])
    return _some(stations, f"{path} has no stations.")


def _connections(workbook: str | Path) -> Iterator[tuple[int, list[Any]]]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            'A workbook needs openpyxl. Run pip install ".[xlsx]" in the checkout.'
        ) from None
    with _reading(workbook), open(workbook, "rb") as file:
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets[0]
        rows = sheet.iter_rows(values_only=True)
        columns = _find(workbook, next(rows, ()), _SHANGHAI_COLUMNS)
        for number, row in enumerate(rows, 2):
            yield number, [row[column] if column < len(row) else None for column in columns]


def _moment(cell: Any) -> datetime.datetime:
    """Reads a time that a workbook holds as one, or as text such as 2014/6/1 10:22."""
    if isinstance(cell, datetime.datetime):
        return cell
    parts: list[Any] = [int(part) for part in re.findall(r"\d+", str(cell))[:6]]
    if len(parts) < 5:
        raise ValueError(f"{cell!r} is not a date with a time")
    return datetime.datetime(*parts)


def _cells(path: str | Path, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Returns the (m, 2) positions of the operator's LTE cells in a box, one for each cell id."""
    columns, sites = None, dict[str, tuple[float, float]]()
    for number, row in _rows(path, ","):
        if columns is None:  # OpenCelliD's files for single countries may lack the header.
            header = _CELL_COLUMNS if row[0] in ("GSM", "UMTS", "CDMA", "LTE", "NR") else row
            columns = _find(path, header, ("radio", "net", "cell", "lon", "lat"))
        with _reading(path, number):
            radio, network, cell, longitude, latitude = (row[column] for column in columns)
            if radio == "LTE" and int(network) in _MILAN_NETWORKS:
                x, y = float(longitude), float(latitude)
                if low[0] <= x <= high[0] and low[1] <= y <= high[1]:
                    sites.setdefault(cell, (x, y))
    return _some(list(sites.values()), f"{path} has no LTE cell of the operator inside the grid.")


def _rows(path: str | Path, separator: str) -> Iterator[tuple[int, list[str]]]:
    with _reading(path), _text(path) as file:
        numbered = enumerate(csv.reader(file, delimiter=separator), 1)
        yield from ((number, row) for number, row in numbered if row)


def _text(path: str | Path) -> TextIO:
    if Path(path).suffix == ".gz":
        return gzip.open(path, "rt", encoding="utf-8-sig", newline="")
    return open(path, encoding="utf-8-sig", newline="")


def _find(path: str | Path, header: Any, wanted: tuple[str, ...]) -> list[int]:
    names = [str(name).strip().lower() for name in header]
    if missing := [name for name in wanted if name not in names]:
        raise InputError(f"{path} has no column {missing[0]!r}. It needs: {', '.join(wanted)}.")
    return [names.index(name) for name in wanted]


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text!r} is not a finite number")
    return value


def _some(rows: Any, complaint: str) -> np.ndarray:
    if not len(rows):
        raise InputError(complaint)
    return np.array(rows, dtype=float)


@contextlib.contextmanager
def _reading(path: str | Path, row: int | None = None) -> Iterator[None]:
    """Turns what a malformed file raises into an error that names the place."""
    place = f"{path}" if row is None else f"{path}, row {row}"
    try:
        yield
    except InputError:
        raise
    except LookupError as error:
        raise InputError(f"Cannot read {place}: a field is missing ({error}).") from None
    except (OSError, EOFError, TypeError, ValueError, csv.Error, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {place}: {error}.") from None
