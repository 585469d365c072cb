"""Reads the US states' counties and tracts."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax import InputError, Instance


class State(NamedTuple):
    """One map."""

    row: dict[str, str]  # of the index
    arguments: dict[str, Any]  # of its instance, but for the limits
    counties: np.ndarray  # (n,)

    @property
    def name(self) -> str:
        """Such as IA_tract."""
        return self.row["name"]

    def instance(self, **options: Any) -> Instance:
        """Returns the published question, with further options."""
        limits: dict[str, Any] = {name: float(self.row[name]) for name in ("min_load", "capacity")}
        return Instance(**self.arguments | limits | options)


def rows(path: Path) -> list[dict[str, str]]:
    """Returns those of a CSV."""
    if not path.is_file():
        raise InputError(f"{path} is missing. docs/benchmarks.md describes it.")
    return list(csv.DictReader(path.read_text().splitlines()))


def columns(path: Path, *titles: str) -> np.ndarray:
    """Returns some of a CSV's columns as numbers."""
    return np.array([[float(row[title]) for title in titles] for row in rows(path)])


def states(folder: Path, names: list[str]) -> Iterator[State]:
    """Yields the maps whose names hold one of `names`, or all."""
    for row in rows(folder / "index.csv"):
        if any(part in row["name"] for part in names or [""]):
            titles = "x_km", "y_km", "population", "geoid"
            nodes = columns(folder / f"{row['name']}.nodes.csv", *titles)
            arguments = {
                "points": nodes[:, :2],
                "weights": nodes[:, 2],
                "cost_weights": nodes[:, 2],
                "k": int(row["k"]),
                "adjacency": columns(folder / f"{row['name']}.edges.csv", "i", "j"),
            }
            # The last six digits of a tract's id count within its county.
            counties = nodes[:, 3].astype(np.int64) // (10**6 if "tract" in row["name"] else 1)
            yield State(row, arguments, counties)
