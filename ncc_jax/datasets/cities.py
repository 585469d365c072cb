"""Problems of territories for driving, on generated cities and on pieces of real maps."""

import math

import numpy as np
from numpy.random import Generator

from ncc_jax.datasets import landscapes
from ncc_jax.errors import InputError
from ncc_jax.model import graph, polygons, sphere
from ncc_jax.model.instance import Instance, changed

_ODD = 0.2  # the share of the maps that are tiny; have very few or many stops; or no least load
_CELLS = 4  # in a unit, on average. They make its outline ragged.


def districts(rng: Generator, n: int | None = None) -> Instance:
    """Draws a city of up to `n` polygons, which are small where it is dense."""
    from scipy.spatial import KDTree

    shapely, n = polygons.library(), n or _size(rng)
    spots = _homes(rng, 2 * _CELLS * n)
    outline = shapely.multipoints(spots).convex_hull
    cells = shapely.voronoi_polygons(shapely.multipoints(spots), extend_to=outline, ordered=True)
    cells, seeds = shapely.intersection(shapely.get_parts(cells), outline), spots[: 2 * n]
    owners = KDTree(seeds).query(spots)[1]
    # Some units are left out, as lakes and parks.
    kept = np.flatnonzero(rng.random(2 * n) >= 0.12 * rng.random() ** 2)
    kept = kept[_nearest(rng, seeds[kept], n)]
    shapes = np.array([shapely.union_all(cells[owners == unit]) for unit in kept])
    return _of_polygons(rng, shapes, np.ones(len(shapes)))


def customers(rng: Generator, n: int | None = None) -> Instance:
    """Draws `n` points, each with its chance of a visit."""
    n = n or round(60 * 8.5 ** rng.random() if rng.random() > _ODD else rng.uniform(10, 60))
    spots = _homes(rng, n)
    k = int(np.clip(n / (8 * 16 ** rng.random()), rng.integers(2, 5), 12))
    usual = max(0.05 * 30 ** rng.random(), 1.5 * k / n)
    chances = (usual * rng.lognormal(0, 0.8 * rng.random(), n)).clip(max=1)
    return _posed(rng, spots, chances, k, contiguous=rng.random() < 0.3)


def sample(rng: Generator, whole: Instance, n: int | None = None) -> Instance:
    """Draws a piece of a map of polygons, which is stretched, turned and reweighted."""
    if whole.shapes is None or whole.geometry == "matrix":
        raise InputError("Pieces for driving need a map of polygons, such as a GeoJSON file.")
    angle, middle = rng.uniform(0, 2 * math.pi), whole.points.mean(axis=0)
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    stretch = turn * [1, rng.choice([-1, 1]) * 1.5 ** rng.uniform(-1, 1)]

    def flat(places: np.ndarray) -> np.ndarray:
        if whole.geometry == "globe":
            return sphere.to_plane(places[:, ::-1], sphere.to_space(middle)) @ stretch
        return places @ stretch

    shapely = polygons.library()
    shapes = shapely.transform(whole.shapes, flat)
    rows = _nearest(rng, shapely.get_coordinates(shapely.centroid(shapes)), n or _size(rng))
    weights = whole.measures[rows, 0] + 0.02 * whole.measures[:, 0].mean()
    return _of_polygons(rng, polygons.valid(shapes[rows]), weights)


def _size(rng: Generator) -> int:
    return int(rng.integers(50, 129) if rng.random() > _ODD / 2 else rng.integers(12, 50))


def _homes(rng: Generator, n: int) -> np.ndarray:
    """Returns (n, 2) places in a random order: towns, on an even ground."""
    towns = landscapes.towns(rng, n, orders=rng.uniform(0.3, 2))
    low, high = np.quantile(towns, [0.02, 0.98], axis=0)
    is_even = rng.random((n, 1)) < rng.uniform(0.2, 1)
    return rng.permutation(np.where(is_even, rng.uniform(low, high, (n, 2)), towns))


def _nearest(rng: Generator, places: np.ndarray, n: int) -> np.ndarray:
    middle = places[rng.integers(len(places), size=2)].mean(axis=0)
    return np.square(places - middle).sum(axis=1).argsort(kind="stable")[:n]


def _of_polygons(rng: Generator, shapes: np.ndarray, weights: np.ndarray) -> Instance:
    shapely, n = polygons.library(), len(shapes)
    middles, borders = shapely.get_coordinates(shapely.centroid(shapes)), polygons.borders(shapes)
    k = max(round(n / (2.5 * 13 ** rng.random())), 3)
    # Census units have about equal populations. Those of others grow with the area.
    weights = weights * shapely.area(shapes) ** (0.7 * rng.random() ** 3)
    weights *= rng.lognormal(0, 0.1 + 0.8 * rng.random() ** 3, n)
    a_tour = np.exp(rng.triangular(*np.log([1, 40, 400] if rng.random() < _ODD else [8, 50, 180])))
    adjacency = np.vstack([borders, graph.point_links(borders, middles)])
    posed = _posed(rng, middles, a_tour * k * weights / weights.sum(), k, adjacency=adjacency)
    return changed(posed, shapes=shapes)


def _posed(
    rng: Generator, places: np.ndarray, stops: np.ndarray, k: int, **rules: object
) -> Instance:
    """Draws the depot and the limits."""
    n, low, high = len(places), places.min(axis=0), places.max(axis=0)
    reach = rng.choice([0.25, 0.7, 1.5], p=[0.4, 0.5, 0.1])
    depot = (low + high) / 2 + (high - low) * rng.uniform(-reach, reach, 2)
    by_stops = rng.random() < 0.3 and stops.max() < 0.3 * stops.sum() / k
    weights, slack = stops if by_stops else np.ones(n), 0.08 * 6 ** rng.random()
    least, most = weights.sum() / k * np.array([1 - slack, 1 + slack])
    least *= rng.random() > _ODD
    return Instance(
        places,
        weights,
        k=k,
        min_load=least if by_stops else math.floor(least),
        capacity=most if by_stops else math.ceil(most),
        objective="driving",
        depot=depot,
        daily_stops=stops,
        **rules,  # type: ignore[arg-type]
    )
