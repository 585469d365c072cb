"""--join."""

import json
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import shapely

import ncc_jax
from ncc_jax.cli import messages
from ncc_jax.io.reading import reader

pytestmark = pytest.mark.filterwarnings("ignore::ncc_jax.errors.Note")
SALES = """account;County;sales;rep;zone
Acme;1001;1.200,5;Ann;1
Bolt;1001;10;ann;1
Core;1003;7;Bob;2
Dyne;9999;99;Bob;2
"""


@pytest.fixture(autouse=True)
def areas(run):
    """Three squares in a row, in each format."""
    columns = {"fips": ["01001", "01003", "01005"], "name": ["Ash", "Birch", "Cedar"]}
    boxes = [shapely.box(9 + at, 50, 10 + at, 51) for at in range(3)]
    frame = geopandas.GeoDataFrame(columns | {"team": list("NNS")}, geometry=boxes, crs=4326)
    frame.to_file("areas.geojson")
    frame.to_crs(25832).to_file("areas.gpkg")
    plain = pd.DataFrame(frame.drop(columns="geometry")).assign(lat=50.5, lon=[9.5, 10.5, 11.5])
    plain.to_csv("areas.csv", index=False)
    plain.to_excel("areas.xlsx", index=False)
    Path("sales.csv").write_text(SALES)
    return frame


def load(file="areas.geojson", **options):
    """Returns the instance, the columns and the notes."""
    source = reader.load(file, {"k": 2} | options, notes := [])
    table = source.points.table
    columns = {title: table.column(at) for at, title in enumerate(table.header)}
    return source.instance, columns, " ".join(map(messages.explain, notes))


def test_rows_add_up_by_a_shared_id_and_strays_are_named():
    instance, columns, notes = load(join="sales.csv", weight=["sales", "count"], regions="zone")
    assert instance.weights.tolist() == [[1210.5, 2], [7, 1], [0, 0]]
    assert instance.regions.tolist() == ["1", "2", ""]  # Names are not added up.
    assert (columns["rep"], columns["account"]) == (["Ann", "Bob", None], [None, "Core", None])
    for part in (
        'by its column "County", which is "fips"',
        '1 of 4 rows matches nothing in areas.geojson, and is not used: row 5 ("9999")',
        '1 of 3 features has no row in sales.csv, and gets 0 or a blank: feature 3 ("Cedar")',
        '"account" stays blank',
    ):
        assert part in notes


@pytest.mark.parametrize("source", ["csv", "xlsx", "geojson", "gpkg"])
def test_joined_columns_come_out_in_every_format(run, source):
    suffixes = ("csv", "xlsx", "geojson", "gpkg", "shp")
    outputs = " ".join(f"--out plan.{suffix}" for suffix in suffixes)
    command = f"solve areas.{source} --join sales.csv --weight sales --evaluate team {outputs}"
    assert run(command).status == 0
    for suffix in suffixes:
        read = {"csv": pd.read_csv, "xlsx": pd.read_excel}.get(suffix, geopandas.read_file)
        rows = read(f"plan.{suffix}")
        assert rows["sales"].tolist() == [1210.5, 7, 0] and rows["count"].tolist() == [2, 1, 0]
        assert rows["rep"].fillna("").tolist() == ["Ann", "Bob", ""]
        assert rows["cluster"].tolist() == list("NNS") and rows["name"][2] == "Cedar"
    again = run("solve plan.gpkg --join sales.csv --evaluate team --out again.csv")
    assert again.status == 0 and "sales_2" not in pd.read_csv("again.csv")


def test_typed_lines_keep_their_form_and_take_any_text(run):
    Path("p.csv").write_bytes("name;x;y;t\nÄsh;0,5;0;a\nOak;1;1;b\n".encode("cp1252"))
    notes = pd.DataFrame({"name": ["äsh", "oak"], "w": [1.5, 2], "memo": ['Łódź; "a"', "@cmd"]})
    notes.to_excel("more.xlsx", index=False)
    assert run("solve p.csv --join more.xlsx --evaluate t --out plan.csv").status == 0
    assert Path("plan.csv").read_text("utf-8-sig").splitlines() == [
        "name;x;y;t;w;memo;cluster",
        'Äsh;0,5;0;a;1,5;"Łódź; ""a""";a',
        "Oak;1;1;b;2;'@cmd;b",
    ]


@pytest.mark.parametrize("file", ["areas.geojson", "areas.gpkg"])
@pytest.mark.parametrize("places", ["shops.csv", "shops.gpkg"])
def test_places_go_to_the_polygon_that_holds_them(file, places):
    shops = pd.DataFrame({"id": [1, 2, 3, 4], "team": list("NNSS"), "beds": [1, 2, 4, 8]})
    lat, lon = [50.1, 50.9, 50.5, 55], [9.1, 9.9, 11.5, 9.5]
    shops.assign(lat=lat, lon=lon).to_csv("shops.csv", index=False)
    located = geopandas.GeoDataFrame(shops, geometry=shapely.points(lon, lat), crs=4326)
    located.to_crs(3857).to_file("shops.gpkg")
    instance, columns, notes = load(file, join=places, weight="beds")
    assert instance.weights.tolist() == [3, 0, 4] and columns["count"] == [2, 0, 1]
    assert "polygon that holds it" in notes and "1 of 4" in notes and "lat" not in columns


def test_places_go_to_the_nearest_point_on_the_globe():
    Path("p.csv").write_text("id,lat,lon\n1,80,0\n2,78,8\n3,0,-179.9\n")
    Path("q.csv").write_text("id,position,w\n3,80.0 8.0,1\n1,0.0 179.9,2\n2,,4\n")
    instance, _, notes = load("p.csv", join="q.csv", weight="w")
    assert instance.weights.tolist() == [1, 0, 2] and "at most 154." in notes
    assert load("p.csv", join="q.csv", join_on="id", weight="w")[0].weights.tolist() == [2, 4, 1]


def test_an_id_wins_over_location_unless_that_is_asked_for():
    Path("q.csv").write_text("fips,lat,lon,w\n1001,50.5,11.5,3\n1003,50.5,10.5,1\n")
    instance, columns, _ = load("areas.csv", join="q.csv", weight="w")
    assert instance.weights.tolist() == [3, 1, 0] and instance.points[0].tolist() == [50.5, 9.5]
    assert columns["lon_2"] == ["11.5", "10.5", ""]
    assert load(join="q.csv", join_on="location", weight="w")[0].weights.tolist() == [0, 1, 3]


def test_names_win_over_row_numbers_and_a_tie_is_a_question():
    Path("p.csv").write_text("id,name,old,x,y\n1,a,b,0,0\n2,b,c,1,0\n3,c,a,2,0\n")
    Path("q.csv").write_text("id,area,w\n1,c,5\n2,a,6\n3,b,7\n")
    with pytest.raises(ncc_jax.InputError, match="join_on='name=area' or join_on='old=area'"):
        load("p.csv", join="q.csv", weight="w")
    instance, *_ = load("p.csv", join="q.csv", join_on="name=area", weight="w")
    assert instance.weights.tolist() == [6, 7, 5]
    Path("p.csv").write_text("id,name,x,y\n1,a,0,0\n2,b,1,0\n3,c,2,0\n")
    assert load("p.csv", join="q.csv", weight="w")[0].weights.tolist() == [6, 7, 5]


def test_several_tables_and_frames_are_joined_in_turn(areas):
    heads = pd.DataFrame({"rep": ["Bob", "Ann"], "division": ["South", "North"], "name": [3, 4]})
    instance, columns, notes = load(areas, join=["sales.csv", heads], regions="division")
    assert instance.regions.tolist() == ["North", "South", ""]
    assert columns["name_2"] == [4, 3, None] and '"name" is called "name_2"' in notes


def test_a_join_may_bring_the_coordinates():
    Path("p.csv").write_text("shop,zip\na,1001\nb,1001\nc,1005\n")
    instance, _, notes = load("p.csv", join="areas.csv", join_on="zip=fips")
    assert instance.points[:, 1].tolist() == [9.5, 9.5, 11.5] and "have the same id" in notes


def test_rows_that_disagree_are_outvoted_for_today_and_refused_for_a_lock():
    Path("sales.csv").write_text("fips,rep\n1001,Bob\n1001,Ann\n1001,Ann\n1003,Bob\n1003,\n")
    instance, _, notes = load(join="sales.csv", previous="rep")
    assert instance.previous.tolist() == [0, 1, -1] and "most frequent" in notes
    with pytest.raises(ncc_jax.InputError, match=r'"Ann", and row 2 has "Bob".*"Ash".*locked'):
        load(join="sales.csv", locked="rep")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("code,w\nA7,1\n", "", "share no column of ids"),
        ("fips,w\nA7,1\n", "--join-on fips", 'has ids such as "A7"'),
        ("fips,w\n1001,1\n", "--join-on fps", 'Did you mean "fips"?'),
        ("fips,w\n1001,1\n", "--join-on location", "needs coordinates in both"),
        ("fips,w\n1001,1\n", "--join-on fips --join-on fips", "one for each --join"),
        ("lat,lon,w\n9.5,50.5,1\n", "", "Are its coordinates swapped?"),
        ("x,y,w\n500000,5600000,1\n", "", "needs the same kind of coordinates"),
        ("fips,w\n1001,1\n1003,lots\n", "--weight w", 'q.csv, row 3, column "w": "lots" is not'),
        ("fips,w\n1001,1\n", "--out q.csv", "it is also an input"),
        ("fips,w\n1001,1\n", "--join sales.csv --centers-out sales.csv", "it is also an input"),
    ],
)
def test_a_join_that_cannot_be_made_says_why(run, content, flags, message):
    Path("q.csv").write_text(content)
    result = run(f"solve areas.geojson --evaluate team --join q.csv {flags}")
    assert result.status == 2 and message in result.err
    assert Path("q.csv").read_text() == content


def test_the_sales_job_reads_the_same_with_its_numbers_in_a_spreadsheet(shared_data):
    whole = shared_data / "jobs" / "sales" / "counties.geojson"
    document = json.loads(whole.read_text())
    rows = pd.DataFrame([feature["properties"] for feature in document["features"]])
    rows.astype({"fips": int}).sample(frac=1, random_state=0).to_csv("q.csv", index=False)
    for feature in document["features"]:
        feature["properties"] = {"GEOID": feature["properties"]["fips"]}
    Path("bare.geojson").write_text(json.dumps(document))
    options = {"weight": ["beds", "hospitals"], "previous": "territory", "regions": "state"}
    one, other = (
        ncc_jax.read(whole, **options),
        ncc_jax.read("bare.geojson", join="q.csv", **options),
    )
    for name in ("points", "weights", "previous", "regions"):
        assert (getattr(one, name) == getattr(other, name)).all()
