import numpy as np
import pytest

from ncc_jax import solve
from ncc_jax.datasets import generators

pytestmark = pytest.mark.slow


def costs(instances, scorer, seed=0):
    return np.array([solve(one, refine=False, scorer=scorer, seed=seed).cost for one in instances])


def test_network_meets_its_target_on_the_papers_mixtures():
    instances = generators.mixtures()
    # Three seeds, as in the paper. The network is level with "distance" here, within 0.1%.
    network = np.mean([costs(instances, None, seed) for seed in range(3)])
    assert network <= 1.426
    assert network < 0.985 * costs(instances, "none").mean()


def test_network_beats_the_distance_rule_on_unseen_instances_of_the_training_mix():
    drawn = [generators.mixed(np.random.default_rng([77, index]), 250) for index in range(60)]
    instances = [one for one in drawn if one.k <= 16 and one.objective == "inertia"]
    assert np.mean(costs(instances, None) / costs(instances, "distance")) < 0.98
