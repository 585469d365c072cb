"""Writes the example files. All places and figures in them are made up by this script."""

import csv
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import vrplib


def towns(rng: np.random.Generator, count: int) -> np.ndarray:
    """Returns (count, 2) positions in a square of side 100: five towns and their countryside."""
    middles = np.array([[22, 28], [70, 22], [52, 55], [24, 76], [80, 74]])
    town = middles[rng.integers(5, size=count)] + rng.normal(0, 8, (count, 2))
    return np.where(rng.random((count, 1)) < 0.25, rng.uniform(2, 98, (count, 2)), town)


def write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes a CSV file."""
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main(folder: Path) -> None:
    """Writes all examples into `folder`."""
    rng = np.random.default_rng(1)
    points, demands = towns(rng, 200).round(2), np.ceil(rng.lognormal(3.5, 0.7, 200)).astype(int)
    stops = [(f"Stop {i + 1}", *points[i], demands[i]) for i in range(200)]
    write(folder / "stops.csv", ["name", "x", "y", "demand"], stops)
    sites = [("West", 22, 50, 4000), ("Middle", 52, 52, 2500), ("East", 78, 48, 3500)]
    write(folder / "sites.csv", ["name", "x", "y", "capacity"], sites)

    degrees = ((48.0, 2.0) + towns(rng, 120) * (0.004, 0.006)).round(5)
    shops = [(f"Shop {i + 1}", *degrees[i], rng.integers(1, 20)) for i in range(120)]
    warehouse = ("Warehouse", 48.2, 2.3, 0)
    write(folder / "shops.csv", ["name", "latitude", "longitude", "pallets"], [warehouse, *shops])

    names, places = [f"Village {letter}" for letter in "ABCDEFGHIJKL"], towns(rng, 12)
    write(folder / "villages.csv", ["name", "pupils"], [(n, rng.integers(20, 90)) for n in names])
    straight = np.linalg.norm(places[:, None] - places, axis=-1)
    minutes = np.ceil(straight * rng.uniform(0.6, 0.8, straight.shape)).astype(int)
    write(folder / "minutes.csv", ["", *names], [(n, *minutes[i]) for i, n in enumerate(names)])

    instance = {
        "NAME": "deliveries",
        "COMMENT": "Made up by examples/generate.py",
        "TYPE": "CVRP",
        "DIMENSION": 61,
        "EDGE_WEIGHT_TYPE": "EUC_2D",
        "CAPACITY": 100,
        "NODE_COORD_SECTION": [[500, 450], *np.rint(10 * towns(rng, 60)).astype(int).tolist()],
        "DEMAND_SECTION": [0, *rng.integers(1, 20, 60).tolist()],
        "DEPOT_SECTION": [1, -1],
    }
    vrplib.write_instance(folder / "deliveries.vrp", instance)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
