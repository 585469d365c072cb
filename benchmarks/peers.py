"""Other packages' answers to our instances. Only the benchmarks depend on these packages."""

import importlib
import warnings
from types import ModuleType

import numpy as np

from ncc_jax import Instance


def torch_kmeans(instance: Instance) -> np.ndarray:
    """Returns the labels of the paper's own capacitated k-means, for a capacity of 1."""
    torch, package = _imported("torch"), _imported("torch_kmeans")
    model = package.ConstrainedKMeans(
        init_method="ckm++", num_init=8, max_iter=50, raise_infeasible=False, verbose=False
    )
    points, weights = (torch.tensor(v[None]).float() for v in (instance.points, instance.weights))
    with warnings.catch_warnings(action="ignore"):  # It warns of each start that does not fit.
        return model(points, k=instance.k, weights=weights).labels[0].numpy()


def k_means_constrained(instance: Instance) -> np.ndarray:
    """Returns the best labels of three starts, for unit weights."""
    model = _imported("k_means_constrained").KMeansConstrained(
        instance.k, instance.min_load, int(instance.capacity), n_init=3, random_state=0
    )
    return model.fit_predict(instance.points.copy())


def proved_assignment(instance: Instance, costs: np.ndarray) -> float:
    """Returns CP-SAT's proved optimum for whole weights and the (n, k) costs of fixed centers."""
    from ortools.sat.python import cp_model

    total = cp_model.LinearExpr.weighted_sum
    model = cp_model.CpModel()
    chosen = np.array([[model.new_bool_var("") for _ in row] for row in costs])
    for row in chosen:
        model.add_exactly_one(row)
    for column, least, most in zip(chosen.T, *instance.limits(costs.shape[1]), strict=True):
        load = total(list(column), instance.weights.astype(int).tolist())
        model.add_linear_constraint(load, int(np.ceil(least)), int(most))
        model.add_at_least_one(column)
    model.minimize(total(list(chosen.ravel()), costs.ravel().tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2
    if solver.solve(model) != cp_model.OPTIMAL:
        raise RuntimeError("CP-SAT proved no optimum.")
    return solver.objective_value


def best_matching(points: np.ndarray) -> float:
    """Returns the least inertia of (n, d) points in pairs, by an integer program on HiGHS."""
    from scipy import optimize, sparse

    first, second = np.triu_indices(len(points), 1)
    costs, edges = ((points[first] - points[second]) ** 2).sum(1) / 2, np.arange(len(first))
    ends = sparse.coo_array((np.ones(2 * len(edges)), (np.r_[first, second], np.r_[edges, edges])))
    once = optimize.LinearConstraint(ends, 1, 1)
    return optimize.milp(
        costs, constraints=once, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}
    ).fun


def _imported(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"This part needs {name}. WORKSPACE.md says how to install it.") from None
