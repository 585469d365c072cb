"""Hunts for questions that the default answers far worse than it could. Run nothing else meanwhile.

Results are kept in --out, so a run that is killed goes on. After a change, take a new folder.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags
from cliffs import trial
from cliffs.draws import draw
from paper.markdown import number, section

from ncc_jax import plot
from ncc_jax.runtime.jobs import run_recorded
from ncc_jax.runtime.launching import launch

_PLACES = Path(__file__).resolve().parents[2] / "shared" / "data" / "places"

flags.DEFINE_integer("first", 0, "The seed of the first draw.", 0)
flags.DEFINE_integer("draws", 500, "How many questions to draw.", 1)
flags.DEFINE_integer("most", 5000, "The most points in a question.", 31)
flags.DEFINE_bool("only_fleets", False, "Draws nothing but routes with the options for fleets.")
flags.DEFINE_string("places", str(_PLACES), "A folder of real places. Without it, all are made up.")
flags.DEFINE_string("out", "results/cliffs", "The folder for the results and the pictures.")
flags.DEFINE_integer("worst", 10, "How many of the worst draws to list and to plot.", 0)
FLAGS = flags.FLAGS


def _gap(record: dict[str, Any]) -> float:
    return trial.gap(record["default"], min(record["scores"].values()))


def summary(records: list[dict[str, Any]]) -> str:
    gaps = np.array([_gap(record) for record in records])
    found = gaps[np.isfinite(gaps)].clip(0)
    overruns = np.array([record["overrun"] for record in records])
    columns = {
        "Draws": str(len(gaps)),
        "No solution": str(len(gaps) - len(found)),
        "Mean": number(100 * found.mean(), 2, "%"),
        "Within 3%": number(100 * np.mean(gaps <= 0.03), 1, "%"),
        "Over 10%": str((found > 0.1).sum()),
        "Worst": number(100 * found.max(), 1, "%"),
        "Median seconds": number(np.median([record["seconds"] for record in records]), 1),
        "Limits kept within 10%": number(100 * np.mean(overruns <= 0.1), 1, "%"),
    }
    caption = "The default's cost over the best other answer. Where it is the best, that is zero."
    return section("Cliffs", caption, list(columns), [list(columns.values())])


def worst(records: list[dict[str, Any]]) -> str:
    """Lists the worst draws, and plots the default's answer to each."""
    rows = []
    for record in sorted(records, key=_gap, reverse=True)[: FLAGS.worst]:
        seed, scores, gap = record["seed"], record["scores"], _gap(record)
        words = f"{seed}: {record['n']} points, {', '.join(record['words'])}"
        rows.append([words, number(100 * gap, 1, "%"), min(scores, key=scores.get)])
        question = draw(seed, Path(FLAGS.places), FLAGS.most, FLAGS.only_fleets)
        if math.isfinite(gap) and question.form != "costs":
            instance = question.instance()
            plot(instance, trial.solver(instance)(instance), Path(FLAGS.out) / f"{seed}.png")
    return section("The worst", f"Pictures are in {FLAGS.out}.", ["Draw", "Gap", "Best"], rows)


def main() -> None:
    seeds = range(FLAGS.first, FLAGS.first + FLAGS.draws)
    fleets = {"only_fleets": True} if FLAGS.only_fleets else {}
    records = run_recorded(
        trial.run,
        [{"seed": seed, "most": FLAGS.most} | fleets for seed in seeds],
        FLAGS.out,
        inputs=lambda _: {"places": Path(FLAGS.places)},
        workers=1,
    )
    print(summary(records), worst(records), sep="\n")


if __name__ == "__main__":
    launch(main)
