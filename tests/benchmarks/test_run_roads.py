import re

import numpy as np
import pytest

from ncc_jax import read, solve_routes
from tests.launchers import run

pytestmark = pytest.mark.slow

PUBLISHED = 123_750  # the best known length of ORTEC-n242-k12


def test_the_printed_gap_is_to_the_published_length_and_is_small(shared_data):
    instance = read(shared_data / "roads/ORTEC-n242-k12.vrp", vehicles="any")
    gaps = [100 * (solve_routes(instance, seed=seed).length / PUBLISHED - 1) for seed in range(4)]
    # Over six seeds, the mean is 0.8% and the worst 1.3%.
    assert min(gaps) >= 0 and np.mean(gaps) < 1.2 and max(gaps) < 1.8
    flags = {"instances": "ORTEC-n242-*", "rows": "any fleet", "time_limit": 0}
    printed = run("benchmarks/run_roads.py", parts="published", **flags).stdout
    gap = re.search(r"ORTEC-n242-k12 \| (\S+)% ", printed)[1]
    assert float(gap) == pytest.approx(gaps[0], abs=0.005)


def test_a_working_day_takes_more_vehicles(shared_data):
    printed = run("benchmarks/run_roads.py", parts="cities", max_duration=120, time_limit=0.4)
    free, limited = re.findall(r"Barcelona \| \d+ \| \w+ \| \S+ \((\d+)\)", printed.stdout)
    assert int(free) < int(limited)
