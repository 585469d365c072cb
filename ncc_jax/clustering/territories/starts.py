"""Starts for the search for territories. They are connected, and may break the other limits."""

import dataclasses

import numpy as np

from ncc_jax.clustering import pipeline
from ncc_jax.clustering.feasibility import proofs
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import complete
from ncc_jax.clustering.search.level import can_place
from ncc_jax.clustering.starts import given, placement
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import check, graph
from ncc_jax.model.instance import OUTLIER, Instance, changed
from ncc_jax.model.matching import renumber
from ncc_jax.prepare import Frame, cluster_ids, pad_rows, to_core_labels, to_problem
from ncc_jax.runtime.clock import Clock


def relaxed(instance: Instance, k: int) -> Instance:
    """Returns the instance with one measure, and without a graph or previous clusters.

    Each solution of the instance is one of this.
    """
    fields = {"adjacency": None, "previous": None, "max_moved": None, "tolerance": None}
    if instance.weights.ndim == 1:
        return changed(instance, **fields)
    totals = instance.weights.sum(axis=0)
    scales, (least, most) = 1 / np.where(totals > 0, totals, np.inf), instance.limits(k)
    limits = {"min_load": least @ scales, "capacity": np.minimum(most, totals) @ scales + 1e-12}
    return changed(instance, weights=instance.weights @ scales, **limits, **fields)


class Starts:
    """Makes (n,) labels as `check_labels` takes them."""

    def __init__(self, instance: Instance, k: int, options: Options, clock: Clock) -> None:
        self._instance, self._k, self._options, self._clock = instance, k, options, clock
        self._relaxed = relaxed(instance, k)
        self.problem: Problem = to_problem(self._relaxed, k)
        if instance.adjacency is not None:
            self._graph = graph.as_sparse(instance.adjacency, instance.n)
            self._parts = proofs.counts_in_parts(instance)

    @property
    def places(self) -> bool:
        """Whether `solved` uses the placing alone."""
        large = self._instance.n >= Tuning.placed_start_size * self._k
        return large and can_place(self.problem) and not self._relaxed.extras

    def solved(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Returns some starts from good solutions of the relaxed instance."""
        seed, clock = int(rng.integers(2**31)), Clock(stop=self._clock.stop)
        options = Options(seed=seed, workers=self._options.workers)
        if self.places:
            found = [
                one.labels for one in placement.place_centers(self.problem, [], options, clock)
            ]
        elif self._relaxed.extras and (
            first := pipeline.first_solution(self._relaxed, self._k, options, clock)
        ):
            options = dataclasses.replace(options, refine=not self._clock.expired)
            found = [
                check.site_labels(pipeline.refine_feasible(self._relaxed, first, options, clock))
            ]
        else:
            return [self.drawn(rng) for _ in range(options.replicas)]
        return [self._connect(self.renumber(labels), rng) for labels in found]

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
        """Is `given` for today's clusters, in which -1 marks a new point and no outlier."""
        previous = self._instance.previous
        assert previous is not None
        return self.given(np.where(previous < 0, self._k, previous), rng)

    def centers(self, labels: np.ndarray) -> np.ndarray:
        """Returns the core's (k, d) centers for some labels: near enough to go on from."""
        problem = self.problem
        centers = problem.limits.fixed_centers[: problem.k].copy()
        if not problem.has_sites:
            used, first = np.unique(
                to_core_labels(self._instance, labels, self._k), return_index=True
            )
            centers[used[used >= problem.n_fixed]] = problem.points.positions[
                first[used >= problem.n_fixed]
            ]
        return centers

    def _complete(self, labels: np.ndarray, centers: np.ndarray) -> np.ndarray:
        problem, instance = self.problem, self._instance
        points = problem.points._replace(outlier_costs=None)
        plain = problem.replace(points=points, k=len(centers), n_fixed=instance.n_fixed)
        scaled = pad_rows(Frame.of(instance).scale(centers), len(centers))
        return complete(plain, labels, scaled).labels

    def renumber(self, labels: np.ndarray) -> np.ndarray:
        """Gives the clusters the numbers of the previous ones, if there are any."""
        previous = self._instance.previous
        return labels if previous is None else renumber(self._instance, labels, previous, self._k)

    def _connect(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Keeps one piece of each cluster, and lets the clusters grow over the other pieces."""
        instance = self._instance
        if instance.adjacency is None:
            return labels
        from scipy.sparse.csgraph import dijkstra

        pieces = graph.pieces(instance.adjacency, instance.n, labels)
        shares = self.problem.points.weights[: instance.n] + 1e-3
        merits = np.bincount(pieces, shares)
        if instance.distances is not None and instance.fixed_centers is not None:
            merits[pieces[instance.fixed_centers[:, 0].astype(int)]] = np.inf  # It is a point.
        order = np.argsort(merits[pieces], kind="stable")
        bodies = np.full(self._k + 1, -1)
        bodies[labels[order]] = pieces[order]
        kept = np.where((pieces == bodies[labels]) & (labels != OUTLIER), labels, UNASSIGNED)
        self._share_out(kept, rng)
        sources = dijkstra(
            self._graph, indices=np.flatnonzero(kept >= 0), min_only=True, return_predecessors=True
        )[2]
        return np.where(sources < 0, OUTLIER, kept[sources.clip(0)])

    def _share_out(self, labels: np.ndarray, rng: np.random.Generator) -> None:
        """Moves clusters between the parts of the graph, until each has as many as it can have."""
        instance, (parts, fewest, most) = self._instance, self._parts
        pinned = 0 if instance.distances is None else instance.n_fixed
        for _ in range(self._k if len(fewest) > 1 else 0):
            clusters, first = np.unique(labels[labels >= 0], return_index=True)
            homes = parts[labels >= 0][first]
            counts = np.bincount(homes, minlength=len(fewest))
            takers = np.flatnonzero(counts < (fewest if (counts < fewest).any() else most))
            givers = counts > (most if (counts > most).any() else fewest)
            movable = clusters[givers[homes] & (clusters >= pinned)]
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
