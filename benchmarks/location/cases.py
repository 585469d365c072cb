"""States each published location problem as a user would."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ncc_jax import InputError, Instance
from ncc_jax.model.sphere import EARTH_RADIUS

FAMILIES = {
    "max_cover": "Most covered",
    "set_cover": "Fewest sites",
    "p_center": "Longest trip",
    "capacitated_p_center": "Longest trip, with capacities",
    "p_median": "p-median",
    "uncapacitated": "Sites without capacities",
}
_SOURCE_RADIUS = 6_378_100  # metres, of the sphere on which the published radii are measured


class Case(NamedTuple):
    """One problem, and its optimum or best known value."""

    family: str
    name: str
    instance: Instance
    best: float

    @property
    def pairs(self) -> int:
        """The points times the candidates."""
        instance = self.instance
        return instance.n * (instance.n if instance.sites is None else len(instance.sites))

    def gap(self, cost: float) -> float:
        """Returns by what share a cost is worse. For "max_cover" that is of the covered weight."""
        if self.family == "max_cover":
            return 1 - (self.instance.weights.sum() - cost) / self.best
        return (round(cost, 2) if self.family == "p_center" else cost) / self.best - 1

    def cost_at(self, gap: float) -> float:
        """Returns the cost that has a `gap`."""
        if self.family == "max_cover":
            return float(self.instance.weights.sum() - (1 - gap) * self.best)
        return (1 + gap) * self.best


def listing(folder: Path) -> list[dict[str, str]]:
    """Returns the rows of a folder's index."""
    if not (path := folder / "index.csv").is_file():
        raise InputError(f"{path} is missing. docs/benchmarks.md describes it.")
    return list(csv.DictReader(path.read_text().splitlines()))


def cases(folder: Path, family: str) -> Iterator[Case]:
    """Yields the problems of a family."""
    for row in (row for row in listing(folder) if row["family"] == family):
        name = " ".join(filter(None, [Path(row["file"]).stem, row["p"] or row["radius"]]))
        instance = _stated(row, dict(np.load(folder / row["file"])))
        yield Case(family, name, instance, float(row["best"]))


def _stated(row: dict[str, str], arrays: dict[str, np.ndarray]) -> Instance:
    family, k, radius = row["family"], int(row["p"] or 0), float(row["radius"] or 0)
    if family == "uncapacitated":
        return Instance.from_site_costs(arrays["costs"], opening_costs=arrays["opening_costs"])
    if family == "capacitated_p_center":
        table, weights, capacity = (arrays[one] for one in ("distances", "weights", "capacity"))
        return Instance.from_site_costs(table, weights, capacity=capacity, k=k, objective="longest")
    if "latlon" in arrays:
        radius *= EARTH_RADIUS / _SOURCE_RADIUS
    questions: dict[str, dict[str, Any]] = {
        "max_cover": {"objective": "coverage", "k": k, "max_distance": radius},
        "set_cover": {"min_covered": 1, "max_distance": radius},
        "p_center": {"objective": "longest", "k": k},
        "p_median": {"objective": "median", "k": k, "capacity": np.inf},
    }
    options = questions[family]
    if family == "max_cover":
        options["weights"] = arrays["weights"]
    if row["metric"] == "table":
        return Instance.from_distances(arrays["distances"], **options)
    if row["metric"] == "euclidean_floor":
        return Instance.from_distances(np.floor(cdist(*[arrays["points"]] * 2)), **options)
    if "latlon" in arrays:
        return Instance.from_latlon(*arrays["latlon"].T, **options)
    return Instance(arrays["points"], sites=arrays.get("sites"), **options)
