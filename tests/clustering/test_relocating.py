"""Centers that cross the map under a limit on moves."""

import numpy as np
import pytest

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.territories.annealing import Annealer, Cooled
from ncc_jax.clustering.territories.borders import TerritorySearch
from ncc_jax.clustering.territories.relocating import relocated
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.runtime.clock import Clock
from tests.oracles import Instance

TOWNS = np.repeat(np.arange(16), 30)


def misplaced(**options):
    """Today, two western towns have two clusters each, and four eastern ones have two in all."""
    points = 9 * np.column_stack(np.divmod(TOWNS, 4))
    points = points + np.random.default_rng(0).normal(size=points.shape)
    previous = np.where(TOWNS >= 12, TOWNS - TOWNS % 2, TOWNS)
    halved = (TOWNS < 2) & (points[:, 0] > 0)
    previous[halved] = 13 + 2 * TOWNS[halved]
    instance = Instance(points, k=16, previous=previous, max_moved=0.2, **options)
    return ClusterReport(instance, previous)


@pytest.mark.parametrize("options", [{}, {"objective": "median"}, {"max_distance": 12}])
def test_spare_centers_go_to_the_towns_that_lack_one(options):
    labels = relocated(misplaced(**options), np.arange(16), np.random.default_rng(0))
    pairs = np.unique(np.column_stack([TOWNS, labels])[TOWNS < 12], axis=0)
    assert len(pairs) == 12
    eastern = [np.bincount(labels[town == TOWNS]).argmax() for town in range(12, 16)]
    assert len({*eastern, *pairs[:, 1]}) == 16


def test_only_the_movable_clusters_go():
    plan = misplaced()
    labels = relocated(plan, np.array([5]), np.random.default_rng(0))
    assert (TOWNS[labels == 5] >= 12).all()
    is_aside = (TOWNS < 12) & (TOWNS != 5)
    assert (labels == plan.given)[is_aside].all()


@pytest.mark.slow
def test_the_search_goes_on_under_the_numbers_that_move_least(monkeypatch):
    plan, starts = misplaced(capacity=60), []
    exchanged = np.select([TOWNS == 5, TOWNS == 6], [6, 5], plan.given)
    search = TerritorySearch(plan.instance, 16, Options(), Clock())
    search._offer(exchanged)
    monkeypatch.setattr(
        Annealer, "cool", lambda _, job, *__: starts.append(job) or Cooled([], job.labels[job.rows])
    )
    search._anneal_regions()
    assert {(job.labels != plan.given).sum() for job in starts} == {0}
