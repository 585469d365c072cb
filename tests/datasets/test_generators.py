import numpy as np

from ncc_jax.datasets import generators


def test_the_seed_reproduces_the_instances_of_table_1(shared_data):
    published = dict(np.load(shared_data / "gmm" / "table1.npz"))
    instances = generators.mixtures()
    assert [instance.k for instance in instances] == published["k"].tolist()
    for name in ("points", "weights"):
        ours = [getattr(instance, name) for instance in instances]
        np.testing.assert_allclose(ours, published[name], atol=1e-6)


def test_the_mix_is_broad_and_leaves_room():
    rng = np.random.default_rng(0)
    drawn = [generators.mixed(rng) for _ in range(200)]
    spare = np.array([one.limits(one.k)[1].sum() / one.weights.sum() - 1 for one in drawn])
    tails = [one.weights.max() / one.weights.mean() for one in drawn]
    assert 0.02 <= spare.min() < 0.03 < 0.3 < spare.max()
    assert min(one.n for one in drawn) < 100 < 1500 < max(one.n for one in drawn)
    assert min(tails) == 1 < 10 < max(tails)
    assert {one.objective for one in drawn} == {"inertia", "median"}
    assert all(one.weights.max() <= np.max(one.capacity) for one in drawn)
