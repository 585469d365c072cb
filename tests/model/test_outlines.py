import math

import numpy as np
import pytest
import shapely
from shapely import box

from ncc_jax.model.outlines import compactness


def score(*shapes, on_globe=False):
    return compactness(np.array(shapes, object), on_globe)


def on_sphere(width, south, north):
    """The score of a cell between two meridians and two parallels."""
    width, south, north = np.radians([width, south, north])
    area = width * (math.sin(north) - math.sin(south))
    perimeter = width * (math.cos(north) + math.cos(south)) + 2 * (north - south)
    return 4 * math.pi * area / perimeter**2


RING = [box(x, y, x + 1, y + 1) for x in range(3) for y in range(3) if (x, y) != (1, 1)]


@pytest.mark.parametrize(
    ("shapes", "area", "perimeter"),
    [
        ([box(0, 0, 7, 7)], 49, 28),
        ([box(x, 0, x + 1, 1) for x in range(9)], 9, 20),
        (RING, 8, 16),
        ([box(0, 0, 1, 1), box(5, 0, 6, 1)], 2, 8),
        ([box(0, 0, 1, 1), box(1, 1, 2, 2)], 2, 8),
        ([box(0, 0, 2, 2), box(2, 0, 3, 1), box(2, 1, 3, 2)], 6, 10),
        ([box(0, 0, 2, 1), box(1, 0, 3, 1)], 3, 8),
        ([box(0, 0, 1, 1), box(0, 0, 1, 1), box(1, 0, 2, 1)], 2, 6),
        ([box(0, 0, 4, 4), box(1, 1, 2, 2)], 16, 16),
        ([shapely.MultiPolygon([box(0, 0, 1, 1), box(2, 0, 3, 1)]), box(1, 0, 2, 1)], 3, 8),
        ([box(0, 0, 1, 1), None, shapely.Point(9, 9)], 1, 4),
        ([shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])], 2, 4 + 4 * math.sqrt(2)),
    ],
)
def test_the_score_is_that_of_the_union(shapes, area, perimeter):
    assert score(*shapes) == pytest.approx(4 * math.pi * area / perimeter**2, rel=2e-3)


def test_a_disc_scores_one_and_no_area_has_no_score():
    assert score(shapely.Point(0, 0).buffer(3, 64)) == pytest.approx(1, abs=1e-3)
    assert math.isnan(score()) and math.isnan(score(None, shapely.Point(0, 0)))


def test_slivers_are_no_perimeter():
    rng, corners = np.random.default_rng(0), np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    cells = [
        shapely.Polygon(corners + at + rng.uniform(-4e-4, 4e-4, (4, 2)))
        for at in np.argwhere(np.ones((6, 6)))
    ]
    assert shapely.union_all(cells).length > 2 * 24
    assert score(*cells) == pytest.approx(math.pi / 4, rel=2e-3)


@pytest.mark.parametrize(("width", "south", "north"), [(1, 0, 1), (2, 60, 61), (40, -70, -30)])
def test_degrees_are_measured_on_the_globe(width, south, north):
    halves = box(10, south, 10 + width / 2, north), box(10 + width / 2, south, 10 + width, north)
    assert score(*halves, on_globe=True) == pytest.approx(on_sphere(width, south, north), rel=1e-4)


@pytest.mark.parametrize(
    "shapes",
    [
        [box(179, 60, 180, 61), box(-180, 60, -179, 61)],
        [shapely.MultiPolygon([box(-180, 60, -179, 61), box(179, 60, 180, 61)])],
        [shapely.Polygon([(179, 60), (-179, 60), (-179, 61), (179, 61)])],
    ],
)
def test_longitude_180_is_no_border(shapes):
    drawn = shapely.to_wkt(shapes).tolist()
    assert score(*shapes, on_globe=True) == pytest.approx(on_sphere(2, 60, 61), rel=1e-4)
    assert shapely.to_wkt(shapes).tolist() == drawn
