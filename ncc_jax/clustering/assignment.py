"""Exact answers where the centers are known and all points weigh the same."""

import numpy as np

from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry
from ncc_jax.model.check import check_labels
from ncc_jax.model.instance import OUTLIER, TOLERANCE, Instance
from ncc_jax.model.solution import Solution
from ncc_jax.model.transport import cheapest_assignment
from ncc_jax.runtime.clock import Clock


def proved_best(instance: Instance, k: int, clock: Clock) -> Solution | None:
    """Returns the best solution there is, if no center is to be chosen and a flow is quick."""
    ids: np.ndarray = np.arange(k)
    required = ids[:0] if instance.required_sites is None else instance.required_sites
    if instance.sites is None:
        has_no_choice, needed = instance.n_fixed == k, ids
    elif instance.k is not None and instance.k == instance.n_required:
        has_no_choice, ids, needed = True, required, required
    elif instance.k is not None or instance.n_required == k:
        has_no_choice, needed = k in (instance.k, instance.n_required), ids
    else:  # A site that costs nothing and needs no load opens when it gets a point.
        has_no_choice = not np.any(instance.opening_costs) and not np.any(instance.min_load)
        needed = required
    most = Tuning.exact_pairs if not clock.limited else Tuning.exact_pairs_a_second * clock.left
    if not has_no_choice or instance.n * len(ids) > most:
        return None
    return _assign(instance, k, ids, np.isin(ids, needed))


def reassigned(instance: Instance, solution: Solution, clock: Clock) -> Solution:
    """Returns the best solution with the same open sites, if a flow is quick."""
    is_quick = instance.n * solution.k <= Tuning.reassigned_pairs and not clock.limited
    if instance.sites is None or solution.sites is None or not is_quick:
        return solution
    found = _assign(instance, len(instance.sites), solution.sites, np.ones(solution.k, bool))
    return found if found is not None and found.cost < solution.cost else solution


def _assign(instance: Instance, k: int, ids: np.ndarray, is_needed: np.ndarray) -> Solution | None:
    """Assigns the points to the fixed centers or the sites `ids`, of which some need a point."""
    n, weights = instance.n, instance.weights
    least, most = (limit[ids] for limit in instance.limits(k))
    if weights.ndim > 1 or (np.ptp(weights) and (least.any() or most.min() < weights.sum())):
        return None
    unit = weights.max() if not np.ptp(weights) and weights[0] else np.finfo(float).tiny ** 0.5
    least = np.maximum(np.ceil(least / unit * (1 - TOLERANCE)), is_needed).clip(max=n + 1)
    most = np.floor(most / unit * (1 + TOLERANCE)).clip(max=n) if weights.any() else least * 0 + n
    centers = instance.fixed_centers if instance.sites is None else instance.sites
    assert centers is not None
    blocks = np.array_split(np.arange(n), 1 + n * centers[ids].size // 2**22)
    costs = np.vstack([geometry.costs(instance, rows[:, None], centers[ids]) for rows in blocks])
    if instance.outlier_cost is not None:
        costs, ids = np.column_stack([costs, instance.outlier_cost]), np.append(ids, OUTLIER)
        least, most = np.append(least, 0), np.append(most, n)
    if instance.distances is not None and instance.sites is None:  # There a center is a point.
        heads, clusters = centers[:, 0].astype(int), np.arange(k)
        own = costs[heads, clusters]
        costs[heads] = np.inf
        costs[heads, clusters] = own
    found = cheapest_assignment(costs, least, most)
    return None if found is None else check_labels(instance, ids[found.labels], k)
