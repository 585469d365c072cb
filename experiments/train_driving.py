"""Trains the learned cost of tours on labelled maps. Run the same command again to resume."""

import dataclasses

from absl import flags

from ncc_jax.runtime.launching import launch
from ncc_jax.training import runs, tours

USUAL = tours.Schedule()

flags.DEFINE_list("labels", None, "Sets from label_driving.py, to learn from.", required=True)
flags.DEFINE_list("validation", None, "Sets with other seeds, to choose by.", required=True)
flags.DEFINE_string("out", None, "The run's folder.", required=True)
flags.DEFINE_integer("steps", USUAL.steps, "Steps of AdamW.")
flags.DEFINE_integer("batch", USUAL.batch, "The maps in a step.")
flags.DEFINE_float("learning_rate", USUAL.learning_rate, "At its peak.")
flags.DEFINE_float("weight_decay", USUAL.weight_decay, "Of AdamW.")
flags.DEFINE_integer("validate_every", USUAL.validate_every, "Steps between validations.")
flags.DEFINE_integer("seed", USUAL.seed, "Fixes the first weights and the batches.")
FLAGS = flags.FLAGS


def main() -> None:
    settings = {field.name: getattr(FLAGS, field.name) for field in dataclasses.fields(USUAL)}
    tours.train(tours.Schedule(**settings), FLAGS.labels, FLAGS.validation, FLAGS.out, runs.show)


if __name__ == "__main__":
    launch(main)
