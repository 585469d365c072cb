"""New clinics beside the hospitals of Texas: the default, a greedy choice and HiGHS's optimum."""

from pathlib import Path

import numpy as np
from paper.markdown import number, section
from scipy import optimize, sparse

from ncc_jax import Instance, read, solve
from ncc_jax.model import reach


def table(folder: Path) -> str:
    """Returns the people who are gained, for several radii and numbers of clinics."""
    rows = []
    for radius, count in ((radius, count) for radius in (25, 15) for count in (10, 20, 30)):
        instance = read(
            folder / "zips.csv",
            weight="population",
            sites=folder / "sites.csv",
            required_sites="existing",
            objective="coverage",
            max_distance=radius,
            new_sites=count,
        )
        assert isinstance(instance, Instance)
        found, (reaches, people) = solve(instance), _beyond_reach(instance)
        gains = [
            people.sum() - found.cost,
            *(f(reaches, people, count) for f in (_greedy, _optimum)),
        ]
        cells = [f"{gain:,.0f}" for gain in gains]
        rows.append([f"{count} within {radius} km", *cells, number(found.seconds, 2)])
    header = ["New clinics", "Ours", "Greedy", "Optimum", "Our seconds"]
    return section("The clinics", "The people who come within reach.", header, rows)


def _beyond_reach(instance: Instance) -> tuple[sparse.csr_array, np.ndarray]:
    """Returns which sites reach the points that no required site does, and their weights."""
    assert instance.sites is not None and instance.max_distance is not None
    reaches = reach.within(instance, np.arange(instance.n), instance.sites, instance.max_distance)
    reaches.data[:] = 1
    is_open = np.isin(np.arange(len(instance.sites)), np.asarray(instance.required_sites))
    rows = np.flatnonzero(reaches @ is_open == 0)
    return reaches[rows], instance.weights[rows]


def _greedy(reaches: sparse.csr_array, people: np.ndarray, count: int) -> float:
    waiting = people.copy()
    for _ in range(count):
        waiting[reaches[:, [(waiting @ reaches).argmax()]].nonzero()[0]] = 0
    return float(people.sum() - waiting.sum())


def _optimum(reaches: sparse.csr_array, people: np.ndarray, count: int) -> float:
    n, m = reaches.shape
    opens = np.arange(m + n) < m
    rules = [
        optimize.LinearConstraint(sparse.hstack([reaches, -sparse.eye(n)]), lb=0),
        optimize.LinearConstraint(opens, ub=count),
    ]
    gains, options = np.append(np.zeros(m), people), {"mip_rel_gap": 0}
    found = optimize.milp(
        -gains, constraints=rules, integrality=opens, bounds=(0, 1), options=options
    )
    return -found.fun
