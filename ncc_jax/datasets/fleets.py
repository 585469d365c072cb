"""Generated routing instances with windows and fleets."""

from typing import Any

import numpy as np
from numpy.random import Generator

from ncc_jax.datasets import landscapes
from ncc_jax.model import validate
from ncc_jax.model.fleet import Vehicle
from ncc_jax.model.routing_instance import RoutingInstance

FAMILIES = ("windows", "long days", "depots", "mixed", "skills", "optional", "region")
_SIDE = 200.0


def generate(family: str, n: int, seed: int) -> RoutingInstance:
    """Returns an instance of one of the `FAMILIES`.

    >>> generate("depots", 50, seed=0).n_depots
    4
    """
    validate.choice("family", family, FAMILIES)
    rng = np.random.default_rng([FAMILIES.index(family), n, seed])
    if family == "region":
        return _region(rng, n)
    points = landscapes.LANDSCAPES["towns"](rng, n) if seed % 2 else rng.random((n, 2))
    points = _SIDE * (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    weights, size = (
        rng.integers(1, 40, n),
        {"long days": 45, "mixed": 5 + 4 * (seed % 3)}.get(family, 11),
    )
    depots = points.mean(axis=0) + _SIDE / 5 * rng.normal(size=(4 if family == "depots" else 1, 2))
    capacity, routes = 20 * size, 1 + n // size
    if family == "mixed":
        return RoutingInstance(depots, points, weights, fleet=_mixed(rng, capacity, routes))
    reach = np.linalg.norm(points - depots[0], axis=1)
    day = 2 * reach.max() + size * 25
    widths = day * rng.choice([0.05, 0.15, 0.3]) * rng.uniform(0.5, 1.5, n)
    middles = rng.uniform(reach, day - reach - 10)
    windows = np.column_stack([middles - widths / 2, middles + widths / 2]).clip(0).round()
    windows[:, 1] += 1
    windows[rng.random(n) < rng.choice([0, 0.25, 0.5])] = 0, day
    options: dict[str, Any] = {"time_windows": windows, "service_times": 10, "rounding": "dimacs"}
    limits: dict[str, Any] = {"shift": (0, day + 1)}
    if family in ("depots", "skills"):
        limits["max_duration"] = max(0.8 * day, 2 * reach.max() + 20)
    fleet = [
        Vehicle(capacity, 3 * routes // len(depots) + 1, start=d, **limits)
        for d in range(len(depots))
    ]
    if family == "skills":
        names = ["a", "b", "c", "d"]
        options["skills"] = [
            names[one] if one < len(names) else "" for one in rng.integers(6, size=n)
        ]
        fleet = [
            Vehicle(capacity * share, 1 + routes // 3, skills=[names[i], names[i - 1]], **limits)
            for i, share in enumerate((0.7, 0.9, 1.1, 1.3))
        ]
    if family == "optional":
        options["outlier_cost"] = weights * rng.uniform(0.5, 1.5, n) * rng.choice([0.6, 1])
    return RoutingInstance(depots, points, weights, fleet=fleet, **options)


def _region(rng: Generator, n: int) -> RoutingInstance:
    """Returns a few towns far apart, and a few unlike trucks that are nearly full by volume."""
    towns, k = rng.normal(0, _SIDE / 8, (12, 2)), 2 + n // 28
    points = towns[rng.choice(12, n, p=rng.dirichlet(np.ones(12)))] + rng.normal(0, 1, (n, 2))
    volumes = rng.lognormal(0, 1.3, n).clip(0, n / k)
    weights = np.column_stack([volumes * rng.lognormal(0, 0.5, n), volumes]).round(2)
    shares = rng.lognormal(0, 0.6, k)
    sizes = np.outer(shares / shares.sum(), weights.sum(axis=0) * (1.6, 1.07))
    rates = (shares / shares.mean()) ** 0.3
    fleet = [Vehicle(size, distance_cost=rate) for size, rate in zip(sizes, rates, strict=True)]
    windows = np.column_stack([np.full(n, 60), rng.choice([480, 540, 600], n)])
    return RoutingInstance(
        [0, 0], points, weights, fleet=fleet, time_windows=windows, service_times=12
    )


def _mixed(rng: Generator, capacity: float, routes: int) -> list[Vehicle]:
    """Returns four sizes: plenty of each, or just enough in all."""
    sizes = np.round(capacity * np.array([0.5, 0.8, 1.25, 2]))
    fixed = rng.choice([0, 1]) * _SIDE * (sizes / capacity) ** 1.1 * rng.uniform(0.9, 1.1, 4)
    rates = (sizes / capacity) ** (rng.choice([0.1, 0.5]) if fixed.any() else 0.7)
    counts = np.ceil(routes * capacity * (0.26 if rng.random() < 0.5 else 2) / sizes)
    return [
        Vehicle(size, count, fixed_cost=price, distance_cost=rate)
        for size, count, price, rate in zip(sizes, counts, fixed, rates, strict=True)
    ]
