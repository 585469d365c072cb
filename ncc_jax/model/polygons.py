"""Which polygons are neighbours and how long their borders are, through Shapely."""

import importlib
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ncc_jax.model import graph, sphere

SLIVER = 1e-3  # of the smaller polygon's width. A gap that is narrower is a flaw in the drawing.
_BORDER = 12  # slivers' widths. Two polygons that meet at a corner stay close for less than this.
_SEAM = 150  # degrees, beyond which a polygon may have a neighbour across longitude 180
_MANY_PARTS, _POLYGONS_A_PART = 20, 25  # With more parts, or smaller ones, gaps are the rule.
_RAYS, _WIDEST_STREET = 23, 4  # from each outline; and in usual streets' widths


class Neighbours(NamedTuple):
    """Graphs that together join all polygons."""

    borders: np.ndarray  # with any links that are given
    facing: np.ndarray  # across streets
    nearest: np.ndarray  # which join the parts that are left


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


def neighbours(shapes: np.ndarray, on_globe: bool, given: np.ndarray | None = None) -> Neighbours:
    """Returns who is whose neighbour. On the globe, coordinates are longitude and latitude."""
    shapely, n = library(), len(shapes)
    west, _, east, _ = shapely.bounds(shapes).T
    # Those just past longitude 180 get a copy at the other end of the map.
    copied = np.flatnonzero((west < -_SEAM) & (on_globe and east.max() > _SEAM))
    owners = np.append(np.arange(n), copied)
    shapes = np.append(
        shapes, shapely.transform(shapes[copied], lambda xy: xy + np.array([360, 0]))
    )
    twins, shared = np.column_stack([copied, np.arange(n, len(owners))]), borders(shapes)
    shared = shared if given is None else np.vstack([shared, given])
    parts, across = graph.pieces(np.vstack([shared, twins]), len(owners)), shared[:0]
    if (count := parts.max() + 1) >= max(4, min(_MANY_PARTS, n / _POLYGONS_A_PART)):
        across = _facing(valid(shapes), parts, count)
    nearest = links(shapes, np.vstack([shared, twins, across]))
    return Neighbours(graph.tidy(owners[shared]), graph.tidy(owners[across]), owners[nearest])


def _facing(shapes: np.ndarray, parts: np.ndarray, count: int) -> np.ndarray:
    """Returns the pairs in different parts that rays, square to their outlines, lead between."""
    shapely = library()
    pieces, owners = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, within = shapely.get_rings(pieces, return_index=True)
    owners, shares = owners[within].repeat(_RAYS), (np.arange(_RAYS) + 0.37) / _RAYS
    starts, ahead = (
        shapely.line_interpolate_point(rings[:, None], one, normalized=True).ravel()
        for one in (shares, shares + 1e-4)
    )
    here = shapely.get_coordinates(starts)
    outward = (shapely.get_coordinates(ahead) - here)[:, ::-1] * (1, -1)
    reach = 2 * np.sqrt(np.median(np.bincount(parts, shapely.area(shapes))))
    outward *= reach / np.linalg.norm(outward, axis=1, keepdims=True).clip(1e-300)
    rays = shapely.linestrings(np.stack([here, here + outward], axis=1))
    ray, hit = shapely.STRtree(shapes).query(rays, "intersects")
    ray, hit = (one[owners[ray] != hit] for one in (ray, hit))
    apart = shapely.distance(starts[ray], shapes[hit])
    first = (order := np.lexsort((apart, ray)))[np.unique(ray[order], return_index=True)[1]]
    first = first[parts[owners[ray[first]]] != parts[hit[first]]]
    pairs, apart = np.column_stack([owners[ray[first]], hit[first]]), apart[first]
    np.minimum.at(gaps := np.full(count, reach), parts[pairs[:, 0]], apart)
    near = np.sort(pairs[apart <= _WIDEST_STREET * np.median(gaps)], axis=1)
    pairs, rays_between = np.unique(near, axis=0, return_counts=True)
    return pairs[rays_between > 1]


def borders(shapes: np.ndarray) -> np.ndarray:
    """Returns the graph of the polygons that share a border, across any slivers."""
    shapely, shapes = library(), valid(shapes)
    gaps, lines = SLIVER * np.sqrt(shapely.area(shapes)), shapely.boundary(shapes)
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


def shared_lengths(shapes: np.ndarray, pairs: np.ndarray, on_globe: bool) -> np.ndarray:
    """Returns the length of each pair's border, in km on the globe.

    Neighbours that do not touch, as across a street or by a ferry, get the smaller one's width.
    """
    shapely, shapes, (one, other) = library(), valid(shapes), pairs.T
    widths = np.sqrt(shapely.area(shapes))
    widened = shapely.buffer(shapes, SLIVER * widths, join_style="mitre")
    small, large = np.where(widths[one] <= widths[other], (one, other), (other, one))
    lines = shapely.intersection(shapely.boundary(shapes)[large], widened[small])
    if not on_globe:
        return np.where(shapely.length(lines) > 0, shapely.length(lines), widths[small])
    parts, owners = shapely.get_parts(lines, return_index=True)
    spots, within = shapely.get_coordinates(parts, return_index=True)
    steps = sphere.arc(np.linalg.norm(np.diff(sphere.to_space(spots[:, ::-1]), axis=0), axis=1))
    lengths = np.bincount(owners[within[1:]], steps * (np.diff(within) == 0), len(pairs))
    narrowing = np.cos(np.radians(shapely.bounds(shapes)[:, 1::2].mean(axis=1)))
    widths = np.radians(widths) * sphere.EARTH_RADIUS * np.sqrt(narrowing)
    return np.where(lengths > 0, lengths, widths[small])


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
