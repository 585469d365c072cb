"""Ordinary files that could be read wrongly without a word."""

import csv
import io
import json

import numpy as np
import openpyxl
import pyproj
import pytest

from ncc_jax import InputError
from ncc_jax.io.tables import delimited
from ncc_jax.model import validate


def weights(load, cells, delimiter=";", x="1", **options):
    rows = "".join(f'{x}{delimiter}2{delimiter}"{cell}"\n' for cell in cells)
    return load(delimiter.join("xyw") + "\n" + rows, weight="w", **options)[
        0
    ].instance.weights.tolist()


@pytest.mark.parametrize(
    ("cells", "delimiter", "x"),
    [
        (["3.400", "820", "17.250"], ";", "0.5"),
        (["3.412", "820", "17.253"], ",", "0.5"),
        (["6.000", "2.500"], ";", "1"),
        (["6.000", "2.500"], "\t", "0.5"),
        (["3,400", "820"], ";", "0,5"),
    ],
)
def test_what_may_be_thousands_is_asked_about(load, cells, delimiter, x):
    with pytest.raises(InputError, match=r"can mean .* decimal="):
        weights(load, cells, delimiter, x)


def test_three_decimals_stay_decimals_where_nothing_speaks_against_them(load):
    assert weights(load, ["1.125", "2", "3"], ",") == [1.125, 2, 3]
    assert weights(load, ["1.250", "2.500"], ",") == [1.25, 2.5]
    assert weights(load, ["3.400", "820"], decimal=",") == [3400, 820]


@pytest.mark.parametrize(
    "cell",
    [
        "$1,250.50",
        "1.250,50 €",
        "EUR 1 250,50",
        "£ 1250.5",
        "CHF 1'250.50",
        "1250.5 kg",
        "R$ 1.250,50",
    ],
)
def test_an_amount_may_have_its_unit(load, cell):
    assert weights(load, [cell, "0"]) == [1250.5, 0]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2 kg", "1 t"], "another unit"),
        (["$5k", "1"], "not a number"),
        (["($5)", "$1"], "negative"),
    ],
)
def test_units_that_would_change_an_amount_are_refused(load, cells, cause):
    with pytest.raises(InputError, match=cause):
        weights(load, cells)


@pytest.mark.parametrize(
    "cell",
    [
        "33 45 18 S",
        "S33 45.3",
        "-33:45:18",
        "33-45-18S",
        "33d45m18s S",
        "33º 45\xb4 18\u201d south",
        "33 deg 45' 18 S",
        "33.755s",
    ],
)
def test_the_usual_ways_to_type_an_angle(load, cell):
    assert load(f"lat;lon\n{cell};1\n")[0].instance.points[0, 0] == pytest.approx(-33.755)


@pytest.mark.parametrize("cell", ["8.5 O", "O 8 30", "8°30'O", "8.5o"])
def test_an_o_is_neither_east_nor_west(load, cell):
    with pytest.raises(InputError, match="west in Spanish and east in German"):
        load(f"lat;lon\n40 N;{cell}\n")


@pytest.mark.parametrize(
    "content",
    [
        "name,floor,x,y,w,note\nA,1,1,1,5,\nB, rear,2,2,2,7,\nC,1,3,3,4,call\n",
        "name,x,y,w,note\nA,1,1,5,\nB,2,2,1,200,\nC,3,3,4,\n",
        "name,floor,x,y,w,note\nA,1,1,1,5\nB, rear,2,2,2,7\nC,1,3,3,4\n",
    ],
)
def test_a_shifted_row_is_named(load, content):
    with pytest.raises(InputError, match="row 3 has more cells"):
        load(content, weight="w")


def test_a_stray_separator_at_the_end_of_a_row_is_harmless(load):
    assert load("name,x,y,w\nA,1,1,5\nB,2,2,7,\nC,3,3,4\n", weight="w")[0].instance.n == 3


def in_system(system, places):
    xy = pyproj.Transformer.from_crs(4326, system, always_xy=True).itransform(places)
    features = [{"geometry": {"type": "Point", "coordinates": one}} for one in xy]
    return json.dumps({"features": features, "crs": {"properties": {"name": system}}})


@pytest.mark.parametrize(
    "system", ["EPSG:3857", "EPSG:3395", "EPSG:4087", "urn:ogc:def:crs:EPSG::4171", "EPSG:4807"]
)
def test_degrees_and_world_maps_are_measured_on_the_globe(load, system):
    instance = load(in_system(system, [(3, 47), (4, 48)]))[0].instance
    assert instance.geometry == "globe"
    np.testing.assert_allclose(instance.points, [[47, 3], [48, 4]], atol=1e-5)


def test_a_national_grid_is_a_plane_and_sites_are_brought_into_it(load, saved):
    sites = saved("lat,lon\n47,3\n", "sites.csv")
    instance = load(in_system("EPSG:2154", [(3, 47), (4, 48)]), fixed_centers=sites)[0].instance
    assert instance.geometry == "plane"
    np.testing.assert_allclose(instance.fixed_centers, instance.points[:1])


def test_the_system_in_a_column_of_positions_counts(load):
    assert load(
        "geom\nSRID=3857;POINT(0 111325.14)\n".replace("geom", "geom,id").replace(")", "),1")
    )[0].instance.points[0, 0] == pytest.approx(1)


def test_hidden_rows_are_counted_and_stray_cells_and_styles_cost_nothing(load):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["x", "y"], [1, 2], [3, 4], [5, 6]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = book.active.row_dimensions[4].hidden = True
    book.active["XFD2"].number_format = "0.0"
    book.save(content)
    source, notes = load(restyled(content, b'<c r="A2"', b'<c r="A2" s="77"'))
    assert (source.instance.n, source.points.table.header) == (3, ["x", "y"])
    assert "2 hidden or filtered rows" in notes


def restyled(content, old, new):
    import zipfile

    changed = io.BytesIO()
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return changed.getvalue()


def test_too_many_rows_are_refused_before_they_are_parsed(load, monkeypatch):
    monkeypatch.setattr(validate, "MAX_POINTS", 1000)
    monkeypatch.setattr(delimited, "_BLOCK", 100)
    assert load("Title\nx,y\n" + "1,2\n" * 1000 + "\n\n")[0].instance.n == 1000
    with pytest.raises(InputError, match=r"Too many rows.*1,001"):
        load("x,y\n" + "1,2\n" * 1000 + '"unclosed')


def test_a_swapped_row_or_site_gets_a_note(load, saved):
    town = "name,lat,lon\na,52.2,0.1\nb,52.3,0.2\nc,52.25,0.12\n"
    assert 'Row 5 ("d") is far from the other points' in load(town + "d,0.15,52.2\n")[1]
    assert "swapped" in load(town, fixed_centers=saved("lat,lon\n0.1,52.2\n", "sites.csv"))[1]
    assert "swapped" not in load(town + "d,40,-70\n")[1]


@pytest.mark.parametrize("seed", range(60))
def test_a_table_written_in_any_supported_way_reads_back_the_same(load, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(delimited, "_BLOCK", 300)  # Blocks then end inside quoted cells too.
    values = np.c_[rng.uniform(-5e4, 5e4, (30, 2)), rng.uniform(0, 3e6, 30)].round(2)
    letters = list("aé ,;\"'|\n\t=ß")
    names = ["n" + "".join(rng.choice(letters, 5)) + str(i) for i in range(30)]
    mark, group = [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")][
        rng.integers(6)
    ]
    rows = [
        [name, *(f"{v:,.2f}".translate({44: group, 46: mark}) for v in row)]
        for name, row in zip(names, values, strict=True)
    ]
    order, text = rng.permutation(4), io.StringIO()
    style = {
        "delimiter": str(rng.choice(list(",;\t|"))),
        "lineterminator": str(rng.choice(["\n", "\r\n"])),
    }
    writer = csv.writer(text, quoting=int(rng.integers(2)), **style)
    writer.writerows([[row[i] for i in order] for row in [["Name", "X", "Y", "kg"], *rows]])
    encoding = str(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    source, _ = load(
        text.getvalue().encode(encoding),
        weight="kg",
        encoding="cp1252" if encoding == "cp1252" else None,
    )
    np.testing.assert_array_equal(np.c_[source.instance.points, source.instance.weights], values)
    assert [source.points.name(row) for row in range(30)] == names
