"""The textbook integer programs of the location problems, on HiGHS."""

import multiprocessing
import time
import warnings
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ncc_jax import Instance
from ncc_jax.model import geometry, reach

_SETTING_UP = 10  # seconds to start a process and state the program, which do not count


def seconds_to(instance: Instance, target: float, limit: float) -> float:
    """Returns how long HiGHS takes to reach a cost, or infinity beyond the `limit`.

    For "longest" it is told the radius, and need only find a plan within it. That favours it.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:  # On a large program HiGHS looks at its clock too late.
            seconds = pool.apply_async(_timed, (instance, target, limit)).get(limit + _SETTING_UP)
        except multiprocessing.TimeoutError:
            return np.inf
    return seconds if seconds <= limit else np.inf


def _timed(instance: Instance, target: float, limit: float) -> float:
    centers = instance.points if instance.sites is None else instance.sites
    radius = target if instance.objective == "longest" else geometry.reach(instance)
    table = reach.within(instance, np.arange(instance.n), centers, radius)
    is_covering = instance.objective != "median" and np.isinf(instance.capacity).all()
    costs, whole, rules = (_covering if is_covering else _assigning)(instance, table)
    if instance.k is not None:
        opens = np.arange(len(costs)) < len(centers)
        rules.append(optimize.LinearConstraint(opens, ub=instance.k))
    options = {"time_limit": limit, "mip_rel_gap": 0, "objective_target": target + 1e-6}
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # SciPy passes the target on, and says so.
        found = optimize.milp(
            costs, constraints=rules, integrality=whole, bounds=(0, 1), options=options
        )
    is_reached = "target" in found.message.lower() or (
        found.fun is not None and found.fun <= target
    )
    return time.perf_counter() - began if is_reached else np.inf


def _covering(instance: Instance, table: Any) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """The variables are the sites, and for the most covered the points that stay out."""
    (n, m), reaches = table.shape, table.copy()
    reaches.data[:] = 1
    if instance.objective == "longest" or instance.min_covered is not None:
        costs = np.full(m, float(instance.k is None))
        return costs, np.ones(m), [optimize.LinearConstraint(reaches, lb=1)]
    rule = optimize.LinearConstraint(sparse.hstack([reaches, sparse.eye(n)]), lb=1)
    return np.append(np.zeros(m), instance.weights), np.arange(m + n) < m, [rule]


def _assigning(instance: Instance, table: Any) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """The variables are the sites, and the pairs of a point and a site."""
    (n, m), pairs = table.shape, np.arange(table.nnz)
    by_point, by_site = (
        sparse.csr_array((np.ones(table.nnz), (owners, pairs)), (count, table.nnz))
        for owners, count in ((reach.owners(table), n), (table.indices, m))
    )
    rules = [
        optimize.LinearConstraint(sparse.hstack([sparse.csr_array((n, m)), by_point]), 1, 1),
        optimize.LinearConstraint(sparse.hstack([-by_site.T, sparse.eye(table.nnz)]), ub=0),
    ]
    if instance.objective == "longest":
        loads = by_site * instance.weights[reach.owners(table)]
        room = sparse.diags(instance.limits(m)[1])
        rules.append(optimize.LinearConstraint(sparse.hstack([-room, loads]), ub=0))
        return np.zeros(m + table.nnz), np.ones(m + table.nnz), rules
    opening = np.zeros(m) if instance.opening_costs is None else instance.opening_costs
    return np.append(opening, table.data), np.arange(m + table.nnz) < m, rules
