"""Random routing instances that vary the attributes of the X set (Uchoa et al. 2017)."""

import math

import numpy as np

from ncc_jax.model.routing_instance import RoutingInstance

_SIDE = 1000
_CLUSTER_DECAY = 40
_DEMAND_RANGES = ((1, 1), (1, 10), (5, 10), (1, 100), (50, 100))


def generate(
    rng: np.random.Generator, n: int, stops_per_route: float | None = None
) -> RoutingInstance:
    """Draws `n` stops on a square grid, with whole demands and distances.

    The depot is central, in a corner or anywhere. The stops are uniform, clustered or half of each.
    Demands follow one of seven patterns. By default a route holds 3 to 25 stops.
    """
    depot = ([_SIDE // 2] * 2, [0, 0], rng.integers(0, _SIDE + 1, 2))[rng.integers(3)]
    clustered = (0, n // 2, n)[rng.integers(3)]
    uniform = rng.uniform(0, _SIDE, (n - clustered, 2))
    points = rng.permutation(np.concatenate([uniform, _clustered(rng, clustered)])).round()
    demands = _demands(rng, points)
    size = stops_per_route or rng.triangular(3, 6, 25)
    capacity = max(math.ceil(size * demands.mean()), demands.max())
    return RoutingInstance(depot, points, demands, capacity=capacity, rounding="nearest")


def _clustered(rng: np.random.Generator, n: int) -> np.ndarray:
    """Draws points whose density falls exponentially with the distance from 3 to 8 seeds."""
    seeds = rng.uniform(0, _SIDE, (rng.integers(3, 9), 2))
    angle = rng.uniform(0, 2 * np.pi, n)
    radius = rng.gamma(2, _CLUSTER_DECAY, (n, 1))
    points = rng.choice(seeds, n) + radius * np.column_stack([np.cos(angle), np.sin(angle)])
    return _SIDE - np.abs(_SIDE - np.abs(points))  # mirrored at the edges


def _demands(rng: np.random.Generator, points: np.ndarray) -> np.ndarray:
    n = len(points)
    pattern = rng.integers(len(_DEMAND_RANGES) + 2)
    if pattern < len(_DEMAND_RANGES):
        return rng.integers(*_DEMAND_RANGES[pattern], n, endpoint=True)
    if pattern == len(_DEMAND_RANGES):  # heavy in two opposite quadrants
        light, heaviest_light = np.not_equal(*(points < _SIDE / 2).T), 50
    else:  # many light stops and a few heavy ones
        light, heaviest_light = rng.random(n) < rng.uniform(0.7, 0.95), 10
    return np.where(light, rng.integers(1, heaviest_light + 1, n), rng.integers(51, 101, n))
