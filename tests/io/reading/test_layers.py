"""GIS files and workbooks: their layers, keys, systems and sizes."""

import io
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

import ncc_jax
from ncc_jax import InputError
from ncc_jax.io.reading import reader
from tests.io.reading.test_reader import workbook

pytestmark = pytest.mark.filterwarnings("ignore::ncc_jax.errors.Note")
PLACES = [[139.7, 35.7], [139.8, 35.6], [139.9, 35.8]]
TRIPS = pd.DataFrame({"origin": [1, 1, 2, 2, 3, 3], "to": [1, 2] * 3, "cost": [1.5, 2, 3, 4, 5, 6]})


def frame(places=PLACES, **columns):
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(places), crs=4326)


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def project(tmp_path):
    frame().to_file(path := tmp_path / "project.gpkg", layer="homes")
    frame(PLACES[1:]).to_file(path, layer="my: sites")
    pyogrio.write_dataframe(TRIPS, path, layer="trips")
    return path


def test_each_file_may_name_its_layer_and_the_key_matches_a_travel_table(project):
    files = {"sites": f"{project}:MY: sites", "distances": f"{project}|layername=trips"}
    assert ncc_jax.read(f"{project}:homes", **files).distances.ravel().tolist() == list(TRIPS.cost)
    with pytest.raises(InputError, match=r'no layer "roads"\. Its layers are "homes"'):
        ncc_jax.read(project, sites=f"{project}:roads")


def test_the_same_layer_or_sheet_twice_is_a_question(project, saved):
    book = saved(workbook(A=[["x", "y"], [1, 2]], B=[["x", "y"], [3, 4]]), "book.xlsx")
    for path, own in ((project, "homes"), (book, "A")):
        with pytest.raises(InputError, match=r"holds the points\. Say which is for sites"):
            ncc_jax.read(path, sites=path)
        instance = ncc_jax.read(path, sites=f"{path}:{own}")
        np.testing.assert_array_equal(instance.sites, instance.points)
    assert ncc_jax.read(book, sites=f"{book}:b").sites.tolist() == [[3, 4]]


@pytest.mark.parametrize("name", ["lines.gpkg", "lines.shp", "lines.geojson"])
def test_a_travel_table_may_be_a_layer_of_lines(project, name):
    lines = geopandas.GeoDataFrame(TRIPS, geometry=[shapely.LineString(PLACES)] * 6, crs=4326)
    lines.to_file(path := project.with_name(name))
    instance = ncc_jax.read(project, sites=f"{project}:my: sites", distances=path)
    assert instance.distances.ravel().tolist() == list(TRIPS.cost)


def test_shapefiles_of_one_name_in_an_archive_are_a_question(tmp_path, saved):
    files = {}
    for year, places in ((2020, PLACES), (2024, PLACES[:2])):
        frame(places).to_file(tmp_path / "zones.shp")
        files |= {f"{year}/{one.name}": one.read_bytes() for one in tmp_path.glob("zones.*")}
    with pytest.raises(InputError, match='"2020/zones", "2024/zones"'):
        ncc_jax.read(path := saved(zipped(files), "years.zip"), k=1)
    assert ncc_jax.read(f"{path}:2020/zones", k=1).n == 3


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_shapefile_without_its_code_page_keeps_its_letters(tmp_path, saved, encoding, is_zipped):
    names = ["Zürich", "Genève", "Köln"]
    frame(größe=names).to_file(path := tmp_path / "a.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if is_zipped:
        path = saved(zipped({one.name: one.read_bytes() for one in tmp_path.iterdir()}), "a.zip")
    table = reader.load(path, {"k": 1}, []).points.table
    assert (table.header[0], table.column(0)) == ("größe", names)


@pytest.mark.parametrize("is_zipped", [False, True])
def test_kml_is_read(load, is_zipped):
    mark = (
        "<Placemark><name>{0}</name><Point><coordinates>{0},{1}</coordinates></Point></Placemark>"
    )
    marks = "".join(mark.format(*place) for place in PLACES)
    content = f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    source, _ = load(zipped({"doc.kml": content}) if is_zipped else content)
    assert source.instance.points[:, ::-1].tolist() == PLACES
    assert source.points.name(0) == "139.7"


@pytest.mark.parametrize(
    ("member", "kind"), [("content.xml", "OpenDocument"), ("stops.csv", 'archive with "stops.csv"')]
)
def test_another_archive_is_not_called_a_broken_workbook(load, member, kind):
    with pytest.raises(InputError, match=kind):
        load(zipped({member: "x,y"}))


def test_a_zipped_shapefile_with_too_many_rows_is_refused_unread(load):
    with pytest.raises(InputError, match=r"Too many rows .* 6,000,000"):
        load(zipped({"a.shp": "", "a.shx": bytes(100 + 8 * 6_000_000)}))


def test_a_stray_cell_far_to_the_right_widens_no_row(load):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["x", "y"], [1, 2], [3, 4], [5, 6]):
        book.active.append(row)
    book.active["XFD3"] = book.active["XFD9"] = "oops"
    book.save(content)
    source, notes = load(content.getvalue())
    assert source.points.table.rows == [(1, 2), (3, 4), (5, 6)] and "XFD3" in notes


def test_a_centroid_lies_in_its_polygon_when_that_is_twisted_or_cut_at_180():
    twisted = shapely.Polygon([(0, 0), (100, 100), (100, 0), (0, 101)])
    instance = ncc_jax.read(geopandas.GeoDataFrame(geometry=[twisted], crs=25832), k=1)
    assert instance.points[0] == pytest.approx([50, 50], abs=1)
    cut = shapely.MultiPolygon([shapely.box(179, 9, 180, 11), shapely.box(-180, 9, -177, 11)])
    for crs in (4326, 3857, 8857):
        areas = geopandas.GeoDataFrame(geometry=[cut], crs=4326).to_crs(crs)
        latitude, longitude = ncc_jax.read(areas, k=1).points[0]
        assert (latitude, longitude % 360) == pytest.approx((10, 181), abs=0.01)


@pytest.mark.parametrize("systems", [(4301, 4326), (4326, 4301), (4301, 32654), (32654, 4301)])
def test_sites_are_brought_into_the_datum_of_the_points(systems):
    points, sites = (frame().to_crs(system) for system in systems)
    instance = ncc_jax.read(points, fixed_centers=sites)
    np.testing.assert_allclose(instance.fixed_centers, instance.points, rtol=1e-7)


def test_a_depot_in_degrees_is_brought_into_a_grid_whose_unit_is_known(tmp_path):
    (stops := frame([[-74, 40.7], [-73.9, 40.8]]).to_crs(2263)).to_file(path := tmp_path / "a.gpkg")
    first = shapely.get_coordinates(stops.geometry.array)[0]
    for depot in ([40.7, -74], [-74, 40.7], first):
        source = reader.load(path, {"depot": depot, "vehicles": 1}, [])
        assert source.instance.depot == pytest.approx(first) and source.unit == "ft"
