"""Writes the example files. All places and figures in them are made up by this script."""

import csv
import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree import ElementTree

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
    write_schools(folder, rng)
    write_zones(folder, rng)
    write_clinics(folder, rng)
    write_orders(folder, np.random.default_rng(7))
    write_town(folder, np.random.default_rng(7))


def write_schools(folder: Path, rng: np.random.Generator) -> None:
    """Writes homes, places for schools, and the minutes from each home to the places near it."""
    homes, places = towns(rng, 60).round(1), towns(rng, 12).round(1)
    rows = [(f"Street {i + 1}", *homes[i], rng.integers(5, 30)) for i in range(60)]
    write(folder / "homes.csv", ["name", "x", "y", "pupils"], rows)
    seats, rents = rng.choice([150, 200, 300], 12), rng.integers(4, 12, 12) * 10
    rows = [
        (f"School {chr(65 + j)}", *places[j], seats[j], rents[j], int(j == 0)) for j in range(12)
    ]
    write(folder / "schools.csv", ["name", "x", "y", "seats", "rent", "stays"], rows)
    minutes = np.ceil(
        np.linalg.norm(homes[:, None] - places, axis=-1) * rng.uniform(0.6, 0.8, (60, 12))
    )
    pairs = [
        (f"Street {i + 1}", rows[j][0], int(minutes[i, j])) for i, j in np.argwhere(minutes <= 35)
    ]
    write(folder / "journeys.csv", ["origin", "destination", "minutes"], pairs)


def write_zones(folder: Path, rng: np.random.Generator) -> None:
    """Writes the cells of a crooked grid round a bay as polygons, each with today's agent."""
    corners = np.mgrid[:13, :11].transpose(1, 2, 0) + rng.uniform(-0.3, 0.3, (13, 11, 2))
    corners, features = ((9.0, 50.0) + corners * (0.06, 0.04)).round(4), []
    for x, y in np.ndindex(12, 10):
        if x in (5, 6) and y < 6:
            continue
        ring = corners[[x, x + 1, x + 1, x, x], [y, y, y + 1, y + 1, y]].tolist()
        facts = {
            "name": f"Zone {len(features) + 1}",
            "sales": int(rng.lognormal(4 + 0.06 * x, 0.5)),
            "visits": int(rng.integers(3, 15)),
            "agent": ("South" if y < 5 else "North") + ("west" if x < 6 else "east"),
            "district": f"{'ABCD'[x // 3]}{1 + y // 3}",
            "stays": "x" if (x, y) in ((7, 6), (11, 4)) else None,
            "chain": "Harbour Stores" if (x, y) in ((3, 3), (3, 6)) else None,
        }
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append(json.dumps({"type": "Feature", "properties": facts, "geometry": shape}))
    lines = ",\n".join(features)
    (folder / "zones.geojson").write_text(
        f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'
    )
    homes = {"Southwest": (2, 2), "Northwest": (3, 8), "Southeast": (9, 1), "Northeast": (9, 7)}
    rows = [
        (agent, *corners[x : x + 2, y : y + 2].mean(axis=(0, 1)).round(4)[::-1])
        for agent, (x, y) in homes.items()
    ]
    write(folder / "agents.csv", ["agent", "latitude", "longitude"], rows)


def write_clinics(folder: Path, rng: np.random.Generator) -> None:
    """Writes hamlets with their people, five hospitals, and plots on which a clinic could stand."""
    places = np.vstack([towns(rng, 250), rng.uniform(0, 100, (150, 2)), towns(rng, 5)])
    places = np.vstack([places, rng.uniform(3, 97, (55, 2))])
    degrees = ((46.0, 1.0) + places * (0.009, 0.013)).round(4)
    people = np.ceil(rng.lognormal(np.where(np.arange(400) < 250, 6.5, 5.5), 0.8)).astype(int)
    rows = [(f"Hamlet {i + 1}", *degrees[i], people[i]) for i in range(400)]
    write(folder / "hamlets.csv", ["name", "latitude", "longitude", "people"], rows)
    names = [f"Hospital {letter}" for letter in "ABCDE"] + [f"Plot {i + 1}" for i in range(55)]
    prices = np.append(np.zeros(5, int), rng.integers(20, 60, 55) * 10)
    rows = [
        (name, *degrees[400 + j], int(j < 5), 40000 if j < 5 else 15000, prices[j])
        for j, name in enumerate(names)
    ]
    header = ["name", "latitude", "longitude", "existing", "patients", "price"]
    write(folder / "clinics.csv", header, rows)


def write_orders(folder: Path, rng: np.random.Generator) -> None:
    """Writes a day's orders in a town, with their windows, and the vehicles that deliver them."""
    degrees = ((52.28, 4.78) + towns(rng, 24) * (0.0012, 0.002)).round(4)
    hours = [("07:30", "09:30"), ("08:00", "12:00"), ("", "12:00"), ("13:00", "16:00"), ("", "")]
    rows = [
        (
            f"Order {i + 1}",
            *degrees[i],
            10 * rng.integers(3, 22),
            rng.integers(2, 12) / 10,
            *hours[i % 5],
            5 * rng.integers(2, 5),
            "" if i % 6 else "cold",
        )
        for i in range(24)
    ]
    header = ["name", "lat", "lon", "kg", "m3", "opens", "closes", "minutes", "needs"]
    write(folder / "orders.csv", header, rows)
    costs = ["fixed_cost", "distance_cost"]
    write(
        folder / "vehicles.csv",
        ["name", "count", "kg", "m3", *costs, "shift_start", "shift_end", "skills"],
        [
            ("van", 2, 900, 6, 40, 0.3, "07:00", "17:00", ""),
            ("cooler", 1, 1800, 9, 70, 0.5, "06:30", "15:00", "cold"),
        ],
    )


def write_town(folder: Path, rng: np.random.Generator) -> None:
    """Writes an extract: a town on a river with two bridges, and an island. And parcels for it."""
    across, down, osm = 18, 12, ElementTree.Element("osm", version="0.6")
    grid = np.mgrid[:down, :across].transpose(1, 2, 0) + rng.uniform(-0.22, 0.22, (down, across, 2))
    bend = 0.8 * np.sin(np.arange(across) / 3)
    grid[..., 0] += bend + (np.arange(down)[:, None] >= down // 2)
    degrees = ((48.0, 2.0) + grid * (0.002, 0.003)).round(5)
    nodes: dict[tuple[float, ...], int] = {}
    ways: list[tuple[list[int], dict[str, str]]] = []

    def way(places: np.ndarray, **tags: str) -> None:
        spots = map(tuple, places.round(5).tolist())
        ways.append(([nodes.setdefault(spot, len(nodes) + 1) for spot in spots], tags))

    for row, street in enumerate(degrees):
        one_way = {"oneway": "yes" if row % 2 else "-1"} if row in (1, 4, 7, 10) else {}
        way(street, highway="secondary" if row in (2, 9) else "residential", **one_way)
    for column, street in enumerate(degrees.transpose(1, 0, 2)):
        for part in [street] if column in (2, 13) else np.split(street, 2):
            way(part, highway="primary" if column in (2, 13) else "residential")
    middle = np.column_stack([48.0 + (down / 2 + bend) * 0.002, 2.0 + np.arange(across) * 0.003])
    half = np.array([0.0009, 0])
    way(np.vstack([middle - half, middle[::-1] + half, middle[:1] - half]), natural="water")
    way(np.array([[47.988, 2.02], [47.988, 2.023], [47.989, 2.026]]), highway="residential")
    for (north, east), id_ in nodes.items():
        ElementTree.SubElement(osm, "node", id=str(id_), lat=str(north), lon=str(east))
    for id_, (refs, tags) in enumerate(ways, start=1):
        element = ElementTree.SubElement(osm, "way", id=str(id_))
        for ref in refs:
            ElementTree.SubElement(element, "nd", ref=str(ref))
        for key, value in tags.items():
            ElementTree.SubElement(element, "tag", k=key, v=value)
    ElementTree.indent(osm, "")
    (folder / "town.osm").write_text(ElementTree.tostring(osm, "unicode") + "\n")

    rows, columns = rng.integers((down, across - 1), size=(60, 2)).T
    shares = rng.uniform(0.2, 0.8, (60, 1))
    doors = (shares * degrees[rows, columns] + (1 - shares) * degrees[rows, columns + 1]).round(5)
    parcels = [(f"Parcel {i + 1}", *doors[i], rng.integers(5, 60)) for i in range(60)]
    warehouse = ("Warehouse", *((degrees[2, 7] + degrees[2, 8]) / 2).round(5), 0)
    write(folder / "parcels.csv", ["name", "lat", "lon", "kg"], [warehouse, *parcels])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
