"""Labels instances to train the scorer on. Run the same command again to resume.

Generated instances:  label.py --out=runs/labels/mix --count=1000
A folder of files:    label.py --out=runs/labels/own --input=history/ --weight=demand --capacity=900
One large file:       label.py --out=runs/labels/own --input=city.csv --weight=demand --k=25
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from absl import flags

from ncc_jax.errors import InputError
from ncc_jax.model.instance import OBJECTIVES
from ncc_jax.runtime.launching import launch
from ncc_jax.training import labelling, sources

flags.DEFINE_string("out", None, "The folder of the labelled set.", required=True)
flags.DEFINE_enum("distribution", "mix", sources.DISTRIBUTIONS, "What to generate.")
flags.DEFINE_string("input", None, "A folder of your instances, or one large file to sub-sample.")
flags.DEFINE_integer("count", 1000, "The instances to generate or sub-sample.")
flags.DEFINE_integer("n", None, "The points in each. By default the distribution's own, or 200.")
flags.DEFINE_bool("varied", False, "Turns and reweights the sub-samples, and draws their limits.")
flags.DEFINE_integer("seed", 1, "Picks the instances.")
flags.DEFINE_enum("labeller", None, labelling.LABELLERS, "By default gb21, or pyvrp for routing.")
flags.DEFINE_integer("effort", 1, "Multiplies the work on each instance.")
flags.DEFINE_integer("workers", None, "Local processes. By default one for each core.")
flags.DEFINE_string("scheduler", None, "The address of a Dask scheduler to run on instead.")

_COLUMNS = ("weight", "cost_weights", "x", "y", "lat", "lon")
_READING = [
    *(flags.DEFINE_string(name, None, f"The {name} column of --input.") for name in _COLUMNS),
    flags.DEFINE_float("capacity", None, "The capacity for --input."),
    flags.DEFINE_float("min_load", None, "The least load for --input."),
    flags.DEFINE_float("slack", None, "The spare share in the default capacity for --input."),
    flags.DEFINE_integer("k", None, "The number of clusters for --input."),
    flags.DEFINE_enum("objective", None, OBJECTIVES, "The objective for --input."),
    flags.DEFINE_list("coordinates", None, "The columns of --input, in other than two dimensions."),
    flags.DEFINE_string("depot", None, "The depot's row in --input, for routing instances."),
    flags.DEFINE_bool("skip_incomplete", None, "Leaves out rows of --input with a blank value."),
    flags.DEFINE_string("sheet", None, "The sheet of --input, in workbooks."),
    flags.DEFINE_string("encoding", None, "The encoding of --input."),
    flags.DEFINE_string("decimal", None, "The decimal mark of --input."),
]
FLAGS = flags.FLAGS


def _refuse(names: Iterable[str], reason: str) -> None:
    for name in names:
        if FLAGS[name].present:
            raise InputError(f"--{name} {reason}.")


def _instances() -> tuple[sources.Named, dict[str, Any]]:
    """Returns the instances, and the settings that a resumed run has to repeat."""
    reading: dict[str, Any] = {flag.name: flag.value for flag in _READING if flag.value is not None}
    drawing = {"seed": FLAGS.seed} | ({} if FLAGS.n is None else {"n": FLAGS.n})
    if FLAGS.input is None:
        _refuse([*reading, "varied"], "describes your files, so it needs --input")
        source = {"distribution": FLAGS.distribution} | drawing
        return sources.generated(count=FLAGS.count, **source), source
    _refuse(["distribution"], "generates instances, so it does not go with --input")
    source = {"input": Path(FLAGS.input).resolve().name} | reading
    if Path(FLAGS.input).is_dir():
        _refuse(
            ["count", "n", "seed", "varied"],
            "is for sub-sampling one file, but --input is a folder",
        )
        return sources.from_folder(FLAGS.input, **reading), source
    if FLAGS.varied:
        source |= drawing | {"varied": True}
        return sources.varied(FLAGS.input, FLAGS.count, **drawing, **reading), source
    return sources.sub_sampled(FLAGS.input, FLAGS.count, **drawing, **reading), source | drawing


def main() -> None:
    instances, source = _instances()
    tally = labelling.label_all(
        instances,
        FLAGS.out,
        source,
        labeller=FLAGS.labeller,
        effort=FLAGS.effort,
        workers=FLAGS.workers,
        scheduler=FLAGS.scheduler,
    )
    for name, reason in tally.failures.items():
        print(f"{name} has no labels: {reason}")
    print(
        f"{FLAGS.out}: {tally.labelled} labelled, {tally.kept} kept from before, "
        f"{len(tally.failures)} without a solution."
    )
    if not tally.labelled + tally.kept:
        raise SystemExit(3)


if __name__ == "__main__":
    launch(main)
