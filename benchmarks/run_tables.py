"""Prints the paper's clustering tables as Markdown, and draws its figures.

Results are saved as they come, and the same command resumes. The defaults are the paper's protocol,
which takes hours for GB21 and PACK: their flags cut that down, and the captions say by how much.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from absl import flags
from paper import ablations, figures, tables
from paper.trials import Runner

from ncc_jax.errors import InputError
from ncc_jax.model.instance import Instance
from ncc_jax.runtime import jobs
from ncc_jax.runtime.atomic import replacing
from ncc_jax.runtime.launching import launch

PARTS = ["table1", "table2", "full", "ablations", "figure2", "figure3", "figure4"]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PAPER = tables.Protocol()
QUICK = {"parts": PARTS[:2], "instances": 2, "seeds": 2, "repeated": 1}
QUICK |= {"time_limit": 1, "full_time_limit": 5}

flags.DEFINE_list("parts", PARTS, "What to make.")
flags.DEFINE_string("out", "results/paper", "The folder for results, tables and figures.")
flags.DEFINE_bool("quick", False, "A smoke test: changes the defaults to a few short runs.")
flags.DEFINE_integer("instances", PAPER.instances, "The instances in each table.", 1, 100)
flags.DEFINE_integer("seeds", PAPER.seeds, "The runs on each instance.", 1)
flags.DEFINE_float("time_limit", PAPER.time_limit, "GB21's and PACK's seconds on 200 points.")
flags.DEFINE_float("full_time_limit", PAPER.full_time_limit, "Their seconds on a whole city.")
flags.DEFINE_integer("repeated", PAPER.repeated, "The instances on which they get all seeds.", 1)
flags.DEFINE_string("milan", f"{DATA}/milan/stations.csv", "Milan's stations, as a CSV.")
flags.DEFINE_string("shanghai", None, "Shanghai's stations, as a CSV, or its workbook.")
flags.DEFINE_string("best_known", f"{DATA}/gmm/table1.npz", "Table 1's best_inertia, if at hand.")
flags.DEFINE_string("scorer", None, "A checkpoint to use in the place of the shipped network.")
flags.DEFINE_string(
    "paper_scorer", None, "The paper's network, for further rows in Tables 1 and 2."
)
flags.DEFINE_list(
    "histories", None, "Runs' history.json for Figure 2, if not those of our own runs."
)
flags.DEFINE_integer("workers", None, "Local processes. By default as many as keep times fair.")
flags.DEFINE_string("scheduler", None, "The address of a Dask scheduler to run on instead.")
FLAGS = flags.FLAGS


def _path(flag: str) -> Path | None:
    """Returns the path that was given, or the default one if it exists."""
    value = FLAGS[flag].value
    return Path(value) if value and (FLAGS[flag].present or Path(value).exists()) else None


def _saved(figure: Any, path: Path, description: str) -> str:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)
    return f"![{description}]({path.name})\n"


def _make(part: str, cities: dict[str, Instance], out: Path) -> Iterator[str]:
    """Yields the Markdown of each table or figure in a part."""
    runner = Runner(out / "runs", FLAGS.workers, FLAGS.scheduler)
    limits = (FLAGS.time_limit, FLAGS.full_time_limit, FLAGS.repeated)
    protocol = tables.Protocol(
        FLAGS.instances, FLAGS.seeds, *limits, FLAGS.scorer, FLAGS.paper_scorer
    )
    picture = out / f"{part}.png"
    if part == "table1":
        yield tables.table1(runner, protocol, _path("best_known"))
    elif part == "ablations":
        yield ablations.ablations(
            runner, protocol, ablations.instance_sets(FLAGS.instances, cities)
        )
    elif part == "figure2":
        given = [Path(history) for history in FLAGS.histories or ()]
        figure = figures.validation_curves(given or figures.HISTORIES)
        yield _saved(figure, picture, "Validation accuracy")
    else:
        for name, city in tables.CITIES.items():
            if part not in ("table2", "full", f"figure{city.figure}"):
                continue
            if name not in cities:
                note = f"give its stations with --{name.lower()} (see docs/experiments.md)"
                print(f"{part} leaves {name} out: {note}.", file=sys.stderr)
            elif part == "table2":
                yield tables.table2(runner, protocol, name, cities[name])
            elif part == "full":
                yield tables.full_table(runner, protocol, name, cities[name])
            else:
                runs = tables.full_runs(runner, protocol, name, cities[name])
                figure = figures.side_by_side(cities[name], runs)
                yield _saved(figure, picture, f"Clusters of {name} by method")


def main() -> None:
    for flag, value in QUICK.items() if FLAGS.quick else ():
        FLAGS.set_default(flag, value)
    if unknown := [part for part in FLAGS.parts if part not in PARTS]:
        raise InputError(f"--parts has {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    for flag in ("time_limit", "full_time_limit"):
        if not 0 < getattr(FLAGS, flag) < math.inf:
            raise InputError(f"--{flag} must be a number of seconds above zero.")
    paths = {name: _path(name.lower()) for name in tables.CITIES}
    cities = {name: tables.city_instance(name, path) for name, path in paths.items() if path}
    out = jobs.make_folder(FLAGS.out)
    for part in FLAGS.parts:
        if text := "\n".join(_make(part, cities, out)):
            print(text, flush=True)
            with replacing(out / f"{part}.md") as temporary:
                temporary.write_text(text)


if __name__ == "__main__":
    launch(main)
