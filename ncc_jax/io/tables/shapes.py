"""Polygons, through Shapely: their middles and their merged outlines."""

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.tables import systems
from ncc_jax.io.tables.table import Table, quote
from ncc_jax.model.polygons import library as library
from ncc_jax.model.polygons import valid

_HALF_ROUND = 1e7  # metres, on any map of the world


def add_geometry(table: Table, shapes: np.ndarray, system: str | None) -> None:
    """Gives a table its points or polygons, and the centroids of those as columns."""
    shapely = library()
    shapes[shapely.is_empty(shapes)] = None
    if (lines := shapely.get_dimensions(shapes) == 1).any():
        raise InputError(
            f"{table.path}, {table.unit} {table.numbers[lines.argmax()]} is a "
            f"{quote(shapes[lines][0].geom_type)}, and only points and polygons are read."
        )
    present, cells = shapes[~shapely.is_missing(shapes)], np.full((len(shapes), 2), None)
    cells[~shapely.is_missing(shapes)] = _middles(present, system)
    table.shapes = shapes
    systems.add_positions(table, cells.tolist(), system)


def _middles(shapes: np.ndarray, system: str | None) -> np.ndarray:
    """Returns (n, 2) centroids, of the shapes as they are once mended and put back together."""
    shapely = library()

    def centroids(shapes: np.ndarray) -> np.ndarray:
        mended = valid(shapes)
        found = shapely.centroid(np.where(shapely.is_empty(mended), shapes, mended))
        return np.column_stack([shapely.get_x(found), shapely.get_y(found)])

    middles, (west, south, east, north) = centroids(shapes), shapely.bounds(shapes).T
    in_degrees = np.abs([west / 2, east / 2, south, north]).max(initial=0) <= 90.1
    # A shape on both sides of longitude 180 spans the whole map.
    wide = np.flatnonzero(east - west > (180 if in_degrees else _HALF_ROUND))
    if not len(wide) or not (in_degrees or systems.convert(middles[:1], system, None) is not None):
        return middles
    degrees = shapes[wide] if in_degrees else converted(shapes[wide], system, None)
    west, _, east, _ = shapely.bounds(degrees).T
    split = (west < -170) & (east > 170) & np.isfinite(east - west)
    found = centroids(shapely.transform(degrees[split], lambda xy: xy + (xy < 0) * (360, 0)))
    middles[wide[split]] = found if in_degrees else systems.convert(found, None, system)
    return middles


def has_areas(table: Table) -> bool:
    """Says whether a table's rows are polygons."""
    return table.shapes is not None and bool((library().get_dimensions(table.shapes) == 2).any())


def merge(shapes: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Returns one outline for each group of rows."""
    shapely, shapes, merged = library(), valid(shapes), np.empty(len(groups), object)
    merged[:] = [shapely.union_all(shapes[rows]) for rows in groups]
    return merged


def converted(shapes: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """Returns shapes in another coordinate system."""
    return library().transform(shapes, lambda xy: systems.convert(xy, source, target))
