import pytest

from tests.launchers import run

pytestmark = pytest.mark.slow


def test_plans_are_found_where_they_exist_and_borders_are_the_published_ones(shared_data):
    flags = {"parts": "states,polygons", "names": "ME_county,NH_county", "time_limit": 0}
    table = run("benchmarks/run_districts.py", peer=False, **flags).stdout.replace(
        "-0.00%", "0.00%"
    )
    assert "| ME_county | 0.00% |" in table
    assert "| NH_county | InfeasibleError |" in table
    assert "| iowa_counties | 222 | 1 | 0 | 0 |" in table


def test_the_rules_are_measured_on_the_states(shared_data):
    flags = {"parts": "cuts,rules", "names": "ID_county,RI_tract", "time_limit": 0}
    table = run("benchmarks/run_districts.py", **flags).stdout
    assert "| Mean |  |  | 0.00% |" in table and "| RI_tract | 2 | -" in table
