"""Seeded instances with random combinations of options, each round a plan that keeps its limits.

An option is one function in `OPTIONS`, which may leave the draw as it is. The limits come after the
plan, and leave it at least `SPARE` of room.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from cliffs import fleets
from cliffs.beelines import Beelines
from ncc_jax import Instance, RoutingInstance, evaluate
from ncc_jax.datasets import landscapes
from ncc_jax.model import geometry, goals, graph

SPARE = 0.02
_MATRIX_POINTS = _DRIVEN_POINTS = 1500
_STAND_IN = 999_999
_NOT_FOR_DRIVING = (
    "sites",
    "new_sites",
    "fixed_centers",
    "roads",
    "outlier_cost",
    "max_distance",
    "cost_weights",
)


@dataclasses.dataclass
class Draw:
    """One question.

    Attributes:
        form: "plane", "globe", "matrix" or "costs"; "routes" or "roads".
        data: the points, or the table. For routes the `depots` come first.
        plan: the planted labels, or routes.
        words: what was drawn, for the report.
    """

    form: str
    data: np.ndarray
    options: dict[str, Any]
    plan: Any
    positions: np.ndarray
    words: list[str]
    depots: int = 1

    def instance(self) -> Any:
        """States the question."""
        data, options = self.data, self.options
        if self.form == "globe":
            return Instance.from_latlon(*data.T, **options)
        if self.form == "routes":
            return RoutingInstance(data[: self.depots], data[self.depots :], **options)
        makers: dict[str, Callable[..., Any]] = {
            "plane": Instance,
            "matrix": Instance.from_distances,
            "costs": Instance.from_site_costs,
            "roads": functools.partial(RoutingInstance.from_distances, depots=self.depots),
        }
        return makers[self.form](data, **options)

    def add(self, word: str, **options: Any) -> None:
        """Sets some options, and says so."""
        self.words.append(word)
        self.options |= options

    @property
    def k(self) -> int:
        """The planted clusters."""
        return len(np.unique(self.plan))

    def distances(self) -> np.ndarray:
        """(n,) from each point to its planted center."""
        return evaluate(self.instance(), self.plan).tables["points"]["distance"]


def draw(seed: int, places: Path | None, most: int = 5000, only_fleets: bool = False) -> Draw:
    """Returns a question of 30 to `most` points. `places` is a folder of real ones, if any."""
    rng = np.random.default_rng([20, seed])
    n = round(_between(rng, 30, most))
    if rng.random() < 0.1 or only_fleets:
        found = _routes(rng, min(n, 600), places)
        for rule in fleets.OPTIONS if rng.random() < 0.6 or only_fleets else ():
            rule(found, rng)
        return found
    found = _plant(rng, n, int(np.clip(n / _between(rng, 3, 150), 2, 250)), places)
    for option in OPTIONS:
        option(found, rng)
    if (
        found.form == "globe"
        and found.instance().objective in goals.AT_PLACES
        and rng.random() < 0.5
    ):
        found.add("on roads", roads=Beelines())
    driving(found, rng)
    return found


def _between(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


@functools.cache
def _table(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _points(rng: Generator, n: int, places: Path | None) -> tuple[np.ndarray, Any, str]:
    """Returns (n, 2) points; their weights if they are real places, or None; and their source."""
    files = [] if places is None else sorted(set(places.glob("*.csv")) - {places / "cases.csv"})
    if (is_real := rng.random() < 0.5) and files:
        rows = _table(path := files[rng.integers(len(files))])
        if len(rows) >= n:
            near = np.square(rows[:, :2] - rows[rng.integers(len(rows)), :2]).sum(axis=1).argsort()
            rows = rows[rng.permutation(near[: round(_between(rng, n, len(rows) + 1))])[:n]]
            return rows[:, :2], rows[:, 2], path.stem
    name = rng.choice(["uniform", *landscapes.LANDSCAPES] if not is_real else ["towns"])
    points = rng.random((n, 2)) if name == "uniform" else landscapes.LANDSCAPES[name](rng, n)
    return points, None, str(name)


def _bisect(points: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """Returns labels that cut the points across their longest side into `k` even parts."""
    if k == 1:
        return np.zeros(len(points), int)
    order, half = points[:, np.ptp(points, axis=0).argmax()].argsort(), k // 2
    cut = np.searchsorted(weights[order].cumsum(), weights.sum() * half / k)
    first, second = np.split(order, [np.clip(cut, half, len(points) - (k - half))])
    labels = np.empty(len(points), int)
    labels[first] = _bisect(points[first], weights[first], half)
    labels[second] = half + _bisect(points[second], weights[second], k - half)
    return labels


def _lloyd(points: np.ndarray, k: int, rng: Generator) -> np.ndarray:
    """Returns the labels of k-means++ and a few of Lloyd's rounds: natural, uneven clusters."""
    centers, apart = [], np.full(len(points), 1e30)
    for _ in range(k):
        centers.append(points[rng.choice(len(points), p=(apart + 1e-30) / (apart + 1e-30).sum())])
        apart = np.minimum(apart, np.square(points - centers[-1]).sum(axis=1))
    for _ in range(6):
        labels = np.unique(cdist(points, centers).argmin(axis=1), return_inverse=True)[1]
        centers = [points[rows].mean(axis=0) for rows in geometry.members(labels, labels.max() + 1)]
    return labels


def _plant(rng: Generator, n: int, k: int, places: Path | None) -> Draw:
    points, real, source = _points(rng, n, places)
    kind = rng.choice(["equal", "small", "uneven", "heavy"], p=[0.3, 0.25, 0.25, 0.2])
    weights = {"equal": np.ones(n), "small": rng.integers(1, 10, n) * 1.0}.get(kind)
    if weights is None:
        weights = np.ceil(100 * rng.lognormal(0, 1.5, n)) if real is None else real + 1
        for _ in range(10):
            weights = np.ceil(
                weights.clip(1, (0.2 if kind == "uneven" else 0.9) * weights.sum() / k)
            )
    words = [source, f"{kind} weights"]
    if kind != "equal" and rng.random() < 0.1:
        weights[rng.random(n) < 0.2] = 0
        words.append("some weigh nothing")
    form = "globe" if real is not None and rng.random() < 0.3 else "plane"
    if form == "plane" and rng.random() < 0.1:
        d, spread = (6, 0.05) if n % 3 else (32, 0.3)  # The second takes the path for embeddings.
        points = np.column_stack([points, spread * np.ptp(points) * rng.normal(size=(n, d - 2))])
        words.append(f"{d} dimensions")
    if form == "plane" and rng.random() < 0.1:
        points = points[np.where(rng.random(n) < 0.3, rng.integers(n, size=n), np.arange(n))]
        words.append("shared places")
    flat = (
        geometry.cartesian(Instance.from_latlon(*points.T, k=1), points)
        if form == "globe"
        else points
    )
    is_even = rng.random() < 0.5
    labels = _bisect(flat, weights, k) if is_even else _lloyd(flat, k, rng)
    options = {"weights": weights, "k": int(labels.max()) + 1, "capacity": np.inf}
    return Draw(
        form, points, options, labels, flat, [form, *words, "even" if is_even else "natural"]
    )


def contiguity(found: Draw, rng: Generator) -> None:
    if rng.random() > 0.2 or found.data.shape[1] > 2:
        return
    edges, n = found.instance().replace(contiguous=True).adjacency, len(found.plan)
    pieces = graph.pieces(edges, n, found.plan)
    order = np.argsort(np.bincount(pieces)[pieces], kind="stable")
    bodies = np.empty(found.k, int)
    bodies[found.plan[order]] = pieces[order]
    kept, lists = np.flatnonzero(pieces == bodies[found.plan]), graph.as_sparse(edges, n)
    found.plan = found.plan[
        dijkstra(lists, indices=kept, min_only=True, return_predecessors=True)[2]
    ]
    found.add("contiguous", adjacency=edges)


def measures(found: Draw, rng: Generator) -> None:
    """Adds a second weight. On even plans, unequal weights are then scaled to equal loads."""
    weights = found.options["weights"]
    if rng.random() < 0.2:
        n, like = len(weights), rng.random() < 0.5
        second = np.ceil(weights * rng.uniform(0.5, 1.5, n)) if like else rng.integers(1, 30, n)
        weights = np.column_stack([weights, second])
        found.words.append("a like measure" if like else "another measure")
    columns = weights.reshape(len(weights), -1).T
    for column in columns if "even" in found.words else ():
        if np.ptp(column):
            loads = np.bincount(found.plan, column).clip(1)
            column[:] = np.round(column * (10 * loads.mean() / loads)[found.plan])
    found.options["weights"] = weights


def objective(found: Draw, rng: Generator) -> None:
    name = str(rng.choice(["inertia", "median", "centered"], p=[0.5, 0.42, 0.08]))
    found.add(name, objective=name)
    if rng.random() < 0.35:
        weights = found.instance().measures[:, 0]
        pull = weights if rng.random() < 0.7 else rng.lognormal(0, 2, len(weights))
        found.add("cost weights", cost_weights=pull)


def centers(found: Draw, rng: Generator) -> None:
    """Fixes some or all of the planted centers, or hides them among sites."""
    kind, k, n = (
        rng.choice(["free", "some", "all", "sites"], p=[0.55, 0.08, 0.1, 0.27]),
        found.k,
        len(found.plan),
    )
    plan = evaluate(found.instance().replace(objective="median"), found.plan).plan
    if kind in ("some", "all"):
        count = k if kind == "all" else rng.integers(1, k)
        found.add(f"{kind} fixed", fixed_centers=plan.centers[:count])
    if kind != "sites" or found.options["objective"] == "centered":
        return
    others = rng.integers(n, size=min(math.ceil(k * _between(rng, 0.5, 8)), 800))
    order = rng.permutation(k + len(others))
    found.add("sites", sites=found.data[np.append(plan.medoids, others)[order]])
    found.plan = order.argsort()[found.plan]
    if rng.random() < 0.25:
        found.add("required", required_sites=rng.permutation(np.unique(found.plan))[: 1 + k // 4])


def table(found: Draw, rng: Generator) -> None:
    """Puts travel times in the place of straight lines."""
    n, options = len(found.plan), found.options
    if options["objective"] != "median" or n > _MATRIX_POINTS or rng.random() < 0.45:
        return
    instance = found.instance()
    targets = instance.points if instance.sites is None else options.pop("sites")
    times = geometry.distances(instance, instance.points[:, None], targets)
    noise = rng.choice([1.0, 1.4, 4.0], p=[0.3, 0.55, 0.15])
    times = np.round(600 / times.max() * times * rng.uniform(1, noise, times.shape), 3)
    if "fixed_centers" in options:
        medoids = evaluate(instance.replace(fixed_centers=None), found.plan).plan.medoids
        options["fixed_centers"] = medoids[: instance.n_fixed]
    found.form, found.data = "matrix" if instance.sites is None else "costs", times
    found.words[0] = f"{found.form} with noise {noise:g}"
    if rng.random() < 0.4:
        beyond, reach = rng.choice([np.inf, _STAND_IN]), (1 + SPARE) * found.distances().max()
        found.data = np.where(times > reach * rng.choice([1, 1.5]), beyond, times)
        found.words.append(f"cut off to {beyond:g}")


def overheads(found: Draw, rng: Generator) -> None:
    instance = found.instance()
    cost = evaluate(instance, found.plan).cost or 1.0
    if instance.sites is not None and rng.random() < 0.55:
        m = len(instance.sites)
        prices = (
            cost
            / found.k
            * rng.choice([0.3, 1, 1e7], p=[0.45, 0.45, 0.1])
            * rng.uniform(0.5, 1.5, m)
        )
        if rng.random() < 0.25:
            prices[rng.choice(np.setdiff1d(np.arange(m), found.plan))] *= 1e9
            found.words.append("a dear site")
        found.add("opening costs", opening_costs=prices)
        if rng.random() < 0.7:
            found.add("any number", k=None)
    if rng.random() < 0.15:
        factor = rng.choice([3, 20, 1e9])
        found.add(f"outliers at {factor:g}", outlier_cost=factor * cost / instance.n)


def loads(found: Draw, rng: Generator) -> None:
    instance, spare = found.instance(), rng.choice([SPARE, 0.05, 0.1, 0.5])
    report = evaluate(instance, found.plan)
    held, has_sites = report.plan.loads, instance.sites is not None
    kind = rng.choice(["capacity", "band", "unlike", "none"], p=[0.35, 0.25, 0.22, 0.18])
    most = np.maximum((1 + spare) * held, 1)
    if kind in ("capacity", "band"):
        found.add(f"{kind} with {spare:.0%}", capacity=most.max(axis=0))
    if kind == "band":
        found.options["min_load"] = (1 - spare) * held.min(axis=0)
    if kind == "unlike":
        each = most[rng.integers(len(most), size=len(instance.sites))] if has_sites else most
        each[report.ids] = most
        found.add(f"unlike capacities with {spare:.0%}", capacity=each)


def radius(found: Draw, rng: Generator) -> None:
    if rng.random() < 0.2:
        factor = rng.choice([1 + SPARE, 1.2, 3])
        found.add(f"a radius of {factor:g}", max_distance=factor * found.distances().max() + 1e-9)


def realignment(found: Draw, rng: Generator) -> None:
    """Makes today's clusters from the planted ones, with their borders shifted."""
    instance = found.instance()
    if instance.sites is not None or rng.random() > 0.15:
        return
    middles = np.array(
        [found.positions[rows].mean(0) for rows in geometry.members(found.plan, found.k)]
    )
    shifted = (cdist(found.positions, middles) * rng.uniform(0.8, 1.25, found.k)).argmin(axis=1)
    previous = np.where(rng.random(instance.n) < 0.02, -1, shifted)
    found.add("previous", previous=previous)
    if rng.random() < 0.75:
        moved = evaluate(found.instance(), found.plan).plan.moved
        found.add("a limit on moves", max_moved=min(moved * rng.choice([1 + SPARE, 1.5]), 1))


def open_count(found: Draw, rng: Generator) -> None:
    """Asks for the fewest clusters."""
    instance = found.instance()
    is_bound = instance.max_distance is not None or np.isfinite(instance.capacity).all()
    others = instance.sites, instance.previous, instance.outlier_cost, instance.fixed_centers
    is_plain = all(one is None for one in others) and not instance.n_numbered
    if is_plain and is_bound and rng.random() < 0.25:
        found.add("fewest clusters", k=None)


def reach(found: Draw, rng: Generator) -> None:
    """Asks for coverage, the fewest sites, the longest trip or new sites."""
    instance, options = found.instance(), found.options
    if options["objective"] != "median" or "outlier_cost" in options or rng.random() > 0.35:
        return
    kind, apart = rng.choice(["coverage", "share", "longest", "new"]), found.distances()
    is_numbered = instance.sites is None and instance.n_numbered
    if kind == "share" and (is_numbered or instance.previous is not None):
        kind = "coverage"
    options["k"] = found.k
    if kind == "new" or (kind != "share" and rng.random() < 0.3):
        found.add("new sites", k=None, new_sites=found.k - instance.n_required - instance.n_fixed)
    if kind in ("coverage", "longest"):
        options.pop("opening_costs", None)
        found.add(str(kind), objective=str(kind))
    if kind in ("coverage", "share"):
        is_bound = instance.has_borders or instance.min_load is not None
        radius = np.quantile(apart, 1 if is_bound else rng.choice([0.6, 0.9, 1]))
        options |= {"objective": "coverage", "max_distance": (1 + SPARE) * radius + 1e-9}
        found.plan = np.where(apart <= radius, found.plan, -1)
    if kind == "share":
        options |= {"k": None, "min_covered": 1}
        covered = evaluate(found.instance(), found.plan).plan.covered
        share = covered if covered == 1 else (1 - SPARE) * covered
        found.add(f"{share:.0%} covered", min_covered=share)


def bonds(found: Draw, rng: Generator) -> None:
    """Locks a few points as they are planted, binds some pairs, and keeps the homes."""
    instance, n = found.instance(), len(found.plan)
    if (instance.k is not None or instance.sites is not None) and rng.random() < 0.1:
        share = rng.choice([0.01, 0.03, 0.2])
        found.add(f"{share:.0%} locked", locked=np.where(rng.random(n) < share, found.plan, -1))
    if rng.random() < 0.1:
        order = rng.permutation(np.flatnonzero(found.plan >= 0))
        order = order[found.plan[order].argsort(kind="stable")]
        pairs = order[: len(order) // 2 * 2].reshape(-1, 2)
        pairs = pairs[np.equal(*found.plan[pairs].T) & (rng.random(len(pairs)) < 0.05)]
        together = np.full(n, -1)
        together[pairs] = np.arange(len(pairs))[:, None]
        found.add("pairs together", together=together)
    is_drawn = instance.n_fixed + instance.n_required and rng.random() < 0.3
    if is_drawn and evaluate(instance.replace(keep_homes=True), found.plan).feasible:
        found.add("homes kept", keep_homes=True)


def layout(found: Draw, rng: Generator) -> None:
    """Puts a price on borders, or on splitting the cells round random points."""
    instance = found.instance()
    if instance.objective in goals.BY_REACH:
        return
    if rng.random() < (0.05 * (found.form != "costs") if instance.adjacency is None else 0.4):
        share = rng.choice([0.2, 0.5, 0.9])
        found.add(f"smoothing {share:g}", smoothing=share)
    if rng.random() < (0.05 if instance.adjacency is None else 0.3):
        count = math.ceil(found.k * _between(rng, 0.3, 4))
        seats = found.positions[rng.integers(instance.n, size=count)]
        found.add("regions", regions=cdist(found.positions, seats).argmin(axis=1))


def driving(found: Draw, rng: Generator) -> None:
    """Makes the cost that of daily tours. It comes last, since it rules out many other options."""
    is_used = any(found.options.get(name) is not None for name in _NOT_FOR_DRIVING)
    is_flat = found.form in ("plane", "globe") and found.data.shape[1] == 2
    if is_used or not is_flat or len(found.data) > _DRIVEN_POINTS or rng.random() > 0.25:
        return
    chances = _between(rng, 0.03, 1) * rng.lognormal(0, rng.random(), len(found.data))
    depot = found.data[rng.integers(len(found.data), size=3)].mean(axis=0)
    found.add("driving", objective="driving", depot=depot, daily_stops=chances.clip(max=1))
    if rng.random() < 0.4:
        longest = evaluate(found.instance(), found.plan).plan.tours.max()
        found.add("a longest tour", max_tour=(1 + rng.choice([SPARE, 0.1])) * longest)


OPTIONS = (
    contiguity,
    measures,
    objective,
    centers,
    table,
    overheads,
    loads,
    radius,
    realignment,
    open_count,
    reach,
    bonds,
    layout,
)


def _routes(rng: Generator, n: int, places: Path | None) -> Draw:
    """Plants routes as sectors round the depot, each driven from one nearest stop to the next."""
    points, _, source = _points(rng, n + 1, places)
    weights = rng.choice([np.ones(n), rng.integers(1, 30, n), np.ceil(10 * rng.lognormal(0, 1, n))])
    angles = np.arctan2(*(points[1:] - points[0]).T)[:, None]
    k, legs = int(np.clip(n / _between(rng, 4, 40), 2, n)), cdist(points, points)
    found = Draw("routes", points, {"weights": weights}, [], points, ["routes", source])
    if rng.random() < 0.5:
        legs = np.round(600 / legs.max() * legs * rng.uniform(1, 1.3, legs.shape), 1)
        found.form, found.data, found.words[0] = "roads", legs, "roads"
    for stops in geometry.members(_bisect(angles, weights, k), k):
        route, waiting = [-1], stops.tolist()
        while waiting:
            route.append(waiting.pop(legs[route[-1] + 1, np.add(waiting, 1)].argmin()))
        found.plan.append(route[1:])
    spare = rng.choice([SPARE, 0.1, 0.3])
    if rng.random() < 0.75:
        most = max(weights[route].sum() for route in found.plan)
        found.add(f"capacity with {spare:.0%}", capacity=(1 + spare) * most)
    if "capacity" not in found.options or rng.random() < 0.3:
        found.options |= {"service_times": legs.mean() / 20, "max_duration": 1e30}
        longest = evaluate(found.instance(), found.plan).plan.durations.max()
        found.add(f"a working day with {spare:.0%}", max_duration=(1 + spare) * longest)
    vehicles = [None, k, "any"][rng.integers(3)]
    found.add(f"vehicles={vehicles}", vehicles=vehicles)
    return found
