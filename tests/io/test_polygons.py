"""Polygons in and out, with GeoPandas as the independent reader and writer."""

import csv
import json
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import ncc_jax
from ncc_jax import cli

pytestmark = pytest.mark.filterwarnings("ignore::ncc_jax.errors.Note")
SIDES = [[0, 1], [0, 2], [1, 3], [2, 3], [2, 4], [3, 5], [4, 5]]


def tiles(shrink=0.0):
    """Six squares of a kilometre in two columns, in Germany."""
    boxes = [shapely.box(0, 0, 1000 - shrink, 1000 - shrink) for _ in range(6)]
    moved = [
        shapely.transform(
            box, lambda xy, i=i: xy + np.array([5e5 + i % 2 * 1e3, 55e5 + i // 2 * 1e3])
        )
        for i, box in enumerate(boxes)
    ]
    fields = {
        "code": [f"00{i}" for i in range(6)],
        "people": [5, 5, 4, 6, 3, 7],
        "today": list("NNMMMS"),
    }
    fields["floors"] = pd.array([1, None, 3, 4, 5, 6], "Int64")
    return geopandas.GeoDataFrame(fields, geometry=moved, crs=25832)


@pytest.mark.parametrize("shrink", [0, 0.3, -0.3])
def test_neighbours_share_a_border_whatever_the_slivers(shrink):
    assert ncc_jax.read(tiles(shrink), k=2, contiguous=True).adjacency.tolist() == SIDES


def test_an_island_is_linked_to_the_nearest_polygon():
    frame = tiles()
    frame.loc[5, "geometry"] = shapely.box(503_000, 5_500_200, 503_500, 5_500_700)
    with pytest.warns(UserWarning, match="2 parts"):
        edges = ncc_jax.read(frame, k=2, contiguous=True).adjacency.tolist()
    assert [edge for edge in edges if 5 in edge] == [[1, 5]]


@pytest.mark.parametrize(
    ("given", "system", "wanted"),
    [
        ("a.shp", 25832, "b.gpkg"),
        ("a.shp.zip", 4326, "b.geojson"),
        ("a.gpkg", 3857, "b.shp"),
        ("a.geojson", 25832, "b.zip"),
    ],
)
def test_output_keeps_the_columns_the_geometry_and_the_system(
    tmp_path, monkeypatch, given, system, wanted
):
    monkeypatch.chdir(tmp_path)
    (frame := tiles().to_crs(system)).to_file(given.removesuffix(".zip"))
    if given.endswith(".zip"):
        with zipfile.ZipFile(given, "w") as archive:
            for part in tmp_path.glob("a.???"):
                archive.write(part, f"folder/{part.name}")
    flags = (
        f"--weight people --k 3 --tolerance 0 --contiguous --out {wanted} --territories-out t.gpkg"
    )
    assert cli.main(["solve", given, *flags.split(), "--plot", "p.png", "--map", "m.html"]) == 0
    plan, merged = geopandas.read_file(wanted), geopandas.read_file("t.gpkg")
    assert plan.crs.to_epsg() == merged.crs.to_epsg() == system
    assert list(plan.columns) == [*frame.columns[:-1], "cluster", "geometry"]
    assert (
        plan.code.tolist() == frame.code.tolist()
        and plan.floors.isna().tolist() == frame.floors.isna().tolist()
    )
    assert shapely.equals_exact(plan.normalize().array, frame.normalize().array, 1e-6).all()
    assert plan.groupby("cluster").code.first().sort_values().tolist() == ["000", "002", "004"]
    assert merged.load.tolist() == [10] * 3
    assert shapely.area(merged.geometry.array) == pytest.approx(
        shapely.area(plan.dissolve("cluster").geometry.array)
    )
    assert not list(tmp_path.glob(".draft*"))


def test_previous_names_come_back_with_what_moved(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tiles().to_file("a.gpkg")
    (tmp_path / "pairs.csv").write_text("a,b\n" + "".join(f"{i},00{j}\n" for i, j in SIDES))
    flags = (
        "--weight people --tolerance 0 --adjacency pairs.csv --previous today --max-moved 10% -o "
        "b.csv -o b.json"
    )
    assert cli.main(["solve", "a.gpkg", *flags.split()]) == 0
    rows = list(csv.DictReader((tmp_path / "b.csv").read_text().splitlines()))
    assert ["".join(row[title] for row in rows) for title in ("cluster", "moved")] == [
        "NNMMSS",
        "000010",
    ]
    assert json.loads((tmp_path / "b.json").read_text())["moved"] == pytest.approx(0.1)
    assert "1 point, with 10.00% of the weight" in capsys.readouterr().out


def test_a_shapefile_without_its_other_parts_is_refused(tmp_path):
    tiles().to_file(tmp_path / "a.shp")
    (tmp_path / "a.shx").unlink()
    with pytest.raises(ncc_jax.InputError, match=r"needs its \.shx"):
        ncc_jax.read(tmp_path / "a.shp", k=1)
