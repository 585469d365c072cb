"""Polygons, through Shapely: their middles, their neighbours and their merged outlines."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.tables import systems
from ncc_jax.io.tables.table import Table, quote
from ncc_jax.model import graph

_SLIVER = 1e-3  # of the smaller polygon's width. A gap that is narrower is a flaw in the drawing.
_BORDER = 12  # slivers' widths. Two polygons that meet at a corner stay close for less than this.


def library(name: str = "shapely") -> ModuleType:
    """Returns Shapely or pyogrio, or says how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(
            f"Polygons and GIS files need {name.partition('.')[0]}: run pip install shapely "
            "pyogrio, "
            'or pip install ".[gis]" in the checkout.'
        ) from None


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
    west, south, east, north = shapely.bounds(present).T
    # A shape in degrees that lies on both sides of longitude 180 is put back together.
    in_degrees = np.abs([west / 2, east / 2, south, north]).max(initial=0) <= 90.1
    split = (west < -170) & (east > 170) & in_degrees
    present[split] = shapely.transform(present[split], lambda xy: xy + (xy < 0) * (360, 0))
    middles = shapely.centroid(present)
    cells[~shapely.is_missing(shapes)] = np.column_stack(
        [shapely.get_x(middles), shapely.get_y(middles)]
    )
    table.shapes = shapes
    systems.add_positions(table, cells.tolist(), system)


def has_areas(table: Table) -> bool:
    """Says whether a table's rows are polygons."""
    return table.shapes is not None and bool((library().get_dimensions(table.shapes) == 2).any())


def borders(shapes: np.ndarray) -> np.ndarray:
    """Returns the graph of the polygons that share a border, across any slivers."""
    shapely, shapes = library(), _valid(shapes)
    gaps, lines = _SLIVER * np.sqrt(shapely.area(shapes)), shapely.boundary(shapes)
    pairs = graph.tidy(shapely.STRtree(shapes).query(shapes, "dwithin", gaps).T)
    one, other = pairs.T
    shares = shapely.relate_pattern(shapes[one], shapes[other], "****1****")
    one, other = one[~shares], other[~shares]
    gap = np.minimum(gaps[one], gaps[other])
    # Only the part of the other polygon that is near is widened, which is quick on long coasts.
    boxes = shapely.box(*(shapely.bounds(shapes[one]) + gap[:, None] * (-2, -2, 2, 2)).T)
    near = shapely.buffer(shapely.intersection(shapes[other], boxes), gap, quad_segs=2)
    along = shapely.length(shapely.intersection(lines[one], near))
    shares[~shares] = (along > _BORDER * gap) | shapely.covers(shapes[one], shapes[other])
    return pairs[shares]


def links(shapes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Returns the pairs that join each part of a graph to the polygon nearest to it."""
    shapely = library()

    def nearest_pair(inside: np.ndarray, outside: np.ndarray) -> tuple[int, int]:
        tree = shapely.STRtree(shapes[outside])
        found, apart = tree.query_nearest(shapes[inside], return_distance=True, all_matches=False)
        own, other = found[:, apart.argmin()]
        return inside[own], outside[other]

    return graph.links(edges, len(shapes), nearest_pair)


def merge(shapes: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Returns one outline for each group of rows."""
    shapely, shapes, merged = library(), _valid(shapes), np.empty(len(groups), object)
    merged[:] = [shapely.union_all(shapes[rows]) for rows in groups]
    return merged


def rings(shape: Any) -> list[np.ndarray]:
    """Returns the (m, 2) rings of a shape. Those of holes run the other way round."""
    shapely = library()
    parts = shapely.orient_polygons(shapely.get_parts(shapely.get_parts(shape)))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def converted(shapes: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """Returns shapes in another coordinate system."""
    return library().transform(shapes, lambda xy: systems.convert(xy, source, target))


def _valid(shapes: np.ndarray) -> np.ndarray:
    shapely, shapes = library(), shapes.copy()
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes
