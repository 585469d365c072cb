"""Files of neighbours, and neighbours from polygons."""

import geopandas
import numpy as np
import pytest
import shapely

import ncc_jax
from ncc_jax import InputError
from tests.io.reading.test_reader import workbook

pytestmark = pytest.mark.filterwarnings("ignore::ncc_jax.errors.Note")
# The ids are not the rows' numbers, and the graph is a square with a tail.
POINTS = "id,name,x,y\n2,Ash,0,0\n1,Bay,1,0\n4,Cot End,0,1\n3,Dun,1,1\n5,Elm,2,1\n"
IDS, NAMES = [2, 1, 4, 3, 5], ["Ash", "Bay", "Cot End", "Dun", "Elm"]
EDGES = [[0, 1], [0, 2], [1, 3], [2, 3], [3, 4]]
NEAR = [[b for pair in EDGES for a, b in (pair, pair[::-1]) if a == row] for row in range(5)]


def pairs(header, form):
    lines = (
        form.format(n=n, a=IDS[a], b=IDS[b], A=NAMES[a], B=NAMES[b], i=a + 1, j=b + 1)
        for n, (a, b) in enumerate(EDGES, 1)
    )
    return header + "\n".join(lines) + "\n"


def lists(header, form, names=IDS, joint=","):
    rows = (
        form.format(own=names[row], count=len(near), near=joint.join(str(names[b]) for b in near))
        for row, near in enumerate(NEAR)
    )
    return header + "\n".join(rows) + "\n"


def square(header, names, marks="01"):
    cells = [",".join(marks[b in near] for b in range(5)) for near in NEAR]
    return header + "".join(f"{name}{row}\n" for name, row in zip(names, cells, strict=True))


FORMS = {
    "pairs": pairs("", "{a},{b}"),
    "names": pairs("", "{A},{B}"),
    "weights": pairs("", "{a},{b},1"),
    "spaces": pairs("", "{a} {b}"),
    "a title": pairs("Borders,,\n,,\nzone,other,km\n", "{A},{B},1.5"),
    "decimal commas": pairs("zone;other;km\n", "{A};{B};1,25"),
    "decimal commas, bare": pairs("", "{a};{b};1,25"),
    "ArcGIS": pairs("OBJECTID,src_id,nbr_id,LENGTH,NODE_COUNT\n", "{n},{a},{b},3,1"),
    "pandas": pairs(",left,right\n", "{n},{a},{b}"),
    "names beside row numbers": pairs("a,b,name_a,name_b\n", "{i},{j},{A},{B}"),
    "wide": lists("id,n1,n2,n3\n", "{own},{near}"),
    "wide, bare": lists("", "{own},{near}"),
    "wide, counted": lists("id,how many,n1,n2,n3\n", "{own},{count},{near}"),
    "in one cell": lists("name,near\n", '{own},"{near}"', NAMES),
    "as Python lists": lists("id,near\n", '{own},"[{near}]"', joint=", "),
    "matrix": square("id,2,1,4,3,5\n", [f"{one}," for one in IDS]),
    "matrix of marks": square(f",{','.join(NAMES)}\n", [f"{one}," for one in NAMES], ["", "x"]),
    "matrix from R": square(",V1,V2,V3,V4,V5\n", [f"{one}," for one in NAMES]),
    "bare matrix": square("", [""] * 5),
    "GAL": lists("0 5 zones id\n", "{own} {count}\n{near}", joint=" "),
    "GAL, old": lists("5\r\n", "{own} {count}\r\n{near}", joint=" "),
    "GWT": pairs("0 5 zones id\n", "{a} {b}  0.25"),
    "workbook": workbook(Near=[["from", "to"], *([float(IDS[a]), IDS[b]] for a, b in EDGES)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_graph(load, saved, form):
    source, _ = load(POINTS, adjacency=saved(FORMS[form], "near.txt"))
    assert source.instance.adjacency.tolist() == EDGES


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (FORMS["GAL"][:-6], "near.gal", "counts do not add up"),
        ("a,b\n", "near.csv", "no pairs"),
        ("Fir,Oak\nOak,Yew\n", "near.csv", "No column"),
        (FORMS["names"].replace("Elm", "Elk"), "near.csv", '"Elm" is not in'),
    ],
)
def test_a_refusal_names_its_cause(load, saved, content, name, cause):
    with pytest.raises(InputError, match=cause):
        load(POINTS, adjacency=saved(content, name))


def edges(boxes, crs=25832, **options):
    frame = geopandas.GeoDataFrame(geometry=list(boxes), crs=crs)
    return ncc_jax.read(frame, k=1, contiguous=True, **options).adjacency.tolist()


@pytest.mark.parametrize(("street", "angle"), [(4, 0), (20, 30), (45, 77)])
def test_blocks_that_face_each_other_are_neighbours(street, angle):
    places = np.argwhere(np.ones((4, 3)))
    corners = places * (100, 160) + (places[:, :1] > 1) * (street, 0)  # One street is an avenue.
    blocks = shapely.box(*corners.T, *(corners + np.array([100, 160]) - street).T)
    turned = [shapely.affinity.rotate(block, angle, (0, 0)) for block in blocks]
    beside = np.triu(np.abs(places[:, None] - places).sum(axis=2) == 1)
    assert edges(turned) == np.argwhere(beside).tolist()


def test_links_come_on_top_of_the_borders_and_replace_the_nearest(saved):
    boxes = [shapely.box(x, 0, x + 1, 1) for x in (0, 1, 2, 5)]
    with pytest.warns(UserWarning, match="give links="):
        assert edges(boxes) == [[0, 1], [1, 2], [2, 3]]
    assert edges(boxes, links=saved("0,3\n", "ferry.csv")) == [[0, 1], [0, 3], [1, 2]]


def test_links_are_added_to_a_triangulation(load, saved):
    plain = load(POINTS, contiguous=True)[0].instance.adjacency.tolist()
    linked = load(POINTS, links=saved("Ash,Elm\n", "ferry.csv"))[0].instance.adjacency.tolist()
    assert [0, 4] not in plain and linked == sorted([*plain, [0, 4]])


@pytest.mark.parametrize("crs", [4326, 3857])
def test_borders_and_links_cross_longitude_180(crs):
    boxes = [shapely.box(x, 10, x + 1, 11) for x in (178, 179, -180, -179, -176)]
    projected = geopandas.GeoSeries(boxes, crs=4326).to_crs(crs)
    assert edges(projected, crs) == [[0, 1], [1, 2], [2, 3], [3, 4]]
