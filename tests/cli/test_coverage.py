"""The questions about reach, from files to files."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

CLINICS = "--weight people --sites clinics.csv --required-sites existing"
COVERAGE = f"{CLINICS} --objective coverage --max-distance 12 --new-sites 6"


def test_the_summary_has_the_shares_the_order_and_the_proof(run):
    status, out, _ = run(f"solve hamlets.csv {COVERAGE} --out plan.json --out plan.xlsx")
    summary, people = json.loads(Path("plan.json").read_text()), pd.read_csv("hamlets.csv").people
    served = people[[label >= 0 for label in summary["labels"]]].sum()
    assert status == 0 and summary["covered"] == pytest.approx(served / people.sum())
    assert f"{summary['covered']:.2%} of the weight within 12 km" in out
    assert f"{summary['covered_before']:.2%} before" in out and "the best possible" in out
    adds = [step["adds"] for step in summary["build_order"]]
    assert len(adds) == 6 and adds == sorted(adds, reverse=True)
    assert sum(adds) == pytest.approx(served - summary["covered_before"] * people.sum())
    assert openpyxl.load_workbook("plan.xlsx")["build_order"].max_row == 7
    assert summary["bound"] == summary["cost"] == people.sum() - served


@pytest.mark.parametrize(
    "question",
    [
        COVERAGE,
        f"{COVERAGE} --capacity patients",
        f"{CLINICS} --min-covered 90% --max-distance 12 --opening-costs price",
        f"{CLINICS} --objective longest --new-sites 6",
        f"{CLINICS} --new-sites 6",
        "--weight people --objective coverage --max-distance 12 --k 4",
    ],
)
def test_a_plan_with_an_empty_site_is_drawn_and_read_back(run, question):
    with Path("clinics.csv").open("a") as file:
        file.write("Far away,48,3,1,9000,0\n")
    outputs = "--out plan.csv --out first.json --centers-out open.csv --plot a.png --map a.html"
    assert run(f"solve hamlets.csv {question} {outputs}").status == 0
    assert run(f"solve plan.csv {question} --evaluate cluster --out same.json").status == 0
    assert run(f"solve plan.csv {question} --start cluster --out next.json").status == 0
    first, same, then = (
        json.loads(Path(f"{n}.json").read_text()) for n in ("first", "same", "next")
    )
    assert same["feasible"] and same["cost"] == pytest.approx(first["cost"])
    assert then["cost"] <= first["cost"]
    assert ("Far away" in Path("open.csv").read_text()) == ("--sites" in question)


def test_territories_are_written_beside_a_site_without_any(run):
    Path("offices.csv").write_text("name,lat,lon,old\nA,50.2,9.1,1\nB,50.2,9.6,0\nC,55,9,1\n")
    asked = "--sites offices.csv --required-sites old --new-sites 1 --objective coverage"
    outputs = "--territories-out areas.geojson --plot a.png --map a.html"
    status, out, _ = run(f"solve zones.geojson {asked} --max-distance 15 --contiguous {outputs}")
    assert status == 0 and "1 without a point" in out
    assert len(json.loads(Path("areas.geojson").read_text())["features"]) == 3
