"""Trains the scorer on labelled instances. Run the same command again to resume.

From scratch:  train.py --config=experiments/configs/clustering.toml --labels=runs/labels/mix
                        --out=runs/mix
Fine-tuning:   train.py --config=experiments/configs/fine_tune.toml --labels=runs/labels/own
                        --out=runs/own --init=shipped
"""

import jax
from absl import flags, logging
from tqdm import tqdm

from ncc_jax.errors import InputError
from ncc_jax.runtime.launching import launch
from ncc_jax.training import config
from ncc_jax.training.runs import Row
from ncc_jax.training.train import best, train

flags.DEFINE_string("config", None, "A TOML file, as in experiments/configs.", required=True)
flags.DEFINE_multi_string("labels", None, "A labelled set. Repeat it for several.", required=True)
flags.DEFINE_string("out", None, "The run's folder, which is then a scorer.", required=True)
flags.DEFINE_string("init", None, "The network to fine-tune: shipped, or a checkpoint.")
flags.DEFINE_string("coordinator", None, "HOST:PORT of process 0, to train on several hosts.")
flags.DEFINE_integer("processes", 1, "How many processes train together.", lower_bound=1)
flags.DEFINE_integer("process_id", 0, "This one's number, from 0.", lower_bound=0)
FLAGS = flags.FLAGS


def _join_processes() -> None:
    if FLAGS.process_id >= FLAGS.processes:
        raise InputError(f"--process_id must be below --processes, which is {FLAGS.processes}.")
    if FLAGS.coordinator:
        jax.distributed.initialize(
            FLAGS.coordinator,
            FLAGS.processes,
            FLAGS.process_id,
            coordinator_bind_address=FLAGS.coordinator,  # By default it listens on every interface.
        )
    elif FLAGS.processes > 1:
        raise InputError("Several processes need --coordinator=HOST:PORT, the same in each.")


def _show(row: Row) -> None:
    tqdm.write(
        "step {step:>6}  loss {loss:.4f}  validation loss {validation_loss:.4f}  accuracy "
        "{accuracy:.4f} (always no: {always_no_accuracy:.4f})  cost {cost:.4f}".format(**row)
    )


def main() -> None:
    logging.set_verbosity(logging.ERROR)  # Orbax logs every file that it touches.
    settings = config.read(FLAGS.config)
    _join_processes()
    history = train(settings, FLAGS.labels, FLAGS.out, FLAGS.init, _show)
    if jax.process_index() == 0:
        kept = best(history, settings.keep)
        print(
            f"{FLAGS.out} holds the network of step {kept['step']}. Its solutions cost "
            f"{kept['cost']:.4f} times the labeller's; before training, {history[0]['cost']:.4f}."
        )


if __name__ == "__main__":
    launch(main)
