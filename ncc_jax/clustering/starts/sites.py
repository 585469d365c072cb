"""The sites that are open at the start of a search, and the points that each one serves."""

from collections.abc import Iterable

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import complete, distances, no_prices, point_costs
from ncc_jax.clustering.search.searcher import is_small, open_sites, search_call, with_one_measure
from ncc_jax.clustering.starts import placement
from ncc_jax.core.problem import UNASSIGNED, Problem, take
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model.greedy import best_first
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import prepare_all


def first_clusterings(
    problem: Problem, count: int | None, options: Options, clock: Clock
) -> list[Clustering]:
    """Returns starts with `count` open sites, or with as many as seem to pay.

    They may break the limits.
    """
    clock.report("Choosing sites", 0)
    rng, chosen = np.random.default_rng(options.seed), None
    if count is None or not _can_place(problem, count):
        chosen = greedy_sites(problem, count, rng)
    count = len(chosen) if chosen is not None else count
    assert count is not None
    calls = [search_call(problem)]
    if not (places := _can_place(problem, count)):
        prepare_all(calls, clock, options.workers)
    else:
        free = _with_free_centers(problem, count)
        prepare_all([*calls, placement.placing_call(free)], clock, options.workers)
        # The placing knows no opening costs, and has no say where few sites stay closed.
        if chosen is None or (3 * count < problem.k and not _differ(problem.limits.opening_costs)):
            with clock.sparing(0.2):
                chosen = _snap(
                    problem, placement.place_centers(free, [], options, clock)[0].centers
                )
    assert chosen is not None
    return [serve(problem, chosen, places, options, clock)]


def _can_place(problem: Problem, count: int) -> bool:
    small = is_small(problem.replace(k=count)) or problem.n <= Tuning.small_points
    return not small and not problem.objective.listed


def _differ(values: np.ndarray | None) -> bool:
    return values is not None and bool(values.any() and np.ptp(values[values > 0]))


def _for_placing(problem: Problem) -> Problem:
    """Drops what the placing does not use, so that one program serves."""
    return problem.replace(limits=problem.limits._replace(opening_costs=None), free_count=None)


def _with_free_centers(problem: Problem, count: int) -> Problem:
    """Returns the problem with `count` clusters of typical limits, which may lie anywhere."""
    k, total = count + problem.outside, problem.points.weights.sum(axis=0)
    limits = pad_rows(take(problem.limits, np.arange(k)), padded_size(k, 16))
    others = take(problem.limits, slice(min(problem.n_fixed, problem.k - 1), problem.k))
    limits.capacity[problem.n_fixed : k] = others.capacity.mean(axis=0)
    limits.min_load[problem.n_fixed : k] = np.minimum(
        others.min_load.mean(axis=0), 0.9 * total / count
    )
    lack = np.maximum(1.01 * total - limits.capacity.sum(axis=0, dtype=float), 0)
    limits.capacity[problem.n_fixed : k] += (lack / max(k - problem.n_fixed, 1)).astype(np.int32)
    return _for_placing(problem.replace(limits=limits, k=np.int32(k)))


def _snap(problem: Problem, centers: np.ndarray) -> np.ndarray:
    """Returns the required sites, and a site of its own near each other center."""
    from scipy.optimize import linear_sum_assignment

    first, sites = int(problem.n_fixed), problem.limits.fixed_centers[: problem.k]
    _, nearest = linear_sum_assignment(distances(problem, centers[first:], sites[first:]))
    return np.append(np.arange(problem.outside, first), first + nearest)


def greedy_sites(
    problem: Problem,
    count: int | None,
    rng: np.random.Generator,
    first: Iterable[int] = (),
    fills: bool = True,
) -> np.ndarray:
    """Opens the site that saves most, again and again; if it `fills`, then for capacity.

    The required sites and the `first` ones are open from the start.
    """
    problem, _ = with_one_measure(problem)
    n, limits = int(problem.n), take(problem.limits, slice(problem.k))
    rows = np.sort(rng.permutation(n)[: Tuning.site_sample])
    opening = np.zeros(problem.k) if limits.opening_costs is None else limits.opening_costs
    leaving, total = problem.points.outlier_costs, problem.points.weights.sum(dtype=float)
    paid = np.full(len(rows), Tuning.dearest_point) if leaving is None else leaving[rows]
    chosen: list[int] = []

    def loss(site: int) -> float:
        saved = (paid - point_costs(problem, rows, limits.fixed_centers[site])).clip(0).sum()
        return float(opening[site] - saved * n / len(rows))

    def open_site(site: int) -> None:
        nonlocal paid
        paid = np.minimum(paid, point_costs(problem, rows, limits.fixed_centers[site]))
        chosen.append(site)

    for site in (*range(problem.outside, problem.n_fixed), *first):
        open_site(site)
    usable = (limits.capacity >= np.maximum(limits.min_load, 1)) | (total == 0)
    closed = np.setdiff1d(np.arange(problem.n_fixed, problem.k), chosen).tolist()
    for site, gain in best_first(closed, lambda one: -loss(one) if usable[one] else -np.inf):
        pays = gain > 0 and limits.min_load[[*chosen, site]].sum() <= total
        if len(chosen) >= (count or n) or not (count or not chosen or pays):
            break
        open_site(site)
    spare = np.setdiff1d(closed, chosen).astype(int)
    spare = spare[np.argsort(opening[spare] / (limits.capacity[spare] + 1e-9), kind="stable")]
    for site in spare.tolist() if fills and count is None and leaving is None else ():
        if limits.capacity[chosen].sum(dtype=float) < total and len(chosen) < n:
            chosen.append(site)
    return np.array(chosen)


def serve(
    problem: Problem, chosen: np.ndarray, by_flow: bool, options: Options, clock: Clock
) -> Clustering:
    """Returns a clustering in which just the `chosen` sites have points."""
    ids, view = np.union1d(chosen, np.arange(problem.outside)), open_sites(problem, chosen)
    if by_flow and np.all(view.limits.spare(view.points.weights.sum(axis=0)) >= 0):
        with clock.sparing(0.8):
            found = placement.place_centers(_for_placing(view), [], options, clock)[0]
    else:
        found = complete(view, np.full(problem.n, UNASSIGNED, np.int32), view.limits.fixed_centers)
    prices = no_prices(problem)
    prices[ids] = found.prices
    labels = ids[found.labels].astype(np.int32)
    return Clustering(labels, problem.limits.fixed_centers[: problem.k], prices)
