"""An output costs nothing that was there before, and a result is not thrown away."""

import contextlib
import os
import shutil
import sqlite3
import sys
import zipfile
from pathlib import Path

import geopandas
import openpyxl
import pyogrio
import pytest

from ncc_jax.cli import outputs

PLAN = "--evaluate agent --capacity inf"
ZONES = f"solve zones.geojson {PLAN}"


def layers(name):
    return {
        layer: pyogrio.read_info(name, layer)["features"] for layer, _ in pyogrio.list_layers(name)
    }


@pytest.fixture
def project(run):
    zones = geopandas.read_file("zones.geojson")
    zones.to_file("project.gpkg", layer="zones")
    pyogrio.write_dataframe(zones[["sales"]][:5], "project.gpkg", layer="notes")
    zones.to_file("in.shp")


def test_the_other_layers_of_a_geopackage_stay(run, project):
    for _ in range(2):
        assert run(f"{ZONES} --out project.gpkg --territories-out project.gpkg:areas").status == 0
    assert layers("project.gpkg") == {"zones": 108, "notes": 5, "project": 108, "areas": 4}


def test_a_plan_joins_the_input_only_as_a_layer_of_its_own(run, project):
    for names in ("project.gpkg -o project.gpkg:plan", "project.gpkg:zones -o project.gpkg:Zones"):
        assert "it is also an input" in run(f"solve {names} {PLAN}").err
    assert run(f"solve project.gpkg:zones -o project.gpkg:plan {PLAN}").status == 0
    assert layers("project.gpkg") == {"zones": 108, "notes": 5, "plan": 108}


def test_edits_in_a_write_ahead_log_stay_and_a_lock_is_known_early(run, project, monkeypatch):
    monkeypatch.setattr("ncc_jax.io.writing.layer_files._PATIENCE", 0.01)
    with contextlib.closing(sqlite3.connect("project.gpkg", isolation_level=None)) as other:
        other.execute("PRAGMA journal_mode = WAL")
        other.execute("INSERT INTO notes (sales) VALUES (1)")
        assert run(f"{ZONES} --out project.gpkg").status == 0
        assert other.execute("SELECT count(*) FROM project").fetchone() == (108,)
        other.execute("BEGIN IMMEDIATE")
        done = run(f"{ZONES} --out project.gpkg")
        assert (done.status, done.out) == (2, "") and "another program has it open" in done.err
    assert layers("project.gpkg")["notes"] == 6


def test_no_index_or_log_outlives_its_file(run, project):
    stale = [Path(name) for name in ("a.qix", "a.SBN", "a.DBF", "new.gpkg-wal", "project.gpkg-wal")]
    for path in stale:
        path.write_text("stale")
    assert run(f"{ZONES} -o a.shp -o new.gpkg -o project.gpkg").status == 0
    assert not {path.name for path in stale} & set(os.listdir())


def test_the_other_files_of_an_archive_and_the_other_sheets_of_a_workbook_stay(run):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("notes.txt", "mine"), archive.writestr("a.qix", "stale")
    openpyxl.Workbook().save("a.xlsx")
    before = Path("a.xlsx").read_bytes()
    assert "kept as a-old.xlsx" in run(f"{ZONES} -o a.zip -o a.xlsx").err
    assert "kept as" not in run(f"{ZONES} -o a.zip -o a.xlsx").err
    assert Path("a-old.xlsx").read_bytes() == before
    with zipfile.ZipFile("a.zip") as archive:
        assert archive.read("notes.txt") == b"mine" and len(archive.namelist()) == 6


@pytest.mark.parametrize(
    ("platform", "flags"),
    [("linux", "--centers-out in.SHP"), ("darwin", "-o IN.shp"), ("darwin", "-o a.csv -o A.CSV")],
)
def test_another_letter_case_does_not_hide_that_a_file_is_taken(
    run, project, monkeypatch, platform, flags
):
    monkeypatch.setattr(sys, "platform", platform)
    done = run(f"solve in.shp {PLAN} {flags}")
    assert done.status == 2 and "it is also" in done.err


def lock(monkeypatch, name):
    """Does what Windows does to a file that Excel shows."""
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == name:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize(("output", "held"), [("a.xlsx", "a.xlsx"), ("in.shp", "in.dbf")])
def test_a_file_that_is_open_elsewhere_is_refused_before_the_solve(
    run, project, monkeypatch, output, held
):
    Path(held).touch()
    lock(monkeypatch, held)
    done = run(f"{ZONES} --out {output}")
    assert (done.status, done.out) == (2, "") and "another program has it open" in done.err


@pytest.mark.parametrize(("output", "held"), [("a.csv", "a.csv"), ("a.shp", "a.dbf")])
def test_a_file_that_is_opened_meanwhile_is_saved_under_another_name(
    run, monkeypatch, output, held
):
    Path(held).write_text("old")
    monkeypatch.setattr(outputs, "check_formats", lambda *_: lock(monkeypatch, held))
    done, other = run(f"{ZONES} --out {output}"), output.replace("a", "a-2")
    assert done.status == 2 and f"It is saved as {other} instead" in done.err
    assert [path.read_text() for path in Path().glob("a.*")] == ["old"]
    assert len(geopandas.read_file(other)) == 108


@pytest.mark.parametrize(
    "folder", ["!Projects/#1; new", "/".join(["long" * 20] * 4)], ids=["odd", "long"]
)
@pytest.mark.parametrize("name", ["in.shp", "project.gpkg"])
def test_odd_and_long_paths_are_read_and_written(run, project, folder, name):
    Path(folder).mkdir(parents=True)
    for part in Path().glob(f"{Path(name).stem}.*"):
        shutil.copy(part, folder)
    first = f"{folder}/plan!{Path(name).suffix}"
    assert run(f"solve '{folder}/{name}' {PLAN} -o '{first}'").status == 0
    assert "108 points" in run(f"solve '{first}' {PLAN}").out


def test_a_database_that_is_no_geopackage_keeps_its_tables(run):
    with contextlib.closing(sqlite3.connect("a.gpkg")) as database:
        database.execute("CREATE TABLE mine (x)")
    run(f"{ZONES} --out a.gpkg")
    with contextlib.closing(sqlite3.connect("a.gpkg")) as database:
        assert ("mine",) in database.execute("SELECT name FROM sqlite_master").fetchall()


def test_a_layer_replaces_one_that_differs_in_letter_case(run, project):
    assert run(f"{ZONES} --out project.gpkg:NOTES").status == 0
    assert layers("project.gpkg") == {"zones": 108, "NOTES": 108}
