import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from ncc_jax import InputError
from ncc_jax.scorer import seeder
from ncc_jax.scorer.group_graph import Areas, group_graph


def areas(g=70, seed=0):
    rng = np.random.default_rng(seed)
    shares = rng.uniform(0.05, 0.2, g)
    positions, pull = rng.random((g, 2)), rng.uniform(1, 5, g)
    return Areas(positions, pull, rng.random(g) / 1e3, np.ceil(pull), shares / 2, shares, 2, 0.0)


def predicted(given, network=None):
    found = seeder.predict(network or seeder.shipped(), group_graph(given))
    return found / found.sum()


def test_an_untrained_network_is_the_formula_and_the_shipped_one_is_not():
    given, untrained = areas(), seeder.initial_parameters(8, 2, np.random.default_rng(0))
    formula = given.shares / given.shares.sum()
    assert predicted(given, untrained) == pytest.approx(formula, rel=1e-4)
    assert predicted(given) != pytest.approx(formula, rel=0.05)


def test_shares_do_not_depend_on_the_maps_turn_scale_or_order():
    given, order = areas(), np.random.default_rng(1).permutation(70)
    turned = given._replace(
        positions=given.positions @ [[0.06, 0.08], [0.08, -0.06]] + 3, spread=given.spread / 100
    )
    shuffled = Areas(*(values[order] for values in turned[:6]), *turned[6:])
    assert predicted(shuffled) == pytest.approx(predicted(given)[order], rel=1e-3)


def test_training_and_solving_compute_the_same():
    graph, members = group_graph(areas()), np.ones((1, 70), np.float32)
    in_jax = seeder.log_shares(seeder.shipped(), graph, jnp.asarray(members), jnp)
    assert np.asarray(in_jax) == pytest.approx(
        seeder.log_shares(seeder.shipped(), graph, members), abs=1e-3
    )


@pytest.mark.parametrize("g", [1, 2, 47, 49])
@pytest.mark.parametrize("scale", [0, 1])
def test_few_groups_and_groups_on_one_spot_get_shares(g, scale):
    given = areas(g)
    given = given._replace(positions=given.positions * scale, spread=given.spread * scale)
    assert (predicted(given._replace(needed=given.needed * scale)) > 0).all()


def test_a_network_of_version_1_gives_the_shares_that_it_gave():
    data = Path(__file__).parent / "data"
    found = predicted(areas(), seeder.read(data / "seeder_v1.npz"))
    assert found == pytest.approx(np.loadtxt(data / "seeder_v1_shares.txt"), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"header": json.dumps({"version": 2})}, "format version 2"),
        ({"output": np.zeros((3, 1))}, "output has a wrong shape"),
        ({"input": seeder.shipped()["input"] * np.nan}, "not finite"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(change, message, tmp_path):
    with np.load(seeder.SHIPPED) as arrays:
        np.savez(tmp_path / "bad.npz", **dict(arrays) | change)
    with pytest.raises(InputError, match=message):
        seeder.read(tmp_path / "bad.npz")


def test_a_scorer_is_no_seeding_network():
    with pytest.raises(InputError, match="holds other arrays"):
        seeder.read(seeder.SHIPPED.with_name("clustering.npz"))


def test_all_shipped_weights_are_within_5_mb():
    assert sum(file.stat().st_size for file in seeder.SHIPPED.parent.iterdir()) < 5e6
