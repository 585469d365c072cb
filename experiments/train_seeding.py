"""Trains the seeding network on labelled sets. Run the same command again to resume."""

import dataclasses

from absl import flags

from ncc_jax.runtime.launching import launch
from ncc_jax.training import runs, seeding

USUAL = seeding.Schedule()

flags.DEFINE_list("labels", None, "The folders of the sets to learn from.", required=True)
flags.DEFINE_list("validation", None, "Sets from other maps, to choose by.", required=True)
flags.DEFINE_string("out", None, "The run's folder.", required=True)
flags.DEFINE_integer("steps", USUAL.steps, "Steps of AdamW.")
flags.DEFINE_integer("batch_groups", USUAL.batch_groups, "The groups of points in a batch.")
flags.DEFINE_integer("width", USUAL.width, "Of the groups' embeddings.")
flags.DEFINE_integer("layers", USUAL.layers, "Rounds of message passing.")
flags.DEFINE_integer("groupings", USUAL.groupings, "The ways to merge each instance's points.")
flags.DEFINE_float("learning_rate", USUAL.learning_rate, "At its peak.")
flags.DEFINE_integer("validate_every", USUAL.validate_every, "Steps between validations.")
flags.DEFINE_integer("seed", USUAL.seed, "Fixes the first weights and the batches.")
FLAGS = flags.FLAGS


def main() -> None:
    settings = {field.name: getattr(FLAGS, field.name) for field in dataclasses.fields(USUAL)}
    seeding.train(
        seeding.Schedule(**settings), FLAGS.labels, FLAGS.validation, FLAGS.out, runs.show
    )


if __name__ == "__main__":
    launch(main)
