"""Prints how jobs on OpenStreetMap extracts do, from the spreadsheet to the map.

It needs the extra "roads". Run nothing else meanwhile.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import osrm
from absl import flags
from paper.markdown import number, section

from ncc_jax import Instance, Roads, RoutingInstance, evaluate, solve, solve_routes
from ncc_jax.model import road_tables
from ncc_jax.runtime.launching import launch

PARTS = ["stops", "homes", "extracts", "sampled"]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "osm"

flags.DEFINE_multi_enum("parts", PARTS, PARTS, "What to measure. Repeat the flag for several.")
flags.DEFINE_string("data", str(DATA), "The folder of extracts.")
FLAGS = flags.FLAGS
ROUTE = "route stops.csv --depot 0 --weight kg --capacity 900 --map map.html"


def extract(name: str) -> Path:
    return Path(FLAGS.data).resolve() / f"{name}.osm.pbf"


def doors(path: Path, count: int, seed: int) -> np.ndarray:
    """Returns (count, 2) latitudes and longitudes, some ten metres from residential streets."""
    streets = osmium.filter.TagFilter(("highway", "residential"))
    ways: Any = osmium.FileProcessor(path).with_locations().with_filter(streets)
    spots = [(n.lat, n.lon) for w in ways if w.is_way() for n in w.nodes if n.location.valid()]
    rng = np.random.default_rng(seed)
    return (rng.choice(spots, count) + rng.normal(0, 1e-4, (count, 2))).round(6)


def write(path: Path, places: np.ndarray) -> None:
    """Writes a table with a weight in each row but the first."""
    weights = np.append(0, np.random.default_rng(0).integers(5, 60, len(places) - 1))
    rows = np.column_stack([np.arange(len(places)), places, weights])
    np.savetxt(path, rows, "%.9g", ",", header="id,lat,lon,kg", comments="")


def command(line: str, folder: Path, *more: Any) -> list[str]:
    """Runs ncc-jax with a cache in `folder`. Returns its seconds and GB, and any map's MB."""
    began, words = time.perf_counter(), [*line.split(), *map(str, more)]
    environment = os.environ | {"NCC_JAX_CACHE": str(folder / "cache")}
    own = [sys.executable, "-m", "ncc_jax.cli", *words]
    process = subprocess.Popen(own, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{line} has failed.")
    seconds, size = time.perf_counter() - began, (folder / "map.html").stat().st_size
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [number(seconds, 1), number(peak / 1e9, 2), number(size / 1e6, 1)]


def stops(folder: Path) -> str:
    write(folder / "stops.csv", places := doors(path := extract("porto"), 1001, 1))
    rows = [[run, *command(ROUTE, folder, "--roads", path)] for run in ("First", "Second")]
    np.savetxt(folder / "minutes.csv", Roads(path, max_snap=5).table(places).minutes, "%.3f", ",")
    ready = [command(ROUTE, folder, "--distances", "minutes.csv") for _ in range(2)]
    rows.append(["Second, with a ready matrix", *ready[1]])
    caption = "The first run builds the graph and the background, and compiles."
    return section("Porto, 1,000 stops", caption, ["Run", "Seconds", "GB", "Map, MB"], rows)


def homes(folder: Path) -> str:
    write(folder / "homes.csv", doors(path := extract("porto"), 50_000, 2))
    write(folder / "sites.csv", doors(path, 200, 3))
    line = "solve homes.csv --sites sites.csv --k 20 --max-snap 5 --out plan.csv --map map.html"
    jobs = {
        "First": "",
        "Second": "",
        "Coverage in 10 minutes": "--objective coverage --max-distance 10",
    }
    rows = [
        [run, *command(f"{line} {more}", folder, "--roads", path)] for run, more in jobs.items()
    ]
    caption = "The 20 best of 200 sites. The first run builds and compiles."
    return section("Porto, 50,000 homes", caption, ["Run", "Seconds", "GB", "Map, MB"], rows)


def own_table(path: Path, places: np.ndarray, folder: Path) -> np.ndarray:
    """Returns OSRM's minutes, in one call to a graph that is built as its manual says."""
    profile, graph = Path(osrm.__file__).parent / "share/profiles/car.lua", folder / "own"
    for step in (["extract", path, "-p", profile, "-o"], ["partition"], ["customize"]):
        words = [sys.executable, "-m", "osrm", *map(str, step), str(graph)]
        subprocess.run(words, check=True, capture_output=True)
    engine = osrm.OSRM(algorithm="MLD", storage_config=f"{graph}.osrm", use_shared_memory=False)
    answer = engine.Table(osrm.TableParameters(coordinates=list(map(tuple, places[:, ::-1]))))
    return np.array(list(map(list, answer["durations"])), float) / 60


def extracts(folder: Path) -> str:
    rows = []
    for name in ("liechtenstein", "baltimore", "porto"):
        places, roads = doors(path := extract(name), 301, 4), Roads(extract(name), max_snap=5)
        instance = RoutingInstance.from_latlon(places[0], *places[1:].T, capacity=30, roads=roads)
        planned = evaluate(instance, solve_routes(instance))
        straight = evaluate(instance, solve_routes(instance.replace(roads=None)))
        drawn = [way.minutes for way in planned.ways]  # type: ignore[attr-defined]
        write(folder / "stops.csv", places)
        rows.append(
            [
                name.title(),
                number(60 * np.abs(instance.durations - own_table(path, places, folder)).max(), 1),
                number(60 * np.abs(drawn - planned.plan.durations).max(), 1),
                number(100 * (straight.cost / planned.cost - 1), 1, "%"),
                command(ROUTE, folder, "--roads", path, "--max-snap", 5)[2],
            ]
        )
    header = ["Extract", "Table", "Drawn route", "Straight lines", "Map, MB"]
    caption = (
        "The largest difference in seconds: of our table from OSRM's own, and of a route's drawn "
        "time from its planned one. Then how much longer a plan on straight lines takes to drive."
    )
    return section("300 stops in each extract", caption, header, rows)


def sampled(_: Path) -> str:
    places, roads, rows = doors(extract("porto"), 5000, 5), Roads(extract("porto"), max_snap=5), []
    for count in (5000, 2500, 500):
        road_tables.MOST_PAIRS = 5000 * count
        found = solve(Instance.from_latlon(*places.T, k=20, roads=roads))
        rows.append([f"{count:,}", number(found.cost / 5000, 3)])
    caption = (
        "5,000 homes in 20 clusters. Of 10,000 homes 2,500 may be centers, and of 50,000, 500."
    )
    return section("Fewer possible centers", caption, ["Possible centers", "Mean minutes"], rows)


def main() -> None:
    warnings.filterwarnings("ignore", ".* to a road from")
    for measure in (stops, homes, extracts, sampled):
        if measure.__name__ in FLAGS.parts:
            with tempfile.TemporaryDirectory() as folder:
                print(measure(Path(folder)), flush=True)


if __name__ == "__main__":
    launch(main)
