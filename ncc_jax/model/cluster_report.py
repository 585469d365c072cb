"""The `Report` on clusters."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ncc_jax.model import geometry, wording
from ncc_jax.model.cluster_rules import RULES
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.report import Columns, Names, Report, Violation
from ncc_jax.model.rollout import in_order
from ncc_jax.model.solution import Rollout, Solution
from ncc_jax.model.wording import count, figure, share, short, span

_LISTED = 30  # clusters in the overview, at most
_MEANINGS = {
    "inertia": "summed squared distance to the centers",
    "median": "summed distance to the centers",
    "centered": "summed distance to the centroids",
    "coverage": "the weight that is left out",
    "longest": "the longest distance to a center",
}


class ClusterReport(Report):
    """Measures (n,) whole `labels`: with sites, each point's site. Each figure is found once."""

    item, group, first = "point", "cluster", 0
    instance: Instance

    def __init__(self, instance: Instance, labels: np.ndarray, names: Names | None = None) -> None:
        self.instance, self.given, self.names = instance, labels, names or Names()
        used = np.bincount(np.append(labels, instance.standing) + 1)[1:] > 0
        self.ids, self.labels = np.flatnonzero(used), np.append(used.cumsum() - 1, OUTLIER)[labels]

    @functools.cached_property
    def loads(self) -> np.ndarray:
        size = len(self.ids) + 1
        sums = [np.bincount(self.labels + 1, one, size)[1:] for one in self.instance.measures.T]
        return np.column_stack(sums)

    @functools.cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        instance, found = self.instance, []
        for limit, none in ((instance.min_load, 0.0), (instance.capacity, np.inf)):
            rows = np.asarray(none if limit is None else limit)
            if rows.ndim == instance.weights.ndim:  # A cluster beyond such a list has no limit.
                rows = rows.reshape(len(rows), -1)
                rows = np.vstack([rows, np.full_like(rows[0], none)])[self.ids.clip(max=len(rows))]
            found.append(np.broadcast_to(rows, self.loads.shape))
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
        rows, apart = self.labels != OUTLIER, np.full(self.instance.n, np.nan)
        points = self.instance.points if rows.all() else self.instance.points[rows]
        apart[rows] = geometry.distances(self.instance, points, self.centers[self.labels[rows]])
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
    def cost(self) -> float:
        instance, rows = self.instance, np.flatnonzero(self.labels != OUTLIER)
        if instance.min_covered is not None:
            opening = instance.opening_costs
            return float(len(self.ids) if opening is None else opening[self.ids].sum())
        if instance.objective == "coverage":
            return self.left_out
        if instance.objective == "longest":
            return float(self.spread.longest.max(initial=0))
        cost = float(geometry.terms(instance, rows, self.distances[rows]).sum())
        if instance.has_layout:  # An unreachable pair stays so, however little distances count.
            layout = instance.layout
            cost = (
                cost if np.isinf(cost) else layout.distance_share * cost + layout.cost(self.given)
            )
        if instance.outlier_cost is not None:
            cost += float(instance.outlier_cost[self.labels == OUTLIER].sum())
        if instance.opening_costs is not None:
            cost += float(instance.opening_costs[self.ids].sum())
        return cost

    @functools.cached_property
    def plan(self) -> Solution:
        return Solution(
            labels=self.labels,
            centers=self.centers,
            loads=self.loads.reshape(len(self.ids), *self.instance.weights.shape[1:]),
            cost=self.cost,
            medoids=self._centers[1],
            sites=None if self.instance.sites is None else self.ids,
            moved=self.moved_share,
            covered=self.covered,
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

    def called(self, id_: int) -> str:
        if self.instance.sites is None:
            return super().called(id_)
        return f"Site {wording.quoted(self.names.centers[id_] if self.names.centers else id_)}"

    @property
    def size(self) -> str:
        inside = np.count_nonzero(self.labels != OUTLIER)
        return f"{count(inside, 'point')} in {count(len(self.ids), 'cluster')}"

    @property
    def lines(self) -> list[tuple[str, str]]:
        instance, out, unit, lines = self.instance, self.labels == OUTLIER, self.unit, []
        for measure, name in enumerate(self.measure_names if len(self.ids) else ()):
            loads, least, most = (one[:, measure] for one in (self.loads, *self.limits))
            title = f"{wording.quoted(name)}: " if instance.weights.ndim > 1 else ""
            minimum = "" if instance.min_load is None else f"minimum {span(least)}, "
            lines.append(("loads", f"{title}{span(loads)} ({minimum}{wording.capacity(most)})"))
        if instance.sites is not None:
            lines.append(("sites", self._open_sites(len(instance.sites))))
        if self.rollout is not None or (instance.max_distance is not None and out.any()):
            lines.append(("covered", self._coverage))
        if instance.outlier_cost is not None or out.any():
            weight = figure(instance.measures[out, 0].sum())
            lines.append(("left out", f"{count(out.sum(), 'point')}, with a weight of {weight}"))
        if self.moved is not None:
            moved = count(self.moved.sum(), "point")
            lines.append(("moved", f"{moved}, with {self.moved_share:.2%} of the weight"))
        meaning = f"{instance.objective}: {_MEANINGS[instance.objective]}"
        if instance.min_covered is not None:
            meaning = "the opening costs" if self._overheads else "the number of sites"
        elif self._overheads:
            meaning += f", and {' and '.join(self._overheads)} costs"
        lines.append(("cost", f"{figure(self.cost)}{self._cost_unit('^2')} ({meaning})"))
        if self.bound is not None:
            lines.append(("proved", self._proof(self.bound)))
        mean, longest = short(self.spread.mean), short(self.spread.longest.max(initial=0))
        return [*lines, ("distance", f"mean {mean}{unit}, longest {longest}{unit}")]

    @property
    def overview(self) -> dict[str, list[str]]:
        if self.rollout is not None and (self.chooses_sites or self.instance.n_fixed):
            return self._listed_order
        if not 1 < len(self.ids) <= _LISTED:
            return {}
        named = {"cluster": self.group_names, "center": self.center_names}
        return {
            **{
                title: [wording.one_line(name) for name in names]
                for title, names in named.items()
                if set(names) != {""}
            },
            "points": [f"{size:,}" for size in self._sizes],
            "load": [" / ".join(map(figure, loads)) for loads in self.loads],
            "mean distance": [short(value) + self.unit for value in self.spread.means],
            "longest": [short(value) + self.unit for value in self.spread.longest],
        }

    @property
    def numbers(self) -> tuple[Columns, dict[str, Any]]:
        sites = {} if self.instance.sites is None else {"sites": self.ids.tolist()}
        return {"labels": self.labels}, sites

    @staticmethod
    def added_titles(instance: Instance) -> list[str]:
        titles = ["cluster"] if instance.sites is None else ["cluster", "site", "distance"]
        return titles if instance.previous is None else [*titles, "moved"]

    @property
    def _sizes(self) -> np.ndarray:
        return np.bincount(self.labels + 1, minlength=len(self.ids) + 1)[1:]

    def _open_sites(self, candidates: int) -> str:
        text, k = f"{len(self.ids):,} of {candidates:,} are open", len(self.ids)
        if kept := len(self.instance.standing):
            text += f": {kept:,} required and {k - kept:,} new"
        empty = np.count_nonzero(self._sizes == 0)
        return f"{text}; {empty:,} without a point" if empty else text

    @property
    def _coverage(self) -> str:
        text = f"{share(self.covered)} of the weight"
        if (radius := self.instance.max_distance) is not None:
            text += f" within {figure(radius)}{self.unit}"
        if self.rollout is None or not len(self.instance.standing):
            return text
        before = self.rollout.before
        gain = figure(float(f"{(self.covered - before) * self.instance.demand.sum():.9g}"))
        return f"{text}; {share(before)} before, so {gain} more"

    def _proof(self, bound: float) -> str:
        instance, text = self.instance, wording.proof(self.cost, bound)
        if instance.objective == "coverage" and instance.min_covered is None and bound < self.cost:
            most = np.ceil(1e4 * (1 - bound / instance.demand.sum())) / 1e4
            return f"{text}; no plan covers over {most:.2%}"
        return text

    @property
    def _listed_order(self) -> dict[str, list[str]]:
        order = self._other_tables()["build_order"]
        listed = {
            "order": [str(step) for step in order["order"]],
            "new site": [wording.one_line(name) for name in order["center"]],
            "adds": [figure(weight) for weight in order["adds"]],
            "covered": [share(value) for value in order["covered"]],
        }
        return listed if 0 < len(order["order"]) <= _LISTED else {}

    def _other_tables(self) -> dict[str, Columns]:
        if self.rollout is None:
            return {}
        before, clusters, covered = self.rollout
        groups, centers = self.group_names, self.center_names
        gains = np.diff(covered, prepend=before) * self.instance.demand.sum()
        order = {
            "order": np.arange(1, len(clusters) + 1),
            "cluster": [groups[cluster] for cluster in clusters],
            "center": [centers[cluster] for cluster in clusters],
            "adds": np.array([float(f"{gain:.9g}") for gain in gains]),
            "covered": covered,
        }
        return {"build_order": order}

    @property
    def _overheads(self) -> list[str]:
        costs = {"opening": self.instance.opening_costs, "outlier": self.instance.outlier_cost}
        return [name for name, values in costs.items() if values is not None]

    def _cost_unit(self, squared: str) -> str:
        if self._overheads or not self.unit or self.instance.objective == "coverage":
            return ""
        return self.unit + squared if self.instance.objective == "inertia" else self.unit

    def _find_violations(self) -> Iterator[Violation]:
        for rule in RULES:
            yield from rule(self)

    def _item_columns(self) -> Columns:
        columns: Columns = {"cluster": self.for_points(self.group_names, OUTLIER)}
        if self.instance.sites is not None:
            columns["site"] = self.for_points(
                self.center_names, None if self.names.centers else OUTLIER
            )
        columns["distance"] = self.distances
        return columns if self.moved is None else columns | {"moved": self.moved.astype(int)}

    def _group_columns(self) -> Columns:
        instance, (least, most) = self.instance, self.limits
        columns: Columns = {"cluster": self.group_names}
        if set(self.center_names) - {""}:
            columns["center"] = self.center_names
        columns["points"] = self._sizes
        endings = [f"_{name}" for name in self.measure_names] if instance.weights.ndim > 1 else [""]
        for title, amounts in (("load", self.loads), ("min_load", least), ("capacity", most)):
            for ending, column in zip(endings, amounts.T, strict=True):
                is_set = (
                    instance.min_load is not None
                    if title == "min_load"
                    else np.isfinite(column).any()
                )
                if is_set or title == "load":
                    columns[title + ending] = column
        if instance.opening_costs is not None:
            columns["opening_cost"] = instance.opening_costs[self.ids]
        return columns | {
            "mean_distance": self.spread.means,
            "longest_distance": self.spread.longest,
        }

    def _totals(self) -> dict[str, Any]:
        instance = self.instance
        totals = {"k": len(self.ids), "objective": instance.objective, "cost": self.cost}
        totals["mean_distance"] = self.spread.mean
        totals["longest_distance"] = float(self.spread.longest.max(initial=0))
        if self.unit:
            totals["distance_unit"] = self.unit.strip()
        if instance.outlier_cost is not None or instance.objective == "coverage":
            totals["outliers"] = int(np.count_nonzero(self.labels == OUTLIER))
            totals["covered"] = self.covered
        if self.rollout is not None:
            totals["covered_before"] = self.rollout.before
        if self.bound is not None:
            totals |= {"bound": self.bound, "gap": replace(self.plan, bound=self.bound).gap}
        return totals if self.moved is None else totals | {"moved": self.moved_share}

    def _headline_parts(self) -> list[str]:
        out = np.count_nonzero(self.labels == OUTLIER)
        parts = [f"{self.size} and {out:,} left out" if out else self.size]
        cost = f"cost {figure(self.cost)}{self._cost_unit('²')}"
        parts.append(cost if self.rollout is None else f"{share(self.covered)} covered")
        return parts if self.moved is None else [*parts, f"{self.moved_share:.1%} moved"]
