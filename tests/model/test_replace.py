import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ncc_jax import InputError, Instance, RoutingInstance, read
from ncc_jax.model import fields

ZONES = Path(__file__).parents[2] / "examples/zones.geojson"
RNG = np.random.default_rng(0)
POINTS, SITES, WEIGHTS = 50 * RNG.random((12, 2)), 50 * RNG.random((4, 2)), RNG.integers(1, 9, 12)
TABLE = RNG.uniform(1, 9, (13, 13))
TODAY = np.arange(12) % 3
MAKERS = {
    "plane": lambda points=POINTS, **given: Instance(points, **given),
    "globe": lambda points=POINTS, **given: Instance.from_latlon(*points.T, **given),
    "matrix": lambda distances=TABLE[1:, 1:], **given: Instance.from_distances(distances, **given),
    "costs": lambda distances=TABLE[1:, :4], **given: Instance.from_site_costs(distances, **given),
    "routes": lambda depot=(0, 0), points=POINTS, **given: RoutingInstance(depot, points, **given),
    "globe routes": lambda depot=(0, 0), **given: RoutingInstance.from_latlon(
        depot, *POINTS.T, **given
    ),
    "roads": lambda distances=TABLE, **given: RoutingInstance.from_distances(distances, **given),
}


def assert_same(one, other):
    rows = fields.CLUSTERS if isinstance(one, Instance) else fields.ROUTES
    for name in {"points", "weights", "distances", "geometry", *fields.names(rows)} - {
        "contiguous"
    }:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), name)


@pytest.mark.parametrize(
    ("kind", "given", "changes"),
    [
        ("plane", {"weights": WEIGHTS, "k": 2}, {"k": 4}),
        ("plane", {"weights": WEIGHTS, "k": 2}, {"slack": 0.5}),
        ("plane", {"k": 2}, {"weights": WEIGHTS}),
        ("plane", {"k": 2}, {"tolerance": 0.1}),
        ("plane", {"k": 2, "slack": 0, "capacity": 6}, {"k": 4}),
        ("plane", {"k": 2, "capacity": 9}, {"capacity": None}),
        ("plane", {"k": 2, "tolerance": 0.1}, {"k": 3, "weights": WEIGHTS}),
        ("plane", {"capacity": [5, 9]}, {"capacity": [5, 5, 5]}),
        ("plane", {"previous": TODAY, "max_moved": 0.2}, {"previous": np.arange(12) % 4}),
        ("plane", {"fixed_centers": SITES}, {"fixed_centers": SITES[:2]}),
        ("plane", {"k": 2}, {"sites": SITES}),
        ("plane", {"sites": SITES, "opening_costs": 3}, {"sites": SITES[:3]}),
        ("plane", {"k": 2, "outlier_cost": 3, "contiguous": True}, {"points": POINTS[:7]}),
        ("plane", {"k": 2, "contiguous": True}, {"contiguous": False}),
        ("plane", {"k": 2, "adjacency": [(0, 1)]}, {"k": 3}),
        ("globe", {"k": 2, "max_distance": 900}, {"contiguous": True, "points": POINTS[::-1]}),
        ("matrix", {"k": 2, "fixed_centers": [3]}, {"k": 3, "distances": TABLE[:12, :12]}),
        ("costs", {"required_sites": [1], "capacity": 5}, {"k": 3}),
        ("routes", {"weights": WEIGHTS, "vehicles": 2}, {"vehicles": 4, "depot": (1, 1)}),
        ("routes", {"capacity": 4, "service_times": 2}, {"points": POINTS[:5]}),
        ("globe routes", {"max_duration": 9e3}, {"vehicles": 2, "weights": WEIGHTS}),
        ("roads", {"vehicles": 2, "rounding": "up"}, {"distances": TABLE[:7, :7]}),
    ],
)
def test_a_copy_is_the_instance_of_the_changed_arguments(kind, given, changes):
    instance = pickle.loads(pickle.dumps(MAKERS[kind](**given)))
    assert_same(instance.replace(**changes), MAKERS[kind](**given | changes))
    assert_same(instance.replace().replace(**changes).replace(), MAKERS[kind](**given | changes))
    assert_same(instance, MAKERS[kind](**given))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": 99}, "only 12 points"),
        ({"capacty": 3}, "no capacty to replace. Did you mean capacity"),
        ({"weights": [1, 2]}, "must have length 12"),
        ({"distances": TABLE}, "no distances to replace"),
    ],
)
def test_changes_are_validated(changes, message):
    with pytest.raises(InputError, match=message):
        Instance(POINTS, k=2).replace(**changes)


def test_changes_are_lined_up_by_the_labels_that_the_instance_had():
    frame = pd.DataFrame(POINTS, index=list("abcdefghijkl"), columns=["x", "y"])
    sites = pd.DataFrame(SITES, index=list("pqrs"), columns=["x", "y"])
    instance = Instance(frame, sites=sites).replace(k=2)
    assert b"pandas" not in pickle.dumps(instance)
    changed = instance.replace(
        weights=pd.Series(WEIGHTS, frame.index)[::-1],
        capacity=pd.Series([60, 70, 80, 90], sites.index)[::-1],
    )
    assert changed.weights.tolist() == WEIGHTS.tolist()
    assert changed.capacity.tolist() == [60, 70, 80, 90]


def test_polygons_stay_and_give_the_neighbours():
    loose = read(ZONES, weight="sales", k=4)
    joined = read(ZONES, weight="sales", k=4, contiguous=True)
    assert_same(loose.replace(contiguous=True), joined)
    assert_same(joined.replace(contiguous=False), loose)
    assert joined.replace(k=5).shapes is joined.shapes
