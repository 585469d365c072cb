from pathlib import Path

import numpy as np
import pytest

from ncc_jax import InputError, Instance
from ncc_jax.training import labelled_set
from ncc_jax.training.labelled_set import Labelled

VERSION_1 = Path(__file__).parent / "data" / "labelled_v1.npz"
POINTS = np.array([[0.0, 0], [1, 0], [5, 0], [6, 1]])


@pytest.mark.parametrize(
    "instance",
    [
        Instance(POINTS, [1, 2, 3, 4], capacity=[3, 7], min_load=1, fixed_centers=[[0, 1]]),
        Instance.from_latlon(*POINTS.T, k=2, cost_weights=[1, 2, 3, 4], objective="median"),
        Instance.from_distances(np.abs(POINTS[:, :1] - POINTS[:, 0]), k=2, fixed_centers=[1]),
    ],
)
def test_an_instance_comes_back_as_it_was(instance, tmp_path):
    labels, centers = np.array([0, 0, 1, 1]), instance.points[None, [0, 2]]
    labelled_set.save(tmp_path / "a.npz", Labelled(instance, labels, centers, labels[None], "gb21"))
    loaded = labelled_set.load(tmp_path / "a.npz")
    for name in (name for name in vars(instance) if not name.startswith("_")):
        np.testing.assert_equal(getattr(loaded.instance, name), getattr(instance, name))
    np.testing.assert_equal((loaded.labels, loaded.step_centers), (labels, centers))


def test_a_file_of_version_1_opens():
    loaded = labelled_set.load(VERSION_1)
    np.testing.assert_equal(loaded.instance.points, POINTS)
    assert (loaded.instance.k, loaded.instance.capacity, loaded.labeller) == (2, 7, "gb21")
    assert loaded.labels.tolist() == loaded.step_labels[-1].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*Upgrade"),
        ({"labels": [0, 0, 1, 2]}, "not all from 0 to 1"),
        ({"labels": [0, 1]}, "disagree in shape"),
        ({"labeller": np.array([{}], dtype=object)}, "cannot be read"),
    ],
)
def test_a_newer_or_inconsistent_file_is_refused(change, message, tmp_path):
    np.savez(tmp_path / "a.npz", **dict(np.load(VERSION_1)) | change)
    with pytest.raises(InputError, match=message):
        labelled_set.load(tmp_path / "a.npz")


@pytest.mark.parametrize("length", [0, 3, 900])
def test_a_cut_file_is_refused(length, tmp_path):
    (tmp_path / "a.npz").write_bytes(VERSION_1.read_bytes()[:length])
    with pytest.raises(InputError, match=r"a\.npz cannot be read"):
        labelled_set.load(tmp_path / "a.npz")


def test_a_file_whose_compression_is_damaged_is_refused(tmp_path):
    content = bytearray(VERSION_1.read_bytes())
    content[content.index(b"PK\x01\x02") + 10] = 77  # a method that ZIP does not know
    (tmp_path / "a.npz").write_bytes(content)
    with pytest.raises(InputError, match="cannot be read"):
        labelled_set.load(tmp_path / "a.npz")


def test_a_set_lists_no_unfinished_file(tmp_path):
    for name in ("b.npz", "a.npz", ".draft-1.npz", "set.json"):
        (tmp_path / name).touch()
    assert [path.name for path in labelled_set.paths(tmp_path)] == ["a.npz", "b.npz"]
    with pytest.raises(InputError, match="not a folder"):
        labelled_set.paths(tmp_path / "absent")
