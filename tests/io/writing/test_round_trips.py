"""Each type of column comes back unchanged, through each format that can hold it.

Other readers and writers than ours stand at both ends: SQLite, GDAL, `json` and openpyxl.
"""

import contextlib
import datetime as dt
import json
import sqlite3

import numpy as np
import openpyxl
import pyogrio.raw
import pytest
import shapely

from ncc_jax.io.reading import reader
from ncc_jax.io.writing import writer

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
N = 8
LETTERS = list("aZ0 ,;\"'=<&é東😀")


def moment(rng):
    return dt.datetime(1950, 1, 1) + dt.timedelta(seconds=int(rng.integers(4e9)))


def zoned(rng):
    return moment(rng).replace(
        tzinfo=dt.timezone(dt.timedelta(minutes=15 * int(rng.integers(-40, 50))))
    )


# For each type: its name in a GeoPackage, and how to draw a value.
TYPES = {
    "whole": ("INTEGER", lambda rng: int(rng.integers(-1e9, 1e9))),
    "long": ("INTEGER", lambda rng: int(rng.integers(2**53, 2**63)) * int(rng.choice([-1, 1]))),
    "short": ("REAL", lambda rng: round(float(rng.normal(0, 1e3)), 3)),
    "real": ("REAL", lambda rng: float(rng.normal() * 10.0 ** rng.integers(-30, 30))),
    "truth": ("BOOLEAN", lambda rng: bool(rng.integers(2))),
    "code": ("TEXT", lambda rng: f"{rng.integers(999):05}"),
    "words": ("TEXT", lambda rng: "-" + "".join(rng.choice(LETTERS, 9)) + "."),
    "day": ("DATE", lambda rng: moment(rng).date()),
    "moment": ("DATETIME", moment),
    "zoned": ("DATETIME", zoned),
    "bytes": ("BLOB", lambda rng: rng.bytes(5)),
}
_PLAIN = {"whole", "short", "truth", "code", "words"}
HOLDS = {
    ".gpkg": set(TYPES),
    ".shp": _PLAIN | {"day"},
    ".geojson": _PLAIN | {"long", "real"},
    ".xlsx": _PLAIN | {"day", "moment"},
}


def as_text(cell):
    return cell.hex() if isinstance(cell, bytes) else getattr(cell, "isoformat", cell.__str__)()


def save(path, columns):
    places, rows = (
        [[row + 0.5, 50.0] for row in range(N)],
        list(zip(*columns.values(), strict=True)),
    )
    geometry = shapely.to_wkb(shapely.points(places))
    if path.suffix == ".gpkg":
        options = {"layer_options": {"SPATIAL_INDEX": "NO"}, "crs": "EPSG:4326"}
        pyogrio.raw.write(str(path), geometry, [], [], geometry_type="Point", **options)
        with contextlib.closing(sqlite3.connect(path)) as package, package:
            for title, cells in columns.items():
                package.execute(f"ALTER TABLE {path.stem} ADD {title} {TYPES[title][0]}")
                for key, cell in enumerate(cells, 1):
                    cell = cell.isoformat() if isinstance(cell, dt.date) else cell
                    package.execute(
                        f"UPDATE {path.stem} SET {title} = ? WHERE fid = ?", (cell, key)
                    )
    elif path.suffix == ".shp":
        kinds = {"day": "datetime64[D]", "code": object, "words": object}
        filled = {t: [cells[0] if c is None else c for c in cells] for t, cells in columns.items()}
        arrays = [np.array(cells, kinds.get(title)) for title, cells in filled.items()]
        blanks = [np.array([cell is None for cell in cells]) for cells in columns.values()]
        options = {"geometry_type": "Point", "crs": "EPSG:4326"}
        pyogrio.raw.write(str(path), geometry, arrays, list(columns), blanks, **options)
    elif path.suffix == ".geojson":
        features = [
            {
                "geometry": {"type": "Point", "coordinates": at},
                "properties": dict(zip(columns, row, strict=True)),
            }
            for at, row in zip(places, rows, strict=True)
        ]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    else:
        book = openpyxl.Workbook()
        for at, row in zip([["lon", "lat"], *places], [columns, *rows], strict=True):
            book.active.append([*at, *row])
        book.save(path)


def opened(path, title):
    """Returns a column's cells, with dates as dates wherever the file declares them."""
    if path.suffix == ".geojson":
        return [one["properties"][title] for one in json.loads(path.read_bytes())["features"]]
    if path.suffix == ".xlsx":
        column = next(c for c in openpyxl.load_workbook(path).active.columns if c[0].value == title)
        return [c.value.date() if c.number_format == "yyyy-mm-dd" else c.value for c in column[1:]]
    if path.suffix == ".shp":
        facts, _, _, (cells,) = pyogrio.raw.read(path, columns=[title])
        kind = {"i": int, "b": bool}.get(facts["dtypes"][0][0], lambda cell: cell)
        return [None if cell is None or cell != cell else kind(cell) for cell in cells.tolist()]
    with contextlib.closing(sqlite3.connect(path)) as package:
        kinds = {row[1]: row[2] for row in package.execute(f"PRAGMA table_info({path.stem})")}
        typed = {
            "DATE": dt.date.fromisoformat,
            "DATETIME": dt.datetime.fromisoformat,
            "BOOLEAN": bool,
        }
        kind = typed.get(kinds[title], lambda cell: cell)
        cells = package.execute(f"SELECT {title} FROM {path.stem}")
        return [None if cell is None else kind(cell) for (cell,) in cells]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("wanted", HOLDS)
@pytest.mark.parametrize("given", HOLDS)
def test_a_column_comes_back_as_it_is_or_as_its_text_or_gets_a_note(tmp_path, given, wanted, seed):
    rng = np.random.default_rng(seed)
    columns = {
        title: [None if row and rng.random() < 0.1 * seed else draw(rng) for row in range(N)]
        for title, (_, draw) in TYPES.items()
        if title in HOLDS[given]
    }
    save(source := tmp_path / f"given{given}", columns)
    points, path = reader.load(source, {"k": 1}, []).points, tmp_path / f"wanted{wanted}"
    notes = " ".join(writer.check(path, points))
    writer.write(path, points, {"cluster": [0] * N})
    for title, cells in columns.items():
        found = opened(path, title)
        if title in HOLDS[wanted] or (title, wanted) == ("real", ".xlsx"):
            assert found == cells
            assert [as_text(cell) for cell in found] == list(map(as_text, cells)) or title == "real"
        elif title == "real":
            assert 'column "real"' in notes
        else:
            assert found == [cell and as_text(cell) for cell in cells], title
    assert ("hexadecimal" in notes) == ("bytes" in columns and wanted != ".gpkg")


def test_a_primary_key_keeps_its_name_and_its_values(tmp_path):
    geometry, keys = shapely.to_wkb(shapely.points([[0, 0], [1, 1]])), np.array([40, 2**60 + 1])
    options = {"geometry_type": "Point", "crs": "EPSG:4326", "layer_options": {"FID": "parcel"}}
    pyogrio.raw.write(str(source := tmp_path / "a.gpkg"), geometry, [keys], ["parcel"], **options)
    points = reader.load(source, {"k": 1}, []).points
    for name in ("b.gpkg", "b.geojson"):
        writer.write(tmp_path / name, points, {"cluster": [0, 0]})
        assert opened(tmp_path / name, "parcel") == keys.tolist()
    assert pyogrio.read_info(tmp_path / "b.gpkg")["fid_column"] == "parcel"


def test_long_ids_in_a_shapefile_are_read_exactly(tmp_path):
    ids = [2**62 + row for row in range(N)]
    save(path := tmp_path / "a.shp", {"long": ids})
    assert reader.load(path, {"k": 1}, []).points.table.column(0) == ids


def test_titles_that_a_geopackage_reserves_or_confuses_are_written(load, tmp_path):
    points = load("x,y,geom,FID,Name,NAME\n1,2,a,b,c,d\n")[0].points
    path = tmp_path / "a.gpkg"
    assert "NAME (6)" in writer.check(path, points)[0]
    writer.write(path, points, {"cluster": [0]})
    assert [opened(path, title) for title in ("geom", "FID", "Name")] == [["a"], ["b"], ["c"]]


def test_what_a_format_changes_gets_a_note(load, tmp_path):
    points = load(f"x,y,name,story\n1,2,a\uffff\x01,{'é' * 130}\n")[0].points
    path = tmp_path / "a.xlsx"
    assert 'row 2, column "name"' in writer.check(path, points)[0]
    writer.write(path, points, {"cluster": [0]})
    assert opened(path, "name") == ["a\ufffd\ufffd"]
    assert 'row 2, column "story"' in writer.check(tmp_path / "a.shp", points)[0]
