"""Writes a table's rows with their geometry, in the coordinate system that they came in."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.sites import measured_system
from ncc_jax.io.tables import geojson, shapes, systems
from ncc_jax.io.writing import layer_files


def system_of(points: Points) -> str | None:
    """Returns the system of the geometry that is written; None for longitude and latitude."""
    table = points.table
    if table.shapes is None and table.document is None:
        return table.system if table.system and not table.added else measured_system(points)
    # Degrees that the user has declared a plane are read as one again.
    is_plane = table.system is None and measured_system(points) == systems.PLANE
    return (
        systems.PLANE
        if is_plane and points.axes and min(points.axes.columns) >= len(table.header) - table.added
        else table.system
    )


def collection(
    points: Points, columns: Iterable[list[Any]], added: Mapping[str, Sequence[Any]]
) -> dict[str, Any]:
    """Returns a GeoJSON document. `columns` are the table's, as they are to be written."""
    document = points.table.document or {}
    found = document.get("features") or _features(points, columns)
    extended = [
        feature
        | {"properties": (feature.get("properties") or {}) | {t: added[t][row] for t in added}}
        for row, feature in enumerate(found)
    ]
    system = system_of(points)
    crs = geojson.crs_member(None if system == "EPSG:4326" else system)
    return (
        {"type": "FeatureCollection"}
        | document
        | ({} if document.get("crs") else crs)
        | {"features": extended}
    )


def write_layer(
    path: Path,
    name: str | None,
    points: Points,
    columns: Iterable[list[Any]],
    added: Mapping[str, Sequence[Any]],
) -> None:
    """Writes a shapefile, or a layer of a GeoPackage."""
    table, titles = points.table, own_titles(points, str.casefold)
    own = dict(zip(titles, table.fields or columns, strict=False))
    if table.has_row_numbers and path.suffix.lower() != ".gpkg":  # A shapefile has its own.
        del own[titles[0]]
    geometry = table.shapes
    if geometry is None:
        xy = _positions(points)
        geometry = np.where(np.isnan(xy).any(axis=1), None, shapes.library().points(xy))
    layer = layer_files.Layer(
        name=name or layer_files.layer_name(path),
        columns=own | {title: list(cells) for title, cells in added.items()},
        geometry=geometry,
        system=system_of(points),
        key=titles[0] if table.has_key else None,
    )
    layer_files.write(path, layer)


def own_titles(points: Points, compared: Callable[[str], str] = str) -> list[str]:
    """Returns titles for the columns that are not the geometry's, which differ when `compared`."""
    table, titles = points.table, dict[str, str]()
    has_geometry = table.shapes is not None or table.document is not None
    for column in range(len(table.header) - table.added * has_geometry):
        title = table.title(column)
        while compared(title) in titles:
            title += f" ({column + 1})"
        titles[compared(title)] = title
    return list(titles.values())


def _positions(points: Points) -> np.ndarray:
    """Returns each row's position, east first."""
    table = points.table
    if table.document is not None:
        first = len(table.header) - table.added
        return np.array(
            [
                [np.nan if c is None else float(c) for c in row[first : first + 2]]
                for row in table.rows
            ]
        )
    assert points.axes is not None
    xy = np.column_stack([points.values[column] for column in points.axes.columns])
    if points.axes.globe:
        xy = xy[:, ::-1]
        xy[xy[:, 0] > 180, 0] -= 360
    return xy


def _features(points: Points, columns: Iterable[list[Any]]) -> list[dict[str, Any]]:
    titles = own_titles(points)
    if points.table.shapes is None:
        xy = _positions(points)
        pairs = zip(xy.tolist(), np.isnan(xy).any(axis=1), strict=True)
        geometries = [
            None if blank else {"type": "Point", "coordinates": at} for at, blank in pairs
        ]
    else:
        oriented = shapes.library().orient_polygons(points.table.shapes)
        geometries = [None if shape is None else shape.__geo_interface__ for shape in oriented]
    return [
        {
            "type": "Feature",
            "geometry": geometry,
            "properties": dict(zip(titles, map(_finite, cells), strict=False)),
        }
        for geometry, *cells in zip(geometries, *columns, strict=True)
    ]


def _finite(cell: Any) -> Any:
    """JSON has no number for infinity."""
    return str(cell) if cell in (np.inf, -np.inf) else cell
