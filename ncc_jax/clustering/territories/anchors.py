"""Locks and groups, for the searches that know neither: each such set becomes one heavy point."""

import numpy as np

from ncc_jax.model import geometry, sphere
from ncc_jax.model.bonds import FREE, Bonds
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, Instance, changed

_PULL = 4  # times its share of the weight holds a locked set at a center that does not move


class Anchors:
    """Gives all the weight of each set to its first point, which moves to the set's centroid.

    For inertia that changes the cost by a constant. What is lost is that two locked sets must be in
    different clusters, and in which.

    Attributes:
        leaders: (n,) that point, or a free point itself.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, self.bonds = instance, Bonds.of(instance)
        self._rows = rows = np.arange(instance.n)
        sets = self.bonds.bundles
        order = rows[::-1]
        if instance.distances is not None and instance.sites is None:  # A center stays a point.
            order = np.append(order, instance.homes)
        firsts = np.zeros(sets.max() + 2, int)
        firsts[sets[order]] = order
        self.leaders = np.where(sets == FREE, rows, firsts[sets])
        self._locked = np.unique(self.leaders[self.bonds.locks != FREE])

    def merged(self, plain: Instance) -> Instance:
        """Returns an instance without any such rules, in which the other points weigh nothing."""
        pull = np.ones(plain.n) if plain.cost_weights is None else plain.cost_weights
        pull = pull + 1e-9 * pull.mean()
        weights, pulls = self._summed(plain.weights), self._summed(pull)
        is_table, followers = plain.distances is not None, self.leaders != self._rows
        places = plain.points if plain.distances is None else plain.distances
        places, heads = places.astype(float), np.unique(self.leaders[followers])
        means = geometry.cartesian(plain, places) * pull[:, None]
        means = self._summed(means)[heads] / pulls[heads, None]
        places[heads] = sphere.to_degrees(means) if plain.geometry == "globe" else means
        centers = plain.fixed_centers if plain.sites is None else plain.sites
        if centers is not None:
            held = self._locked[self.bonds.locks[self._locked] < len(centers)]
            own = centers[self.bonds.locks[held]]
            if is_table:
                places[held] = geometry.longest(places)
                places[held, own[:, 0].astype(int)] = 0
            else:
                places[held] = own
            shares = weights.reshape(plain.n, -1)[held] / plain.measures.sum(axis=0).clip(1e-300)
            pulls[held] = _PULL * np.maximum(shares.max(axis=1) * pull.sum(), pull.mean())
        changes = {"distances" if is_table else "points": places}
        if plain.outlier_cost is not None:
            changes["outlier_cost"] = leaving = self._summed(plain.outlier_cost)
            leaving[self._locked] = plain.outlier_cost.sum()
        return changed(plain, weights=weights, cost_weights=pulls, **changes)

    def matched(self, labels: np.ndarray, k: int) -> np.ndarray:
        """Gives each locked set a free cluster near it, by swapping the clusters' numbers."""
        from scipy.optimize import linear_sum_assignment

        instance, locks = self._instance, self.bonds.locks
        rows = np.flatnonzero(locks >= instance.n_fixed)
        if instance.sites is not None or (labels[rows] == locks[rows]).all():
            return labels
        report = ClusterReport(instance, labels)
        is_free = report.ids >= instance.n_fixed
        wanted, sets = np.unique(locks[rows], return_inverse=True)
        costs = np.zeros((len(wanted), is_free.sum()))
        for block in np.array_split(np.arange(len(rows)), 1 + len(rows) * k // 2**20):
            points = instance.points[rows[block], None]
            apart = geometry.distances(instance, points, report.centers[is_free]).clip(max=1e100)
            np.add.at(costs, sets[block], apart**2)
        takers, given = linear_sum_assignment(costs)
        numbers = np.append(np.arange(k), OUTLIER)
        old, new = report.ids[is_free][given], wanted[takers]
        numbers[old], numbers[np.setdiff1d(new, old)] = new, np.setdiff1d(old, new)
        return numbers[labels]

    def _summed(self, values: np.ndarray) -> np.ndarray:
        sums, followers = values.astype(float), self.leaders != self._rows
        np.add.at(sums, self.leaders[followers], values[followers])
        sums[followers] = 0
        return sums
