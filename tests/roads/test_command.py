import csv
import json
import re
from pathlib import Path

import geopandas
import numpy as np
import pytest

from tests.roads import mock

ROUTE = "route {} --depot Warehouse --weight kg --capacity 900 --roads {}"


@pytest.fixture
def planned(run, stand_in):
    """Writes the parcels with a plan in their rows' order, and returns a command to evaluate it."""
    header, *rows = Path("parcels.csv").read_text().splitlines()
    lines = [f"{row},{1 + i // 21 if i else ''},{i}" for i, row in enumerate(rows)]
    Path("today.csv").write_text("\n".join([f"{header},tour,stop", *lines]))
    return ROUTE.format("{}", stand_in.address) + " --evaluate tour "


@pytest.mark.parametrize("file", ["plan.geojson", "plan.gpkg"])
def test_a_gis_file_has_the_streets_and_is_read_back(run, planned, file):
    first = run(planned.format("today.csv") + f"--out {file} --routes-out lines.shp")
    assert first.status == 0 and re.search(r"cost +[\d.]+ min\n +length +[\d.]+ km", first.out)
    found = geopandas.read_file(file, layer="plan_routes" if file.endswith("gpkg") else None)
    lines = found[found.geom_type == "LineString"]
    assert lines.driving.tolist() == pytest.approx(lines.duration.tolist())
    assert lines.count_coordinates().tolist() == (2 * lines.stops + 3).tolist()
    assert geopandas.read_file("lines.shp").geometry.tolist() == lines.geometry.tolist()
    assert "OpenStreetMap" in lines.credit.iloc[0]
    assert run(planned.format(file)).out.splitlines()[3:] == first.out.splitlines()[3:]


def test_routes_without_roads_are_straight_lines(run, planned):
    assert (
        run(
            re.sub(r"--roads \S+", "", planned).format("today.csv") + "--routes-out r.geojson"
        ).status
        == 0
    )
    lines = geopandas.read_file("r.geojson")
    assert lines.count_coordinates().tolist() == (lines.stops + 2).tolist()
    assert lines.total_bounds == pytest.approx([2, 48, 2.05, 48.03], abs=0.01)


def test_a_file_on_a_national_grid_is_measured_on_roads_and_written_in_its_grid(run, planned):
    rows = geopandas.read_file("today.csv", X_POSSIBLE_NAMES="lon", Y_POSSIBLE_NAMES="lat")
    rows.set_crs(4326).to_crs(2154).drop(columns=["lat", "lon"]).to_file("grid.gpkg")
    assert run(planned.format("grid.gpkg") + "--out a.json --out plan.gpkg").status == 0
    run(planned.format("today.csv") + "--out b.json")
    on_grid, in_degrees = (
        json.loads(Path(one).read_text())["cost"] for one in ("a.json", "b.json")
    )
    assert on_grid == pytest.approx(in_degrees, rel=1e-3)
    stops, lines = (geopandas.read_file("plan.gpkg", layer=one) for one in ("plan", "plan_routes"))
    assert lines.total_bounds == pytest.approx(stops.total_bounds, abs=100)


def test_the_plan_is_saved_though_the_server_fails_before_it_is_drawn(run, planned, stand_in):
    stand_in.faults += [None, *[(500,)] * 9]
    done = run(planned.format("today.csv") + "--map plan.html --plot plan.png --out plan.csv")
    assert done.status == 0 and done.err.count("drawn as straight lines") == 1
    assert all(Path(f"plan.{suffix}").exists() for suffix in ("html", "png", "csv"))


def test_clusters_are_written_with_their_centers_coordinates(run, planned, stand_in):
    Path("hubs.csv").write_text("name,lat,lon\n1,48.001,2.01\n")
    done = run(
        f"solve today.csv --roads {stand_in.address} --fixed-centers hubs.csv --k 3 --capacity inf "
        "--evaluate tour --centers-out centers.csv --map map.html"
    )
    rows = list(csv.DictReader(Path("centers.csv").read_text().splitlines()))
    points = np.loadtxt("parcels.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    assert done.status == 0 and " min, longest" in done.out and rows[0]["lat"] == "48.001"
    best = points[mock.minutes(points[21:42], points).sum(axis=0).argmin()]
    assert [float(rows[1]["lat"]), float(rows[1]["lon"])] == best.tolist()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (ROUTE.format("far.csv", "{}"), r'from row 63 \("Moor"\), at 49\.5, 2\..*--max-snap'),
        (ROUTE.format("far.csv", "{}") + " --depot 50,2", "from depot 1, at 50, 2"),
        ("solve parcels.csv --sites far.csv --roads {}", r'row 63 \("Moor"\) of far.csv'),
        ("solve stops.csv --k 2 --roads {}", "--roads needs latitudes and longitudes"),
        ("solve parcels.csv --k 2 --profile bike", "--profile needs --roads"),
        ("solve villages.csv --k 2 --roads {} --distances minutes.csv", "in one way"),
        ("route deliveries.vrp --roads {}", "--roads has no meaning for a VRPLIB file"),
        ("solve parcels.csv --k 2 --roads absent.osm.pbf", "Cannot read .*absent.osm.pbf"),
    ],
)
def test_a_fault_is_named_in_the_files_terms(run, stand_in, line, message):
    Path("far.csv").write_text(Path("parcels.csv").read_text() + "Moor,49.5,2,5\n")
    done = run(line.format(stand_in.address))
    assert done.status == 2 and re.search(message, done.err), done.err
