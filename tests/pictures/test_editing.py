"""Maps that the command has written: their edits against `evaluate`, and their layout."""

import csv
import itertools
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from tests.pictures.conftest import NEXT_FRAME, point_at

ZONES = "zones.geojson --weight sales --weight visits --tolerance 20% --contiguous --previous agent"
CLINICS = (
    "hamlets.csv --weight people --sites clinics.csv --required-sites existing "
    "--objective coverage --max-distance 12 --new-sites 3"
)
JOBS = {
    "territories": (
        f"{ZONES} --fixed-centers agents.csv --keep-homes --max-moved 5% --together chain "
        "--regions district",
        "agent",
    ),
    "coverage": (CLINICS, "clinic"),
    "centroids": (
        "stops.csv --weight demand --cost-weights demand --k 3 --min-load 2500 --max-distance 50",
        "third",
    ),
    "the globe": (
        "shops.csv --weight pallets --capacity 450 --outlier-cost 9 --max-distance 20",
        "third",
    ),
    "a table": (
        "homes.csv --weight pupils --sites schools.csv --distances journeys.csv "
        "--capacity seats --k 3",
        "school",
    ),
    "medoids": ("villages.csv --weight pupils --distances minutes.csv --k 3", "third"),
}


@pytest.fixture
def shown(run, page):
    """Gives the example tables some plans, and opens the map of a command."""
    for file in ("stops", "shops", "villages", "hamlets", "homes"):
        header, *rows = Path(f"{file}.csv").read_text().splitlines()
        sites = "clinics" if file == "hamlets" else "schools"
        names = [row[0] for row in csv.reader(Path(f"{sites}.csv").read_text().splitlines())][1:]
        lines = [f"{row},{i % 3},{names[i % 8]},{names[i % 3]}" for i, row in enumerate(rows)]
        Path(f"{file}.csv").write_text("\n".join([f"{header},third,clinic,school", *lines]))

    def open_map(command):
        done = run(f"{command} --map map.html")
        assert done.status == 0, done.err
        page.context.set_offline(True)
        page.goto(Path("map.html").resolve().as_uri())
        page.evaluate(NEXT_FRAME)
        return page

    return open_map


def lasso(page, left, top, right, bottom):
    point_at(page, left, top)
    page.keyboard.down("Shift")
    page.mouse.down()
    for corner in ((right, top), (right, bottom), (left, bottom)):
        point_at(page, *corner)
    page.mouse.up()
    page.keyboard.up("Shift")


def saved(page, job):
    """Saves, and returns the command that the page advises, for evaluating and for solving."""
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(file := download.value.suggested_filename)
    advice = page.inner_text("#advice")
    locks, plan = re.search(r"(--locked \S+) with --evaluate (\S+)", advice).groups()
    joined = re.search(r"add (--join .*), and", advice)
    job = f"{job} {joined[1]}" if joined else f"{file} {job.split(' ', 1)[1]}"
    return (f"solve {job} {locks} --{way} {plan}" for way in ("evaluate", "start"))


@pytest.mark.parametrize("name", JOBS)
def test_an_edit_is_measured_as_evaluate_measures_it(shown, run, name):
    (job, column), rng = JOBS[name], np.random.default_rng(0)
    page = shown(f"solve {job} --evaluate {column}")
    page.click("#edit")
    for turn in range(4):
        left, top = rng.uniform((250, 80), (500, 300))
        lasso(page, left, top, left + 300, top + 280)
        page.select_option("#target", index=int(rng.integers(page.locator("option").count())))
        page.click("#lock" if turn == 1 else "#give")
    assert page.evaluate("earlier.length") >= 3
    done = run(f"{next(saved(page, job))} --out true.json --out true.xlsx")
    assert done.status == 0, done.err
    true = json.loads(Path("true.json").read_text())
    own = page.evaluate("state.plan.violations.map((one) => [one.rule, one.amount])")
    theirs = sorted((one["rule"], one["amount"] or np.inf) for one in true["violations"])
    assert theirs and [rule for rule, _ in sorted(own)] == [rule for rule, _ in theirs]
    assert [amount for _, amount in sorted(own)] == pytest.approx([amount for _, amount in theirs])
    loads = [[v for key, v in one.items() if key.startswith("load")] for one in true["clusters"]]
    assert sorted(page.evaluate("state.plan.open.map((g) => state.plan.loads[g])")) == sorted(loads)
    overview = "\n".join(str(row[0]) for row in openpyxl.load_workbook("true.xlsx").active.values)
    for box in page.locator("#figures > *").all_inner_texts():
        value, caption, *before = box.splitlines()
        said = " ".join([value, caption, *(f"({one})" for one in before)])
        assert f"\n{said}." in overview or (name, value) == ("medoids", "?")
    assert page.is_visible("#unchecked") == (name == "medoids")


def test_an_edit_by_keyboard_is_undone_and_a_lock_holds_in_the_next_solve(shown, run):
    page = shown(f"solve {ZONES} --evaluate agent")
    before = page.inner_text("aside")
    page.press("#edit", "Enter")
    for key in ("ArrowLeft", "Enter", "ArrowLeft", " "):
        page.press("#map", key)
    assert "Selected: 2 areas" in page.inner_text("#status")
    page.press("#target", "End")
    page.press("#give", "Enter")
    assert "Given to" in page.inner_text("#status") and "0.0%" not in page.inner_text("#figures")
    page.keyboard.press("Control+z")
    page.press("#edit", "Enter")
    assert page.inner_text("aside") == before

    page.press("#edit", "Enter")
    name = page.evaluate("data.names[0]")
    for button in ("#give", "#lock"):
        page.evaluate("lastFound = -1")
        page.fill("#search", name)
        page.press("#search", "Enter")
        page.press(button, "Enter")
    _, start = saved(page, ZONES.replace(" --contiguous", ""))
    assert run(f"{start} --out next.csv").status == 0
    first = next(csv.DictReader(Path("next.csv").read_text("utf-8-sig").splitlines()))
    assert (
        first["cluster_2"] == first["locked"] == page.evaluate("data.groups[byId('target').value]")
    )


def test_odd_names_are_saved_as_text_and_read_back(shown, run):
    names, teams = ["=1+1", 'a "b", c', "<b>é</b>", "007"], ["@home", "x;y"] * 2
    with open("odd.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [
                ("name", "x", "y", "team", "pay"),
                *zip(names, range(4), [0, 3] * 2, teams, ["secret"] * 4, strict=True),
            ]
        )
    page = shown("solve odd.csv --previous team --evaluate team")
    page.click("#edit")
    point_at(page, *page.evaluate("pixel(data.points, 1)"))
    page.mouse.down()
    page.mouse.up()
    page.click("#give")
    assert "1 point, with 25.00%" in run(next(saved(page, "odd.csv --previous team"))).out
    rows = list(csv.reader(Path("odd-edited.csv").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:]] == ["'=1+1", *names[1:]] and rows[2][-2] == "'@home"
    assert "secret" not in Path("map.html").read_text("utf-8")


ROUTES = (
    "route orders.csv --fleet vehicles.csv --depot 52.34,4.82 --weight kg --weight m3 --speed 25 "
    "--time-windows opens,closes --service-times minutes --evaluate today"
)


@pytest.fixture
def orders(run):
    header, *rows = Path("orders.csv").read_text().splitlines()
    lines = (f"{row},{['van 1', 'van 2', 'cooler'][i // 8]}" for i, row in enumerate(rows))
    Path("orders.csv").write_text("\n".join([f"{header},today", *lines]))


@pytest.mark.parametrize("width", [1366, 375])
@pytest.mark.parametrize(
    "command",
    [f"solve {ZONES} --evaluate agent", f"solve {CLINICS} --evaluate clinic", ROUTES],
    ids=["territories", "sites", "routes"],
)
def test_a_map_fits_its_window_and_one_page_and_no_names_overlap(
    shown, orders, page, command, width
):
    page.set_viewport_size({"width": width, "height": 740})
    shown(f"{command} --title 'Next year'")
    assert page.inner_text("h1") == "Next year" and page.locator("#figures b").count() in (2, 3)
    assert (
        page.locator("#legend li").count() and page.locator("#map").bounding_box()["height"] > 400
    )
    assert page.evaluate("document.documentElement.scrollWidth") == width
    boxes = [one["box"] for one in page.evaluate("shownNames")]
    assert len(boxes) >= 3
    for one, other in itertools.combinations(boxes, 2):
        assert (np.minimum(one[2:], other[2:]) <= np.maximum(one[:2], other[:2])).any()
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1


def test_the_curve_and_the_new_sites_are_those_of_the_report(shown):
    page = shown(f"solve {CLINICS} --evaluate clinic --out plan.json")
    order = json.loads(Path("plan.json").read_text())["build_order"]
    assert page.locator("#curve title").all_text_contents()[1:] == [
        f"{one['order']} new site{'s' * (one['order'] > 1)}: {one['covered']:.2%}" for one in order
    ]
    listed = page.locator("#groups button > :first-child").all_inner_texts()
    assert listed[:3] == [f"{one['order']}. {one['center']}" for one in order]


def test_the_timeline_and_the_drivers_sheets_have_the_plans_times(shown, orders):
    page = shown(f"{ROUTES} --out plan.xlsx --title Monday")
    book = openpyxl.load_workbook("plan.xlsx")
    header, *rows = book["points"].values
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    visits = page.locator("#timeline rect title").all_text_contents()
    assert [one.split(",")[0] for one in visits] == [
        f"{r['name']}: arrives {r['arrival_time']}" for r in rows
    ]
    assert book.active.title == "overview" and book.active["A1"].value == "Monday"
    assert book.sheetnames[-3:] == ["route 1 van 1", "route 2 van 2", "route 3 cooler"]
    header, start, *stops, end = book["route 2 van 2"].values
    stops, own = [dict(zip(header, row, strict=True)) for row in stops], rows[8:16]
    assert [(s["where"], s["arrives"], s["opens"]) for s in stops] == [
        (r["name"], r["arrival_time"], r["opens"]) for r in own
    ]
    loads = [one[header.index("kg on board")] for one in (start, end)]
    assert (
        loads == [sum(r["kg"] for r in own), 0]
        and stops[0]["kg on board"] == loads[0] - own[0]["kg"]
    )
    shown(f"{ROUTES} --out plan.xlsx")
    assert not Path("plan-old.xlsx").exists()
