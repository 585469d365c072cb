"""The measurements that run_speed.py prints. Each part yields rows of (measure, result)."""

import dataclasses
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import peers
from paper.memory import peak_memory
from paper.tables import city_instance
from paper.trials import spectral_inertia

from ncc_jax import InputError, Instance, Solution, solve
from ncc_jax.datasets.generators import mixtures
from ncc_jax.model import check, geometry

Rows = Iterator[tuple[str, str]]
_STARTS: dict[str, dict[str, Any]] = {
    "the default": {},
    "the network": {"starts": 2},
    '`"distance"`': {"starts": 2, "scorer": "distance"},
}


@dataclasses.dataclass(frozen=True)
class Setup:
    """Where the data is, and how many instances the slow references get."""

    data: Path
    peer_instances: int
    long_runs: int

    def file(self, name: str) -> Path:
        """Returns the path of a data file that must exist."""
        if not (path := self.data / name).is_file():
            raise InputError(f"{path} is missing. docs/benchmarks.md names its source.")
        return path


def table1(setup: Setup) -> Rows:
    """The paper's 100 mixtures of 200 points, with three seeds where `refine=False`."""
    instances = mixtures()
    best = np.load(setup.file("gmm/table1.npz"))["best_inertia"]
    for name, refine in (("Algorithm 2", False), ("the refinement", True)):
        cold, warm = (solve(instances[0], refine=refine).seconds for _ in range(2))
        yield f"Loading and compiling {name}", f"{cold - warm:.1f} s"
    runs = {}
    for scorer in (None, "priced", "distance", "none"):
        runs[scorer] = found = [
            solve(one, refine=False, scorer=scorer, seed=seed)
            for seed in range(3)
            for one in instances
        ]
        inertia = np.reshape([solution.cost for solution in found], (3, -1))
        measure = np.mean(list(map(spectral_inertia, instances * 3, found)))
        yield (
            f"`refine=False`, {_named(scorer)}: inertia (seed 0 alone); the paper's measure",
            f"{inertia.mean():.4f} ({inertia[0].mean():.5f}); {measure:.3f}",
        )
    refined = [solve(one) for one in instances]
    gap = _gap([solution.cost for solution in refined], best)
    yield "Default: mean gap to our best long run", f"{gap.mean():.3f}%"
    some = instances[: setup.peer_instances]
    peers.torch_kmeans(some[0])
    peer = np.mean([_timed(peers.torch_kmeans, one)[1] for one in some])
    for name, found in (("`refine=False`", runs[None]), ("Default", refined)):
        ours = np.mean([solution.seconds for solution in found[: len(some)]])
        result = f"{peer / ours:.0f}x ({ours:.3f} s, {peer:.2f} s)"
        yield f"{name}: speed against torch-kmeans, {len(some)} instances", result


def milan(setup: Setup) -> Rows:
    """Milan's 2,019 stations in 25 clusters. Costs are means over three seeds."""
    instance = city_instance("Milan", setup.file("milan/stations.csv"))
    for scorer in (None, "priced", "distance", "none"):
        cost, seconds = _three_seeds(instance, refine=False, scorer=scorer)
        yield f"`refine=False`, {_named(scorer)}", f"{cost:.3f} in {seconds:.2f} s"
        if scorer is None:
            yield "Peak memory so far", _peak_memory()
    for name, limit in (("Default", None), ("`time_limit=10`", 10)):
        cost, seconds = _three_seeds(instance, time_limit=limit)
        yield name, f"{cost:.3f} in {seconds:.2f} s"


def starts(setup: Setup) -> Rows:
    """The mean refined cost at equal wall time, by what makes the start."""
    city = city_instance("Milan", setup.file("milan/stations.csv"))
    sets = ("Table 1", mixtures(), 1), ("Milan, 12 seeds", [city], 12)
    for (name, instances, seeds), limit in zip([*sets, sets[1]], (0.05, 0.15, 0.6), strict=True):
        for start, options in _STARTS.items():
            solve(instances[0], **options)
            found = [
                solve(one, **options, time_limit=limit, seed=seed)
                for one in instances
                for seed in range(seeds)
            ]
            cost, seconds = np.mean([(one.cost, one.seconds) for one in found], axis=0)
            yield f"{name}, {limit} s, from {start}", f"{cost:.4f} in {seconds:.3f} s"


def tight(setup: Setup) -> Rows:
    """Generated: 100 to 600 points with log-normal weights, and 2% to 10% spare capacity."""
    rng, instances = np.random.default_rng(1000), []
    for n in rng.integers(100, 601, 50):
        k, weights = rng.integers(4, n // 15 + 1), rng.lognormal(size=n)
        weights = np.minimum(weights, 0.7 * weights.sum() / k)
        instances.append(Instance(towns(rng, n), weights, k=k, slack=rng.uniform(0.02, 0.1)))
    found = [solve(one) for one in instances]  # A failure would end the run with its error.
    seconds = np.median([solution.seconds for solution in found])
    yield "Feasible; median time", f"{len(found)} of {len(instances)}; {seconds:.2f} s"
    long = [solve(one, time_limit=30).cost for one in instances[: setup.long_runs]]
    gaps = _gap([solution.cost for solution in found[: len(long)]], long)
    measure = f"Default against a 30 s run, {len(long)} instances: mean; worst"
    yield measure, f"{gaps.mean():.2f}%; {gaps.max():.2f}%"


def sizes(_: Setup) -> Rows:
    """Size limits alone, 10% round an equal share, beside k-means-constrained with 3 starts."""
    rng = np.random.default_rng(1001)
    peers.k_means_constrained(Instance(rng.random((50, 2)), k=2))
    for n, k in ((2000, 20), (10_000, 20)):
        for layout, points in (("uniform", rng.random((n, 2))), ("towns", towns(rng, n))):
            instance = Instance(points, k=k, min_load=9 * n // (10 * k))
            ours, (labels, seconds) = _warm(instance), _timed(peers.k_means_constrained, instance)
            theirs = check.check_labels(instance, labels, k)
            assert theirs is not None
            speed = f"{seconds / ours.seconds:.0f}x ({ours.seconds:.2f} s, {seconds:.1f} s)"
            result = f"{_gap(ours.cost, theirs.cost):+.2f}%; {speed}"
            yield f"n = {n:,}, k = {k}, {layout}: inertia; speed", result


def constraints(_: Setup) -> Rows:
    """Pure assignment against CP-SAT, and the time that each constraint adds at n = 1,000."""
    rng, gaps = np.random.default_rng(1002), []

    def drawn(n: int, k: int) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        points, weights = towns(rng, n), rng.integers(1, 20, n)
        extras = {"min_load": 0.9 * weights.sum() / k, "cost_weights": weights}
        return points, weights, extras | {"fixed_centers": rng.random((k, 2))}

    for _draw in range(10):
        points, weights, extras = drawn(120, 8)
        instance = Instance(points, weights, k=8, slack=0.05, **extras)
        costs = geometry.costs(instance, np.arange(120)[:, None], extras["fixed_centers"])
        gaps.append(_gap(solve(instance).cost, peers.proved_assignment(instance, costs)))
    measure = "10 assignments, n = 120, against the proved optimum: mean; worst"
    yield measure, f"{np.mean(gaps):.3f}%; {max(gaps):.3f}%"
    points, weights, extras = drawn(1000, 16)
    plain = _warm(Instance(points, weights, k=16)).seconds
    variants = {name: Instance(points, weights, k=16, **{name: extras[name]}) for name in extras}
    variants["from_latlon"] = Instance.from_latlon(points[:, 0], points[:, 1], weights, k=16)
    variants["all four"] = Instance.from_latlon(points[:, 0], points[:, 1], weights, k=16, **extras)
    for name, instance in variants.items():
        ratio = _warm(instance).seconds / plain
        yield f"Time with {name}, over the plain {plain:.2f} s", f"{ratio:.2f}x"


def west_virginia(setup: Setup) -> Rows:
    """West Virginia's 72,558 census blocks, by latitude and longitude."""
    path = setup.file("tables/west_virginia_blocks.csv")
    _, people, longitude, latitude = np.loadtxt(path, delimiter=",", skiprows=1).T
    clusters = _warm(Instance.from_latlon(latitude, longitude, people, k=100))
    yield "k = 100", f"{clusters.seconds:.1f} s"
    share = people.sum() / 17
    limits = {"k": 17, "min_load": 0.99 * share, "capacity": 1.01 * share, "cost_weights": people}
    districts = solve(Instance.from_latlon(latitude, longitude, people, **limits))
    result = f"{districts.seconds:.1f} s; {100 * np.abs(districts.loads / share - 1).max():.3f}%"
    yield "17 districts, compiling included: time; furthest from equal", result


def million(_: Setup) -> Rows:
    """Generated towns with log-normal weights."""
    rng, seconds = np.random.default_rng(1003), []
    for n in (100_000, 1_000_000):
        instance = Instance(towns(rng, n), rng.lognormal(0, 0.7, n), k=n // 1000)
        solve(instance, time_limit=15)  # Compiles.
        seconds.append(solve(instance).seconds)
        result = f"{seconds[-1]:.1f} s; {_peak_memory()}"
        yield f"n = {n:,}, k = {instance.k:,}: time; peak memory", result
    yield "Their ratio", f"{seconds[1] / seconds[0]:.1f}x"


def command(_: Setup) -> Rows:
    """The whole process of `ncc-jax solve` on the 200 stops in examples/."""
    stops = Path(__file__).parents[1] / "examples" / "stops.csv"
    arguments = [sys.executable, "-m", "ncc_jax.cli", "solve", str(stops), "--weight", "demand"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NCC_JAX_CACHE": cache}
        for name in ("With an empty cache", "After that"):
            began = time.perf_counter()
            rest = "--capacity", "1000", "--out", f"{cache}/clusters.csv"
            subprocess.check_output([*arguments, *rest], env=environment)
            yield name, f"{time.perf_counter() - began:.1f} s"


def towns(rng: np.random.Generator, n: int) -> np.ndarray:
    """Returns points of which 70% lie in 30 towns of unequal size."""
    town = rng.choice(30, n, p=rng.dirichlet(np.ones(30)))
    middles, radii = rng.random((30, 2))[town], rng.uniform(0.01, 0.06, (30, 1))[town]
    return np.where(rng.random((n, 1)) < 0.7, rng.normal(middles, radii), rng.random((n, 2)))


def _warm(instance: Instance, **options: Any) -> Solution:
    solve(instance, **options)
    return solve(instance, **options)


def _three_seeds(instance: Instance, time_limit: float | None = None, **options: Any) -> np.ndarray:
    """Returns the mean cost and the mean warm time."""
    solve(instance, **options)
    found = [solve(instance, seed=seed, time_limit=time_limit, **options) for seed in range(3)]
    return np.mean([(solution.cost, solution.seconds) for solution in found], axis=0)


def _timed(peer: Callable[[Instance], np.ndarray], instance: Instance) -> tuple[np.ndarray, float]:
    began = time.perf_counter()
    return peer(instance), time.perf_counter() - began


def _gap(costs: Any, references: Any) -> Any:
    return 100 * (np.divide(costs, references) - 1)


def _named(scorer: str | None) -> str:
    return "the network" if scorer is None else f'`"{scorer}"`'


def _peak_memory() -> str:
    return f"{peak_memory() / 1e9:.2f} GB"
