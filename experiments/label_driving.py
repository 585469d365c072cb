"""Labels territories with their mean tours. Run the same command again to resume."""

from absl import flags

from ncc_jax import read
from ncc_jax.runtime.launching import launch
from ncc_jax.training import tour_labels

flags.DEFINE_string("out", None, "The set's folder.", required=True)
flags.DEFINE_integer("count", 200, "The number of maps.", lower_bound=1)
flags.DEFINE_integer("seed", 0, "Fixes the maps. Give each set its own.", lower_bound=0)
flags.DEFINE_string(
    "scorer", None, 'What steers the search: a run, "guess", or by default the shipped model.'
)
flags.DEFINE_multi_string("polygons", [], "A map to cut pieces from, as FILE or FILE=COLUMN.")
flags.DEFINE_integer("workers", None, "Local processes. By default one for each core.")
flags.DEFINE_string("scheduler", None, "The address of a Dask scheduler.")
FLAGS = flags.FLAGS


def main() -> None:
    named = (one.partition("=") for one in FLAGS.polygons)
    tour_labels.label_all(
        FLAGS.out,
        FLAGS.count,
        FLAGS.seed,
        tour_labels.cost_named(FLAGS.scorer),
        [read(file, weight=column or None, k=1) for file, _, column in named],  # type: ignore[misc]
        workers=FLAGS.workers,
        scheduler=FLAGS.scheduler,
    )


if __name__ == "__main__":
    launch(main)
