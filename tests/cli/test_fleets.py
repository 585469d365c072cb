import json
from pathlib import Path

import pandas as pd
import pytest

DAY = (
    "--fleet vehicles.csv --depot 52.34,4.82 --weight kg --weight m3 --speed 25 "
    "--time-windows opens,closes --service-times minutes"
)
PLAN = """name,x,y,kg,from,to,vehicle,stop
North,0,10,,,,,
South,0,-10,,,,,
a,0,20,3,8:00 am,9:00 am,=van,2
b,0,30,3,,08:30,=van,1
c,0,-20,3,10:00,,truck,1
"""
FLEET = "name,kg,start,end,shift_start\n=van,6,North,open,08:00\ntruck,9,South,North,\n"
TYPED = "route plan.csv --fleet fleet.csv --depot North --depot South --weight kg"


@pytest.fixture
def typed(run):
    Path("plan.csv").write_text(PLAN.replace(",,,,,", ",0,,,,"))
    Path("fleet.csv").write_text(FLEET)
    return run


def test_a_typed_plan_gets_every_output(typed):
    outputs = "--out out.csv --out out.xlsx --out out.json --out out.sol --plot a.png --map a.html"
    done = typed(f"{TYPED} --speed 30 --time-windows from,to --evaluate vehicle {outputs}")
    assert done.status == 0
    assert 'Row 5 ("b") is reached at 08:40, which is 10 after it closes at 08:30.' in done.out
    rows = pd.read_csv("out.csv")[2:]
    assert rows.arrival_time.tolist() == ["09:00", "08:40", "10:00"]
    assert rows.vehicle_2.tolist() == ["'=van", "'=van", "truck"]
    summary = json.loads(Path("out.json").read_text())
    assert [one["length"] for one in summary["routes"]] == [30, 40] and not summary["feasible"]
    assert pd.read_excel("out.xlsx", "routes").departure_time.tolist() == ["08:00", "09:40"]
    assert Path("out.sol").read_text() == "Route #1: 3 2\nRoute #2: 4\nCost: 70\n"


def test_windows_that_are_not_used_get_a_note(typed):
    assert "pass --time-windows from,to" in typed(f"{TYPED} --evaluate vehicle").err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("South,North", "West,North", 'row 3, column "start": "West" is no depot'),
        ("truck,9", "truck,", 'row 3, column "kg" is blank'),
        ("truck,9", "truck,-9", "row 3: A vehicle's capacity"),
        ("truck", "lorry", '"truck" is no vehicle of --fleet'),
        ("08:00", "early", '"early" is not a number'),
        ("name,kg", "name,tons", 'no column "kg"'),
    ],
)
def test_a_faulty_fleet_is_refused_by_row(old, new, message, typed):
    Path("fleet.csv").write_text(FLEET.replace(old, new))
    done = typed(f"{TYPED} --evaluate vehicle")
    assert done.status == 2 and message in done.err


def test_the_fleet_is_not_overwritten(typed):
    assert typed(f"{TYPED} --evaluate vehicle --out fleet.csv").status == 2


def test_times_of_day_need_a_speed_on_the_globe(run):
    done = run(f"route orders.csv {DAY.replace('--speed 25', '')}")
    assert done.status == 2 and "the legs are in km. Give --speed or --durations" in done.err


def test_a_second_table_gives_the_times(typed):
    names = ["North", "South", "a", "b", "c"]
    pd.DataFrame(600, names, names).to_csv("seconds.csv")
    typed(
        f"{TYPED} --durations seconds.csv --time-windows from,to --evaluate vehicle --out out.csv"
    )
    assert pd.read_csv("out.csv").arrival_time[2:].tolist() == ["08:20", "08:10", "10:00"]


def test_shipments_and_pickups_are_read(typed):
    Path("pairs.csv").write_text("delivery,pickup\nb,a\n")
    done = typed(f"{TYPED} --shipments pairs.csv --pickups kg --evaluate vehicle")
    assert 'Row 5 ("b") comes before its pickup, row 4 ("a").' in done.out


@pytest.mark.slow
def test_a_day_is_planned_and_then_planned_again(run):
    assert run(f"route orders.csv {DAY} --skills needs --out plan.csv").status == 0
    plan = pd.read_csv("plan.csv")
    assert plan.vehicle[plan.needs == "cold"].tolist() == ["cooler"] * 4
    assert "all are kept" in run(f"route plan.csv {DAY} --skills needs --evaluate vehicle").out
    plan.loc[plan.name == "Order 2", "kg"] = 5000
    plan.to_csv("plan.csv", index=False)
    again = f"route plan.csv {DAY} --skills needs --previous vehicle --out second.csv"
    assert '("Order 2") cannot be served (too heavy)' in run(again).err
    assert run(f"{again} --outlier-cost 1000 --max-moved 70%").status == 0
    second = pd.read_csv("second.csv")
    assert second.reason.dropna().tolist() == ["too heavy"]
    assert second.moved.tolist() == (second.vehicle_2 != second.vehicle).tolist()
    assert second.kg[second.moved].sum() <= 0.7 * second.kg.sum()
