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
