"""Takes centers from where they are least missed to where they gain most, under a limit on moves.

The relaxed solution knows where centers belong, but moves too much to serve as a start. Annealing
from today's plan seldom takes a center across the map. So each moved point pays a fee here, and
loads count for nothing: the annealing that follows must mend them and the limit on moves.
"""

import numpy as np

from ncc_jax.clustering.territories.regions import point_costs
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER


def relocated(plan: ClusterReport, movable: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Returns (n,) labels after at least one relocation, and more while they pay their fees.

    Args:
        movable: the clusters that may go, as indices of the plan's `ids`.
    """
    instance, costs = plan.instance, point_costs(plan)
    assert instance.max_moved is not None and plan.moved is not None
    fees = _fees(plan, costs, rng)
    extra = fees * ~plan.moved - costs  # beside a point's cost at another center
    losses = _losses(plan, extra)[movable] * rng.lognormal(0, Tuning.loss_noise, len(movable))
    count = np.clip(Tuning.spot_coordinates // instance.points.size, 1, Tuning.most_spots)
    spots = rng.choice(instance.n, count, p=(costs + 1e-300) / (costs + 1e-300).sum())
    offers = geometry.costs(instance, np.arange(instance.n)[:, None], instance.points[spots])
    savings = (-offers - extra[:, None]).clip(0)

    staying = instance.measures[:, 0] * ~plan.moved / (instance.measures[:, 0].sum() or 1)
    spare = instance.max_moved * (1 + Tuning.overdraft * rng.random()) - (plan.moved_share or 0)
    labels, gains = plan.labels.copy(), savings.sum(axis=0)
    kept, touched = np.arange(len(plan.ids)), np.arange(0)
    for cluster, loss in zip(movable[losses.argsort()], np.sort(losses), strict=True):
        if len(touched) and (gains.max() <= loss or spare < 0):
            break
        if cluster in touched:  # An earlier relocation counts on it.
            continue
        kept, own, spot = kept[kept != cluster], np.flatnonzero(labels == cluster), gains.argmax()
        heirs = kept[geometry.nearest_centers(instance, instance.points[own], plan.centers[kept])]
        taken = np.union1d(np.flatnonzero(savings[:, spot]), spots[spot])
        labels[own], labels[taken] = heirs, cluster
        touched = np.concatenate([touched, heirs, plan.labels[taken]])
        gains[np.isin(plan.labels[spots], plan.labels[taken])] = 0
        spare -= staying[np.union1d(own, taken)].sum()
    return np.append(plan.ids, OUTLIER)[labels]


def _fees(plan: ClusterReport, costs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Returns (n,) about what the plan's poorer moves gain for as much weight."""
    instance, weights = plan.instance, plan.instance.measures[:, 0]
    assert instance.previous is not None and plan.moved is not None
    rows = np.flatnonzero(plan.moved & np.isin(instance.previous, plan.ids) & (weights > 0))
    homes = plan.centers[plan.ids.searchsorted(instance.previous[rows])]
    gains = (geometry.costs(instance, rows, homes) - costs[rows]) / weights[rows]
    gains = gains[np.isfinite(gains) & (gains > 0)]
    fee = np.quantile(gains, Tuning.poorer_moves * rng.random()) if len(gains) else 0
    return fee * weights * (instance.previous >= 0)


def _losses(plan: ClusterReport, extra: np.ndarray) -> np.ndarray:
    """Returns (k,) what a cluster's points cost at other centers, with (n,) `extra`."""
    nearest = geometry.nearest_distances(plan.instance, plan.centers, 2)
    apart = np.where(plan.distances < nearest.mean(axis=1), nearest[:, 1], nearest[:, 0])
    terms = geometry.terms(plan.instance, np.arange(plan.instance.n), apart)
    return np.bincount(plan.labels + 1, (terms + extra).clip(0), len(plan.ids) + 1)[1:]
