import numpy as np
import pytest

from ncc_jax import InputError
from ncc_jax.training import sources


def write_table(path, n):
    rng = np.random.default_rng(n)
    rows = np.column_stack([1000 * rng.random((n, 2)), rng.integers(1, 9, n)])
    np.savetxt(path, rows, "%.3f", ",", header="x,y,demand", comments="")
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_a_larger_count_only_adds_instances():
    few, more = sources.generated("mix", 2, seed=4), sources.generated("mix", 3, seed=4)
    for name, instance in few.items():
        np.testing.assert_equal(instance.points, more[name].points)
    assert len({instance.points.tobytes() for instance in more.values()}) == 3


def test_each_visible_file_of_a_folder_is_an_instance(tmp_path):
    with pytest.raises(InputError, match="holds no files"):
        sources.from_folder(tmp_path)
    rows = write_table(tmp_path / "monday.csv", 12)
    (tmp_path / ".DS_Store").touch()
    ((name, instance),) = sources.from_folder(tmp_path, weight="demand", capacity=20).items()
    assert (name, instance.capacity) == ("monday.csv", 20)
    np.testing.assert_equal(instance.weights, rows[:, 2])


def test_a_large_file_is_cut_into_instances_of_its_rows(tmp_path):
    rows = {tuple(row) for row in write_table(tmp_path / "city.csv", 300)}
    drawn = sources.sub_sampled(tmp_path / "city.csv", 3, seed=0, n=40, weight="demand", k=10)
    assert len(drawn) == 3
    for instance in drawn.values():
        assert len({tuple(row) for row in np.c_[instance.points, instance.weights]} & rows) == 40


def test_varied_samples_of_a_file_get_limits_of_their_own(tmp_path):
    write_table(tmp_path / "city.csv", 300)
    drawn = sources.varied(tmp_path / "city.csv", 5, seed=0, n=200, weight="demand").values()
    assert {one.n for one in drawn} == {200}
    assert len({one.k for one in drawn}) > 1
