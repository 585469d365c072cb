"""Prints how routes on road matrices do, with a free fleet. Run nothing else meanwhile."""

import tempfile
from pathlib import Path

import numpy as np
import routing_peers
import speed
from absl import flags
from paper import routing
from paper.markdown import number, section
from paper.memory import peak_memory
from scipy.spatial.distance import cdist

from ncc_jax import InputError, RoutingInstance, read, solve_routes
from ncc_jax.runtime.launching import launch

PARTS = ["large", "published", "cities"]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "roads"

flags.DEFINE_list("parts", PARTS, "What to measure.")
flags.DEFINE_string("data", str(DATA), "The folder of instances.")
flags.DEFINE_list("instances", ["Loggi-*", "ORTEC-*"], "Names or patterns, for published.")
flags.DEFINE_list("rows", [routing.FREE, routing.PYVRP, routing.HGS], "The methods of published.")
flags.DEFINE_float("time_limit", 10, "Seconds for each run. With 0, ours has its default effort.")
flags.DEFINE_float("capacity", 300, "Of a vehicle in the cities.")
flags.DEFINE_float("max_duration", 240, "The working day in the cities, in minutes.")
FLAGS = flags.FLAGS


def large() -> str:
    rng = np.random.default_rng(1006)
    places = speed.towns(rng, 5001)
    matrix = cdist(places, places, "cityblock")
    matrix *= rng.uniform(1, 1.3, matrix.shape)
    weights = rng.integers(1, 30, 5000)
    found = solve_routes(RoutingInstance.from_distances(matrix, weights, capacity=400))
    row = [str(found.vehicles), number(found.seconds, 1), number(peak_memory() / 1e9, 2)]
    caption = "5,000 generated stops with asymmetric legs. The default, with any compiling."
    return section("A large matrix", caption, ["Vehicles", "Seconds", "GB"], [row])


def published() -> str:
    paths, options = (
        routing.find(Path(FLAGS.data), FLAGS.instances),
        {"time_limit": FLAGS.time_limit or None},
    )
    with tempfile.TemporaryDirectory() as out:
        records = routing.measure(paths, FLAGS.rows, Path(out), options)
    return routing.table_of_gaps(f"Loggi and ORTEC, {FLAGS.time_limit:g} s each", records)


def cities() -> str:
    rows = []
    for city in ("barcelona", "berlin"):
        for day in (None, FLAGS.max_duration):
            instance = read(
                Path(FLAGS.data) / f"{city}_stops.csv",
                distances=Path(FLAGS.data) / f"{city}_minutes.csv",
                depot="depot",
                weight="demand",
                service_times="service",
                capacity=FLAGS.capacity,
                max_duration=day,
                vehicles="any",
            )
            assert isinstance(instance, RoutingInstance)
            ours = routing.warm_solve(instance, {"time_limit": FLAGS.time_limit})[0]
            theirs = routing_peers.pyvrp_alone(instance, FLAGS.time_limit)[0]
            cells = [
                f"{one.length:,.0f} ({one.vehicles})" if one else "-" for one in (ours, theirs)
            ]
            rows.append([city.title(), str(instance.n), f"{day:g}" if day else "none", *cells])
    caption = f"Minutes of driving, with the vehicles in brackets. Each holds {FLAGS.capacity:g}."
    header = ["City", "Stops", "Working day", "Ours", "PyVRP"]
    return section(f"Two cities, {FLAGS.time_limit:g} s each", caption, header, rows)


def main() -> None:
    for flag, known in (("parts", PARTS), ("rows", routing.METHODS)):
        if unknown := [one for one in getattr(FLAGS, flag) if one not in known]:
            raise InputError(f"--{flag} has {unknown[0]!r}. Choose from {', '.join(known)}.")
    for measure in (large, published, cities):  # The first has the peak memory to itself.
        if measure.__name__ in FLAGS.parts:
            print(measure(), flush=True)


if __name__ == "__main__":
    launch(main)
