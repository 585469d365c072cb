"""The files here are made up, in the publishers' formats."""

import datetime
import gzip
import json

import numpy as np
import pytest

from ncc_jax import InputError
from ncc_jax.datasets import telecom
from tests.launchers import run

HEADER = ["month", "date", "start time", "end time", "location(latitude/lontitude)", "user id"]
CELLS = """radio,mcc,net,area,cell,unit,lon,lat,range
LTE,222,1,7,100,0,9.04,45.05,1000
LTE,222,1,8,100,0,9.25,45.05,1000
LTE,222,43,7,101,0,9.27,45.05,1000
LTE,222,48,7,102,0,9.299,45.099,1000
LTE,222,10,7,103,0,9.15,45.05,1000
GSM,222,1,7,104,0,9.15,45.05,1000
LTE,222,1,7,105,0,9.15,45.101,1000
"""


def connection(location, user, seconds, day=1):
    start = datetime.datetime(2014, 6, day, 10)
    return [201406, day, start, start + datetime.timedelta(seconds=seconds), location, user]


def workbook(path, rows):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.fixture
def milan(tmp_path):
    """Three squares in a row, of which the first two are nearest to cell 100."""
    squares = [
        {
            "type": "Feature",
            "properties": {"cellId": number},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, 45], [x + 0.1, 45], [x + 0.1, 45.1], [x, 45.1], [x, 45]]],
            },
        }
        for number, x in enumerate([9.0, 9.1, 9.2], start=1)
    ]
    contents = {
        "traffic": "1\t0\t39\t1\t1\t1\t2\t10\n1\t0\t33\t1\t\t\t\t\n2\t0\t39\t\t\t\t3\t0.5\n"
        "3\t0\t39\t1\n3\t600\t39\t\t\t\t\t7\n",
        "grid": json.dumps({"type": "FeatureCollection", "features": squares}),
        "cells": CELLS,
    }
    for name, text in contents.items():
        (tmp_path / name).write_text(text)
    return {name: tmp_path / name for name in contents}


def test_shanghai_keeps_the_stations_that_the_paper_keeps(tmp_path):
    rows = [
        HEADER,
        connection("31.2/121.4", "a", 61),
        connection("31.2/121.4", "b", 120, day=15),
        [201406, 2, "2014/6/2 23:59", "2014/6/3 0:00", "31.2/121.4", "a"],
        connection("31.2/121.4", "c", 600, day=16),
        connection(None, "a", 600),
        *(connection("31.3/121.5", "a", 600) for _ in "12"),  # One user.
        *(connection("31.4/121.6", user, 120) for user in "ab"),  # Four minutes.
        *(connection("39.9/116.4", user, 600) for user in "ab"),  # Another city.
    ]
    assert telecom.shanghai(workbook(tmp_path / "log.xlsx", rows)).tolist() == [[121.4, 31.2, 5]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEADER[:-1]], "no column 'user id'"),
        ([HEADER, connection("31.2;121.4", "a", 60)], "row 2"),
        ([HEADER, [201406, 1, "noon", "later", "31.2/121.4", "a"]], "'noon' is not a date"),
        ([HEADER], "no Shanghai station"),
    ],
)
def test_a_malformed_workbook_names_the_cause(rows, message, tmp_path):
    with pytest.raises(InputError, match=message):
        telecom.shanghai(workbook(tmp_path / "log.xlsx", rows))


def test_milan_gives_each_squares_traffic_to_the_nearest_cell(milan):
    assert telecom.milan(**milan).tolist() == [[9.04, 45.05, 10.5], [9.27, 45.05, 7]]
    assert telecom.milan(**milan, activity="calls_out").tolist() == [[9.04, 45.05, 5]]


def test_the_cells_may_be_gzipped_and_lack_their_header(milan, tmp_path):
    packed = tmp_path / "222.csv.gz"
    packed.write_bytes(gzip.compress(CELLS.split("\n", 1)[1].encode()))
    np.testing.assert_equal(telecom.milan(**milan | {"cells": packed}), telecom.milan(**milan))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("traffic", "9\t0\t39\t1\t1\t1\t1\t1\n", "row 1: expected a square"),
        ("traffic", "1\t0\t39\t1\t1\t1\t1\tnan\n", "row 1: expected a square"),
        ("traffic", "1,0,39,1,1,1,1,1\n", "between tabs"),
        ("grid", '{"features": [{"properties": {}}]}', "cellId"),
        ("grid", "<kml>", "Cannot read"),
        ("cells", "radio,net,cell,lon\n", "no column 'lat'"),
        ("cells", CELLS.replace("LTE", "GSM"), "no LTE cell"),
    ],
)
def test_a_malformed_milan_file_names_the_cause(milan, name, text, message):
    milan[name].write_text(text)
    with pytest.raises(InputError, match=message):
        telecom.milan(**milan)


def test_stations_without_weights_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("id,latitude,longitude\n1,45,9\n")
    with pytest.raises(InputError, match="weight in its last column"):
        telecom.read_stations(tmp_path / "a.csv")


def test_the_launcher_writes_stations_that_read_back(milan, tmp_path):
    done = run("experiments/prepare_telecom.py", out=tmp_path / "milan.csv", **milan)
    assert "2 stations" in done.stdout
    np.testing.assert_equal(telecom.read_stations(tmp_path / "milan.csv"), telecom.milan(**milan))
