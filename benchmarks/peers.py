"""Other packages' answers to our instances. Only the benchmarks depend on these packages."""

import collections
import contextlib
import functools
import importlib
import itertools
import signal
import time
import warnings
from types import ModuleType
from typing import Any

import numpy as np

from ncc_jax import Instance


def torch_kmeans(instance: Instance) -> np.ndarray:
    """Returns the labels of the paper's own capacitated k-means, for a capacity of 1."""
    torch, package = imported("torch"), imported("torch_kmeans")
    model = package.ConstrainedKMeans(
        init_method="ckm++", num_init=8, max_iter=50, raise_infeasible=False, verbose=False
    )
    points, weights = (torch.tensor(v[None]).float() for v in (instance.points, instance.weights))
    with warnings.catch_warnings(action="ignore"):  # It warns of each start that does not fit.
        return model(points, k=instance.k, weights=weights).labels[0].numpy()


def k_means_constrained(instance: Instance) -> np.ndarray:
    """Returns the best labels of three starts, for unit weights."""
    model = imported("k_means_constrained").KMeansConstrained(
        instance.k, instance.min_load, int(instance.capacity), n_init=3, random_state=0
    )
    return model.fit_predict(instance.points.copy())


def priced_lloyd(points: np.ndarray, k: int, rounds: int = 20) -> np.ndarray:
    """Returns equal clusters by Lloyd's iteration with a price on each size, and a greedy fill."""
    from scipy import sparse

    n, rows = len(points), np.arange(len(points))
    # Means of random points start it several percent better than single points do.
    centers = points[np.random.default_rng(0).choice(n, (k, 30))].mean(axis=1)
    prices = np.zeros(k, np.float32)
    for _ in range(rounds):
        costs = np.square(centers).sum(1) - 2 * points @ centers.T
        gap = np.median(np.ptp(np.partition(costs[:2000] + prices, 1)[:, :2], axis=1))
        for _ in range(6):
            sizes = np.bincount(labels := (costs + prices).argmin(1), minlength=k)
            prices += 0.25 * gap * np.log((sizes + 1) / (n / k + 1))
        sums = sparse.csr_array((np.ones(n, np.float32), (labels, rows)), (k, n)) @ points
        centers = np.where(sizes[:, None], sums / sizes.clip(1)[:, None], centers).astype("f4")
    costs = np.square(centers).sum(1) - 2 * points @ centers.T + prices
    room = n // k + (np.arange(k) < n % k)
    for row in np.argsort(-np.ptp(np.partition(costs, 1)[:, :2], axis=1)):
        labels[row] = np.where(room > 0, costs[row], np.inf).argmin()
        room[labels[row]] -= 1
    return labels


def faiss_k_means(points: np.ndarray, k: int) -> np.ndarray:
    """Returns the labels of FAISS's k-means with its defaults, which has no limits."""
    model = imported("faiss").Kmeans(points.shape[1], k, min_points_per_centroid=1)
    model.train(points)
    return model.assign(points)[1]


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


def sites_by_highs(
    instance: Instance, limit: float, target: float | None = None
) -> tuple[float, float]:
    """Returns the cost that HiGHS reaches on a table of site costs, and its seconds.

    It stops at the time `limit`, at the optimum or at the `target` cost.
    """
    from scipy import optimize, sparse

    assert instance.distances is not None and instance.opening_costs is not None
    (n, m), eye = instance.distances.shape, sparse.eye
    most, k = instance.limits(m)[1], instance.k
    blocks = [
        (sparse.kron(eye(n), np.ones(m)), None, 1, 1),
        (sparse.kron(instance.weights, eye(m)), -sparse.diags(most), -np.inf, 0),
        (eye(n * m), -sparse.kron(np.ones((n, 1)), eye(m)), -np.inf, 0),
        (sparse.csr_matrix((1, n * m)), most[None], instance.weights.sum(), np.inf),
        (sparse.csr_matrix((1, n * m)), np.ones((1, m)), k or 1, k or m),
    ]
    heights = [block[0].shape[0] for block in blocks]
    rows = optimize.LinearConstraint(
        sparse.bmat([block[:2] for block in blocks]),
        *(np.repeat([block[side] for block in blocks], heights) for side in (2, 3)),
    )
    options = {"time_limit": limit, "mip_rel_gap": 0} | (
        {} if target is None else {"objective_target": target}
    )
    began, costs = time.perf_counter(), np.append(instance.distances, instance.opening_costs)
    with warnings.catch_warnings(action="ignore"):  # SciPy passes the target on, and says so.
        found = optimize.milp(
            costs, constraints=rows, integrality=1, bounds=(0, 1), options=options
        )
    seconds = time.perf_counter() - began
    reached = target if target is not None and "target" in found.message.lower() else np.inf
    return reached if found.fun is None else found.fun, seconds


def sites_by_cp_sat(instance: Instance, limit: float, target: float) -> tuple[float, float]:
    """Is `sites_by_highs` on CP-SAT with two workers, for whole weights and without `k`."""
    from ortools.sat.python import cp_model

    assert instance.distances is not None and instance.opening_costs is not None
    total, model = cp_model.LinearExpr.weighted_sum, cp_model.CpModel()
    serves = np.array([[model.new_bool_var("") for _ in row] for row in instance.distances])
    opens, most = (
        [model.new_bool_var("") for _ in serves.T],
        instance.limits(serves.shape[1])[1].astype(int).tolist(),
    )
    for row in serves:
        model.add_exactly_one(row)
    for column, is_open, room in zip(serves.T, opens, most, strict=True):
        model.add(total(list(column), instance.weights.astype(int).tolist()) <= room * is_open)
        model.add_bool_and([~one for one in column]).only_enforce_if(~is_open)
    model.add(total(opens, most) >= int(instance.weights.sum()))
    model.minimize(
        total(
            [*serves.ravel(), *opens],
            np.append(instance.distances, instance.opening_costs).tolist(),
        )
    )

    class Watcher(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            if self.objective_value <= target:
                self.stop_search()

    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, limit
    found = solver.solve(model, Watcher()) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value if found else np.inf, solver.wall_time


def proved_realignment(instance: Instance) -> float:
    """Returns CP-SAT's proved optimum for connected clusters round medoids, within `max_moved`.

    Coordinates are on a plane, weights are whole, and there are no cost weights.
    """
    from ortools.sat.python import cp_model

    n, k, previous, edges = instance.n, instance.k, instance.previous, instance.adjacency
    assert k and previous is not None and edges is not None and instance.max_moved is not None
    total, model, weights = (
        cp_model.LinearExpr.weighted_sum,
        cp_model.CpModel(),
        instance.weights.astype(int),
    )
    joins, heads, serves = (
        np.array([[model.new_bool_var("") for _ in range(width)] for _ in range(n)])
        for width in (k, k, n)
    )
    for cluster, (least, most) in enumerate(zip(*instance.limits(k), strict=True)):
        model.add_linear_constraint(
            total(list(joins[:, cluster]), weights.tolist()), int(np.ceil(least)), int(most)
        )
        model.add_exactly_one(heads[:, cluster])
        for i, j in np.ndindex(n, n):
            model.add(serves[i, j] + heads[j, cluster] - 1 <= joins[i, cluster])
    depths = [model.new_int_var(0, n, "") for _ in range(n)]
    for i in range(n):
        model.add_exactly_one(joins[i]), model.add_exactly_one(serves[i])
        model.add(sum(heads[i]) == serves[i, i])
        for j in range(n):
            model.add_implication(serves[i, j], serves[j, j])
        parents = {
            j: model.new_bool_var("") for j in edges[(edges == i).any(axis=1)].sum(axis=1) - i
        }
        model.add(serves[i, i] + sum(parents.values()) == 1)
        for j, hangs in parents.items():
            model.add(depths[i] > depths[j]).only_enforce_if(hangs)
            for own, theirs in zip(joins[i], joins[j], strict=True):
                model.add_bool_or([~hangs, ~own, theirs])
    staying = total(list(joins[np.arange(n), previous]), weights.tolist())
    model.add(staying >= int(weights.sum() - np.floor(instance.max_moved * weights.sum() + 1e-9)))
    apart = np.linalg.norm(instance.points[:, None] - instance.points, axis=-1)
    model.minimize(total(list(serves.ravel()), apart.ravel().tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 8
    status = solver.solve(model)
    return solver.objective_value if status == cp_model.OPTIMAL else np.inf


def gerrychain(instance: Instance, seconds: float) -> float:
    """Returns the least inertia that GerryChain's short bursts of ReCom find in some seconds."""
    package, networkx = imported("gerrychain"), imported("networkx")
    assert instance.adjacency is not None and instance.k is not None
    people, k, costs = instance.weights, instance.k, [np.inf]
    graph = networkx.Graph(instance.adjacency.tolist())
    networkx.set_node_attributes(graph, dict(enumerate(people.tolist())), "people")
    share = people.sum() / k
    balance = {"pop_col": "people", "epsilon": float(instance.capacity / share - 1)}
    moments = np.column_stack(
        [people, people[:, None] * instance.points, people * np.square(instance.points).sum(1)]
    )

    def inertia(plan: Any) -> float:
        parts = (
            plan.graph.original_nx_node_ids_for_list(list(part)) for part in plan.parts.values()
        )
        sums = np.array([moments[rows].sum(axis=0) for rows in parts])
        costs.append((sums[:, 3] - np.square(sums[:, 1:3]).sum(1) / sums[:, 0]).sum())
        return costs[-1]

    def time_is_over(*_: Any) -> None:
        raise KeyboardInterrupt  # One step can take minutes, and swallows other errors.

    signal.signal(signal.SIGALRM, time_is_over)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    with contextlib.suppress(KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
        for seed in itertools.count():
            with contextlib.suppress(RuntimeError):  # It has found no balanced cut.
                tally = {"population": package.updaters.Tally("people")}
                start = package.Partition.from_random_assignment(
                    package.Graph.from_networkx(graph), k, updaters=tally, rng=seed, **balance
                )
                step = functools.partial(package.proposals.recom, pop_target=share, **balance)
                search = imported("gerrychain.optimization").SingleMetricOptimizer(
                    step, [], start, inertia, maximize=False, rng=seed
                )
                collections.deque(search.short_bursts(5, 10**9), 0)
    return min(costs)


def imported(name: str) -> ModuleType:
    """Returns a peer's module, or says how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"This part needs {name}. WORKSPACE.md says how to install it.") from None
