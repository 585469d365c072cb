"""Small instances with several options at once."""

import numpy as np

from tests.oracles import Instance

COMBINATIONS = [
    "sites opening",
    "sites inertia minimum pull radius",
    "sites matrix opening radius",
    "sites matrix opening outliers minimum",
    "radius",
    "radius median fixed",
    "outliers",
    "outliers radius pull minimum",
    "outliers matrix fixed",
    "centered",
    "centered pull fixed minimum",
    "graph",
    "graph minimum pull fixed previous",
    "graph matrix fixed",
    "graph outliers radius centered",
    "graph measures sites opening",
    "measures minimum",
    "previous",
    "locks",
    "groups minimum",
    "locks groups graph",
    "locks groups outliers radius",
    "locks groups matrix fixed",
    "locks groups sites matrix opening",
    "locks homes fixed median previous",
    "groups sites opening previous",
    "graph smoothing",
    "graph smoothing regions outliers median",
    "regions locks groups measures",
]
N = 7


def drawn(names, seed):
    """Returns a small instance with the named options, whose limits may or may not be kept."""
    rng, names = np.random.default_rng([seed, len(names)]), names.split()
    points = rng.integers(0, 10, (N, 2)) + rng.random((N, 2)) * (seed % 2)
    weights = rng.integers(1, 6, (N, 2) if "measures" in names else N)
    count, total = 4 if "sites" in names else 3, weights.sum(axis=0)
    options = {"k": 3, "capacity": np.ceil(total * rng.uniform(0.33, 0.55))}
    if "sites" in names:
        options["sites"] = rng.integers(0, 10, (count, 2))
        options["capacity"] = np.ceil(np.multiply.outer(rng.uniform(0.25, 0.7, count), total))
        options["k"] = [None, 2, 3][seed % 3]
        options["required_sites"] = [2] if seed % 4 == 1 else None
    edges = [(i, rng.integers(i)) for i in range(1, N) if seed % 5 or i != 3]
    extras = {
        "opening": {"opening_costs": rng.uniform(0, 15, count)},
        "minimum": {"min_load": np.floor(total * rng.uniform(0.15, 0.3))},
        "pull": {"cost_weights": rng.uniform(0.2, 3, N)},
        "radius": {"max_distance": rng.integers(3, 8)},
        "outliers": {"outlier_cost": rng.uniform(2, 25, N) * (1e6 if seed % 4 == 3 else 1)},
        "fixed": {"fixed_centers": [1] if "matrix" in names else rng.integers(0, 10, (1, 2))},
        "median": {"objective": "median"},
        "inertia": {"objective": "inertia"},
        "centered": {"objective": "centered"},
        "graph": {"adjacency": edges + rng.integers(N, size=(3 * bool(seed % 5), 2)).tolist()},
        "previous": {
            "previous": np.r_[0, 1, 2, rng.integers(-1, 3, N - 3)],
            "max_moved": rng.uniform(0.1, 0.5),
        },
    }
    own = np.random.default_rng(seed)  # The draws above stay as they are.
    extras |= {
        "locks": {"locked": own.permutation(np.r_[own.integers(3, size=2), [-1] * (N - 2)])},
        "groups": {"together": own.permutation([0, 0, 1, seed % 2, -1, -1, -1])},
        "homes": {"keep_homes": True},
        "smoothing": {"smoothing": own.choice([0.3, 0.7, 1])},
        "regions": {"regions": own.integers(-1, 3, N), "split_penalty": own.choice([0.3, 1, 5])},
    }
    for name in names:
        options |= extras.get(name, {})
    if {"locks", "groups"} <= set(names) and {"graph", "fixed"} & set(names):  # Or few would fit.
        options["capacity"] += 4
        options["locked"][options["locked"].argmax()] = -1
        options["together"][options["together"] == 1] = -1
    if "outliers" in names and "minimum" not in names:
        options["capacity"] = np.ceil(options["capacity"] * 0.75).clip(3)
    if "matrix" not in names:
        return Instance(points, weights, **options)
    table = rng.integers(1, 10, (N, count if "sites" in names else N)).astype(float)
    table[rng.random(table.shape) < 0.2] = np.inf
    if options.pop("sites", None) is not None:
        return Instance.from_site_costs(table, weights, **options)
    np.fill_diagonal(table, 0)
    return Instance.from_distances(table, weights, **options)
