"""Points that are bound: to a cluster by `locked` or `keep_homes`, or to others by `together`."""

from typing import NamedTuple

import numpy as np

from ncc_jax.model import geometry, polygons, validate
from ncc_jax.model.instance import Instance

FREE = -1


class Bonds(NamedTuple):
    """What those rules come to, if they do not contradict one another."""

    locks: np.ndarray  # (n,) a cluster or FREE. A lock on one point holds for its whole group.
    groups: np.ndarray  # (n,) from 0 for the groups of two or more without a lock, or FREE

    @classmethod
    def of(cls, instance: Instance) -> "Bonds":
        """Works them out. In a matrix a fixed center is a point, which counts as locked."""
        locks, groups = own_locks(instance), np.full(instance.n, FREE)
        if instance.together is None:
            return cls(locks, groups)
        given = validate.numbered(instance.together)[0]
        np.maximum.at(of_groups := np.full(given.max() + 2, FREE), given, locks)
        locks = np.where(given == FREE, locks, of_groups[given])
        rows = (given != FREE) & (locks == FREE) & (np.bincount(given + 1)[given + 1] > 1)
        groups[rows] = np.unique(given[rows], return_inverse=True)[1]
        return cls(locks, groups)

    @property
    def bundles(self) -> np.ndarray:
        """(n,) from 0 for each set of points that must share a cluster by either rule, or FREE."""
        keys = np.where(self.groups == FREE, self.locks, self.locks.max() + 1 + self.groups)
        return validate.numbered(keys)[0]

    def enforced(self, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Returns labels in which each group has the cluster that holds most of its `weights`."""
        labels, rows = np.where(self.locks == FREE, labels, self.locks), self.groups != FREE
        pairs, index = np.unique(
            np.column_stack([self.groups[rows], labels[rows]]), axis=0, return_inverse=True
        )
        order = np.argsort(np.bincount(index.ravel(), weights[rows]), kind="stable")
        chosen = np.zeros(self.groups.max() + 1, int)
        chosen[pairs[order, 0]] = pairs[order, 1]
        labels[rows] = chosen[self.groups[rows]]
        return labels


def own_locks(instance: Instance) -> np.ndarray:
    """Returns (n,) the cluster that each point must have whatever its group, or FREE."""
    locks = np.full(instance.n, FREE) if instance.locked is None else instance.locked.copy()
    if has_locked_homes(instance):
        locks[instance.homes] = home_clusters(instance)
    return locks


def has_locked_homes(instance: Instance) -> bool:
    """Says whether each of the `homes` must be in its own center's cluster."""
    return instance.keep_homes or (instance.has_member_centers and instance.n_fixed > 0)


def home_clusters(instance: Instance) -> np.ndarray:
    """Returns the clusters that have a home: the fixed centers', or the required sites."""
    required = instance.required_sites
    return np.arange(instance.n_fixed) if required is None else required


def homes(instance: Instance) -> np.ndarray:
    """Returns for each of those the polygon that holds its center, or else the nearest point."""
    places = instance.fixed_centers if instance.sites is None else instance.sites
    if places is None or not len(ids := home_clusters(instance)):
        return np.empty(0, int)
    if instance.distances is not None:
        is_point = instance.sites is None
        return places[:, 0].astype(int) if is_point else instance.distances[:, ids].argmin(axis=0)
    rows = geometry.nearest_centers(instance, places[ids], instance.points)
    if instance.shapes is not None:
        spots = places[ids, ::-1] if instance.geometry == "globe" else places[ids]
        shapely = polygons.library()
        held, holders = shapely.STRtree(instance.shapes).query(shapely.points(spots), "intersects")
        rows[held] = holders
    return rows
