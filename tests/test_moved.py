"""Pickles and imports of the releases 2ae7f90 and bcfeaa4, whose modules have since moved."""

import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ncc_jax
from ncc_jax.moved import MOVED
from tests.oracles import assert_keeps_all, assert_solves
from tests.routing.oracles import assert_serves

DATA = Path(__file__).parent / "data"
POINTS = [[0, 0], [0, 1], [5, 0], [5, 1], [9, 9], [9, 8]]


@pytest.fixture(scope="module")
def stored():
    first, second = (DATA / "solved_v1.pickle", DATA / "sites_territories_roads_v1.pickle")
    return pickle.loads(first.read_bytes()) | pickle.loads(second.read_bytes())


@pytest.mark.parametrize("kind", ["plane", "globe", "matrix"])
def test_a_pickled_instance_and_its_solution_open_and_solve_again(stored, kind):
    instance, solution = stored[kind]
    assert (type(instance), type(solution)) == (ncc_jax.Instance, ncc_jax.Solution)
    assert instance.geometry == kind
    assert_solves(instance, solution)
    assert ncc_jax.solve(instance).cost == pytest.approx(solution.cost)
    assert repr(pickle.loads(pickle.dumps(solution))) == repr(solution)


@pytest.mark.parametrize("kind", ["routes", "globe routes", "roads"])
def test_pickled_routes_open_and_solve_again(stored, kind):
    instance, solution = stored[kind]
    assert (type(instance), type(solution)) == (ncc_jax.RoutingInstance, ncc_jax.RoutingSolution)
    assert_serves(instance, solution)
    assert ncc_jax.solve_routes(instance).length == pytest.approx(solution.length)


@pytest.mark.parametrize("kind", ["sites", "site costs", "territories"])
def test_pickled_sites_and_territories_open_and_solve_again(stored, kind):
    instance, solution = stored[kind]
    assert_keeps_all(instance, solution)
    assert ncc_jax.solve(instance).cost <= solution.cost * (1 + 1e-9)


def test_every_pickled_plan_is_evaluated_and_every_instance_replaced(stored):
    for instance, solution in stored.values():
        cost = solution.cost if isinstance(solution, ncc_jax.Solution) else solution.length
        for same in (instance, instance.replace()):
            report = ncc_jax.evaluate(same, solution)
            assert (report.feasible, report.cost) == (True, pytest.approx(cost))


def test_a_pickled_instance_derives_its_limits_again(stored):
    instance, _ = stored["territories"]
    changed = instance.replace(previous=np.arange(12) % 3)
    assert changed.k == 3 and changed.capacity == pytest.approx(instance.capacity * 2 / 3)
    assert stored["site costs"][0].replace(k=4).capacity == 30


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_a_pickled_estimator_predicts_and_fits_again():
    model = pickle.loads((DATA / "estimator_v1.pickle").read_bytes())
    np.testing.assert_array_equal(model.predict(POINTS), model.labels_)
    assert model.place([[0, 0]]) == model.labels_[0]
    assert model.inertia_ == pytest.approx(1.5) == model.fit(POINTS).inertia_


def test_every_new_place_exists():
    for name in {name for places in MOVED.values() for name in places}:
        assert importlib.import_module(name).__file__


def test_old_imports_work_and_hide_no_function():
    program = """
from ncc_jax.solve import solve
from ncc_jax.plot import plot
from ncc_jax.io.vrplib import read, write
from ncc_jax.driver import packing
from ncc_jax.check import checked
from ncc_jax.training import generators
import ncc_jax.routing.instance
assert ncc_jax.solve is solve and ncc_jax.plot is plot
assert ncc_jax.routing.instance.RoutingInstance is ncc_jax.RoutingInstance
assert ncc_jax.solution.Solution is ncc_jax.Solution
from ncc_jax.clustering.ncc import Feasible, refine_feasible
from ncc_jax.clustering.placing import can_place, place_centers
from ncc_jax.clustering.territories import TerritorySearch
from ncc_jax.routing import baselines, tours
from ncc_jax.routing.ground import Ground
from ncc_jax.model.routing_solution import check_routes
assert packing.pack and generators.mixtures
"""
    subprocess.run([sys.executable, "-c", program], check=True)
