import re

import numpy as np
import pytest

from ncc_jax.datasets import deliveries
from ncc_jax.routing import strings
from ncc_jax.routing.annealing import Annealing
from tests.routing.oracles import length


@pytest.fixture
def instance():
    return deliveries.generate(np.random.default_rng(3), 150, 10)


def scrambled(instance, vehicles):
    routes = np.array_split(np.arange(instance.n), vehicles)
    return Annealing(
        instance, instance.weights, instance.capacity, routes, np.random.default_rng(0)
    )


@pytest.mark.parametrize("vehicles", [3, 17])
def test_no_stretch_loses_a_stop_or_miscounts_the_overload(instance, vehicles):
    annealing = scrambled(instance, vehicles)
    for _ in range(10):
        annealing.run(5, 50, heat=1, leniency=0.2, rise=0.2)
        assert sorted(np.concatenate(annealing.current)) == list(range(instance.n))
        loads = np.array([instance.weights[route].sum() for route in annealing.current])
        assert annealing.overload == (loads - instance.capacity).clip(0).sum()
    assert (annealing.best is None) == (vehicles == 3)


def test_the_best_plan_fits_and_only_gets_shorter_even_when_it_is_hot(instance):
    annealing, lengths = scrambled(instance, 17), []
    for heat in (1, 1, 0.1, 0.1, 1000, 1000):
        annealing.run(20, 50, heat, leniency=0.02, rise=0.2)
        assert max(instance.weights[route].sum() for route in annealing.best) <= instance.capacity
        lengths.append(sum(length(instance, route) for route in annealing.best))
    assert lengths == sorted(lengths, reverse=True)
    assert lengths[-1] < min(lengths[0], sum(length(instance, r) for r in annealing.current))


def test_no_step_copies_a_whole_array(instance):
    annealing = scrambled(instance, 17)
    share, search, seed = annealing._job(np.ones(17, bool))
    schedule = strings.Schedule(*np.int32([1, 1]), *np.float32([1, 0, 0]), np.False_)
    lowered = strings.anneal.lower(annealing._fleet, share, search, schedule, seed)
    copies = re.findall(rf"\[{len(search.best)}\]\S* copy\((\S+)", lowered.compile().as_text())
    assert copies
    assert not [source for source in copies if "tuple" in source or "fusion" in source]
