import pytest

from tests.launchers import run

pytestmark = pytest.mark.slow


def test_the_gaps_are_to_the_published_optima(shared_data):
    printed = run("benchmarks/run_sites.py", parts="published", sets="orlib", time_limit=0.3).stdout
    (row,) = (line for line in printed.splitlines() if "OR-Library" in line)
    gaps = [float(cell.strip(" %")) for cell in row.split("|") if "%" in cell]
    assert len(gaps) == 4 and min(gaps) >= 0 and gaps[1] < 1


def test_the_location_problems_are_stated_as_published(shared_data):
    asked = {"parts": "clinics,location", "families": "capacitated_p_center"}
    rows = [
        line.split(" | ") for line in run("benchmarks/run_sites.py", **asked).stdout.splitlines()
    ]
    gains = [row[1:4] for row in rows if "within 25 km" in row[0]]
    assert [ours for ours, _, _ in gains] == [best for _, _, best in gains]
    assert [best for _, _, best in gains] == ["355,847", "545,603", "677,929"]
    (family,) = (row for row in rows if "Longest trip" in row[0])
    assert 0 <= float(family[1].strip("%")) <= 2
