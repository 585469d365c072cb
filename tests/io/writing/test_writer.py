import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from ncc_jax.io.reading import reader
from ncc_jax.io.writing import results, writer

TYPED = (
    '"","id","name","w",lon,lat\r\n'
    '"1","007","=1+1","12",2.50,48.0\r\n'
    '"2","008","Zoë\n<b>",5.0,-2.25,48.5\r\n'
    '"3","009",Gap,,3,49\r\n'
)


@pytest.fixture
def solved(load):
    """Reads a table, and puts its complete rows in clusters 1 and 0."""

    def solve(content=TYPED):
        source, _ = load(content, weight="w", k=2, skip_incomplete=True)
        return source, results.report(source, [1, 0])

    return solve


def write(path, source, report):
    writer.write(path, source.points, results.new_columns(source, report))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_written_back_as_typed(solved, tmp_path, encoding):
    path = write(tmp_path / "out.csv", *solved(TYPED.encode(encoding)))
    expected = "{},cluster\r\n{},1\r\n{},0\r\n{},\r\n".format(*TYPED.split("\r\n"))
    assert path.read_bytes() == expected.encode(encoding)


def test_the_new_column_lines_up_and_hides_no_old_one(solved, tmp_path):
    path = write(tmp_path / "out.csv", *solved("x;y;w;Cluster\n1,5;2;3\n4;5;6;a;;\n"))
    assert path.read_text() == "x;y;w;Cluster;cluster_2\n1,5;2;3;;1\n4;5;6;a;0\n"


def test_a_column_of_positions_is_written_back_unsplit(solved, tmp_path):
    path = write(tmp_path / "out.csv", *solved("at,w\nPOINT (1 2),3\nPOINT (4 5),6\n"))
    assert path.read_text() == "at,w,cluster\nPOINT (1 2),3,1\nPOINT (4 5),6,0\n"


def test_a_workbook_keeps_ids_and_formulas_as_text(solved, tmp_path):
    sheet = openpyxl.load_workbook(write(tmp_path / "out.xlsx", *solved())).active
    assert list(sheet.values)[1:] == [
        (1, "007", "=1+1", 12, 2.5, 48, 1),
        (2, "008", "Zoë\n<b>", 5, -2.25, 48.5, 0),
        (3, "009", "Gap", None, 3, 49, None),
    ]
    assert sheet["C2"].data_type == "s"


def test_a_formula_in_a_csv_is_pointed_to_or_defused(solved, tmp_path):
    (note,) = writer.check(Path("out.csv"), solved()[0].points)
    assert '"=1+1"' in note and ".xlsx" in note
    book = write(tmp_path / "book.xlsx", *solved())
    with write(tmp_path / "out.csv", *solved(book.read_bytes())).open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["name"], rows[1]["lon"]) == ("'=1+1", "-2.25")


def test_geojson_has_longitude_first_and_keeps_what_it_was_given(solved, tmp_path):
    document = json.loads(write(tmp_path / "out.geojson", *solved()).read_bytes())
    first = document["features"][0]
    assert first["geometry"] == {"type": "Point", "coordinates": [2.5, 48]}
    assert (first["properties"]["id"], first["properties"]["cluster"]) == ("007", 1)
    document["name"], first["properties"]["tags"] = "shops", {"open": [8, 18]}
    again = json.loads(write(tmp_path / "out.geojson", *solved(json.dumps(document))).read_bytes())
    added = [feature["properties"].pop("cluster_2") for feature in again["features"]]
    assert (again, added) == (document, [1, 0, None])


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".geojson"])
def test_centers_can_be_read_back_as_sites(solved, saved, tmp_path, suffix):
    writer.write(path := tmp_path / f"centers{suffix}", results.groups(*solved()), {})
    options = {"fixed_centers": path, "capacity": "capacity"}
    instance = reader.load(saved(TYPED), options, []).instance
    np.testing.assert_allclose(instance.fixed_centers, [[48.5, -2.25], [48, 2.5]])
    assert instance.capacity.tolist() == [12, 12]


def test_the_summary_still_has_all_that_version_1_had(solved):
    summary = results.summary(*solved("name,x,y,w\nA,0,0,1\nB,3,4,2\n"))
    stored = json.loads((Path(__file__).parent / "data/summary_v1.json").read_text())
    written = json.loads(writer.json_bytes(summary | {"input": "points.csv"}))
    for old, new in zip(stored.pop("clusters"), written["clusters"], strict=True):
        assert old.items() <= new.items()
    assert stored.items() <= written.items()


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".zip"])
@pytest.mark.parametrize(("header", "geometry"), [("x,y", "plane"), ("lon,lat", "globe")])
def test_points_and_centers_come_back_in_the_same_space(solved, tmp_path, header, geometry, suffix):
    source, report = solved(f"{header},w\n1.5,2,3\n4,5,6\n")
    writer.write(centers := tmp_path / f"centers{suffix}", results.groups(source, report), {})
    points = write(tmp_path / f"points{suffix}", source, report)
    instance = reader.load(points, {"fixed_centers": centers}, []).instance
    assert instance.geometry == geometry
    np.testing.assert_allclose(instance.points, source.instance.points)
    np.testing.assert_allclose(instance.fixed_centers, report.centers)


def test_centers_get_the_inputs_separator_and_mark(solved, tmp_path):
    source, report = solved("x;y;w\n1,5;2;3\n4;5;6,5\n")
    writer.write(path := tmp_path / "c.csv", results.groups(source, report), {}, like=source.points)
    assert path.read_text().splitlines()[2].startswith("1;1,5;2;1;3;")
