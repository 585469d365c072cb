"""Coordinate systems: whether a file's geometry is measured on its plane or on the globe."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import arg
from ncc_jax.io.tables.table import Place, Table, quote

PLANE = 'LOCAL_CS["Plane",UNIT["unit",1]]'  # for coordinates that are nowhere on the Earth
DEGREES = "OGC:CRS84"
_USUAL_DEGREES = re.compile(r"[\w:./]*(CRS:?84|\b(4326|4269|4258|4283))", re.IGNORECASE)
_WORLD_MAPS = re.compile(r"^(Popular Visualisation Pseudo )?Mercator|Equidistant Cylindrical")
_MOST_STRETCH = 0.05  # National grids stay far below this.
_SAMPLE = 200


def parse(system: str) -> Any:
    """Returns pyproj's description of a system, or None if it knows none by that name."""
    import pyproj

    for name in (system, re.sub(r"^.*EPSG\D+", "ESRI:", system)):
        try:
            return pyproj.CRS.from_user_input(name)
        except (pyproj.exceptions.ProjError, ValueError, TypeError):
            continue
    return None


def convert(xy: np.ndarray, source: str | None, target: str | None) -> np.ndarray | None:
    """Returns (n, 2) positions, east first, in another system; None if the two are unrelated."""
    import pyproj

    systems = parse(source or DEGREES), parse(target or DEGREES)
    try:
        change = pyproj.Transformer.from_crs(*systems, always_xy=True)
        return np.column_stack(change.transform(xy[:, 0], xy[:, 1]))
    except (pyproj.exceptions.ProjError, TypeError):
        return None


def length_unit(system: str | None) -> str:
    """Returns the unit of a projected system, or "" if it is none."""
    known = None if system in (None, PLANE) else parse(str(system))
    name = known.axis_info[0].unit_name.lower() if known and known.is_projected else ""
    return (
        "ft" if "foot" in name else {"metre": "m", "meter": "m", "kilometre": "km"}.get(name, name)
    )


def add_positions(table: Table, cells: Sequence[tuple[Any, Any]], system: str | None) -> None:
    """Adds each row's position, east first, as columns. No `system` means degrees."""
    table.system = system
    if system is None or _USUAL_DEGREES.fullmatch(system):
        _add_columns(table, cells, True, None)
        return
    known = parse(system)
    if known is not None and known.is_geographic and _in_degrees(known):
        _add_columns(table, cells, True, system)
        return
    _add_columns(table, cells, False, system)
    x, y = map(table.title, range(len(table.header) - 2, len(table.header)))
    if known is None:
        table.notes.append(
            f"{table.path} names an unknown coordinate system, {quote(system)}, and is read as a "
            f"plane. If it holds degrees, pass {arg('lon', x)} {arg('lat', y)}."
        )
        return
    if add_degrees(table, only_stretched=True):
        table.notes.append(
            f"{table.path} is in {known.name}, whose lengths are not true. It is measured on the "
            f"globe, in kilometres. For its own plane, pass {arg('x', x)} {arg('y', y)}."
        )


def add_degrees(table: Table, only_stretched: bool = False) -> bool:
    """Adds longitudes and latitudes after positions in a known system. Says whether it has."""
    place = table.place_columns
    known = parse(place.system) if place and place.system and not place.globe else None
    if place is None or known is None or not (known.is_geographic or known.is_projected):
        return False
    cells = list(zip(*map(table.column, place.columns), strict=True))
    places = convert(np.array([list(map(_number, pair)) for pair in cells]), place.system, None)
    if places is None or (
        only_stretched and known.is_projected and not _is_stretched(known, places)
    ):
        return False
    pairs = zip(places.tolist(), np.isfinite(places).all(axis=1), cells, strict=True)
    _add_columns(table, [new if is_sound else old for new, is_sound, old in pairs], True, None)
    return True


def _add_columns(table: Table, cells: Sequence[Any], globe: bool, system: str | None) -> None:
    taken, width = {title.casefold() for title in table.header}, len(table.header)
    axes = ("longitude", "latitude") if globe else ("x", "y")
    table.header = [
        *table.header,
        *(f"geometry_{axis}" if axis in taken else axis for axis in axes),
    ]
    table.rows = [(*row, *pair) for row, pair in zip(table.rows, cells, strict=True)]
    table.place_columns, table.added = Place((width, width + 1), globe, system), table.added + 2


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _in_degrees(system: Any) -> bool:
    from_greenwich = system.prime_meridian is None or system.prime_meridian.longitude == 0
    return (
        from_greenwich
        and not system.is_derived
        and system.axis_info[0].unit_name.lower().startswith("degree")
    )


def _is_stretched(system: Any, places: np.ndarray) -> bool:
    """Says whether a projection is one for world maps, or is far from true at the places."""
    import pyproj

    flat = system.to_2d()
    flat = flat.source_crs if flat.is_bound else flat
    if flat.coordinate_operation and _WORLD_MAPS.search(flat.coordinate_operation.method_name):
        return True
    sample = places[np.isfinite(places).all(axis=1)][:: 1 + len(places) // _SAMPLE]
    try:
        factors = pyproj.Proj(flat).get_factors(sample[:, 0], sample[:, 1])
    except pyproj.exceptions.ProjError:
        return False
    scales = np.array([factors.tissot_semimajor, factors.tissot_semiminor])
    return bool(np.abs(scales[np.isfinite(scales)] - 1).max(initial=0) > _MOST_STRETCH)
