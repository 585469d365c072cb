"""The places that can be centers: sites, fixed centers and members, in the user's own units."""

import dataclasses

import numpy as np

from ncc_jax.model import geometry, goals, reach
from ncc_jax.model.instance import OUTLIER, TOLERANCE, Instance
from ncc_jax.model.solution import Solution


@dataclasses.dataclass(frozen=True)
class Candidates:
    """The m possible centers of an instance, of which the first `required` must open.

    Attributes:
        centers: (m, d)
        ids: (m,) a site's index, a fixed center's cluster, or a member's row.
        own: (m,) the row of the point that a center must serve because it is that point, or -1.
        opening: (m,) costs.
        least, most: (m, r) limits. A member gets the widest of the free clusters'.
    """

    instance: Instance
    centers: np.ndarray
    ids: np.ndarray
    own: np.ndarray
    required: int
    opening: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, instance: Instance) -> "Candidates":
        """Lists them. The instance must not have free centroids."""
        if (sites := instance.sites) is not None:
            m, kept = len(sites), instance.required_sites
            ids = np.argsort(~np.isin(np.arange(m), [] if kept is None else kept), kind="stable")
            opening = np.zeros(m) if instance.opening_costs is None else instance.opening_costs[ids]
            limits = (limit.reshape(m, -1)[ids] for limit in instance.limits(m))
            return cls(
                instance, sites[ids], ids, np.full(m, -1), instance.n_required, opening, *limits
            )
        fixed = instance.points[:0] if instance.fixed_centers is None else instance.fixed_centers
        count, k = len(fixed), instance.k or len(fixed) + 1
        heads = np.full(count, -1) if instance.distances is None else fixed[:, 0].astype(int)
        rows = np.setdiff1d(np.arange(instance.n if k > count else 0), heads)
        least, most = (limit.reshape(k, -1) for limit in instance.limits(k))
        free = least[count:].min(axis=0, initial=np.inf), most[count:].max(axis=0, initial=0)
        return cls(
            instance,
            np.vstack([fixed, instance.points[rows]]),
            np.append(np.arange(count), rows),
            np.append(heads, rows),
            count,
            np.zeros(count + len(rows)),
            np.vstack([least[:count], np.tile(free[0], (len(rows), 1))]),
            np.vstack([most[:count], np.tile(free[1], (len(rows), 1))]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def prices(self) -> np.ndarray:
        """(m,) what each counts for `min_covered`."""
        return np.ones(len(self)) if self.instance.opening_costs is None else self.opening

    @property
    def have_limits(self) -> bool:
        """Whether loads or borders could rule out that each point takes its nearest center."""
        instance = self.instance
        is_tight = np.any(instance.capacity < instance.weights.sum(axis=0))
        return bool(is_tight or np.any(instance.min_load) or instance.has_borders)

    def usable(self, radius: float) -> np.ndarray:
        """Returns (m,) whether each reaches any point of its own. In a table it may not."""
        if self.instance.distances is None or self.instance.sites is not None:
            return np.ones(len(self), bool)
        return self.instance.distances[self.own, self.own] <= radius

    def homes(self, solution: Solution) -> np.ndarray:
        """Returns (n,) each point's candidate in a solution, or -1."""
        if solution.sites is not None:
            opened = self.ids.argsort()[solution.sites]
        else:
            opened, free = np.arange(solution.k), slice(self.required, None)
            if solution.medoids is not None:
                opened[free] = self.required + self.ids[free].searchsorted(solution.medoids[free])
        return np.append(opened, OUTLIER)[solution.labels]

    def labels(self, homes: np.ndarray) -> np.ndarray:
        """Returns the instance's labels, from (n,) each point's candidate or -1."""
        clusters = self.ids
        if self.instance.sites is None:
            clusters = self.are_open(homes).cumsum() - 1
        return np.append(clusters, OUTLIER)[homes]

    def are_open(self, homes: np.ndarray) -> np.ndarray:
        """Returns (m,) whether each is required or has a point."""
        sizes = np.bincount(homes + 1, minlength=len(self) + 1)[1:]
        return (sizes > 0) | (np.arange(len(self)) < self.required)

    def nearest(self, chosen: np.ndarray, radius: float) -> np.ndarray:
        """Returns (n,) each point's nearest of the `chosen` within a radius, or -1."""
        instance, centers, own = self.instance, self.centers[chosen], self.own[chosen]
        if not len(chosen):
            return np.full(instance.n, OUTLIER)
        places = geometry.nearest_centers(instance, instance.points, centers)
        is_near = geometry.distances(instance, instance.points, centers[places]) <= radius
        homes = np.where(is_near, chosen[places], OUTLIER)
        homes[own[own >= 0]] = chosen[own >= 0]
        return homes

    def fit(self, points: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Says for some pairs whether the site could hold the point."""
        return (self.instance.measures[points] <= self.most[sites] * (1 + TOLERANCE)).all(axis=1)

    def can_have_points(self, places: np.ndarray, radius: float) -> np.ndarray:
        """Marks as many of some candidates as can each have a point of its own."""
        from scipy.sparse.csgraph import maximum_bipartite_matching

        instance, count = self.instance, max(4 * len(places), 1024)
        order = np.random.default_rng(0).permutation(instance.n)
        are_matched, rows = np.zeros(len(places), bool), order[:0]
        for block in np.array_split(order, instance.n // count + 1):
            rows = np.append(rows, block)
            table = reach.within(instance, rows, self.centers[places], radius, measured=False)
            table.data = self.fit(rows[reach.owners(table)], places[table.indices])
            table.eliminate_zeros()
            partners = maximum_bipartite_matching(table)
            rows, are_matched = (
                rows[partners[partners >= 0]],
                partners >= 0,
            )  # The others never help.
            if are_matched.all():
                break
        return are_matched


def are_listed(instance: Instance) -> bool:
    """Says whether no center of an instance is a free centroid."""
    is_fixed = instance.sites is not None or instance.n_fixed == instance.k
    return is_fixed or instance.objective in goals.AT_PLACES
