import re

from tests.launchers import run


def test_gaps_are_to_the_published_lengths_and_a_working_day_takes_more_vehicles(shared_data):
    flags = {"instances": "ORTEC-n242-*", "rows": "any fleet,PyVRP alone", "time_limit": 0.4}
    printed = run("benchmarks/run_roads.py", parts="published,cities", max_duration=120, **flags)
    gaps = re.search(r"ORTEC-n242-k12 \| (\S+)% \| (\S+)% ", printed.stdout).groups()
    assert all(0 <= float(gap) < 30 for gap in gaps)
    free, limited = re.findall(r"Barcelona \| \d+ \| \w+ \| \S+ \((\d+)\)", printed.stdout)
    assert int(free) < int(limited)
