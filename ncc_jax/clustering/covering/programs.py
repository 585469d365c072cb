"""Integer programs for HiGHS, on the problems that are small enough for it to be quick."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.covering.cover import Cover
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import goals, reach
from ncc_jax.model.instance import OUTLIER
from ncc_jax.runtime.clock import Clock


class Exact(NamedTuple):
    """The best that was found, if anything; and a bound, which is infinite if nothing exists."""

    found: np.ndarray | None
    bound: float


def choose(cover: Cover, count: int | None, allowed: float | None, clock: Clock) -> Exact:
    """Returns the up to `count` columns that miss least, or the cheapest that miss `allowed`."""
    (n, m), weights = cover.table.shape, cover.weights
    if cover.table.nnz > Tuning.exact_cover_pairs:
        return Exact(None, 0.0)
    opens, outs = np.append(np.ones(m), np.zeros(n)), np.append(np.zeros(m), weights)
    rules = [LinearConstraint(sparse.hstack([cover.table.astype(float), sparse.eye(n)]), lb=1)]
    if count is not None:
        rules.append(LinearConstraint(opens, ub=count))
    if allowed is not None and not cover.is_whole:
        rules.append(LinearConstraint(outs / weights.mean(), ub=allowed / weights.mean()))
    prices = outs if allowed is None else np.append(cover.costs, np.zeros(n))
    found, bound = _run(prices, rules, opens, 0, np.maximum(opens, not cover.is_whole), clock)
    return Exact(None if found is None else np.flatnonzero(found[:m] > 0.5), bound)


def is_tiny(candidates: Candidates) -> bool:
    """Says whether `assign` can state an instance, and is quick on it."""
    instance = candidates.instance
    is_numbered = instance.sites is None and instance.n_numbered > instance.n_fixed
    size = instance.n * len(candidates)
    return size <= Tuning.exact_plan_pairs and not instance.has_borders and not is_numbered


def assign(candidates: Candidates, radius: float, clock: Clock) -> Exact:
    """Returns each point's candidate in the best plan within a radius, and then the shortest.

    For "longest" any plan within it is as good, and the bound is only 0 or infinite.
    """
    instance, n, m = candidates.instance, candidates.instance.n, len(candidates)
    table = reach.within(instance, np.arange(n), candidates.centers, radius)
    points, sites, pairs = reach.owners(table), table.indices, np.arange(table.nnz)
    opens, outs, size = len(pairs) + np.arange(m), len(pairs) + m + np.arange(n), len(pairs) + m + n

    def rows(row: np.ndarray, column: np.ndarray, value: ArrayLike, count: int) -> Any:
        entries = np.broadcast_to(np.asarray(value, float), row.shape)
        return sparse.csr_array((entries, (row, column)), (count, size))

    def by_site(value: ArrayLike, own: ArrayLike) -> Any:
        return rows(sites, pairs, value, m) - rows(np.arange(m), opens, own, m)

    def vector(columns: np.ndarray, values: ArrayLike) -> np.ndarray:
        return rows(0 * columns, columns, values, 1).toarray()[0]

    linked = rows(pairs, pairs, 1, len(pairs)) - rows(pairs, opens[sites], 1, len(pairs))
    count = (
        (1, m) if instance.k is None else (1 if instance.may_open_fewer else instance.k, instance.k)
    )
    rules = [
        LinearConstraint(rows(points, pairs, 1, n) + rows(np.arange(n), outs, 1, n), 1, 1),
        LinearConstraint(linked, np.where(points == candidates.own[sites], 0, -1), 0),
        LinearConstraint(by_site(1, np.arange(m) >= candidates.required), lb=0),
        LinearConstraint(vector(opens, 1), *count),
    ]
    for weights, least, most in zip(
        instance.measures.T, candidates.least.T, candidates.most.T, strict=True
    ):
        unit, most = weights.mean() or 1, np.minimum(most, weights.sum())
        rules.append(LinearConstraint(by_site(weights[points], most) / unit, ub=0))
        rules.append(LinearConstraint(by_site(weights[points], least) / unit, lb=0))
    left_out, lower, upper = vector(outs, instance.demand), np.zeros(size), np.ones(size)
    lower[opens[: candidates.required]], upper[opens] = 1, candidates.usable(radius)
    ranks = [vector(pairs, goals.tie_weights(instance)[points] * table.data)]
    if instance.objective == "longest":
        upper[outs] = 0
    else:  # Where it costs no weight, a point that can be served is.
        ranks[0][outs] = 2 * ranks[0].sum() + 1
        ranks.insert(0, left_out)
    if instance.min_covered is not None:
        unit = instance.demand.mean()
        rules.append(LinearConstraint(left_out / unit, ub=goals.most_left_out(instance) / unit))
        ranks.insert(0, vector(opens, candidates.prices))
    best, bounds = None, []
    for prices in ranks:
        found, bound = _run(prices, rules, 1, lower, upper, clock)
        bounds.append(bound)
        if found is None:
            break
        best, unit = found > 0.5, _unit(prices)
        rules.append(LinearConstraint(prices / unit, ub=prices @ best / unit + 1e-5))
    bound = 0.0 if instance.objective == "longest" and np.isfinite(bounds[0]) else bounds[0]
    if best is None:
        return Exact(None, bound)
    homes = np.full(n, OUTLIER)
    homes[points[best[pairs]]] = sites[best[pairs]]
    return Exact(homes, bound)


def _unit(prices: np.ndarray) -> float:
    """Returns a scale at which HiGHS's tolerances lie far below the least price."""
    return float(max(prices.min(where=prices > 0, initial=prices.max()), prices.max() / 1e7)) or 1.0


def _run(
    prices: np.ndarray, rules: list[Any], whole: ArrayLike, lower: Any, upper: Any, clock: Clock
) -> Exact:
    if clock.expired:
        return Exact(None, 0.0)
    options = {"node_limit": Tuning.exact_nodes, "mip_rel_gap": 0, "time_limit": clock.left}
    # Among rows of weights, its presolve has ruled out plans that fit.
    options["presolve"] = all(
        np.isin(sparse.csr_array(rule.A).data, (0, 1)).all() for rule in rules
    )
    unit, bounds = _unit(prices), Bounds(lower, upper)
    result = milp(
        prices / unit, constraints=rules, integrality=whole, bounds=bounds, options=options
    )
    if result.status == 2:
        return Exact(None, np.inf)
    return Exact(result.x, max(result.mip_dual_bound or 0.0, 0.0) * unit)
