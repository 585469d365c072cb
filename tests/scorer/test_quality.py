import numpy as np

from ncc_jax import solve
from ncc_jax.training import generators


def costs(instances, scorer):
    return np.array([solve(one, refine=False, scorer=scorer).cost for one in instances])


def test_network_is_level_with_the_distance_rule_on_the_papers_mixtures():
    instances = generators.mixtures()
    network, distance, none = (costs(instances, s).mean() for s in (None, "distance", "none"))
    assert network < 1.002 * distance  # A change of seed moves either by about 0.1%.
    assert max(network, distance) < 0.99 * none


def test_network_beats_the_distance_rule_on_unseen_instances_of_the_training_mix():
    drawn = [generators.mixed(np.random.default_rng([77, index]), 250) for index in range(60)]
    instances = [one for one in drawn if one.k <= 16 and one.objective == "inertia"]
    assert np.mean(costs(instances, None) / costs(instances, "distance")) < 0.98
