"""The `Report` on clusters. It measures; `cluster_wording` and `cluster_tables` present."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ncc_jax.model import cluster_tables, cluster_wording, geometry, wording
from ncc_jax.model.city import Driven
from ncc_jax.model.cluster_rules import RULES
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.report import Columns, Line, Listing, Names, Report, Violation
from ncc_jax.model.rollout import in_order
from ncc_jax.model.solution import Rollout, Solution
from ncc_jax.model.tally import Tally
from ncc_jax.model.wording import count


class ClusterReport(Report):
    """Measures (n,) whole `labels`: with sites, each point's site. Each figure is found once."""

    item, group, first, road_unit = "point", "cluster", 0, "min"
    instance: Instance

    def __init__(self, instance: Instance, labels: np.ndarray, names: Names | None = None) -> None:
        self.instance, self.given, self.names = instance, labels, names or Names()
        used = np.bincount(np.append(labels, instance.standing) + 1)[1:] > 0
        self.ids, self.labels = np.flatnonzero(used), np.append(used.cumsum() - 1, OUTLIER)[labels]

    @property
    def sizes(self) -> np.ndarray:
        """(k,) the number of points in each cluster."""
        return np.bincount(self.labels + 1, minlength=len(self.ids) + 1)[1:]

    @functools.cached_property
    def loads(self) -> np.ndarray:
        size = len(self.ids) + 1
        sums = [np.bincount(self.labels + 1, one, size)[1:] for one in self.instance.measures.T]
        return np.column_stack(sums)

    @functools.cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return self.limits_of(self.ids)

    def limits_of(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Is `limits` for any labels, whether or not the plan uses them."""
        instance, found = self.instance, []
        for limit, none in ((instance.min_load, 0.0), (instance.capacity, np.inf)):
            rows = np.asarray(none if limit is None else limit)
            if rows.ndim == instance.weights.ndim:  # A cluster beyond such a list has no limit.
                rows = rows.reshape(len(rows), -1)
                rows = np.vstack([rows, np.full_like(rows[0], none)])[ids.clip(max=len(rows))]
            found.append(np.broadcast_to(rows, (len(ids), instance.measures.shape[1])))
        return found[0], found[1]

    @functools.cached_property
    def moved(self) -> np.ndarray | None:
        """(n,) whether each point has left its previous cluster, if there are such."""
        previous = self.instance.previous
        return None if previous is None else (previous >= 0) & (previous != self.given)

    @property
    def moved_share(self) -> float | None:
        """The share of the first weight that has."""
        weights = self.instance.measures[:, 0]
        return (
            None if self.moved is None else float(weights[self.moved].sum() / (weights.sum() or 1))
        )

    @functools.cached_property
    def after(self) -> Tally:
        """The plan's figures for its own territories, and for those that it dissolves."""
        previous = self.instance.previous
        ids = self.ids if previous is None else np.union1d(self.ids, previous[previous >= 0])
        return Tally(self.instance, self.given, ids)

    @functools.cached_property
    def before(self) -> Tally | None:
        """The previous plan's figures for the same territories."""
        previous = self.instance.previous
        return None if previous is None else Tally(self.instance, previous, self.after.ids)

    @functools.cached_property
    def _centers(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The (k, d) centers, and for free centers of "median" the (k,) medoids."""
        instance = self.instance
        if instance.sites is not None:
            return instance.sites[self.ids], None
        if not len(self.ids):
            return instance.points[:0], None
        fixed = self.ids[self.ids < instance.n_fixed]
        return geometry.best_centers(instance, self.labels, len(self.ids), fixed)

    @property
    def centers(self) -> np.ndarray:
        return self._centers[0]

    @property
    def chooses_sites(self) -> bool:
        return self.instance.sites is not None

    @functools.cached_property
    def distances(self) -> np.ndarray:
        """(n,) from each point to its center; NaN for one that is left out."""
        instance, apart = self.instance, np.full(self.instance.n, np.nan)
        for rows in geometry.in_blocks(np.flatnonzero(self.labels != OUTLIER), instance.d):
            points, centers = instance.stored_points[rows], self.centers[self.labels[rows]]
            apart[rows] = geometry.distances(instance, points, centers)
        return apart

    @functools.cached_property
    def spread(self) -> geometry.Spread:
        """The mean and the longest distances."""
        return geometry.spread(self.labels, self.distances, len(self.ids))

    @functools.cached_property
    def left_out(self) -> float:
        """The weight that is not served. For "coverage", that is also what lies beyond reach."""
        is_out = self.labels == OUTLIER
        if self.instance.objective == "coverage":
            is_out |= self.distances > geometry.reach(self.instance)
        return float(self.instance.demand[is_out].sum())

    @property
    def covered(self) -> float:
        """The share of the weight that is served."""
        return 1 - self.left_out / (float(self.instance.demand.sum()) or 1)

    @functools.cached_property
    def rollout(self) -> Rollout | None:
        """The order in which to build the new sites, for "coverage"."""
        return in_order(self) if self.instance.objective == "coverage" else None

    @functools.cached_property
    def driven(self) -> Driven | None:
        """The tours on the instance's sampled days, for "driving"."""
        if self.instance.objective != "driving":
            return None
        return Driven.of(
            self.instance.city.reported.tours(geometry.members(self.labels, len(self.ids)))
        )

    @functools.cached_property
    def cost(self) -> float:
        instance = self.instance
        if instance.min_covered is not None:
            opening = instance.opening_costs
            return float(len(self.ids) if opening is None else opening[self.ids].sum())
        if instance.objective == "coverage":
            return self.left_out
        if instance.objective == "longest":
            return float(self.spread.longest.max(initial=0))
        return sum(self.cost_parts.values())

    @property
    def cost_parts(self) -> dict[str, float]:
        """The terms of an objective that sums distances."""
        instance, rows = self.instance, np.flatnonzero(self.labels != OUTLIER)
        terms = (
            self.driven.tours
            if self.driven
            else geometry.terms(instance, rows, self.distances[rows])
        )
        parts = {"distance": float(terms.sum())}
        if instance.smoothing:
            layout = instance.layout
            if np.isfinite(parts["distance"]):  # A forbidden pair stays so, even at a share of 0.
                parts["distance"] *= layout.distance_share
            parts["border"] = float(layout.border_price * layout.border(self.given))
        if instance.prices_splits:
            layout = instance.layout
            parts["split"] = float(layout.split_price * layout.splits(self.given).sum())
        if instance.outlier_cost is not None:
            parts["outlier"] = float(instance.outlier_cost[self.labels == OUTLIER].sum())
        if instance.opening_costs is not None:
            parts["opening"] = float(instance.opening_costs[self.ids].sum())
        return parts

    @functools.cached_property
    def plan(self) -> Solution:
        return Solution(
            labels=self.labels,
            centers=geometry.located(self.instance, self.centers),
            loads=self.loads.reshape(len(self.ids), *self.instance.weights.shape[1:]),
            cost=self.cost,
            medoids=self._centers[1],
            sites=None if self.instance.sites is None else self.ids,
            moved=self.moved_share,
            covered=self.covered,
            tours=None if self.driven is None else self.driven.tours,
        )

    @property
    def group_names(self) -> list[Any]:
        return super().group_names if self.instance.sites is None else list(range(len(self.ids)))

    @property
    def center_names(self) -> list[Any]:
        named, medoids, member = self.names.centers, self._centers[1], self.names.member
        if self.instance.sites is not None:
            return [named[id_] if named else id_ for id_ in self.ids.tolist()]
        found = [named[id_] if id_ < len(named) else "" for id_ in self.ids.tolist()]
        if medoids is None:
            return found
        pairs = zip(medoids.tolist(), found, strict=True)
        return [name if row < 0 else member(row) if member else row for row, name in pairs]

    @property
    def measure_names(self) -> list[str]:
        """What each column of the weights is called."""
        usual = [f"measure {index}" for index in range(self.loads.shape[1])]
        return list(self.names.measures) or usual

    def by_measure(self, title: str, amounts: np.ndarray) -> Columns:
        """Returns (m, r) amounts as columns. Where there are several measures, titles name them."""
        if self.instance.weights.ndim == 1:
            return {title: amounts[:, 0]}
        pairs = zip(self.measure_names, amounts.T, strict=True)
        return {f"{title}_{name}": column for name, column in pairs}

    def territory_names(self, ids: np.ndarray) -> list[Any]:
        """Returns what some labels are called, whether or not the plan uses them; None for -1."""
        named = self.names.groups
        if self.chooses_sites or not named:
            named = self.names.centers
        found = [named[id_] if 0 <= id_ < len(named) else "" for id_ in ids.tolist()]
        pairs = zip(ids.tolist(), found, strict=True)
        return [None if id_ == OUTLIER else id_ if name == "" else name for id_, name in pairs]

    def called(self, id_: int) -> str:
        if self.instance.sites is None:
            return super().called(id_)
        return f"Site {wording.quoted(self.names.centers[id_] if self.names.centers else id_)}"

    @property
    def size(self) -> str:
        inside = np.count_nonzero(self.labels != OUTLIER)
        return f"{count(inside, 'point')} in {count(len(self.ids), 'cluster')}"

    @property
    def lines(self) -> list[Line]:
        return list(cluster_wording.lines(self))

    @property
    def overview(self) -> Listing:
        return cluster_wording.overview(self)

    @property
    def listings(self) -> list[Listing]:
        return [one for one in (self.overview, cluster_wording.transfers(self)) if one]

    @property
    def other_tables(self) -> dict[str, Callable[[], Columns]]:
        makers = cluster_tables.others(self)
        return {name: functools.partial(make, self) for name, make in makers.items()}

    @property
    def numbers(self) -> tuple[Columns, dict[str, Any]]:
        sites = {} if self.instance.sites is None else {"sites": self.ids.tolist()}
        return {"labels": self.labels}, sites

    @staticmethod
    def added_titles(instance: Instance, names: Names | None = None) -> list[str]:
        titles = ["cluster"] if instance.sites is None else ["cluster", "site", "distance"]
        return titles if instance.previous is None else [*titles, "moved"]

    def _find_violations(self) -> Iterator[Violation]:
        for rule in RULES:
            yield from rule(self)

    def _item_columns(self) -> Columns:
        return cluster_tables.points(self)

    def _group_columns(self) -> Columns:
        return cluster_tables.clusters(self)

    def _totals(self) -> dict[str, Any]:
        return cluster_tables.totals(self)

    def _headline_parts(self) -> list[str]:
        return cluster_wording.headline_parts(self)
