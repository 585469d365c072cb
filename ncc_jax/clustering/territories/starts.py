"""Starts for the search for territories. They are connected, and may break the other rules."""

import dataclasses

import numpy as np

from ncc_jax.clustering import pipeline, presolve
from ncc_jax.clustering.feasibility import proofs
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.refinement import has_unlike_limits, refine_feasible
from ncc_jax.clustering.search.completing import complete, distances
from ncc_jax.clustering.starts import given, placement
from ncc_jax.clustering.territories.anchors import Anchors
from ncc_jax.clustering.territories.bridging import bridged
from ncc_jax.clustering.territories.relocating import relocated
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import graph
from ncc_jax.model.bonds import FREE, Bonds
from ncc_jax.model.check import site_labels
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, Instance, changed
from ncc_jax.model.matching import renumber
from ncc_jax.prepare import Frame, cluster_ids, pad_rows, to_core_labels, to_problem
from ncc_jax.runtime.clock import Clock


class Starts:
    """Makes (n,) labels as `check_labels` takes them."""

    def __init__(self, instance: Instance, k: int, options: Options, clock: Clock) -> None:
        self._instance, self._k, self._options, self._clock = instance, k, options, clock
        self._relaxed = presolve.without_territories(instance)
        self._anchors = Anchors(instance) if instance.has_bonds else None
        if self._anchors is not None:
            self._relaxed = self._anchors.merged(self._relaxed)
        self._bonds = Bonds.of(instance)
        self.problem: Problem = to_problem(self._relaxed, k)
        shares = instance.measures / np.maximum(instance.measures.mean(axis=0), 1e-300)
        self._shares = shares.mean(axis=1) + 1e-3
        if instance.adjacency is not None:
            self._graph = graph.as_sparse(instance.adjacency, instance.n)
            self._parts = proofs.counts_in_parts(instance)

    @property
    def places(self) -> bool:
        """Whether `placed` uses the placing."""
        return self._instance.n >= Tuning.placed_start_size * self._k and not self.problem.has_sites

    @property
    def _has_free_locks(self) -> bool:
        """Whether points are locked to clusters whose centers are free."""
        instance = self._instance
        return instance.sites is None and bool(self._bonds.locks.max() >= instance.n_fixed)

    def relaxed(self, start: np.ndarray | None, restarts: bool = True) -> np.ndarray | None:
        """Solves the instance without the rules and costs that only this search knows.

        Args:
            restarts: whether it may leave `start` for other ones.
        """
        instance, options, clock = self._relaxed, self._options, self._clock
        options = dataclasses.replace(options, refine=True)
        if start is None and self._has_free_locks:
            start = given.from_previous(self._bonds.locks, self._k)
        share = Tuning.start_share if self._instance.has_layout else Tuning.relaxed_share
        with clock.sparing(1 - share):
            first = pipeline.first_solution(
                instance, self._k, options, clock, start=start, insists=False
            )
            if first is None:
                return None
            # Moves across borders cannot change which cluster gets which limits.
            restarts &= has_unlike_limits(first.problem) and not self._has_free_locks
            found = refine_feasible(instance, first, self._options, clock, restarts)
        return self.renumber(site_labels(found))

    def of_whole_regions(self, relaxed: ClusterReport) -> np.ndarray | None:
        """Is `relaxed` with each region as one point, if splits cost much and most regions fit."""
        instance, layout, (locks, groups) = self._instance, self._instance.layout, self._bonds
        if (
            layout.split_price * layout.splits(relaxed.given).sum()
            < Tuning.dear_splits * relaxed.cost
        ):
            return None
        regions, most = layout.regions + 1, instance.limits(self._k)[1].reshape(self._k, -1)
        loads = np.transpose([np.bincount(regions, column) for column in instance.measures.T])
        fits = (loads <= most.max(axis=0)).all(axis=1)
        fits[0] = fits[regions[(locks != FREE) | (groups != FREE)]] = False
        if self._shares @ fits[regions] < Tuning.fitting_regions * self._shares.sum():
            return None
        if np.count_nonzero(fits) + np.count_nonzero(~fits[regions]) < (instance.k or 0):
            return None
        bound = changed(instance, together=np.where(fits[regions], groups.max() + regions, groups))
        return Starts(bound, self._k, self._options, self._clock).relaxed(None)

    def near(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Returns a start that changes little in the labels of a relaxed solution."""
        return self._connect(self.renumber(labels), rng)

    def placed(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Returns some starts from new placings, or from random centers where those are no use."""
        options = dataclasses.replace(self._options, seed=int(rng.integers(2**31)))
        if not self.places:
            return [self.drawn(rng) for _ in range(options.replicas)]
        with self._clock.sparing(1 - Tuning.relaxed_share):
            centers = []
            if self._has_free_locks:
                locks = given.from_previous(self._bonds.locks, self._k)
                centers = [given.to_clustering(self._relaxed, self.problem, locks, rng).centers]
            found = placement.place_centers(self.problem, centers, options, self._clock)
        return [self.near(given.to_labels(self._relaxed, self.problem, one), rng) for one in found]

    def drawn(self, rng: np.random.Generator) -> np.ndarray:
        """Returns clusters round random points, or round random sites."""
        instance, k = self._instance, self._k
        if instance.sites is None:
            free = instance.points[rng.choice(instance.n, k - instance.n_fixed, replace=False)]
            fixed = () if instance.fixed_centers is None else (instance.fixed_centers,)
            ids, centers = np.arange(k), np.vstack([*fixed, free])
        else:
            required, others = np.split(cluster_ids(instance, k)[-k:], [instance.n_required])
            count = instance.k or rng.integers(max(len(required), 1), min(k, instance.n) + 1)
            ids = np.append(required, rng.permutation(others))[:count]
            centers = instance.sites[ids]
        labels = self._complete(np.full(instance.n, UNASSIGNED), centers)
        return self._connect(self.renumber(ids[labels]), rng)

    def given(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Returns the user's own plan, completed and connected."""
        found = given.to_clustering(self._relaxed, self.problem, labels, rng)
        return self._connect(given.to_labels(self._relaxed, self.problem, found), rng)

    def previous(self, rng: np.random.Generator) -> np.ndarray:
        """Is `given` for today's clusters."""
        previous = self._instance.previous
        assert previous is not None
        return self.given(given.from_previous(previous, self._k), rng)

    def relocated(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Returns a plan with some centers elsewhere, if any are free and moves are limited."""
        instance = self._instance
        if instance.max_moved is None or instance.sites is not None:
            return labels
        plan = ClusterReport(instance, labels)
        is_free = (plan.ids >= instance.n_fixed) & ~np.isin(plan.ids, self._bonds.locks)
        if len(plan.ids) < 2 or not is_free.any():
            return labels
        return self.given(relocated(plan, np.flatnonzero(is_free), rng), rng)

    def _complete(self, labels: np.ndarray, centers: np.ndarray) -> np.ndarray:
        problem, instance = self.problem, self._instance
        points = problem.points._replace(outlier_costs=None)
        plain = problem.replace(points=points, k=len(centers), n_fixed=instance.n_fixed)
        scaled = pad_rows(Frame.of(instance).scale(centers), len(centers))
        return complete(plain, labels, scaled).labels

    def renumber(self, labels: np.ndarray) -> np.ndarray:
        """Gives the clusters the numbers of the previous ones, or of their locks."""
        if self._anchors is not None:
            labels = labels[self._anchors.leaders]
        labels = renumber(self._instance, labels, self._instance.previous, self._k)
        return labels if self._anchors is None else self._anchors.matched(labels, self._k)

    def _bound(self, labels: np.ndarray) -> np.ndarray:
        """Keeps locks and groups. A cluster that this leaves empty takes the nearest free set."""
        instance, (locks, _), problem = self._instance, self._bonds, self.problem
        assert self._anchors is not None
        before, labels, leaders = (
            labels,
            self._bonds.enforced(labels, self._shares),
            self._anchors.leaders,
        )
        needed = np.arange(self._k) if instance.sites is None else np.unique(before[before >= 0])
        if instance.sites is not None and instance.k is not None:
            missing = np.setdiff1d(np.arange(self._k), needed)
            required = () if instance.required_sites is None else instance.required_sites
            needed = np.append(needed, missing[np.argsort(~np.isin(missing, required))])[
                : instance.k
            ]
        elif instance.required_sites is not None:
            needed = np.union1d(needed, instance.required_sites)
        for cluster in np.setdiff1d(needed, labels):
            others = np.bincount(labels + 1)[labels + 1] - np.bincount(leaders)[leaders]
            rows = np.flatnonzero((locks == FREE) & ((others > 0) | (labels == OUTLIER)))
            if not len(rows):
                break
            center = problem.points.positions[np.argmax(before == cluster)]
            if instance.sites is not None or cluster < instance.n_fixed:
                center = problem.limits.fixed_centers[to_core_labels(instance, cluster, self._k)]
            nearest = rows[
                distances(problem, problem.points.positions[rows], center[None]).argmin()
            ]
            labels[leaders == leaders[nearest]] = cluster
        return labels

    def _connect(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Keeps one piece of each cluster, and lets the clusters grow over the other pieces."""
        instance, labels = self._instance, labels if self._anchors is None else self._bound(labels)
        if instance.adjacency is None:
            return labels
        from scipy.sparse.csgraph import dijkstra

        kept = bridged(instance, self._graph, self._bonds, labels, self._shares, rng, self._clock)
        self._share_out(kept, rng)
        sources = dijkstra(
            self._graph, indices=np.flatnonzero(kept >= 0), min_only=True, return_predecessors=True
        )[2]
        grown = np.where(sources < 0, OUTLIER, kept[sources.clip(0)])
        if instance.outlier_cost is None:
            return grown
        # Outliers stay out, and so does what hangs on them alone.
        without = np.where((labels == OUTLIER) & (kept < 0), OUTLIER, grown)
        pieces = graph.pieces(instance.adjacency, instance.n, without)
        return np.where(np.isin(pieces, pieces[kept >= 0]), without, OUTLIER)

    def _share_out(self, labels: np.ndarray, rng: np.random.Generator) -> None:
        """Moves clusters between the parts of the graph, until each has as many as it can have."""
        instance, (parts, fewest, most) = self._instance, self._parts
        for _ in range(self._k if len(fewest) > 1 else 0):
            clusters, first = np.unique(labels[labels >= 0], return_index=True)
            homes = parts[labels >= 0][first]
            counts = np.bincount(homes, minlength=len(fewest))
            takers = np.flatnonzero(counts < (fewest if (counts < fewest).any() else most))
            givers = counts > (most if (counts > most).any() else fewest)
            movable = clusters[givers[homes] & ~np.isin(clusters, self._bonds.locks)]
            if instance.sites is not None and instance.k is None and (counts < fewest).any():
                movable = np.append(movable, np.setdiff1d(np.arange(self._k), clusters))
            if ((fewest <= counts) & (counts <= most)).all() or not len(movable) or not len(takers):
                return
            cluster, part = rng.choice(movable), rng.choice(takers)
            labels[labels == cluster] = UNASSIGNED
            labels[self._spare_point(labels, parts == part, rng)] = cluster

    def _spare_point(
        self, labels: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
    ) -> int:
        """Returns a point that is unassigned, or without which its cluster stays connected."""
        from scipy.sparse.csgraph import breadth_first_order

        if (free := allowed & (labels == UNASSIGNED)).any():
            return rng.choice(np.flatnonzero(free))
        sizes = np.bincount(labels + 1)[labels + 1]
        rows = np.flatnonzero(labels == labels[np.where(allowed, sizes, 0).argmax()])
        within = self._graph[rows][:, rows]
        return rows[
            breadth_first_order(within, rng.integers(len(rows)), return_predecessors=False)[-1]
        ]
