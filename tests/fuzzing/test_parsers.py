import numpy as np
import pytest

from tests.fuzzing.parsers import PARSERS, SEEDS, feed

# What the fuzzer has found.
FOUND = [
    ("matrices", b"N0\n1;0\n2,5;3;06;0\nN"),
    ("vrplib", b"EOF X\nNODE_COORD_SECTION\n1 0 0\n"),
]


@pytest.mark.parametrize(("name", "data"), FOUND)
def test_what_once_crashed_is_read_or_refused(name, data, tmp_path):
    feed(name, data, tmp_path)


@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_seed_is_read_or_refused(name, tmp_path):
    rng = np.random.default_rng(0)
    for turn in range(120):
        whole = SEEDS[name][turn % len(SEEDS[name])].encode()
        start = rng.integers(len(whole))
        noise = bytes(rng.choice(list(b'",;:\n\r\t 09.-e{[\xff\0'), rng.integers(3)).tolist())
        feed(name, whole[:start] + noise + whole[start + rng.integers(6) :], tmp_path)
