"""Prints what fine-tuning gains on a distribution that the shipped network has not seen.

Labels some days of a generated carrier, fine-tunes on them, and solves other days. The same
command resumes.
"""

from pathlib import Path

import numpy as np
from absl import flags, logging
from paper import markdown
from paper.trials import standard_error

import ncc_jax
from ncc_jax.datasets import roads
from ncc_jax.runtime.launching import launch
from ncc_jax.training import config, labelling
from ncc_jax.training.train import SHIPPED, train

CONFIG = Path(__file__).resolve().parents[1] / "experiments" / "configs" / "fine_tune.toml"
PAST, HELD_OUT = 1, 2  # The seeds of the two sets of days.

flags.DEFINE_string("out", "results/finetune", "The folder for the labels and the training run.")
flags.DEFINE_string("config", str(CONFIG), "How to fine-tune.")
flags.DEFINE_integer("days", 100, "The instances to label and fine-tune on.", lower_bound=2)
flags.DEFINE_integer("held_out", 200, "The other instances, to measure on.", lower_bound=2)
flags.DEFINE_enum("labeller", "refined", ["gb21", "refined"], "The solver that labels.")
flags.DEFINE_integer("workers", None, "Labelling processes. By default one for each core.")
FLAGS = flags.FLAGS


def _days(seed: int, count: int) -> dict[str, ncc_jax.Instance]:
    return {f"{day:06d}": roads.day(np.random.default_rng([seed, day])) for day in range(count)}


def _row(name: str, costs: np.ndarray, shipped: np.ndarray) -> list[str]:
    changes = 100 * (costs / shipped - 1)
    error = standard_error(changes)
    change = f"{changes.mean():+.2f}% ± {error:.2f}" if changes.any() else "-"
    return [name, markdown.number(costs.mean(), 3), change, str((costs < shipped).sum())]


def main() -> None:
    logging.set_verbosity(logging.ERROR)  # Orbax logs every file that it touches.
    settings, labels, run = config.read(FLAGS.config), f"{FLAGS.out}/labels", f"{FLAGS.out}/run"
    past, source = _days(PAST, FLAGS.days), {"distribution": "roads", "seed": PAST}
    labelling.label_all(past, labels, source, labeller=FLAGS.labeller, workers=FLAGS.workers)
    train(settings, [labels], run, init=SHIPPED)

    days = _days(HELD_OUT, FLAGS.held_out).values()
    scorers = {
        '`"distance"`': "distance",
        '`"priced"`': "priced",
        "Shipped": None,
        "Fine-tuned": run,
    }
    costs = {
        name: np.array([ncc_jax.solve(day, refine=False, scorer=scorer).cost for day in days])
        for name, scorer in scorers.items()
    }
    caption = (
        f"{len(days)} held-out days of a generated carrier (`datasets.roads`), `refine=False`, "
        f"after {settings.steps} steps on {len(past)} other days labelled by {FLAGS.labeller}. "
        "The change is the mean over the days, with its standard error."
    )
    header = ["Scorer", "Mean cost", "Change from shipped", "Days better than shipped"]
    rows = [_row(name, found, costs["Shipped"]) for name, found in costs.items()]
    print(markdown.section("Fine-tuning", caption, header, rows))


if __name__ == "__main__":
    launch(main)
