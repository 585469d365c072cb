"""An integer program for clusters whose centers are sites, fixed or members, solved by HiGHS."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ncc_jax import Instance
from ncc_jax.model import geometry, goals

_MOST_PAIRS = 10_000


def by_highs(instance: Instance, seconds: float) -> np.ndarray | None:
    """Returns the best labels that HiGHS finds in time, or None where it would not be quick."""
    are_members = instance.objective in goals.AT_PLACES and instance.k and not instance.n_numbered
    if instance.objective == "longest":
        return None
    if instance.sites is not None:
        centers, required = instance.sites, instance.required_sites
    elif instance.fixed_centers is not None and instance.n_fixed == instance.k:
        centers, required = instance.fixed_centers, np.arange(instance.n_fixed)
    elif are_members:
        centers, required = instance.points, None
    else:
        return None
    n, m = instance.n, len(centers)
    if n * m > _MOST_PAIRS or instance.has_borders:
        return None
    costs = geometry.costs(instance, np.arange(n)[:, None], centers)
    points, sites = np.nonzero(np.isfinite(costs))
    pairs, size = np.arange(len(points)), len(points) + m + n  # then the sites and the outliers
    opens, outs = len(points) + np.arange(m), len(points) + m + np.arange(n)

    def rows(row: np.ndarray, column: np.ndarray, value: ArrayLike, count: int) -> sparse.csr_array:
        return sparse.csr_array((np.broadcast_to(value, row.shape), (row, column)), (count, size))

    def by_site(value: ArrayLike, own: ArrayLike) -> sparse.csr_array:
        return rows(sites, pairs, value, m) - rows(np.arange(m), opens, own, m)

    linked = rows(pairs, pairs, 1.0, len(pairs)) - rows(pairs, opens[sites], 1.0, len(pairs))
    is_own = (points == sites) & (centers is instance.points)  # A medoid is in its own cluster.
    rules = [
        LinearConstraint(rows(points, pairs, 1.0, n) + rows(np.arange(n), outs, 1.0, n), 1, 1),
        LinearConstraint(linked, np.where(is_own, 0, -1), 0),
        LinearConstraint(by_site(1.0, ~np.isin(np.arange(m), instance.standing) * 1.0), 0),
        LinearConstraint(rows(np.zeros(m, int), opens, 1.0, 1), instance.k or 1, instance.k or m),
    ]
    limits = (limit.reshape(m, -1).T for limit in instance.limits(m))
    for weights, least, most in zip(instance.measures.T, *limits, strict=True):
        rules.append(LinearConstraint(by_site(weights[points], most.clip(max=weights.sum())), ub=0))
        rules.append(LinearConstraint(by_site(weights[points], least), 0))
    prices, lower, upper = np.zeros(size), np.zeros(size), np.ones(size)
    prices[pairs] = costs[points, sites]
    prices[opens] = 0 if instance.opening_costs is None else instance.opening_costs
    prices[outs] = 0 if instance.outlier_cost is None else instance.outlier_cost
    upper[outs] = instance.outlier_cost is not None
    if instance.objective == "coverage":
        prices[pairs], upper[outs] = 0, 1
        if instance.min_covered is None:
            prices[outs] = instance.demand
        else:
            prices[opens] = 1 if instance.opening_costs is None else instance.opening_costs
            left_out = rows(np.zeros(n, int), outs, instance.demand, 1)
            rules.append(LinearConstraint(left_out, ub=goals.most_left_out(instance)))
    lower[opens[[] if required is None else required]] = 1
    prices = np.minimum(prices / (np.median(prices[prices > 0]) if prices.any() else 1), 1e10)
    found = milp(
        prices,
        constraints=rules,
        integrality=1,
        bounds=Bounds(lower, upper),
        options={"time_limit": seconds},
    )
    if found.x is None:
        return None
    labels, taken = np.full(n, -1), found.x[pairs] > 0.5
    labels[points[taken]] = sites[taken]
    return labels
