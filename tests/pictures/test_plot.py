import importlib
import sys

import geopandas
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from matplotlib.path import Path as Polygon
from PIL import Image
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import ncc_jax
from ncc_jax import InputError, Instance, RoutingInstance
from ncc_jax.model.check import check_labels, check_routes
from ncc_jax.model.evaluate import report_on
from ncc_jax.model.report import Names
from ncc_jax.pictures.areas import Areas
from ncc_jax.pictures.colours import tinted
from ncc_jax.pictures.scene import scene

POINTS = np.random.default_rng(0).random((60, 5))
LABELS = (3 * POINTS[:, 0]).astype(int)


def solved(instance, labels=LABELS):
    return instance, check_labels(instance, labels, labels.max() + 1)


def test_the_picture_has_hulls_centers_loads_and_limits(tmp_path):
    instance, solution = solved(Instance(POINTS[:, :2], capacity=[30, 35, 40], min_load=5))
    above, below = ncc_jax.plot(instance, solution, tmp_path / "a.png").axes
    for cluster, hull in enumerate(above.collections[0].get_paths()):
        inside = Polygon(hull.vertices).contains_points(instance.points, radius=1e-9)
        np.testing.assert_array_equal(inside, cluster == LABELS)
    np.testing.assert_allclose([badge.xy for badge in above.texts], solution.centers)
    assert [bar.get_height() for bar in below.containers[0]] == np.bincount(LABELS).tolist()
    limits = {line.get_label(): line.get_data().values.tolist() for line in below.patches[3:]}
    assert limits == {"capacity": [30, 35, 40], "minimum": [5, 5, 5]}
    with Image.open(tmp_path / "a.png") as picture:
        assert picture.format == "PNG"


def test_narrow_limits_fill_the_chart(tmp_path):
    instance = Instance([[0, 0], [1, 1]], [995, 1005], k=2, min_load=990, capacity=1010)
    below = ncc_jax.plot(*solved(instance, np.arange(2)), tmp_path / "a.png").axes[1]
    assert 980 < below.get_ylim()[0] < 990 and 1010 < below.get_ylim()[1] < 1020
    assert below.collections[0].get_offsets()[:, 1].tolist() == [995, 1005]


@pytest.mark.parametrize(
    "case",
    [
        solved(Instance(POINTS[:, :1], capacity=60)),
        solved(Instance(POINTS, capacity=60)),
        solved(Instance(np.ones((60, 2)), np.zeros(60), capacity=1)),
        solved(Instance([[3, 4]], k=1), np.zeros(1, int)),
        solved(Instance.from_distances(np.where(np.eye(3), 0, np.inf), k=3), np.arange(3)),
    ],
    ids=["a line", "five dimensions", "one spot", "one point", "islands"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_point_is_in_view(case, tmp_path):
    above = ncc_jax.plot(*case, tmp_path / "a.svg").axes[0]
    drawn = above.collections[1].get_offsets()
    assert len(drawn) == case[0].n
    assert all(above.viewLim.contains(*position) for position in drawn)


def test_routes_are_drawn_in_driving_order():
    instance = RoutingInstance([0, 0], [[1, 0], [2, 1], [0, 3]], capacity=3)
    ax = Figure().subplots()
    ncc_jax.plot(instance, check_routes(instance, [[2, 0, 1]]), ax=ax)
    assert ax.collections[1].get_segments()[0].tolist() == [[0, 3], [1, 0], [2, 1]]


def test_a_matrix_is_laid_out_by_its_distances():
    matrix = cdist(POINTS[:, :2], POINTS[:, :2])
    drawn = scene(*solved(Instance.from_distances(matrix, capacity=60))).points
    np.testing.assert_allclose(cdist(drawn, drawn), matrix, atol=1e-6)


def test_longitude_180_does_not_tear_the_picture():
    instance = Instance.from_latlon([-17, -17, -16], [179.5, -179.5, 179.9], k=1)
    view = scene(*solved(instance, np.zeros(3, int)))
    assert np.ptp(np.vstack([view.points, view.centers])[:, 0]) == pytest.approx(1)


def test_neighbouring_clusters_differ_in_colour():
    cells = np.random.default_rng(0).random((8000, 2)) * 20
    view = scene(*solved(Instance(cells, capacity=99), cells.astype(int) @ (20, 1)))
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in view.colors]).reshape(20, 20, 3)
    for axis in (0, 1):
        assert np.linalg.norm(np.diff(rgb, axis=axis), axis=-1).min() > 60


def test_bad_arguments_are_refused(tmp_path):
    instance, solution = solved(Instance(POINTS, capacity=60))
    with pytest.raises(InputError, match=r"must end in \.png"):
        ncc_jax.plot(instance, solution, tmp_path / "a.bmp")
    with pytest.raises(InputError, match="does not belong"):
        ncc_jax.plot(Instance(POINTS[:9], k=3), solution, tmp_path / "a.png")


def test_without_matplotlib_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        ncc_jax.plot(*solved(Instance(POINTS, capacity=60)), tmp_path / "a.png")


def test_importing_the_module_leaves_the_function_in_place():
    assert importlib.import_module("ncc_jax.plot").plot is ncc_jax.plot


def test_a_load_beyond_its_limit_is_in_view_and_marked():
    instance = Instance([[0, 0], [1, 0], [5, 5], [6, 5]], [5, 5, 9, 1], capacity=6)
    top, chart = ncc_jax.plot(instance, [0, 0, 0, 1]).axes
    assert top.get_title().endswith("breaks 1 limit")
    assert chart.get_ylim()[1] > 19
    (marks,) = (one for one in chart.collections if one.get_label() == "breaks its limit")
    assert marks.get_offsets().tolist() == [[0, 19]]


def seen(colour):
    """Linear light without the long, the middle or the short cones, after Viénot and Brettel."""
    cones = np.array([[17.88, 43.52, 4.12], [3.456, 27.16, 3.867], [0.02996, 0.1843, 1.467]])
    losses = np.array([np.eye(3)] * 4)
    losses[1, 0], losses[2, 1], losses[3, 2] = (
        (0, 2.023, -2.526),
        (0.4942, 0, 1.248),
        (-0.0122, 0.072, 0),
    )
    light = (np.array(list(bytes.fromhex(colour[1:]))) / 255) ** 2.2
    return 255 * (np.linalg.inv(cones) @ losses @ cones @ light).clip(0, 1) ** (1 / 2.2)


def test_neighbours_stay_apart_for_the_colour_blind():
    points = np.random.default_rng(1).random((6000, 2))
    labels = cdist(points, points[:60]).argmin(axis=1)
    colors = scene(*solved(Instance(points, capacity=6000), labels)).colors
    pairs = np.unique(labels[KDTree(points).query(points, 3)[1][:, ::2]], axis=0)
    for shades in (colors, list(map(tinted, colors))):
        apart = [
            np.linalg.norm(seen(shades[a]) - seen(shades[b]), axis=1) for a, b in pairs if a != b
        ]
        assert np.min(apart) > 20


def test_names_do_not_overlap_and_the_legend_and_the_measures_are_the_users(tmp_path):
    rng = np.random.default_rng(2)
    instance = Instance(
        rng.normal(size=(300, 2)) ** 3, rng.random((300, 2)), capacity=[99, 99], outlier_cost=1
    )
    names = Names([f"The team of ${i}$ in town" for i in range(20)], measures=["kg", "m3"])
    figure = ncc_jax.plot(
        instance,
        report_on(instance, np.arange(300) % 21 - 1, names),
        tmp_path / "a.png",
        title="Monday",
    )
    top, *charts = figure.axes
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in top.texts]
    assert len(boxes) > 8 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert [chart.get_ylabel() for chart in charts] == [
        "kg",
        "m3",
    ] and figure.get_suptitle() == "Monday"
    assert "left out" in [text.get_text() for text in top.get_legend().texts]


def test_each_stretch_of_a_polygon_knows_its_neighbour():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    areas = Areas.of(np.array([ring, shapely.box(1, 1, 2, 2), shapely.box(3.01, 0, 6, 3)]))

    def length(labels):
        return sum(
            shapely.length(shapely.linestrings(one)) for one in areas.borders(np.array(labels))
        )

    assert length([0, 0, 0]) == pytest.approx(18, abs=0.05)
    assert length([0, 1, 0]) - length([0, 0, 0]) == pytest.approx(8)
    assert length([0, 0, 1]) - length([0, 0, 0]) == pytest.approx(6)


def test_an_outline_is_brought_into_the_points_system(tmp_path):
    coast = geopandas.GeoSeries([shapely.linestrings([[1.9, 48], [2.1, 48.1]])], crs=4326)
    coast.to_crs(2154).to_file(tmp_path / "coast.shp")
    instance = Instance.from_latlon([48, 48.2], [2, 2.2], k=1)
    ax = ncc_jax.plot(
        instance, [0, 0], ax=Figure().subplots(), outline=tmp_path / "coast.shp"
    ).axes[0]
    assert ax.collections[2].get_segments()[0] == pytest.approx(np.array([[1.9, 48], [2.1, 48.1]]))
    with pytest.warns(UserWarning, match="No line of outline lies near"):
        ncc_jax.plot(instance, [0, 0], ax=Figure().subplots(), outline=coast.translate(20, 0))
    with pytest.raises(InputError, match="no GIS file"):
        ncc_jax.plot(instance, [0, 0], outline=__file__)
