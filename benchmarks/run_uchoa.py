"""Prints the routing tables as Markdown: the paper's Table 3, and two peers at equal time.

Runs go one at a time, so that their times mean something. Results are saved as they come, and the
same command resumes. After a change to the solver, use a new --out.
"""

from importlib.util import find_spec
from pathlib import Path

from absl import flags
from paper import routing as benchmark

from ncc_jax import InputError
from ncc_jax.runtime.launching import launch

PARTS = ["table3", "baselines", "timed", "large"]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "cvrp"
QUICK = {"parts": ["table3", "baselines", "timed"], "every": 100, "time_limit": 0.5}

flags.DEFINE_multi_enum("parts", PARTS, PARTS, "What to run. Repeat the flag for several.")
flags.DEFINE_string("data", str(DATA), "The folder of .vrp instances and their .sol solutions.")
flags.DEFINE_string("out", "results/uchoa", "The folder for results.")
flags.DEFINE_bool("quick", False, "A smoke test: changes the defaults to a few short runs.")
flags.DEFINE_list("instances", ["X-*"], "Names or patterns, for all parts but large.")
flags.DEFINE_integer("every", 1, "With 4, takes every fourth of those in order of size.", 1)
flags.DEFINE_bool("sampling", False, "Adds the paper's 16 rollouts to table3.")
flags.DEFINE_bool("any_fleet", False, "Adds runs that may use any number of vehicles.")
flags.DEFINE_list("rows", [], "The methods of timed and large, instead of ours and the peers.")
flags.DEFINE_float("time_limit", 5, "Seconds for each run of timed.")
flags.DEFINE_list("large", ["Leuven1", "Leuven2", "Brussels1"], "Names or patterns, for large.")
flags.DEFINE_float("large_time_limit", 60, "Seconds for each run of large.")
flags.DEFINE_string("scorer", None, "A checkpoint or a rule in the place of the shipped network.")
flags.DEFINE_string(
    "pomo", None, "A NumPy archive of POMO's weights, which adds its rows to table3."
)
flags.DEFINE_integer("pomo_starts", None, "POMO's rollouts. By default one from each stop.", 1)
flags.DEFINE_integer("pomo_symmetries", 8, "Of the square, in which POMO runs.", 1, 8)
FLAGS = flags.FLAGS


def main() -> None:
    for name, value in QUICK.items() if FLAGS.quick else ():
        FLAGS.set_default(name, value)
    if unknown := [row for row in FLAGS.rows if row not in benchmark.METHODS]:
        raise InputError(f"--rows has {unknown[0]!r}. Choose from {list(benchmark.METHODS)}.")
    data, out, parts = Path(FLAGS.data), Path(FLAGS.out), set(FLAGS.parts)
    paths = benchmark.find(data, FLAGS.instances)[:: FLAGS.every] if parts - {"large"} else []
    large = benchmark.find(data, FLAGS.large) if "large" in parts else []
    options = {"scorer": FLAGS.scorer}
    refined = ["default", benchmark.FREE] if FLAGS.any_fleet else ["default"]

    methods = ["sweep", "sweep+", "petal"] if "baselines" in parts else []
    if "table3" in parts:
        sampled = ["refine=False, rollouts=16"] if FLAGS.sampling else []
        methods += ["refine=False", *sampled, *refined]
    if methods:
        records = benchmark.measure(paths, methods, out, options)
        if FLAGS.pomo and "table3" in parts:
            search = {"starts": FLAGS.pomo_starts, "symmetries": FLAGS.pomo_symmetries}
            rows = ["POMO greedy", "POMO sampling"]
            records += benchmark.measure(paths, rows, out, {"weights": FLAGS.pomo} | search)
        print(benchmark.table_by_size("Table 3: routing", records, quoted=True), flush=True)
    rivals = FLAGS.rows or [*refined, benchmark.PYVRP]
    if "timed" in parts:
        timed = FLAGS.rows or ([*rivals, benchmark.HGS] if find_spec("hygese") else rivals)
        records = benchmark.measure(paths, timed, out, options | {"time_limit": FLAGS.time_limit})
        title = f"Routing with time_limit={FLAGS.time_limit:g}"
        print(benchmark.table_by_size(title, records, quoted=False), flush=True)
    if large:
        options |= {"time_limit": FLAGS.large_time_limit}
        records = benchmark.measure(large, rivals, out, options, apart=True)
        title = f"Large instances with time_limit={FLAGS.large_time_limit:g}"
        print(benchmark.table_by_instance(title, records))


if __name__ == "__main__":
    launch(main)
