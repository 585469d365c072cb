import csv

import numpy as np
import pytest

import ncc_jax
from ncc_jax import InputError
from ncc_jax.io.reading.pmedian import read_pmedian

SMALL = " 3 2\r\n0 0 10 4\r\n1.5\t2 10 5\r\n\r\n0 3.9 10 6\r\n"


@pytest.mark.parametrize("read", [read_pmedian, ncc_jax.read])
def test_a_file_states_the_whole_problem(saved, read):
    instance = read(saved(SMALL))
    assert (instance.k, instance.capacity, instance.objective) == (2, 10, "median")
    assert instance.points.tolist() == [[0, 0], [1.5, 2], [0, 3.9]]
    assert instance.weights.tolist() == [4, 5, 6]
    floored = read(saved(SMALL), distances="euclidean_floor", k=3)
    assert (floored.k, floored.distances.tolist()) == (3, [[0, 2, 3], [2, 0, 2], [3, 2, 0]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SMALL.replace(" 3 2", "4 2"), "announces 4 points, but has 3"),
        (SMALL.replace("10 6", "10"), "row 5 must be four numbers"),
        (SMALL.replace("10 6", "11 6"), "depends on which point is the median"),
        ("x,y\n1,2\n", "must begin with 'n p'"),
    ],
)
def test_a_refusal_names_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_pmedian(saved(content))


def test_the_published_files(shared_data):
    folder = shared_data / "pmedian"
    for row in csv.DictReader((folder / "best_known.csv").read_text().splitlines()):
        rule = row["distance"] if "euclidean" in row["distance"] else folder / row["distance"]
        instance = read_pmedian(folder / row["file"], rule)
        assert (instance.n, instance.k) == (int(row["n"]), int(row["k"]))
        demands = np.loadtxt(folder / row["file"], skiprows=1)[:, 3]
        np.testing.assert_array_equal(instance.weights, demands)
