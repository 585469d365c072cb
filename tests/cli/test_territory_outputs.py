import json
import math
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import shapely

FORMULA = "=1+1"


@pytest.fixture
def strip(run):
    """Six squares in a row, and a plan that dissolves the territory whose name comes last."""
    columns = {
        "sales": [1, 2, 3, 4, 5, 6],
        "state": [FORMULA] * 3 + ["TX"] * 3,
        "today": [FORMULA, FORMULA, "Bo", "Bo", "Zed", "Zed"],
        "plan": [FORMULA] * 3 + ["Bo"] * 3,
    }
    features = [
        {
            "type": "Feature",
            "properties": {title: cells[x] for title, cells in columns.items()},
            "geometry": shapely.box(x / 100, 60, (x + 1) / 100, 60.005).__geo_interface__,
        }
        for x in range(6)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    Path("strip.geojson").write_text(json.dumps(collection))
    return "solve strip.geojson --weight sales --capacity 20 --previous today --evaluate plan"


def test_summary_json_and_workbook_tell_the_same_in_the_users_names(run, strip):
    status, out, _ = run(f"{strip} --regions state --smoothing 0.5 --out p.json --out p.xlsx")
    assert status == 0
    assert 'dissolved    "Zed"' in out and "splits       0 (before: 2)" in out
    assert re.search(r"borders +0\.55\d+ km \(before: 1\.11\d km\)", out)
    assert re.search(r"\n +Zed +Bo +2 +11\n +Bo +=1\+1 +1 +3\n", out)

    summary = json.loads(Path("p.json").read_text(), parse_constant=pytest.fail)
    assert [(one["territory"], one["load"]) for one in summary["territories"]] == [
        (FORMULA, 6),
        ("Bo", 15),
        ("Zed", 0),
    ]
    # At 60 degrees north, these cells are squares.
    scores = [one["compactness"] for one in summary["territories"]]
    assert scores == [pytest.approx(math.pi * 3 / 16, rel=1e-3)] * 2 + [None]
    assert summary["transfers"][0] == {"from": "Zed", "to": "Bo", "points": 2, "load": 11}
    book = openpyxl.load_workbook("p.xlsx")
    for name in ("territories", "split_regions", "transfers"):
        header, *rows = book[name].values
        assert header == tuple(summary[name][0])
        assert rows == [tuple(None if v == "" else v for v in r.values()) for r in summary[name]]
        assert {cell.data_type for row in book[name] for cell in row} == {"s", "n"}


def test_the_workbook_reads_back_and_is_replaced_without_a_copy(run, strip):
    for _ in range(2):
        assert run(f"{strip} --regions state --out p.xlsx").status == 0
    assert not list(Path().glob("p-old*"))
    again = run("solve p.xlsx --weight sales --capacity 20 --evaluate cluster")
    assert again.status == 0 and again.out.startswith("6 points in 2 clusters")


def test_a_users_own_sheet_of_territories_is_not_lost(run, strip):
    pd.DataFrame({"mine": [1]}).to_excel("p.xlsx", sheet_name="territories")
    assert run(f"{strip} --out p.xlsx").status == 0
    assert "mine" in pd.read_excel("p-old.xlsx")


def test_previous_sites_reach_every_output(run):
    Path("units.csv").write_text("x,y,today,plan\n0,0,B,B\n1,0,A,B\n8,1,D,D\n9,0,B,D\n7,0,,D\n")
    Path("depots.csv").write_text("name,x,y\nA,2,2\nB,0,1\nC,5,5\nD,9,1\n")
    status, out, _ = run(
        "solve units.csv --sites depots.csv --previous today --evaluate plan "
        "--out p.csv --out p.json --map p.html --plot p.svg"
    )
    assert status == 0 and "2 points, with 40.00%" in out and 'dissolved    "A"' in out
    assert pd.read_csv("p.csv")["moved"].tolist() == [0, 1, 0, 1, 0]
    summary = json.loads(Path("p.json").read_text())
    pairs = {(one["from"], one["to"]) for one in summary["transfers"]}
    assert pairs == {("A", "B"), ("B", "D"), (None, "D")}
    clusters = {one["territory"]: one["cluster"] for one in summary["territories"]}
    assert clusters == {"A": None, "B": 0, "D": 1}
    page = Path("p.html").read_text("utf-8")
    assert '"previous":[0,2,1,0,-1]' in page and '"groups":["B","D","A","C"]' in page
    assert "40.0% of points moved" in Path("p.svg").read_text("utf-8")
