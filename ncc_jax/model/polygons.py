"""Which polygons are neighbours, through Shapely."""

import importlib
from types import ModuleType

import numpy as np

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


def borders(shapes: np.ndarray) -> np.ndarray:
    """Returns the graph of the polygons that share a border, across any slivers."""
    shapely, shapes = library(), valid(shapes)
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


def valid(shapes: np.ndarray) -> np.ndarray:
    """Returns the shapes with any self-crossings mended."""
    shapely, shapes = library(), shapes.copy()
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes
