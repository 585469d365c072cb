"""How compact a territory of polygons is."""

import contextlib
import math
from typing import Any

import numpy as np

from ncc_jax.model import polygons, sphere

_STEP = 0.5  # degrees, along which a side is as long as its great circle


def compactness(shapes: np.ndarray, on_globe: bool) -> float:
    """Returns the Polsby-Popper score of the shapes' union: 4 pi area / perimeter^2.

    It is 1 for a disc, and NaN without any area. On the globe, coordinates are longitude and
    latitude.
    """
    shapely = polygons.library()
    parts = shapely.get_parts(shapely.get_parts(shapes))  # A collection may hold multipolygons.
    parts = parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]
    if not len(parts):
        return np.nan
    outline = _outline(polygons.valid(_side_by_side(parts) if on_globe else parts))
    area, perimeter = _on_globe(outline) if on_globe else (outline.area, outline.length)
    return 4 * np.pi * area / perimeter**2 if area else np.nan


def _outline(parts: np.ndarray) -> Any:
    """Returns the union without its slivers, both of whose sides would count as perimeter."""
    shapely = polygons.library()
    gap = polygons.SLIVER * np.sqrt(shapely.area(parts).max())
    widened = shapely.buffer(_union(parts), gap, join_style="mitre")
    return shapely.buffer(widened, -gap, join_style="mitre")


def _union(parts: np.ndarray) -> Any:
    shapely = polygons.library()
    # Dropping the sides that two polygons share is ten times as quick, where they fit exactly.
    with contextlib.suppress(shapely.errors.GEOSException):
        union = shapely.coverage_union_all(parts)
        if union.is_valid and math.isclose(union.area, shapely.area(parts).sum()):
            return union
    return shapely.union_all(parts)


def _side_by_side(parts: np.ndarray) -> np.ndarray:
    """Shifts polygons by whole turns, so that longitude 180 does not run between or across them."""
    shapely = polygons.library()
    west, _, east, _ = shapely.bounds(parts).T
    if east.max() - west.min() <= 180:
        return parts
    spots, owners = shapely.get_coordinates(parts, return_index=True)
    is_torn = (east - west > 180) & (east - west < 360)  # One round a pole spans all 360.
    spots[:, 0] += 360 * (is_torn[owners] & (spots[:, 0] < 0))
    middles = (west + east) / 2 + 180 * is_torn
    spots[:, 0] += 360 * np.round((middles[0] - middles[owners]) / 360)
    return shapely.set_coordinates(parts.copy(), spots)


def _on_globe(outline: Any) -> tuple[float, float]:
    """Returns the area and the perimeter, in kilometres."""
    shapely = polygons.library()
    outline = shapely.segmentize(outline, _STEP)
    rings = shapely.get_rings(shapely.get_parts(outline))
    spots, within = shapely.get_coordinates(rings, return_index=True)
    chords = np.linalg.norm(np.diff(sphere.to_space(spots[:, ::-1]), axis=0), axis=1)
    longitude, latitude = np.radians(spots).T
    # Lambert's cylindrical projection keeps areas.
    flat = sphere.EARTH_RADIUS * np.column_stack([longitude, np.sin(latitude)])
    area = shapely.set_coordinates(outline, flat).area
    return area, float(sphere.arc(chords)[np.diff(within) == 0].sum())
