"""The command, called in this process so that the tests share compiled programs."""

import csv
import errno
import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import vrplib

from ncc_jax import cli

EXAMPLES = Path(__file__).parents[2] / "examples"
STOPS = "solve stops.csv --weight demand"


def table(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def columns(name, *titles):
    return np.array([[float(row[title]) for row in table(name)] for title in titles])


def test_all_outputs_tell_of_one_feasible_solution(run):
    outputs = "-o a.csv -o a.xlsx -o a.json --centers-out c.csv --plot a.png --map a.html"
    done = run(f"{STOPS} --capacity 1000 --min-load 900 {outputs}")
    assert (done.status, done.err) == (0, "")
    x, y, demand, labels = columns("a.csv", "x", "y", "demand", "cluster")
    points, labels = np.column_stack([x, y]), labels.astype(int)
    loads = np.bincount(labels, demand)
    assert loads.min() >= 900 and loads.max() <= 1000
    centers = np.array([points[labels == cluster].mean(0) for cluster in range(len(loads))])
    np.testing.assert_allclose(columns("c.csv", "x", "y", "load"), [*centers.T, loads])
    summary = json.loads(Path("a.json").read_text())
    assert summary["cost"] == pytest.approx(((points - centers[labels]) ** 2).sum())
    book = openpyxl.load_workbook("a.xlsx")
    assert [row[-1] for row in book["points"].values][1:] == summary["labels"] == labels.tolist()
    assert book["clusters"].max_row == len(loads) + 1
    assert '"x", "y"' in done.out and f"{summary['cost']:,.1f}" in done.out
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "Stop 200" in Path("a.html").read_text()


def test_rows_on_standard_output_are_alone_there(run):
    done = run(f"{STOPS} --k 9 --slack 5% --out -")
    typed = Path("stops.csv").read_text().splitlines()
    assert [line.rpartition(",")[0] for line in done.out.splitlines()] == typed
    assert "200 points in 9 clusters" in done.err


def test_skipped_rows_keep_an_empty_cluster(run):
    Path("gaps.csv").write_text("x,y,w\n0,0,1\n1,,1\n9,9,1\n0,1,\n")
    done = run("solve gaps.csv --weight w --k 2 --out a.csv")
    assert done.status == 2
    assert "2 of 4 rows" in done.err and "pass --skip-incomplete" in done.err
    assert run("solve gaps.csv --weight w --k 2 --out a.csv --skip-incomplete").status == 0
    assert [row["cluster"] for row in table("a.csv")] in (["0", "", "1", ""], ["1", "", "0", ""])


def test_degrees_in_x_and_y_get_the_flags_for_the_globe(run):
    Path("degrees.csv").write_text("X,Y\n-71.5,41.36\n-71.46,41.42\n")
    assert "--lon X --lat Y measures on the globe" in run("solve degrees.csv --k 1").err


def test_sites_keep_their_places_and_capacities(run):
    done = run(f"{STOPS} --fixed-centers sites.csv --capacity capacity --centers-out c.csv")
    assert done.status == 0
    for site, center in zip(table("sites.csv"), table("c.csv"), strict=True):
        assert site.items() <= center.items()
        assert float(center["load"]) <= float(site["capacity"])


def test_distances_decide_the_cost(run):
    run("solve villages.csv --weight pupils --k 3 --distances minutes.csv --out a.json")
    summary = json.loads(Path("a.json").read_text())
    schools = [summary["clusters"][label]["name"] for label in summary["labels"]]
    trips = zip(table("minutes.csv"), schools, strict=True)
    assert summary["cost"] == sum(int(minutes[school]) for minutes, school in trips)


def test_a_vrplib_solution_has_the_length_that_it_states(run):
    assert run("route deliveries.vrp --out a.sol --plot a.png --map a.html").status == 0
    instance, solution = vrplib.read_instance("deliveries.vrp"), vrplib.read_solution("a.sol")
    routes, legs = solution["routes"], np.floor(instance["edge_weight"] + 0.5)
    assert sorted(np.concatenate(routes)) == list(range(1, 61))
    assert max(instance["demand"][route].sum() for route in routes) <= 100
    assert solution["cost"] == sum(legs[[0, *route], [*route, 0]].sum() for route in routes)


def test_routes_from_a_table_give_each_row_its_turn(run):
    done = run("route stops.csv --weight demand --capacity 900 --depot -5 50 -o a.csv -o a.json")
    assert done.status == 0
    x, y, demand, route, stop = columns("a.csv", "x", "y", "demand", "route", "stop")
    length = 0
    for number in range(1, int(route.max()) + 1):
        rows = np.flatnonzero(route == number)[np.argsort(stop[route == number])]
        assert stop[rows].tolist() == list(range(1, len(rows) + 1))
        assert demand[rows].sum() <= 900
        length += np.hypot(np.diff([-5, *x[rows], -5]), np.diff([50, *y[rows], 50])).sum()
    assert json.loads(Path("a.json").read_text())["length"] == pytest.approx(length)


def test_the_depots_row_is_on_no_route(run):
    run("route shops.csv --weight pallets --capacity 150 --depot warehouse --method sweep -o a.csv")
    assert [row["name"] for row in table("a.csv") if not row["route"]] == ["Warehouse"]


def test_a_heavy_row_is_named_as_its_owner_knows_it(run):
    Path("heavy.csv").write_text("name,x,y,w\nGap,,,\nMill,0,0,5\nHarbour depot,1,1,106\n")
    for command in ("solve", "route --depot 0,0"):
        done = run(f"{command} heavy.csv --weight w --capacity 30 --skip-incomplete")
        assert (done.status, done.out) == (3, "")
        assert 'Row 4 ("Harbour depot") weighs 106' in done.err
        assert "Raise --capacity to at least 106" in done.err


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        (f"{STOPS} --k 2 --capacity 1000", 3, "--k to at least 9"),
        (f"{STOPS} --capacity 100,200", 3, "--capacity 100,200 is read as a list"),
        (f"{STOPS} --capacity 1,000", 2, "without a thousands separator"),
        (f"{STOPS} --capacity lots", 2, "--capacity must be a number"),
        (f"{STOPS} --k 3 --time-limit -1", 2, "--time-limit must be"),
        (f"{STOPS} --k 3 --scorer absent", 2, "no scorer at absent"),
        (STOPS, 2, "Give --capacity, --k or both"),
        ("solve absent.csv --k 2", 2, "Cannot read absent.csv"),
        ("solve deliveries.vrp", 2, "Use ncc-jax route"),
        ("route deliveries.vrp --weight demand", 2, "--weight has no meaning for a VRPLIB file"),
        ("route deliveries.vrp --vehicles 2", 3, "--vehicles"),
        ("route deliveries.vrp --k 2", 2, "ncc-jax route does not take --k 2"),
        ("route shops.csv --capacity 9", 2, "Give --depot"),
        ("route shops.csv --depot Warehouse", 2, "Give --capacity"),
    ],
)
def test_a_failure_has_its_status_and_speaks_of_flags(run, line, status, cause):
    Path("old.csv").write_text("old")
    done = run(f"{line} --out old.csv")
    assert (done.status, done.out, Path("old.csv").read_text()) == (status, "", "old")
    assert cause in done.err


@pytest.mark.parametrize(
    ("flags", "missing", "cause"),
    [
        ("--out absent/a.csv", None, "the folder absent does not exist"),
        ("--out stops.csv", None, "it is also an input"),
        ("--out a.csv --centers-out a.csv", None, "also given to --out"),
        ("--out a.pdf", None, "ends in .csv"),
        ("--out a.sol", None, "ends in .csv"),
        ("--out a.geojson --coordinates x", None, "GeoJSON needs two coordinates"),
        ("--map a.html --tiles osm", None, "--tiles takes none"),
        ("--out a.xlsx", "openpyxl", "pip install openpyxl"),
        ("--plot a.png", "matplotlib.figure", "pip install matplotlib"),
    ],
)
def test_a_bad_output_is_reported_before_the_solve(run, monkeypatch, flags, missing, cause):
    monkeypatch.setattr(cli, "solve", lambda *_, **__: pytest.fail("The solve began."))
    if missing:
        monkeypatch.setitem(sys.modules, missing, None)
    done = run(f"{STOPS} --k 9 {flags}")
    assert done.status == 2 and cause in done.err


def test_a_full_disk_costs_neither_the_old_file_nor_the_other_outputs(run, monkeypatch):
    def write_half(path, _):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("ncc_jax.io.tables.workbook.write", write_half)
    Path("a.xlsx").write_text("old")
    done = run(f"{STOPS} --k 9 --out a.xlsx --out a.csv")
    assert (done.status, done.err) == (2, "Cannot write a.xlsx: no space left on device.\n")
    assert (Path("a.xlsx").read_text(), len(table("a.csv"))) == ("old", 200)
    assert not list(Path().glob(".draft*"))


def test_sites_are_chosen_and_each_row_gets_its_own_by_name(run):
    Path("homes.csv").write_text("name;x;y\na;0;1,5\nb;1;0\nc;9;0\nd;70;70\n")
    Path("schools.csv").write_text(
        'name,x,y,seats,rent,stays\n"=North; old",0,0,2,1,\nSouth,10,0,2,1,yes\nIsle,30,0,9,1,no\n'
    )
    flags = "--capacity seats --opening-costs rent --required-sites stays --outlier-cost 20"
    done = run(
        f"solve homes.csv --sites schools.csv {flags} -o a.csv -o a.json -o a.xlsx --plot a.png "
        "--map a.html"
    )
    assert Path("a.csv").read_text().splitlines()[1::3] == [
        'a;0;1,5;0;"\'=North; old";1,5',
        "d;70;70;-1;;",
    ]
    summary = json.loads(Path("a.json").read_text())
    assert (summary["cost"], summary["sites"], summary["outliers"]) == (25.5, [0, 1], 1)
    assert "2 of 3 are open" in done.out and "left out     1 point" in done.out


def test_distances_are_given_for_the_whole_and_for_each_cluster(run):
    Path("pairs.csv").write_text("x,y\n0,0\n2,0\n50,0\n50,6\n")
    done = run("solve pairs.csv --k 2 -o a.xlsx")
    assert "mean 2, longest 3" in done.out
    assert sorted(line.split()[-2:] for line in done.out.splitlines()[-2:]) == [
        ["1", "1"],
        ["3", "3"],
    ]
    book = openpyxl.load_workbook("a.xlsx")
    assert (
        dict(book["summary"].values).items() >= {"mean_distance": 2, "longest_distance": 3}.items()
    )
    assert sorted(row[-2:] for row in list(book["clusters"].values)[1:]) == [(1, 1), (3, 3)]


def test_no_repeated_flag_is_dropped_in_silence(run):
    Path("two.csv").write_text("x,y,kg,visits\n0,0,8,1\n0,1,8,1\n7,0,2,1\n7,1,2,1\n")
    done = run(
        "solve two.csv --weight kg --weight visits --capacity 10 --capacity 2 --seed 1 --seed 2 "
        "--centers-out c.csv --plot a.png"
    )
    assert columns("c.csv", "load_kg", "load_visits").tolist() == [[10, 10], [2, 2]]
    assert "only the last counts: --seed 2" in done.err
    assert (
        "once for each --weight"
        in run("solve two.csv --weight kg --weight visits --capacity 10").err
    )


def test_vehicles_alone_set_the_capacity(run):
    Path("vans.csv").write_text("name,x,y\nyard,0,0\na,1,5\nb,2,6\nc,-4,3\nd,-5,2\n")
    assert (
        "4 stops on 2 routes" in run("route vans.csv --depot yard --vehicles 2 --method sweep").out
    )


BLOCK = "".join(f"{x},{y},1\n" for x in range(6) for y in range(4))


@pytest.mark.parametrize(
    ("rows", "flags", "note", "remedy"),
    [
        (BLOCK + "90,90,1\n", "--k 7", "--tolerance 10%", "--k 7 --tolerance 10%"),
        (
            BLOCK + "90,0,1\n90,1,1\n",
            "--k 2 --min-load 2",
            "--capacity inf",
            "--k 2 --min-load 2 --capacity inf",
        ),
        (BLOCK, "--capacity 8", "try --k 4", "--capacity 8 --k 4"),
        (
            BLOCK + "".join(f"{x + 20},0,1\n" for x in range(6)) + "2,2,18\n",
            "--k 2 --capacity 25",
            "Row 32 joins a center",
            "--k 2 --capacity 25 --cost-weights w",
        ),
        (BLOCK, "--fixed-centers far.csv --capacity 30", '"Isle"', "--sites far.csv --capacity 30"),
    ],
    ids=range(5),
)
def test_a_surprise_gets_a_note_whose_flag_ends_it(run, rows, flags, note, remedy):
    Path("odd.csv").write_text("x,y,w\n" + rows)
    Path("far.csv").write_text("name,x,y\nTown,2,2\nIsle,200,0\n")
    assert note in run(f"solve odd.csv --weight w {flags}").err
    done = run(f"solve odd.csv --weight w {remedy}")
    assert done.status == 0 and note not in done.err


def write_town(forbidden=()):
    """Writes a one-way ring: from the yard over A, B and C, 10 minutes each, and 25 otherwise."""
    Path("town.csv").write_text(
        "name,lat,lon,kg,wait\nB,52.1,13.1,2,3\nYard,52,13,0,0\nA,52.1,13,1,2\nC,52,13.1,4,1\n"
    )
    ring = ["Yard", "A", "B", "C"]
    pairs = [
        f"{a},{b},{10 if ring[ring.index(b) - 1] == a else 25}\n"
        for a in ring
        for b in ring
        if a != b and (a, b) not in forbidden
    ]
    Path("legs.csv").write_text("from,to,minutes\n" + "".join(pairs))
    return "route town.csv --distances legs.csv --depot Yard --weight kg --service-times wait"


def test_routes_on_roads_tell_how_far_each_stop_is(run):
    outputs = "-o a.csv -o a.json -o a.xlsx -o a.sol --plot a.png --map a.html"
    done = run(f"{write_town([('B', 'A')])} --max-duration 46 --vehicles any {outputs}")
    assert done.status == 0 and "46 (at most 46)" in done.out
    titles = "stop", "distance_so_far", "load_so_far", "duration_so_far"
    assert {row["name"]: [row[title] for title in titles] for row in table("a.csv")} == {
        "Yard": ["", "", "", ""],
        "A": ["1", "10", "1", "12"],
        "B": ["2", "20", "3", "25"],
        "C": ["3", "30", "7", "36"],
    }
    summary = json.loads(Path("a.json").read_text())
    assert (summary["length"], summary["routes"][0]["duration"]) == (40, 46)


def test_a_stop_beyond_the_working_day_is_called_by_its_name(run):
    done = run(f"{write_town()} --max-duration 40")
    assert done.status == 3
    assert '"B"' in done.err and "--max-duration" in done.err
