import pytest

from tests.launchers import run

pytestmark = pytest.mark.slow


def test_the_gaps_are_to_the_published_optima(shared_data):
    printed = run("benchmarks/run_sites.py", parts="published", sets="orlib", time_limit=0.3).stdout
    (row,) = (line for line in printed.splitlines() if "OR-Library" in line)
    gaps = [float(cell.strip(" %")) for cell in row.split("|") if "%" in cell]
    assert len(gaps) == 4 and min(gaps) >= 0 and gaps[1] < 1
