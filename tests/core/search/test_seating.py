import jax
import numpy as np
import pytest

from ncc_jax import Instance
from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.covering.best import Seating
from ncc_jax.clustering.covering.seating import Seater
from ncc_jax.clustering.options import Options
from ncc_jax.core.search.interchange import Lists
from ncc_jax.core.search.seating import Sitting, seat
from ncc_jax.core.search.seats import Seated, Seats
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import KERNEL_OPTIONS
from tests.programs import copies_in_loops


@pytest.mark.parametrize("seed", range(4))
def test_every_limit_holds_and_shortening_loses_nobody(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.random((120, 2)), rng.uniform(0.1, 3, (120, 2))
    asked = {"objective": "coverage", "max_distance": 0.25, "k": 8, "capacity": [20, 22]}
    kept = (
        {"sites": points[:30], "required_sites": [3]} if seed % 2 else {"fixed_centers": [[0, 0]]}
    )
    candidates = Candidates.of(Instance(points, weights, **asked, **kept))
    seater = Seater(candidates, 0.25, Options(seed=seed), Clock())
    first = seater.anneal(Seating(np.full(120, -1), np.zeros(len(candidates), bool)), 8, 0, 0.2)
    trips = []
    for homes, is_open in (first, shorter := seater.shortened(first, 8)):
        rows, own = np.flatnonzero(homes >= 0), candidates.own
        assert is_open[0] and is_open.sum() == 8 and is_open[homes[rows]].all()
        assert all((weights[homes == site].sum(axis=0) <= [20, 22]).all() for site in homes[rows])
        assert all(homes[own[site]] == site for site in np.flatnonzero(is_open & (own >= 0)))
        apart = np.linalg.norm(points[rows] - candidates.centers[homes[rows]], axis=1)
        assert apart.max() <= 0.25
        trips.append(weights[rows, 0] @ apart)
    assert seater.lost(shorter) <= seater.lost(first) < 0.3 * weights[:, 0].sum()
    assert seater.lost(shorter) < seater.lost(first) or trips[1] < trips[0]


def test_its_steps_copy_no_array():
    whole, real, wide, one = (
        np.zeros(1000, np.int32),
        np.zeros(1000),
        np.zeros((1000, 1)),
        np.int32(1),
    )
    lists = Lists(np.zeros(1001, np.int32), np.zeros(3000, np.int32), np.zeros(3000, np.float32))
    seats = Seats(lists, lists, wide, wide, real, real, whole, one, one, one)
    sitting = Sitting(one, real[:2], *real[:3], np.bool_(False))
    with jax.enable_x64(True):
        lowered = jax.jit(seat).lower(seats, Seated(whole, whole, real), sitting, np.uint32(0))
        text = lowered.compile(KERNEL_OPTIONS).as_text()
    assert not [copy for size in (1000, 1001, 3000) for copy in copies_in_loops(text, size)]
