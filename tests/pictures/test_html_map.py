"""The map in a real browser."""

import functools
import http.server
import io
import re
import threading
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image, ImageColor

from ncc_jax import Instance, RoutingInstance, read
from ncc_jax.model.check import check_labels, check_routes
from ncc_jax.model.evaluate import report_on
from ncc_jax.model.instance import changed
from ncc_jax.model.report import Names
from ncc_jax.pictures import html_map
from ncc_jax.pictures.colours import BACKGROUND, INKS, tinted
from ncc_jax.pictures.scene import scene
from tests.pictures.conftest import NEXT_FRAME, point_at

SQUARE = Instance([[0, 0], [0, 4], [4, 0], [4, 4], [2, 2]], [1, 2, 3, 4, 5.5], capacity=10)
LABELS = np.array([0, 0, 1, 1, 0])
NAMES = ["Ash", "Birch", "Cedar", "Dogwood", "Elm"]


@pytest.fixture
def opened(page, tmp_path):
    """Writes a map and opens it with a canvas of 800 by 600, by default without a network."""

    def open_map(view, names, title=None, tiles="none", offline=True, **more):
        html_map.write(path := tmp_path / "map.html", view, names, title, tiles, **more)
        page.context.set_offline(offline)
        page.goto(path.as_uri())
        page.set_viewport_size({"width": 1100, "height": 900})
        spare = round(page.locator("#map").bounding_box()["height"]) - 600
        page.set_viewport_size({"width": 1100, "height": 900 - spare})
        page.wait_for_function("view.height === 600")
        page.click("#all")
        page.evaluate(NEXT_FRAME)
        return page

    return open_map


@pytest.fixture
def tile_server(tmp_path):
    """Serves one green tile under every address, and yields that and the list of requests."""
    Image.new("RGB", (256, 256), "#00ff00").save(tmp_path / "tile.png")
    requests = []

    class Tiles(http.server.SimpleHTTPRequestHandler):
        def translate_path(self, path):
            requests.append(tuple(map(int, re.findall(r"\d+", path))))
            return super().translate_path("/tile.png")

    handler = functools.partial(Tiles, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png", requests
        server.shutdown()


def areas(page, colours):
    """Returns how many pixels of the map show each colour."""
    page.evaluate(NEXT_FRAME)
    shot = page.locator("#map").screenshot()
    pixels = np.array(Image.open(io.BytesIO(shot)).convert("RGB"), int)
    return [(abs(pixels - ImageColor.getrgb(colour)) < 4).all(-1).sum() for colour in colours]


def tip_at(page, x, y):
    point_at(page, x, y)
    return page.inner_text("#tip") if page.is_visible("#tip") else ""


def test_hovering_follows_zoom_and_drag(opened):
    page = opened(scene(SQUARE, check_labels(SQUARE, LABELS, 2)), NAMES)
    # The canvas is 800 by 600, and the square fills 88% of its height.
    assert tip_at(page, 400, 300) == "Elm\nload 5.5\ncluster 0: 8.5 of 10 load"
    assert tip_at(page, 400 + 264, 300 - 264).startswith("Dogwood\nload 4\ncluster 1")
    page.click("#out")
    assert tip_at(page, 400 + 264, 300 - 264) == ""
    assert tip_at(page, 400 + 132, 300 - 132).startswith("Dogwood")
    page.mouse.down()
    point_at(page, 100, 400)
    page.mouse.up()
    assert tip_at(page, 400 + 132, 300 - 132) == ""
    assert tip_at(page, 101, 400).startswith("Dogwood")


def test_names_stay_text(opened):
    markup = "</script><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>{{data}}"
    view = scene(SQUARE, report_on(SQUARE, LABELS, Names([markup] * 2, measures=[markup])))
    page = opened(view, [markup] * 5, title=markup)
    assert tip_at(page, 400, 300).startswith(markup)
    assert page.inner_text("h1") == page.title() == markup
    page.click("#groups button")
    assert page.locator("#members span").all_inner_texts() == [markup] * 3
    assert page.evaluate("window.ran") is None


def test_routes_show_their_depot(opened):
    instance = RoutingInstance([2, 2], SQUARE.points[:4], capacity=2)
    page = opened(scene(instance, check_routes(instance, [[0, 1], [3, 2]])), NAMES[:4])
    assert tip_at(page, 400, 300) == "depot"
    assert tip_at(page, 400 + 264, 300 + 264) == "Cedar\nstop 2\nroute 2: 2 of 2 stops"


def test_seventy_thousand_points_without_a_network(opened, tile_server, tmp_path):
    address, requests = tile_server
    cells = np.random.default_rng(0).random((70_000, 2)) * (4, 5)
    labels = cells.astype(int) @ (5, 1)
    instance = Instance.from_latlon(38 + cells[:, 0] / 2, -82 + cells[:, 1] / 2, k=20)
    view = scene(instance, check_labels(instance, labels, 20))
    page = opened(view, [f"Block {i:05}" for i in range(70_000)], tiles=address)
    assert min(areas(page, set(view.colors))) > 500
    page.fill("#search", "block 69999")
    page.press("#search", "Enter")
    assert page.inner_text("#tip").startswith(f"Block 69999\ncluster {labels[-1]}:")
    point_at(page, 400, 300)
    page.mouse.wheel(0, -1000)
    page.wait_for_selector("#tip", state="hidden")
    assert tip_at(page, 401, 300).startswith("Block 69999")
    assert not requests
    assert (tmp_path / "map.html").stat().st_size < 3_000_000


def test_the_background_is_that_of_the_place(opened, tile_server):
    address, requests = tile_server
    instance = Instance.from_latlon([-33.9, -33.8], [151.1, 151.3], k=1)
    view = scene(instance, check_labels(instance, np.zeros(2), 1))
    page = opened(view, NAMES[:2], tiles=address, offline=False)
    page.wait_for_load_state("networkidle")
    faded_green = ["#70fd70"]
    assert areas(page, faded_green)[0] > 400_000
    for zoom, x, y in requests:
        longitude = (x + 0.5) / 2**zoom * 360 - 180
        latitude = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + 0.5) / 2**zoom))))
        assert (latitude, longitude) == pytest.approx((-33.85, 151.2), abs=0.2)
    assert page.inner_text("#credit") == "Background: " + address.split("/")[2]
    assert not page.is_visible("#notice")
    page.uncheck("#background input")
    assert areas(page, faded_green) == [0]


SYDNEY = Instance.from_latlon([-33.9, -33.8], [151.2, 151.2], k=1)


def test_tiles_that_fail_get_a_notice(opened, tile_server):
    page = opened(
        scene(SYDNEY, check_labels(SYDNEY, np.zeros(2), 1)),
        NAMES[:2],
        tiles=tile_server[0],
        credit="Ours",
    )
    page.wait_for_selector("#notice")
    assert "could not be loaded" in page.inner_text("#notice")
    assert page.inner_text("#credit") == "Ours"


def test_a_page_from_a_file_asks_openstreetmap_for_nothing(opened):
    page = opened(
        scene(SYDNEY, check_labels(SYDNEY, np.zeros(2), 1)), NAMES[:2], tiles=html_map.TILES
    )
    assert page.is_hidden("#notice")
    page.check("#background input")
    page.evaluate(NEXT_FRAME)
    assert page.evaluate("tiles.size") == 0
    assert "python -m http.server" in page.inner_text("#notice")


def test_the_scale_bar_is_true(opened):
    page = opened(scene(SYDNEY, check_labels(SYDNEY, np.zeros(2), 1)), NAMES[:2])
    # The two points are 11.12 km apart, and fill 88% of the height.
    assert page.inner_text("#scale") == "2 km"
    assert page.locator("#scale").bounding_box()["width"] == pytest.approx(
        528 * 2 / 11.12, rel=0.01
    )
    assert "mean distance 5.56 km, longest 5.56 km" in page.inner_text("#groups")


def test_a_cluster_lists_its_members_and_sites_have_names(opened):
    instance = Instance(SQUARE.points, sites=[[0, 2], [2, 4], [4, 2]], outlier_cost=1)
    names = Names(centers=["West", "North", "East"])
    page = opened(scene(instance, report_on(instance, [0, 0, 2, 2, -1], names)), NAMES)
    assert tip_at(page, 400, 300 - 264) == ""
    page.check("#closed input")
    assert tip_at(page, 400, 300 - 264) == "North\nclosed"
    assert tip_at(page, 400 + 264, 300) == "East: 2 points\nmean distance 2, longest 2"
    assert tip_at(page, 400, 300).endswith("left out")
    page.click("#groups button:nth-child(2)")
    assert page.locator("#members span").all_inner_texts() == ["Cedar", "Dogwood"]


def test_a_route_shows_its_length_and_its_direction(opened):
    instance, heads = RoutingInstance([0, 0], [[0, 4], [4, 4]], capacity=2), []
    for route in ([0, 1], [1, 0]):
        view = scene(instance, check_routes(instance, [route]))
        page = opened(view, NAMES[:2])
        shot = page.screenshot(
            clip={
                "x": 392,
                "y": 28 + page.locator("#map").bounding_box()["y"],
                "width": 16,
                "height": 16,
            }
        )
        ink = np.array(Image.open(io.BytesIO(shot)).convert("L")) < 200
        heads.append(int(ink[:, :8].sum()) - int(ink[:, 8:].sum()))  # An arrow is wide at its tail.
    assert heads[0] > 10 and heads[1] < -10
    assert "length 13.66" in page.inner_text("#groups")


def test_polygons_are_filled_and_moves_are_marked(opened):
    instance = Instance([[1, 1], [3, 1]], k=2, previous=[0, 0])
    instance = changed(
        instance, shapes=np.array([shapely.box(0, 0, 2, 2), shapely.box(2, 0, 4, 2)])
    )
    view = scene(instance, check_labels(instance, [0, 1], 2))
    page = opened(view, NAMES[:2])
    fills = [tinted(one) for one in (*view.colors, INKS["stays"])]
    for shown, squares in (("after", [1, 1, 0]), ("before", [2, 0, 0]), ("moved", [0, 1, 1])):
        page.click(f"#{shown}")
        assert np.divide(areas(page, fills), 352**2) == pytest.approx(squares, abs=0.06)
    assert tip_at(page, 400 + 300, 400).endswith("moved from territory 0")
    assert "50.0%" in page.inner_text("#figures")


def test_a_plan_that_breaks_limits_is_drawn_with_them(opened):
    instance = Instance.from_site_costs([[1, 5], [2, np.inf], [4, 1]], capacity=1)
    page = opened(scene(instance, [0, 1, 1]), NAMES[:3])
    assert page.inner_text("#violations").splitlines() == [
        "Site 1 holds 2, which is 1 more than its capacity of 1.",
        "Point 1 has no way to its center.",
    ]
    assert page.locator("#groups .broken").all_inner_texts() == ["site 1"]
    assert "longest infinite" in page.inner_text("#groups")


def test_an_extract_gives_a_background_without_a_network_and_is_credited(opened):
    pytest.importorskip("osrm", reason="OSRM has no wheel for this Python")
    examples = Path(__file__).parents[2] / "examples"
    roads = examples / "town.osm"
    instance = read(examples / "parcels.csv", depot="Warehouse", capacity=60, roads=roads)
    page = opened(scene(instance, [np.arange(60)]), list(map(str, range(60))))

    def water():
        page.evaluate(NEXT_FRAME)
        pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
        return (pixels == ImageColor.getrgb(BACKGROUND["water"][0])).all(axis=-1).sum()

    assert water() > 10_000 and "OpenStreetMap" in page.inner_text("#credit")
    page.uncheck("#background input")
    assert water() < 100 and page.is_visible("#credit") and page.is_hidden("#notice")
