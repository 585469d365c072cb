"""Answers worked out without the package's own code."""

import itertools

import numpy as np

RADIUS = 6371.0088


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
    least, most = instance.limits(k)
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
    least, most = instance.limits(k)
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
