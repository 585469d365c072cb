import numpy as np
import pytest

from ncc_jax import InputError
from ncc_jax.datasets.subsampling import variant
from ncc_jax.training import labelled_set, labelling, sources
from tests.oracles import Instance, brute_force, cluster_cost


def tiny(seed, n=9, **limits):
    rng = np.random.default_rng(seed)
    return Instance(rng.random((n, 2)), rng.integers(1, 6, n), **limits or {"k": 3, "slack": 0.2})


def label(instances, folder, source=None, **options):
    return labelling.label_all(instances, folder, source or {}, workers=1, **options)


@pytest.mark.parametrize("labeller", ["gb21", "refined"])
def test_labels_and_steps_are_close_to_an_exact_solvers(labeller, tmp_path):
    instance = tiny(0)
    assert label({"a": instance}, tmp_path, labeller=labeller, effort=3) == (1, 0, {})
    found = labelled_set.load(tmp_path / "a.npz")
    assert found.labeller == labeller
    cost = sum(cluster_cost(instance, np.flatnonzero(found.labels == c), c) for c in range(3))
    assert cost == pytest.approx(brute_force(instance), rel=0.02)
    assert len(found.step_labels) >= 3
    for centers, labels in zip(found.step_centers, found.step_labels, strict=True):
        assert np.bincount(labels, instance.weights).max() <= instance.capacity
        exact = brute_force(variant(instance, fixed_centers=centers))
        assert ((instance.points - centers[labels]) ** 2).sum() <= 1.01 * exact


def test_an_open_k_becomes_the_fewest_that_fit(tmp_path):
    label({"a": Instance(tiny(0).points, capacity=4)}, tmp_path)
    assert labelled_set.load(tmp_path / "a.npz").instance.k == 3


def test_a_second_run_labels_only_what_is_new_changed_or_damaged(tmp_path):
    label({name: tiny(seed) for seed, name in enumerate("abc")}, tmp_path)
    (tmp_path / "b.npz").write_bytes(b"PK")
    before = (tmp_path / "a.npz").stat().st_ino
    tally = label({"a": tiny(0), "b": tiny(1), "c": tiny(7), "d": tiny(3)}, tmp_path)
    assert tally == (3, 1, {})
    assert (tmp_path / "a.npz").stat().st_ino == before
    np.testing.assert_equal(labelled_set.load(tmp_path / "c.npz").instance.points, tiny(7).points)


def test_an_instance_without_a_solution_is_reported_and_the_rest_labelled(tmp_path):
    heavy = Instance(np.eye(3, 2), [106, 5, 3], capacity=30, k=2)
    tally = label({"heavy": heavy, "fine": tiny(0)}, tmp_path)
    assert "106" in tally.failures["heavy"]
    assert labelled_set.paths(tmp_path) == [tmp_path / "fine.npz"]


def test_a_set_is_not_resumed_with_other_settings(tmp_path):
    label({"a": tiny(0)}, tmp_path, {"seed": 1})
    with pytest.raises(InputError, match="begun with seed = 1, not 2"):
        label({"a": tiny(0)}, tmp_path, {"seed": 2})


def test_routing_instances_go_to_pyvrp(tmp_path):
    pytest.importorskip("pyvrp")
    instances = sources.generated("routing", 1, seed=0, n=20)
    with pytest.raises(InputError, match="gb21 cannot label"):
        label(instances, tmp_path, labeller="gb21")
    label(instances, tmp_path)
    found = labelled_set.load(tmp_path / "000000.npz")
    assert found.labeller == "pyvrp"
    np.testing.assert_equal(found.depot, instances["000000"].depot)
