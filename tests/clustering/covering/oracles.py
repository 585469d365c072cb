"""Small questions about reach, and their answers by brute force and by an integer program."""

import itertools

import numpy as np
from ortools.sat.python import cp_model

from tests.oracles import Instance, is_connected, keep_bonds, lengths, limits

N = 6
OPTIONS = [
    "sites",
    "matrix",
    "capacity",
    "unlike",
    "minimum",
    "measures",
    "pull",
    "kept",
    "graph",
    "previous",
    "opening",
]


def drawn(question, seed, n=N, m=4, among=OPTIONS):
    """Returns a "coverage", "min_covered", "longest" or "new_sites" with random other options."""
    rng = np.random.default_rng([22, seed])
    odds = {"sites": 0.6, "capacity": 0.5, "kept": 0.5, "opening": 0.5, "matrix": 0.35}
    used = {name for name in among if rng.random() < odds.get(name, 0.2)}
    has_sites, k = "sites" in used, int(rng.integers(2, max(4, m // 2)))
    points = rng.integers(0, 10, (n, 2)) + rng.random((n, 2)) * (seed % 2)
    weights = rng.integers(seed % 3 > 0, 6, (n, 2) if "measures" in used else n)
    weights[0] += 1
    total, kept = weights.sum(axis=0), int("kept" in used)
    options = {
        "coverage": {"objective": "coverage", "k": k},
        "min_covered": {"min_covered": rng.choice([0.5, 0.8, 1])},
        "longest": {"objective": "longest", "k": k},
        "new_sites": {"new_sites": k - kept},
    }[question]
    if question in ("coverage", "min_covered"):
        options["max_distance"] = rng.integers(2, 7)
    elif rng.random() < 0.2:
        options["max_distance"] = rng.integers(5, 10)
    options["capacity"] = np.full(np.shape(total), np.inf)
    if "capacity" in used:
        options["capacity"] = np.ceil(total * rng.uniform(0.8, 1.5) / k)
        if "unlike" in used and (has_sites or question != "min_covered"):
            shares = rng.uniform(0.7, 1.8, m if has_sites else k) / k
            options["capacity"] = np.ceil(np.multiply.outer(shares, total))
    if "minimum" in used:
        options["min_load"] = np.floor(total * rng.uniform(0.2, 0.7) / k)
    if "pull" in used:
        options["cost_weights"] = rng.uniform(0.2, 3, n)
    if "graph" in used:
        options["adjacency"] = [(i, rng.integers(i)) for i in (*range(1, n), n - 1, n - 2)]
    if "previous" in used and question != "min_covered" and not has_sites:
        options["previous"] = np.r_[np.arange(k), rng.integers(-1, k, n - k)]
        options["max_moved"] = rng.uniform(0.3, 0.8)
    if "opening" in used and has_sites and question in ("min_covered", "new_sites"):
        options["opening_costs"] = rng.integers(1, 15, m)
    if kept and has_sites:
        options["required_sites"] = [1]
    elif kept:
        options["fixed_centers"] = [0] if "matrix" in used else rng.integers(0, 10, (1, 2))
    if "locks" in among and (has_sites or question != "min_covered"):
        options["locked"] = np.where(np.arange(n) == 2, rng.integers(m if has_sites else k), -1)
    if "groups" in among:
        options["together"] = rng.permutation([0, 0, *[-1] * (n - 2)])
    if "matrix" not in used:
        sites = rng.integers(0, 10, (m, 2)) if has_sites else None
        return Instance(points, weights, sites=sites, **options)
    table = rng.integers(1, 10, (n, m if has_sites else n)).astype(float)
    table[rng.random(table.shape) < 0.15] = np.inf
    if has_sites:
        return Instance.from_site_costs(table, weights, **options)
    np.fill_diagonal(table, 0)
    return Instance.from_distances(table, weights, **options)


def demand(instance):
    if instance.objective == "coverage" and instance.cost_weights is not None:
        return instance.cost_weights
    return instance.weights.reshape(instance.n, -1)[:, 0]


def _cluster_cost(instance, rows, cluster, least, most):
    """The longest or the summed distance at the best center; inf if the cluster breaks a rule."""
    load = instance.weights[rows].sum(axis=0)
    if np.any(load < least * (1 - 1e-9)) or np.any(load > most * (1 + 1e-9)):
        return np.inf
    edges = instance.adjacency
    if rows and edges is not None and not is_connected(edges.tolist(), rows):
        return np.inf
    centers = instance.points[rows]
    if instance.sites is not None:
        centers = instance.sites[[cluster]]
    elif cluster < instance.n_fixed:
        centers = instance.fixed_centers[[cluster]]
        if instance.geometry == "matrix" and centers[0, 0] not in rows:
            return np.inf
    pull = np.ones(instance.n) if instance.cost_weights is None else instance.cost_weights
    radius = 1e300 if instance.max_distance is None else instance.max_distance * (1 + 1e-9)
    trips = [lengths(instance, rows, center) for center in centers]
    costs = [
        one.max(initial=0) if instance.objective == "longest" else pull[rows] @ one
        for one in trips
        if (one <= radius).all()
    ]
    return min(costs, default=np.inf)


def costs(instance, labellings, count):
    """The cost of each row of labels among `count` clusters or sites; inf if it breaks a rule."""
    kept = range(instance.n_fixed) if instance.required_sites is None else instance.required_sites
    is_open, each = np.zeros((2, count, len(labellings)))
    for cluster, own in enumerate(zip(*limits(instance, count), strict=True)):
        members = labellings == cluster
        keys = members @ 2 ** np.arange(instance.n, dtype=object if instance.n > 60 else int)
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        groups = [np.flatnonzero(one).tolist() for one in members[firsts]]
        found = [
            _cluster_cost(instance, rows, cluster, *own) if rows or cluster in kept else 0
            for rows in groups
        ]
        each[cluster], is_open[cluster] = np.array(found)[which], members.any(1) | (cluster in kept)
    opened, weights, out = is_open.sum(axis=0), demand(instance), labellings < 0
    fits = np.isfinite(each).all(axis=0) & (opened > 0) & keep_bonds(instance, labellings)
    is_free = instance.sites is not None and not np.any(instance.min_load)
    if instance.k is not None:
        fits &= (
            opened <= instance.k
            if is_free and instance.objective != "median"
            else opened == instance.k
        )
    if instance.objective != "coverage":
        fits &= ~out.any(axis=1)
    if instance.max_moved is not None:
        first = instance.weights.reshape(instance.n, -1)[:, 0]
        moved = ((labellings != instance.previous) & (instance.previous >= 0)) @ first
        fits &= moved <= instance.max_moved * first.sum() * (1 + 1e-9)
    opening = 0 if instance.opening_costs is None else instance.opening_costs @ is_open
    if instance.min_covered is not None:
        fits &= ~out @ weights >= instance.min_covered * weights.sum() - 1e-9
        total = opened if instance.opening_costs is None else opening
    elif instance.objective == "median":
        total = each.sum(axis=0) + opening
    else:
        total = out @ weights if instance.objective == "coverage" else each.max(axis=0)
    return np.where(fits, total, np.inf)


def _count(instance):
    return (
        (instance.k or instance.n + instance.n_fixed)
        if instance.sites is None
        else len(instance.sites)
    )


def brute_force(instance):
    """The least cost over all labellings; infinite if none fits."""
    count = _count(instance)
    labels = [range(-1, count)] * instance.n
    if instance.k is None and instance.sites is None:  # Such clusters are all alike.
        labels = [range(-1, instance.n_fixed + row + 1) for row in range(instance.n)]
    return costs(instance, np.array(list(itertools.product(*labels))), count).min()


def assert_keeps_all(instance, solution):
    labels = solution.labels
    if instance.sites is not None:
        labels = np.append(solution.sites, -1)[labels]
    (cost,) = costs(instance, labels[None], _count(instance))
    assert np.isfinite(cost)
    np.testing.assert_allclose(solution.cost, cost, rtol=1e-7, atol=1e-12)
    weights = demand(instance)
    np.testing.assert_allclose(solution.covered, weights[labels >= 0].sum() / weights.sum())


def by_cp_sat(instance):
    """The optimum of a question with sites, whole numbers and no borders; inf if none fits."""
    n, m, model = instance.n, len(instance.sites), cp_model.CpModel()
    apart = np.column_stack([lengths(instance, np.arange(n), site) for site in instance.sites])
    lengths_, ranks = np.unique(apart, return_inverse=True)
    serves = np.array([[model.new_bool_var("") for _ in range(m)] for _ in range(n)])
    opens, longest = [model.new_bool_var("") for _ in range(m)], model.new_int_var(0, n * m, "")
    weights, total = instance.weights.reshape(n, -1), cp_model.LinearExpr.weighted_sum
    for i, j in np.ndindex(n, m):
        model.add(
            serves[i, j]
            <= (opens[j] if apart[i, j] <= (instance.max_distance or 1e9) + 1e-9 else 0)
        )
    for row, own in zip(serves, ranks.reshape(n, m), strict=True):
        model.add_linear_constraint(sum(row), int(instance.objective == "longest"), 1)
        model.add(longest >= total(list(row), own.tolist()))
    for j, (least, most) in enumerate(
        zip(*(v.reshape(m, -1) for v in limits(instance, m)), strict=True)
    ):
        for column, low, high in zip(weights.T.astype(int), least, most, strict=True):
            load = total(list(serves[:, j]), column.tolist())
            model.add(load <= int(min(high, column.sum())) * opens[j])
            model.add(load >= int(low) * opens[j])
    for j in [] if instance.required_sites is None else instance.required_sites:
        model.add(opens[j] == 1)
    if instance.k is not None:
        model.add(sum(opens) == instance.k)
    covered = total(list(serves.sum(axis=1)), weights[:, 0].astype(int).tolist())
    if instance.min_covered is not None:
        model.add(covered >= int(np.ceil(instance.min_covered * weights[:, 0].sum() - 1e-9)))
        prices = np.ones(m) if instance.opening_costs is None else instance.opening_costs
        model.minimize(total(opens, prices.astype(int).tolist()))
    else:
        model.minimize(
            longest if instance.objective == "longest" else int(weights[:, 0].sum()) - covered
        )
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 8
    if (status := solver.solve(model)) == cp_model.INFEASIBLE:
        return np.inf
    assert status == cp_model.OPTIMAL
    value = solver.objective_value
    return lengths_[round(value)] if instance.objective == "longest" else value
