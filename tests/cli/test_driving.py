import json
from pathlib import Path

import pytest

TODAY = (
    "solve zones.geojson --objective driving --daily-stops visits --weight visits --k 4 "
    "--capacity 999 --evaluate agent --out summary.json"
)


def test_todays_plan_is_priced_and_a_polygon_that_is_the_depot_stays_in_it(run):
    done = run(f"{TODAY} --depot 'Zone 1' --map map.html --out plan.xlsx")
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("108 points")
    assert "standard error" in done.out
    assert "driven on an average day" in Path("map.html").read_text("utf-8")
    far = json.loads(Path("summary.json").read_text())["cost"]
    run(f"{TODAY} --depot 50.3,9.3")
    assert json.loads(Path("summary.json").read_text())["cost"] < 0.95 * far


@pytest.mark.parametrize("flags", ["", "--depot 50,9 --depot 51,9"])
def test_it_needs_one_depot(run, flags):
    done = run(f"{TODAY} {flags}")
    assert done.status
    assert "--depot" in done.err
