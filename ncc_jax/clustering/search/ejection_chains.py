"""The schedule of the chains, which finish clusters of a few points."""

import itertools

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.merging import centroids
from ncc_jax.clustering.search.neighbours import nearest_others
from ncc_jax.clustering.search.searcher import for_search
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.ejection_chains import anneal_chains
from ncc_jax.core.search.members import Neighbours
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.prepare import pad_rows
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Call, Program, on_cpu
from ncc_jax.runtime.workers import side_by_side

_anneal = Program("chains", anneal_chains)


def wants_polish(problem: Problem) -> bool:
    """Says whether clusters are so small that each move shifts their centroids far."""
    n, k = int(problem.n), int(problem.k)
    small = Tuning.tiny <= n <= Tuning.few_members * min(problem.shape[2], 32) ** 0.5 * k
    plain = problem.objective.is_inertia and not problem.outside
    return plain and small and bool(problem.n_fixed < k)


def polish_call(problem: Problem) -> Call:
    """Returns the form of the chains that `problem` needs."""
    problem = for_search(problem)
    size, labels = problem.shape[0], np.zeros(problem.shape[0], np.int32)
    neighbours = Neighbours(
        pad_rows(labels, size + 1), pad_rows(labels, size * Tuning.chain_neighbours)
    )
    return _anneal, (
        problem,
        neighbours,
        labels,
        problem.limits.fixed_centers,
        problem.points.cost_weights,
        0,
        np.uint32(0),
    )


def polish(problem: Problem, start: Clustering, options: Options, clock: Clock) -> Clustering:
    """Anneals from feasible labels, again for as long as that pays, and returns the best."""
    n, near = int(problem.n), nearest_others(problem, Tuning.chain_neighbours)
    _, (padded, room, _, fixed, *_) = polish_call(problem)
    lists = np.arange(n + 1, dtype=np.int32) * near.shape[1], near.astype(np.int32).ravel()
    shared = on_cpu((padded, Neighbours(*map(pad_rows, lists, map(len, room)))))
    rng, best = np.random.default_rng(options.seed), start.labels
    stages = Tuning.chain_stages
    links = min(Tuning.links_a_point * n, Tuning.most_links_priced)
    temperatures = [*np.geomspace(*Tuning.chain_temperatures, stages - 1), 0]

    def costs(labels: np.ndarray) -> np.ndarray:
        centers = centroids(problem, labels)
        return problem.points.cost_weights[:n] * np.square(
            problem.points.positions[:n] - centers[labels], dtype=float
        ).sum(1)

    def cool(seeds: np.ndarray) -> np.ndarray:
        labels, own = best, costs(best)
        # Dense areas need a lower temperature.
        scale = np.median(np.column_stack([own, own[near]]), axis=1)
        epochs = Pace(clock, Tuning.probe_links).epochs(links, fewest=stages)
        for turn, epoch in enumerate(epochs):
            stage = min(int((epoch.begin + epoch.end) / 2 * stages), stages - 1)
            local = (temperatures[stage] * scale).astype(np.float32)
            state, local = pad_rows((labels.astype(np.int32), local), padded.shape[0])
            seed = seeds[turn % stages] ^ np.uint32(turn // stages)
            labels = _anneal(*shared, state, fixed, local, int(epoch.work) + 1, seed)[:n]
        return labels

    for done in itertools.count() if clock.limited else range(Tuning.most_cycles):
        clock.report("Polishing", done / (done + 1))
        before, seeds = (
            costs(best).sum(),
            rng.integers(2**32, size=(options.replicas, stages), dtype=np.uint32),
        )
        best = min(
            [best, *side_by_side(cool, list(seeds), options.workers)],
            key=lambda one: costs(one).sum(),
        )
        if clock.expired or (
            not clock.limited
            and costs(best).sum() > before * (1 - Tuning.worthwhile * problem.contrast)
        ):
            break
    return start._replace(labels=best, centers=centroids(problem, best))
