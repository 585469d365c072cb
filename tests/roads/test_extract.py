"""OSRM itself: in this process, and as an osrm-routed that is started here."""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import pytest

from ncc_jax import InputError, Roads, evaluate, read, solve_routes
from ncc_jax.roads import background, extract, folders
from ncc_jax.runtime import store
from tests.cli.conftest import EXAMPLES
from tests.launchers import running, wait_until

PLACES = np.loadtxt(EXAMPLES / "parcels.csv", delimiter=",", skiprows=1, usecols=(1, 2))
ISLAND = [47.988, 2.021]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_chosen", tmp_path / "cache")
    return tmp_path / "cache" / "roads"


def program(name):
    return Path(pytest.importorskip("osrm").__file__).parent / "bin" / f"osrm-{name}"


@pytest.fixture(scope="module")
def own_graph(town, tmp_path_factory):
    """Built as OSRM's manual says, without any of our code."""
    graph = tmp_path_factory.mktemp("osrm") / "town"
    profile = program("extract").parents[1] / "share/profiles/car.lua"
    for step in (["extract", town, "-p", profile, "-o"], ["contract"]):
        subprocess.run([program(step[0]), *step[1:], graph], check=True, capture_output=True)
    return graph


@contextlib.contextmanager
def routed(graph, *limits):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def listens():
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    command = [program("routed"), graph, "--ip", "127.0.0.1", "--port", str(port), *limits]
    with running(command, stdout=subprocess.DEVNULL) as process:
        wait_until(listens, process)
        yield f"http://127.0.0.1:{port}", process


@pytest.fixture(scope="module")
def own_table(own_graph):
    listed = ";".join(f"{east},{north}" for north, east in PLACES)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with routed(own_graph) as (address, _):
        answer = json.load(
            direct.open(f"{address}/table/v1/x/{listed}?annotations=duration,distance")
        )
    return np.array(answer["durations"]) / 60, np.array(answer["distances"]).clip(0) / 1000


def assert_equal(table, own_table):
    assert table.minutes == pytest.approx(own_table[0], abs=1e-9)
    # Of two ways that are equally quick, each kind of graph may take another.
    assert np.count_nonzero(np.abs(table.kilometres - own_table[1]) > 2e-4) <= 2


@pytest.mark.parametrize(("many", "patience"), [(10, 1000), (10, 0), (1000, 1000)])
def test_the_table_is_osrms_own_on_each_graph(town, own_table, cache, many, patience, monkeypatch):
    monkeypatch.setattr(extract, "MANY_PLACES", many)
    monkeypatch.setattr(extract, "CONTRACTION_PATIENCE", patience)
    monkeypatch.setattr(extract.Graph, "most_cells", 500)
    assert_equal(Roads(town).table(PLACES), own_table)
    assert any(cache.glob("*/*.hsgr")) == (many < len(PLACES) and patience > 0)


@pytest.mark.parametrize("limits", [[], ["--max-table-size=7"], ["--max-header-size=600"]], ids=str)
def test_a_real_server_gives_the_same_within_its_limits(own_graph, own_table, limits):
    with routed(own_graph, "--max-viaroute-size=5", *limits) as (address, _):
        assert_equal((roads := Roads(address)).table(PLACES), own_table)
        (path,) = roads.paths(PLACES, [np.arange(20)])
    assert path.minutes == pytest.approx(own_table[0][:19, 1:20].trace(), abs=0.05)


def test_a_real_server_with_a_radius_and_one_that_dies(own_graph, monkeypatch):
    monkeypatch.setattr("ncc_jax.roads.server.WAITS", (0,))
    with routed(own_graph, "--default-radius=100") as (address, process):
        with pytest.raises(InputError, match="to a road from origin 1"):
            (roads := Roads(address)).table([PLACES[0], [48.5, 2]])
        process.kill()
        process.wait()
        with pytest.raises(InputError, match="cannot be reached"):
            roads.table(PLACES)


def test_a_drawn_route_takes_its_planned_time_and_keeps_to_the_bridges(town):
    instance = read(
        EXAMPLES / "parcels.csv", depot="Warehouse", weight="kg", capacity=900, roads=town
    )
    report = evaluate(instance, solve_routes(instance))
    assert [way.minutes for way in report.ways] == pytest.approx(report.plan.durations, abs=0.05)
    east, north = np.vstack([way.line for way in report.ways]).T
    is_north = north > 48.012 + 0.0016 * np.sin((east - 2) / 0.009)
    crossings = east[1:][np.diff(is_north)]
    assert len(crossings) and np.abs(crossings[:, None] - [2.006, 2.039]).min(axis=1).max() < 0.001


def test_profiles_differ_and_no_point_is_moved_in_silence(town):
    car, bike, foot = (Roads(town, one).table(PLACES[:9]).minutes.sum() for one in extract.PROFILES)
    assert car < bike < foot
    with pytest.raises(InputError, match=r"5,\d\d\d km to a road from origin 1, at 0, 0"):
        Roads(town).table([PLACES[0], [0, 0]])
    assert np.isinf(Roads(town).table(PLACES[:3], [ISLAND]).minutes).all()


def test_a_graph_is_built_once_and_again_if_it_is_damaged(town, cache, own_table, monkeypatch):
    steps, run = [], extract._run
    monkeypatch.setattr(extract, "_run", lambda *given: steps.append(given) or run(*given))
    for _ in range(2):
        Roads(shutil.copy(town, cache.parents[1])).table(PLACES)
    assert len(steps) == 3
    next(cache.glob("*/graph.osrm.mldgr")).write_bytes(b"damaged")
    assert_equal(Roads(town).table(PLACES), own_table)
    assert len(steps) == 6 and len(list(cache.iterdir())) == 1


def test_a_build_that_is_stopped_leaves_nothing(town, cache, monkeypatch):
    def stopping(command, *rest, run=extract._run):
        if "customize" in command[0]:
            raise KeyboardInterrupt
        return run(command, *rest)

    monkeypatch.setattr(extract, "_run", stopping)
    with pytest.raises(KeyboardInterrupt):
        Roads(town).table(PLACES)
    assert not list(cache.iterdir())


def test_it_works_without_a_cache(town, own_table, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, "off")
    assert_equal(Roads(town).table(PLACES), own_table)


def test_the_folders_unused_for_longest_go_first(cache, monkeypatch):
    monkeypatch.setattr(folders, "MAX_BYTES", 2500)
    for name in "abac":
        folders.made(name, lambda folder: (folder / "file").write_bytes(bytes(1000)))
        time.sleep(0.02)
    assert folders.names("") == ["a", "c"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("page.osm.pbf", "<html>Not found</html>", "cannot build the roads of page.osm.pbf: .*PBF"),
        ("bare.osm", '<osm version="0.6"><node id="1" lat="1" lon="1"/></osm>', "has no roads"),
    ],
)
def test_a_file_without_roads_is_named(town, cache, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        Roads(tmp_path / name).table(PLACES)
    assert not list(cache.iterdir())


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "osrm", None)
    with pytest.raises(ImportError, match="pip install osrm-bindings"):
        Roads(EXAMPLES / "town.osm")


def test_a_large_extract_is_cut_once_for_points_in_one_area(town, cache, own_table, monkeypatch):
    import osmium

    far = '<node id="{0}" lat="50" lon="2.00{0}"/>'
    way = '<way id="900"><nd ref="901"/><nd ref="902"/><tag k="highway" v="primary"/></way></osm>'
    text = town.read_text().replace("<way ", far.format(901) + far.format(902) + "<way ", 1)
    (path := cache.parents[1] / "land.osm").write_text(text.replace("</osm>", way))
    monkeypatch.setattr(extract, "LARGE_BYTES", 0)
    assert_equal(Roads(path).table(PLACES), own_table)
    assert Roads(path).background(PLACES[:5]).lines["water"]
    (cut,) = cache.glob("*/cut.osm.pbf")
    assert [one.id for one in osmium.FileProcessor(cut)] == [
        o.id for o in osmium.FileProcessor(town)
    ]
    assert Roads(path).table([[50, 2.00901]], [[50, 2.00902]]).minutes[0, 0] < 1


def test_a_cut_keeps_turn_restrictions(town, shared_data, cache, monkeypatch):
    path = shared_data / "osm" / "liechtenstein.osm.pbf"
    places = np.random.default_rng(0).uniform((47.13, 9.51), (47.17, 9.52), (40, 2))
    with pytest.warns(UserWarning, match="to a road"):
        whole = Roads(path, max_snap=2).table(places)
        monkeypatch.setattr(extract, "LARGE_BYTES", 0)
        assert Roads(path, max_snap=2).table(places).minutes == pytest.approx(whole.minutes)


def test_a_background_drops_its_least_lines_first(town, monkeypatch):
    whole = Roads(town).background(PLACES).lines
    assert {kind for kind in whole if whole[kind]} == {"water", "street", "road", "main"}
    monkeypatch.setattr(background, "MOST_VERTICES", 150)
    thin = Roads(town).background(PLACES).lines
    assert not thin["street"] and len(thin["main"]) == 2
