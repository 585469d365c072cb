"""Answers worked out without the package's own code."""

import itertools
import math

import numpy as np

import ncc_jax

RADIUS = 6371.0088


class Instance(ncc_jax.Instance):
    """Keeps its arguments, so that the oracles need not trust the limits that it derives."""

    def __init__(self, points, weights=None, **options):
        super().__init__(points, weights, **options)
        vars(self)["arguments"] = options


def limits(instance, count):
    """The least and the most for each of `count` clusters or sites, by the manual's rules.

    An instance that was read, generated or unpickled has no arguments, and states its limits.
    """
    own = {"capacity": instance.capacity, "min_load": instance.min_load}
    given, shape = getattr(instance, "arguments", own), (count, *instance.weights.shape[1:])

    def by_measure(name, usual):
        value = usual if given.get(name) is None else given[name]
        return np.broadcast_to(np.array(value, float), shape).reshape(count, -1).T.copy()

    least, most = by_measure("min_load", 0), by_measure("capacity", np.inf)
    by_tolerance, k = given.get("tolerance") is not None, given.get("k") or count
    counted = any(given.get(name) is not None for name in ("k", "previous", "fixed_centers"))
    counted |= np.ndim(given.get("min_load")) == len(shape)
    by_slack = given.get("capacity") is None and given.get("sites") is None and counted
    for measure, weights in enumerate(instance.weights.reshape(instance.n, -1).T):
        share, kinds, units = math.fsum(weights) / k, set(weights) - {0}, np.count_nonzero(weights)
        fewest, needed = np.inf, 0
        if len(kinds) == 1:  # Whole points of one weight may always be shared out evenly.
            fewest, needed = max(kinds) * (units // k), max(kinds) * math.ceil(units / k)
        if by_tolerance:
            tolerance = by_measure("tolerance", 0)[measure, 0]
            least[measure] = min((1 - tolerance) * share, fewest)
            most[measure] = max((1 + tolerance) * share, needed)
        elif by_slack:
            roomy = (1 + given.get("slack", 0.1)) * max(share, least[measure].max())
            most[measure] = max(roomy, needed, weights.max())
    return least.T.reshape(shape), most.T.reshape(shape)


def haversine(points, centers):
    (lat, lon), (lat0, lon0) = (np.moveaxis(np.radians(p), -1, 0) for p in (points, centers))
    h = np.sin((lat - lat0) / 2) ** 2 + np.cos(lat) * np.cos(lat0) * np.sin((lon - lon0) / 2) ** 2
    return 2 * RADIUS * np.arcsin(np.sqrt(h))


def terms(instance, rows, center):
    """The objective's terms for some points and one center."""
    if instance.distances is not None:
        lengths = instance.distances[rows, int(center[0])]
    elif instance.geometry == "globe":
        lengths = haversine(instance.points[rows], center)
    else:
        lengths = np.linalg.norm(instance.points[rows] - center, axis=1)
    pull = 1 if instance.cost_weights is None else instance.cost_weights[rows]
    return pull * lengths ** (2 if instance.objective == "inertia" else 1)


def cluster_cost(instance, rows, cluster):
    """The cost of some points at the best center that `cluster` may have."""
    points = instance.points[rows]
    pull = None if instance.cost_weights is None else instance.cost_weights[rows]
    if cluster < instance.n_fixed:
        centers = instance.fixed_centers[[cluster]]
    elif instance.objective == "median":
        centers = points
    elif instance.geometry == "globe":
        lat, lon = np.radians(points).T
        axes = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        x, y, z = np.average(axes, axis=1, weights=pull)
        centers = np.degrees([[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]])
    else:
        centers = [np.average(points, axis=0, weights=pull)]
    return min(terms(instance, rows, center).sum() for center in centers)


def brute_force(instance):
    """The least cost over all labellings with `instance.k` clusters; infinite if none fits."""
    n, k = instance.n, instance.k
    least, most = limits(instance, k)
    costs = np.full((k, 2**n), np.inf)
    for subset in range(1, 2**n):
        rows = np.flatnonzero(subset >> np.arange(n) & 1)
        load = instance.weights[rows].sum()
        for cluster in range(k):
            is_site = instance.geometry == "matrix" and cluster < instance.n_fixed
            if is_site and instance.fixed_centers[cluster, 0] not in rows:
                continue
            if least[cluster] * (1 - 1e-9) <= load <= most[cluster] * (1 + 1e-9):
                costs[cluster, subset] = cluster_cost(instance, rows, cluster)
    labels = np.array(list(itertools.product(range(k), repeat=n)))
    return sum(costs[c, (labels == c) @ 2 ** np.arange(n)] for c in range(k)).min()


def assert_solves(instance, solution):
    """Checks every promise of a solution from the instance's own numbers."""
    k = len(solution.loads)
    assert instance.k in (None, k)
    assert solution.labels.shape == (instance.n,)
    assert sorted(set(solution.labels.tolist())) == list(range(k))
    groups = [np.flatnonzero(solution.labels == cluster) for cluster in range(k)]
    loads = np.array([instance.weights[rows].sum() for rows in groups])
    least, most = limits(instance, k)
    np.testing.assert_allclose(solution.loads, loads, rtol=1e-12)
    assert (loads <= most * (1 + 1e-9)).all()
    assert (loads >= least * (1 - 1e-9)).all()
    cost = sum(terms(instance, *pair).sum() for pair in zip(groups, solution.centers, strict=True))
    assert np.isfinite(cost)
    np.testing.assert_allclose(solution.cost, cost, rtol=1e-7, atol=1e-300)
    if instance.n_fixed:
        np.testing.assert_array_equal(solution.centers[: instance.n_fixed], instance.fixed_centers)
    if instance.objective == "median":
        free = solution.medoids[instance.n_fixed :]
        np.testing.assert_array_equal(solution.labels[free], np.arange(instance.n_fixed, k))
        np.testing.assert_array_equal(instance.points[free], solution.centers[instance.n_fixed :])


def is_connected(edges, rows):
    inside, seen, waiting = set(rows), set(), [rows[0]]
    while waiting:
        seen.add(row := waiting.pop())
        waiting += [a + b - row for a, b in edges if row in (a, b) and a + b - row in inside - seen]
    return seen == inside


def lengths(instance, rows, center):
    if instance.distances is not None:
        return instance.distances[rows, int(center[0])]
    if instance.geometry == "globe":
        return haversine(instance.points[rows], center)
    return np.linalg.norm(instance.points[rows] - center, axis=1)


def any_cluster_cost(instance, rows, cluster, least, most):
    """The least cost of some points as one cluster or site, under every limit."""
    load, points = instance.weights[rows].sum(axis=0), instance.points[rows]
    if np.any(load < least * (1 - 1e-9)) or np.any(load > most * (1 + 1e-9)):
        return np.inf
    if instance.adjacency is not None and not is_connected(instance.adjacency.tolist(), rows):
        return np.inf
    pull = None if instance.cost_weights is None else instance.cost_weights[rows]
    if instance.sites is not None:
        centers = instance.sites[[cluster]]
    elif cluster < instance.n_fixed:
        centers = instance.fixed_centers[[cluster]]
        if instance.geometry == "matrix" and centers[0, 0] not in rows:
            return np.inf
    else:
        assert instance.geometry != "globe" or instance.objective == "median"
        centers = points if instance.objective == "median" else [np.average(points, 0, pull)]
    radius = np.inf if instance.max_distance is None else instance.max_distance * (1 + 1e-9)
    costs = [
        terms(instance, rows, c).sum()
        for c in centers
        if lengths(instance, rows, c).max() <= radius
    ]
    opening = 0 if instance.opening_costs is None else instance.opening_costs[cluster]
    return min((cost * (1 - (instance.smoothing or 0)) for cost in costs), default=np.inf) + opening


def labelling_costs(instance, labellings, count):
    """The cost of each row of labels among `count` clusters or sites; inf if it breaks a rule."""
    total, used = np.zeros(len(labellings)), np.zeros((count, len(labellings)), bool)
    total += layout_costs(instance, labellings, count)
    for cluster, own in enumerate(zip(*limits(instance, count), strict=True)):
        packed = np.packbits(labellings == cluster, axis=1)  # Whole rows are slow to sort.
        keys = packed[:, 0] if instance.n <= 8 else packed
        _, firsts, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        groups = [np.flatnonzero(labels == cluster).tolist() for labels in labellings[firsts]]
        costs = [any_cluster_cost(instance, rows, cluster, *own) if rows else 0 for rows in groups]
        total += np.array(costs)[which.ravel()]
        used[cluster] = (labellings == cluster).any(axis=1)
    fits = used.all(axis=0)
    if instance.sites is not None:
        fits = used.any(axis=0) if instance.k is None else used.sum(axis=0) == instance.k
        fits &= used[[] if instance.required_sites is None else instance.required_sites].all(axis=0)
    if instance.outlier_cost is None:
        fits &= (labellings >= 0).all(axis=1)
    else:
        total += (labellings < 0) @ instance.outlier_cost
    if instance.max_moved is not None:
        weights = instance.weights.reshape(instance.n, -1)[:, 0]
        moved = ((labellings != instance.previous) & (instance.previous >= 0)) @ weights
        fits &= moved <= instance.max_moved * weights.sum() * (1 + 1e-9)
    return np.where(fits & keep_bonds(instance, labellings), total, np.inf)


def keep_bonds(instance, labellings):
    """Whether each row of labels keeps the locks, the groups and the homes."""
    fits = np.ones(len(labellings), bool)
    if instance.locked is not None:
        fits &= ((labellings == instance.locked) | (instance.locked < 0)).all(axis=1)
    for group in () if instance.together is None else set(instance.together.tolist()) - {-1}:
        fits &= np.ptp(labellings[:, instance.together == group], axis=1) == 0
    if instance.keep_homes:
        places = instance.fixed_centers if instance.sites is None else instance.sites
        for home in range(len(places)) if instance.sites is None else instance.required_sites:
            row = lengths(instance, np.arange(instance.n), places[home]).argmin()
            fits &= labellings[:, row] == home
    return fits


def layout_costs(instance, labellings, count):
    """What borders and split regions cost, by the manual's formulas. It needs k and a graph."""
    if not instance.smoothing and instance.regions is None:
        return 0
    rows, k, total = np.arange(instance.n), instance.k, 0
    middle = np.average(instance.points, 0, instance.cost_weights)
    typical = terms(instance, rows, middle).sum() / (
        k if instance.objective == "inertia" else k**0.5
    )
    if instance.smoothing:
        edges = instance.adjacency
        cut = (labellings[:, edges[:, 0]] != labellings[:, edges[:, 1]]).sum(axis=1)
        total += 2 * instance.smoothing * typical * cut / (len(edges) * (k / instance.n) ** 0.5)
    for region in () if instance.regions is None else set(instance.regions.tolist()) - {-1}:
        inside = labellings[:, instance.regions == region]
        clusters = sum((inside == cluster).any(axis=1) for cluster in range(count))
        total += instance.split_penalty * typical / k * (clusters - 1).clip(0)
    return total


def exhaustive(instance, k=None):
    """Is `brute_force` under every option of an instance."""
    count = (k or instance.k) if instance.sites is None else len(instance.sites)
    labels = range(-(instance.outlier_cost is not None), count)
    labellings = np.array(list(itertools.product(labels, repeat=instance.n)))
    return labelling_costs(instance, labellings, count).min()


def assert_keeps_all(instance, solution):
    """Is `assert_solves` under every option of an instance."""
    labels, count = solution.labels, solution.k
    assert instance.k in (None, count)
    if instance.sites is not None:
        labels, count = np.append(solution.sites, -1)[labels], len(instance.sites)
        np.testing.assert_array_equal(solution.centers, instance.sites[solution.sites])
    (cost,) = labelling_costs(instance, labels[None], count)
    assert np.isfinite(cost)
    np.testing.assert_allclose(solution.cost, cost, rtol=1e-7, atol=1e-12)
    loads = [instance.weights[solution.labels == c].sum(axis=0) for c in range(solution.k)]
    np.testing.assert_allclose(solution.loads, loads, rtol=1e-12)
