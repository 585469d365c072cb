"""--evaluate and --start."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

HOMES = "solve homes.csv --weight pupils --sites schools.csv --capacity seats --k 5"
ROUTES = "route stops.csv --weight demand --capacity 1000 --depot 50,50"
TYPED = "name,x,y,w,team\na,0,0,5,North\nb,0,1,5,north \nc,9,0,1,South\nd,9,1,1,\n"


def summary(name="plan.json"):
    return json.loads(Path(name).read_text())


def again(command, name):
    """Returns a command with another input file."""
    first, _, *rest = command.split()
    return " ".join([first, name, *rest])


@pytest.mark.parametrize(
    ("command", "column", "suffix"),
    [
        ("solve stops.csv --weight demand --capacity 1000", "cluster", "csv"),
        ("solve stops.csv --weight demand --k 7 --outlier-cost 150", "cluster", "xlsx"),
        ("solve stops.csv --weight demand --fixed-centers sites.csv --k 5", "cluster", "csv"),
        (HOMES, "cluster", "csv"),
        (f"{HOMES} --distances journeys.csv", "site", "xlsx"),
        ("solve zones.geojson --weight sales --previous agent --k 6", "cluster", "geojson"),
        (f"{ROUTES} --service-times 2", "route", "csv"),
    ],
)
def test_what_was_written_is_evaluated_as_it_was_solved(run, command, column, suffix):
    assert run(f"{command} --out plan.{suffix} --out plan.json").status == 0
    second = again(command, f"plan.{suffix}")
    result = run(f"{second} --evaluate {column} --out same.json")
    assert result.status == 0 and "all are kept" in result.out
    solved, same = summary(), summary("same.json")
    for key in ("cost", "feasible", "violations", "labels", "clusters", "routes", "order"):
        assert same.get(key) == solved.get(key)
    assert run(f"{second} --start {column} --time-limit 0.01 --out next.json").status == 0
    assert summary("next.json")["cost"] <= solved["cost"]


def test_a_typed_plan_that_breaks_limits_gets_every_output(run):
    Path("teams.csv").write_text(TYPED)
    outputs = "--out plan.json --out plan.xlsx --centers-out c.csv --plot p.png --map m.html"
    result = run(f"solve teams.csv --weight w --capacity 6 --evaluate TEAM {outputs}")
    assert result.status == 0 and Path("p.png").exists() and Path("m.html").exists()
    sentences = [
        'Cluster "North" holds 10, which is 4 more than its capacity of 6.',
        'Row 5 ("d") is in no cluster, and no point may stay out.',
    ]
    assert all(sentence in result.out for sentence in sentences)
    assert (summary()["feasible"], summary()["cost"]) == (False, 0.5)
    assert summary()["violations"] == [
        {"rule": "capacity", "where": 0, "amount": 4, "sentence": sentences[0]},
        {"rule": "outlier_cost", "where": 3, "amount": 1, "sentence": sentences[1]},
    ]
    sheet = openpyxl.load_workbook("plan.xlsx")["violations"]
    assert [row[-1] for row in sheet.values] == ["sentence", *sentences]


def test_a_start_keeps_its_names_and_gives_k(run):
    Path("teams.csv").write_text(TYPED)
    assert run("solve teams.csv --start team --out plan.csv").status == 0
    assert pd.read_csv("plan.csv")["cluster"].tolist() == ["North", "North", "South", "South"]


@pytest.mark.parametrize("teams", [("East", "West"), ("2", "1"), ("1", "0")])
def test_fixed_centers_are_known_by_name_or_by_number(run, teams):
    Path("p.csv").write_text("x,y,team\n9,1,{}\n0,2,{}\n".format(*teams))
    Path("homes.csv").write_text("name,x,y\nWest,0,0\nEast,9,0\n")
    assert run("solve p.csv --fixed-centers homes.csv --evaluate team --out plan.json").status == 0
    assert (summary()["feasible"], summary()["cost"]) == (True, 5)


def test_an_edit_of_either_column_counts_where_there_are_sites(run):
    run(f"{HOMES} --out plan.csv")
    rows = pd.read_csv("plan.csv")
    other = rows[rows["cluster"] != rows["cluster"][0]].iloc[0]
    for column in ("cluster", "site"):
        rows.assign(**{column: [other[column], *rows[column][1:]]}).to_csv("e.csv", index=False)
        result = run(f"{again(HOMES, 'e.csv')} --evaluate {column} --out back.csv")
        assert pd.read_csv("back.csv")["site_2"].tolist() == [other["site"], *rows["site"][1:]]
        assert ("disagree in 1 row" in result.err) == (column == "cluster")


def test_sites_of_one_name_are_told_apart_by_the_written_distance(run):
    Path("p.csv").write_text("x,y\n1,0\n2,0\n")
    Path("s.csv").write_text("name,x,y\nMercy,0,0\nMercy,9,0\nFar,99,0\nOff,98,0\n")
    command = "solve p.csv --sites s.csv --capacity 1"
    run(f"{command} --out plan.csv")
    run(f"{again(command, 'plan.csv')} --evaluate site --out plan.json")
    assert (summary()["feasible"], summary()["cost"]) == (True, 8)


def test_routes_follow_the_column_stop_and_keep_their_names(run):
    rows = "x,y,van,stop\n3,4,B,2.5\n3,0,B,1\n0,4,B,\n-1,0,C,1\n-2,0,A,1\n"
    Path("p.csv").write_text(rows)
    run("route p.csv --depot 0,0 --evaluate van --capacity 3 --out plan.json")
    assert [(one["route"], one["length"]) for one in summary()["routes"]] == [
        ("A", 4),
        ("B", 14),
        ("C", 2),
    ]
    run("route p.csv --depot 0,0 --start van --capacity 3 --vehicles any --out plan.csv")
    assert pd.read_csv("plan.csv")["route"].tolist() in (list("BBBAA"), list("BBBCC"))
    Path("p.csv").write_text(rows.replace("stop", "other"))
    assert "in the order of its rows" in run("route p.csv --depot 0,0 --evaluate van").err


def test_a_vrplib_solution_is_evaluated_and_never_overwritten(run):
    run("route deliveries.vrp --no-refine --out first.sol --out plan.json")
    assert run("route deliveries.vrp --evaluate first.sol --out same.json").status == 0
    assert summary("same.json")["routes"] == summary()["routes"]
    assert "also an input" in run("route deliveries.vrp --start first.sol --out first.sol").err
    Path("bad.sol").write_text("Route #1: 1 0 2\n")
    assert '"0" is no stop' in run("route deliveries.vrp --evaluate bad.sol").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--evaluate teem", 'no column "teem" for --evaluate'),
        ("--evaluate team --start team", "not allowed with"),
        ("--start team --method gb21", "cannot be combined with --start"),
        ("--evaluate team --sites sites.csv", '"North" is none of the sites'),
        ("--evaluate team --fixed-centers sites.csv", "none is that of one of the --fixed-centers"),
    ],
)
def test_a_plan_that_cannot_be_read_is_named(run, flags, message):
    Path("teams.csv").write_text(TYPED)
    Path("sites.csv").write_text("name,x,y\nWest,0,0\nEast,9,0\n")
    result = run(f"solve teams.csv {flags}")
    assert result.status == 2 and message in result.err
