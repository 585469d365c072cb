"""Measures what was read on roads, with messages in the files' own terms."""

from typing import Any

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns
from ncc_jax.io.reading.points import Points, look_like_degrees
from ncc_jax.io.reading.source import Source
from ncc_jax.io.tables import systems
from ncc_jax.io.tables.table import Table
from ncc_jax.model.road_tables import on_roads
from ncc_jax.roads import Roads

_SETTINGS = "profile", "speed_factor", "max_snap"


def network(reading: Any, table: Table) -> Roads | None:
    """Returns the roads that a `Reading` names. A table on a known grid then gets degrees."""
    settings = {name: v for name in _SETTINGS if (v := getattr(reading, name)) is not None}
    if reading.roads is None or isinstance(reading.roads, Roads):
        for name in settings:
            fault = "belongs in Roads(...)" if reading.roads else f"needs {arg('roads', ...)}"
            raise InputError(f"{arg(name)} {fault}.")
    if reading.roads is None:
        return None
    if reading.distances is not None:
        raise InputError(f"Give the distances in one way: {arg('roads')} or {arg('distances')}.")
    systems.add_degrees(table)
    return reading.roads if isinstance(reading.roads, Roads) else Roads(reading.roads, **settings)


def without_degrees(points: Points) -> InputError:
    """Returns the error for points on a plane that is nowhere on the Earth."""
    assert points.axes is not None and points.positions is not None
    table, axes = points.table, points.axes.columns
    way = "Give degrees, or a GIS file that names its coordinate system."
    if look_like_degrees(points.positions):
        x, y = map(table.title, axes)
        way = f"If they are degrees, pass {arg('lon', x)} {arg('lat', y)}."
    return InputError(
        f"{arg('roads')} needs latitudes and longitudes, and {columns.titles_of(table, axes)} are "
        f"read as plane coordinates. {way}"
    )


def attach(source: Source, roads: Roads | None) -> Source:
    """Returns `source` with its instance on the roads, if there are any."""
    if roads is None:
        return source
    points, sites = source.points, source.sites

    def other(index: int) -> str:
        if sites is not None:
            return f"{sites.label(sites.kept[index])} of {sites.table.path}"
        if not source.depot_rows:
            return f"center {index}"
        row = source.depot_rows[index]
        return "" if row is None else f"the depot in {points.label(row)}"

    found = on_roads(source.instance, roads, lambda at: points.label(points.kept[at]), other)
    return source._replace(instance=found)
