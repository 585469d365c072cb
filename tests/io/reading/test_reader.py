"""Tables as people save them."""

import csv
import io
import json
import os

import numpy as np
import openpyxl
import pytest

import ncc_jax
from ncc_jax import InputError
from ncc_jax.io.tables import text

HEADER = ["name", "x", "y", "demand"]
ROWS = [["Café Müller", 1.5, -2.25, 1200], ["Harbour, north", 30, 4, 7.5], ["Zoë", 500, 6, 0]]
CLEAN = 'name,x,y,demand\nCafé Müller,1.5,-2.25,1200\n"Harbour, north",30,4,7.5\nZoë,500,6,0\n'
GERMAN = "name;x;y;demand\nCafé Müller;1,5;-2,25;1.200\nHarbour, north;30;4;7,5\nZoë;500;6;0\n"


def parted_by(delimiter, **style):
    content = io.StringIO()
    csv.writer(content, delimiter=delimiter, **style).writerows([HEADER, *ROWS])
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def collection(geometries, **members):
    features = [{"geometry": one, "properties": {"demand": 2}} for one in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def point(x, y):
    return {"type": "Point", "coordinates": [x, y]}


SAME_TABLE = {
    "clean": CLEAN,
    "decimal commas": GERMAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": parted_by("\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": GERMAN.encode("cp1252"),
    "title": "Deliveries by x and y\nExported,2024\n\n" + CLEAN,
    "title in a sheet's export": "Deliveries;;;\n;;;\n" + GERMAN + ";;;\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "bare CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "bars": parted_by("|"),
    "spaces": parted_by(" "),
    "all quoted": parted_by(",", quoting=csv.QUOTE_ALL),
    "declared separator": "sep=;\n" + GERMAN,
    "trailing separators": GERMAN.replace("\n", ";\n"),
    "letter case and padding": CLEAN.replace("name,x,y,demand", "NAME, X , Y, Demand "),
    "longer names": CLEAN.replace("x,y", "POINT_X,POINT_Y"),
    "grouped thousands": CLEAN.replace("1200", '"1,200"'),
    "no-break space and minus sign": GERMAN.replace("1.200", "1\xa0200").replace("-", "\u2212"),
    "exponents": CLEAN.replace("1200", "1.2E+03"),
    "workbook": workbook(Notes=[["About"]], Data=[["Title"], [], HEADER, *ROWS]),
    "workbook of text": workbook(Data=[line.split(";") for line in GERMAN.splitlines()]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_of_a_table_gives_the_same_points(load, form):
    source, _ = load(SAME_TABLE[form], weight="demand")
    assert source.instance.points.tolist() == [row[1:3] for row in ROWS]
    assert source.instance.weights.tolist() == [row[3] for row in ROWS]
    assert [source.points.name(row) for row in range(3)] == [row[0] for row in ROWS]


def test_a_guessed_code_page_is_named_and_can_be_overruled(load):
    content = "name,x,y\nŁódź,1,2\n".encode("cp1250")
    assert "encoding=" in load(content)[1]
    source, notes = load(content, encoding="cp1250")
    assert (source.points.name(0), notes) == ("Łódź", "")


def test_text_that_is_padded_with_zero_bytes_is_still_text(load):
    assert load("name,x,y\nA\0\0\0\0\0\0,1,2\nB,3,4\n")[0].instance.n == 2


@pytest.mark.parametrize(
    "content",
    [
        "Latitude,LONGITUDE\n48.5,-2.25\n",
        "stop_lon,stop_lat\n-2.25,48.5\n",
        "Breitengrad;Längengrad\n48,5;-2,25\n",
        "INTPTLAT20,INTPTLON20\n+48.5,-002.25\n",
        "GPSLatitude,GPSLongitude\n48.5,-2.25\n",
        'lat,lon\n"48,500","-2,250"\n',
        "经度,纬度\n-2.25,48.5\n",
        "위도,경도\n48.5,-2.25\n",
        "lat;lng\n48°30'N;2° 15' 0\" W\n",
        'name,location\nA,"48.5, -2.25"\n',
        "name;lat/lon\nA;(48.5,-2.25)\n",
        'name,LngLat\nA,"-2.25,48.5"\n',
        "WKT,name\nPOINT (-2.25 48.5),A\n",
        collection([point(-2.25, 48.5)]),
    ],
)
def test_degrees_are_found_and_measured_on_the_globe(load, content):
    instance = load(content)[0].instance
    assert (instance.geometry, instance.points.tolist()) == ("globe", [[48.5, -2.25]])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Easting,Northing\n500000,4100000\n", {}),
        ("geom,name\nSRID=32633;POINT(500000 4100000),A\n", {}),
        ("b,a\n4100000,500000\n", {"x": "A", "y": "B"}),
        ("500000,4100000\n", {"x": "1", "y": "2"}),
        (collection([point(500000, 4100000)], crs={"properties": {"name": "EPSG:32633"}}), {}),
    ],
)
def test_plane_coordinates(load, content, options):
    instance = load(content, **options)[0].instance
    assert (instance.geometry, instance.points.tolist()) == ("plane", [[500000, 4100000]])


def test_a_third_coordinate_is_pointed_to_and_can_be_named(load):
    assert "coordinates='x,y,z'" in load("x,y,z\n1,2,3\n")[1]
    assert load("x,y,z\n1,2,3\n", coordinates="x,y,z")[0].instance.points.tolist() == [[1, 2, 3]]


def test_x_and_y_that_hold_degrees_stay_on_the_plane_with_a_note(load):
    content = "X,Y\n-71.5,41.36\n-71.46,41.42\n"
    source, notes = load(content)
    assert source.instance.geometry == "plane"
    assert "lon='X' lat='Y' measures on the globe" in notes
    source, notes = load(content, lon="X", lat="Y")
    assert (source.instance.geometry, notes) == ("globe", "")
    assert load("x,y\n0.1,0.9\n0.7,0.2\n")[1] == ""


def test_places_that_a_geocoder_left_at_zero_get_a_note(load):
    assert "row 3 lies at latitude 0 and longitude 0" in load("lat,lon\n48,2\n0,0\n")[1]
    assert load("lat,lon\n1,1\n0,0\n")[1] == ""


def test_the_weight_is_never_guessed(saved):
    path = saved("id,x,y,pallets,kg\n1,0,0,3,40\n2,1,1,5,60\n")
    with pytest.warns(UserWarning, match='weight=: "pallets", "kg"'):
        assert ncc_jax.read(path, k=1).weights.tolist() == [1, 1]


def test_incomplete_rows_are_counted_or_skipped(load):
    content = "name,x,y,w\nA,0,0,1\nB,,0,1\n\nC,2,0,n/a\nD,3,0,4\nE,4,#DIV/0!,1\nF,5\n"
    with pytest.raises(InputError, match=r'4 of 6 rows .* row 3 \("B"\), row 5 .*skip_incomplete'):
        load(content, weight="w")
    source, notes = load(content, weight="w", skip_incomplete=True)
    assert source.instance.points.tolist() == [[0, 0], [3, 0]]
    assert "4 of 6 rows" in notes


@pytest.mark.parametrize(
    ("content", "n"),
    [
        ("name,x,y,w\nA,1,2,5\nB,3,4,6\nGrand total,2,3,11\n", 2),
        ("name,lat,lon,w\nTOTAL,100,8,11\nA,50,4,5\nB,50,4,6\n", 2),
        ("x,y,w\n" + "1,2,3\n" * 9 + "9,18,27\n", 9),
    ],
)
def test_a_row_of_totals_is_no_point(load, content, n):
    with pytest.raises(InputError, match="holds the totals"):
        load(content, weight="w")
    assert load(content, weight="w", skip_incomplete=True)[0].instance.n == n


def test_rows_that_only_resemble_totals_are_points(load):
    assert load("name,x,y,w\nA,1,2,5\nB,3,4,6\nTotal,9,9,7\n", weight="w")[0].instance.n == 3
    assert load("x,y\n0,0\n1,0\n0,1\n1,1\n")[0].instance.n == 4


def test_a_number_with_two_readings_needs_evidence_or_a_choice(load):
    content = 'x,y,w\n1,2,"1,234"\n3,4,7\n'
    with pytest.raises(InputError, match=r'row 2, column "w": "1,234" can mean 1234 or 1\.234'):
        load(content, weight="w")
    assert load(content, weight="w", decimal=",")[0].instance.weights[0] == 1.234
    source, notes = load(content.replace("3,4,7", "3.5,4,7"), weight="w")
    assert source.instance.weights[0] == 1234
    assert "is read as 1234" in notes


REFUSED = [
    ("latitude,longitude\n4100000,500000\n", {}, "metres.*x='longitude' and y='latitude'"),
    ("latitude,longitude\n-122.4,37.7\n", {}, "swapped, pass lat='longitude' and lon='latitude'"),
    ("a,b\n1,2\n", {}, 'x= and y=.*Its columns are "a", "b"'),
    ("from_lat,from_lon,to_lat,to_lon\n1,2,3,4\n", {}, "several columns"),
    ("x,y,demand\n1,2,3\n", {"weight": "demnd"}, 'Did you mean "demand"'),
    ("x,y,w,w\n1,2,3,4\n", {"weight": "w"}, '2 columns called "w"'),
    (
        "x,y,w\n1,2,3\n1,2,12 or so\n",
        {"weight": "w"},
        'row 3, column "w": "12 or so" is not a number',
    ),
    ("x,y,w\n1,2,-3\n", {"weight": "w"}, "row 2.*negative"),
    ("x,y\n1,inf\n", {}, '"inf" is not a number'),
    ("x,y\n1,1e999\n", {}, "too large"),
    ("x;y\n1.5;1\n2,5;1\n", {}, "row 3.*decimal mark is the point"),
    ("name,x,y\nHarbour, north,1,2\n", {}, "row 2 has 4 cells, but the header has 3"),
    ('name,x,y\n"Open,1,2\nB,3,4\n', {}, "line 2: a quotation mark"),
    ("n,at\nA,POINT (1 2)\nB,POINT (3 4)\nC,unknown\n", {}, 'row 4.*"unknown" is not a number'),
    ('"name,x,y"\n"A,1,2"\n', {}, "single cell.*Text to Columns"),
    ('<?xml version="1.0"?>\n<kml>1,2</kml>', {}, "XML or HTML"),
    ("x,y\n", {}, "no rows below it"),
    ("", {}, "is empty"),
    ("x,y\n1,2\n", {"encoding": "klingon"}, "unknown"),
    ("x,y\n1,2\n", {"vehicles": 2}, "vehicles= has no meaning for clusters"),
    (bytes(range(256)) * 4, {}, "is not text"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "old Excel workbook"),
    (SAME_TABLE["workbook"][:900], {}, "not an XLSX workbook"),
    (SAME_TABLE["workbook"], {"sheet": "Other"}, 'Its sheets are "Notes", "Data"'),
    (workbook(Data=[["x", "y"], ["=1+1", 2]]), {}, "formulas have values only once"),
    ('{"features": [', {}, "not valid JSON"),
    ('[{"x": 1}]', {}, "no GeoJSON FeatureCollection"),
    (
        collection([point(1, 2), {"type": "LineString", "coordinates": [[]]}]),
        {},
        "2 is a .LineString",
    ),
    (collection([point(1, 2), None]), {}, "1 of 2 features"),
]


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED, ids=[r[2][:30] for r in REFUSED])
def test_a_refusal_names_its_cause(load, content, options, cause):
    with pytest.raises(InputError, match=cause):
        load(content, **options)


def test_missing_and_oversized_files_are_refused(saved, tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv: no such file"):
        ncc_jax.read(tmp_path / "absent.csv", k=1)
    path = saved("x,y\n1,2\n")
    os.truncate(path, 2 * text.MAX_BYTES)
    with pytest.raises(InputError, match="too large: 1,000 MB"):
        ncc_jax.read(path, k=1)


@pytest.mark.parametrize("form", ["clean", "decimal commas", "utf-16", "workbook", "geojson"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(load, form):
    whole = SAME_TABLE.get(form) or collection([point(1, 2), point(3, 4)])
    whole = whole if isinstance(whole, bytes) else whole.encode()
    rng, refusals = np.random.default_rng(0), 0
    for _ in range(150):
        start = rng.integers(len(whole))
        noise = bytes(rng.choice(list(b'",;\n\r\t 0.-e{[\xff\0'), rng.integers(3)).tolist())
        try:
            source, _ = load(whole[:start] + noise + whole[start + rng.integers(9) :])
        except InputError:
            refusals += 1
        else:
            assert np.isfinite(source.instance.points).all()
    assert refusals


def test_sites_bring_their_own_limits(load, saved):
    sites = saved("Site;Y;X;Beds\nWest;1;0,5;7\nEast;2;9;8\n", "sites.csv")
    source, _ = load(CLEAN, k=None, fixed_centers=sites, capacity="beds")
    assert source.instance.fixed_centers.tolist() == [[0.5, 1], [9, 2]]
    assert source.instance.capacity.tolist() == [7, 8]
    assert source.site_names == ["West", "East"]
    with pytest.raises(InputError, match="for 2 sites, but k=3"):
        load(CLEAN, k=3, fixed_centers=sites, capacity="beds")
    with pytest.raises(InputError, match="same kind of coordinates"):
        load("lat,lon\n1,2\n3,4\n", k=2, fixed_centers=sites)


def test_a_depot_is_a_row_or_a_position(load):
    options = {"k": None, "capacity": 9, "weight": "demand"}
    by_name = load(CLEAN, depot="ZOE\u0308", **options)[0].instance
    assert (by_name.depot.tolist(), by_name.weights.tolist()) == ([500, 6], [1200, 7.5])
    assert load(CLEAN, depot=[0, 0], **options)[0].instance.n == 3
    with pytest.raises(InputError, match='is called "Nowhere"'):
        load(CLEAN, depot="Nowhere", **options)
    swapped = load("lat,lon\n48,2\n48.1,2.1\n", k=None, capacity=9, depot=[2, 48])
    assert "swapped" in swapped[1]


@pytest.mark.parametrize(
    ("file", "weight", "axes", "geometry"),
    [
        ("tables/san_francisco_tracts.csv", "POP2000", ("lat", "long"), "globe"),
        ("tables/rhode_island_precincts.csv", "POP", ("X", "Y"), "plane"),
        ("tables/west_virginia_blocks.csv", "POP", ("X", "Y"), "plane"),
        ("milan/stations.csv", "internet", ("latitude", "longitude"), "globe"),
    ],
)
def test_published_tables(shared_data, load, file, weight, axes, geometry):
    content = (shared_data / file).read_text()
    rows = list(csv.DictReader(content.splitlines()))
    source, notes = load(content, weight=weight)
    assert source.instance.points.tolist() == [[float(row[a]) for a in axes] for row in rows]
    assert source.instance.weights.tolist() == [float(row[weight]) for row in rows]
    assert source.instance.geometry == geometry
    assert ("lon='X' lat='Y'" in notes) == (geometry == "plane")
