"""Prints speed and quality, as Markdown. Run nothing else meanwhile.

Each part runs in a new process, so that its compile times and its peak memory are its own.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import speed
from absl import flags
from paper.markdown import section

from ncc_jax import InputError
from ncc_jax.runtime.launching import launch

PARTS = {
    "table1": ("Small mixtures", speed.table1),
    "milan": ("Milan", speed.milan),
    "starts": ("What the start is worth", speed.starts),
    "tight": ("Tight capacities", speed.tight),
    "sizes": ("Size limits", speed.sizes),
    "constraints": ("Constraints", speed.constraints),
    "west_virginia": ("West Virginia", speed.west_virginia),
    "million": ("A million points", speed.million),
    "command": ("The command", speed.command),
}

flags.DEFINE_list("parts", list(PARTS), "What to measure.")
flags.DEFINE_string("data", str(Path(__file__).resolve().parents[2] / "shared" / "data"), "Data.")
flags.DEFINE_integer("peer_instances", 30, "The instances that torch-kmeans is timed on.", 1, 100)
flags.DEFINE_integer("long_runs", 5, "The tight instances that get a 30 s run.", 1, 50)
FLAGS = flags.FLAGS


def _measured(part: str, setup: speed.Setup) -> str:
    title, measure = PARTS[part]
    return section(title, measure.__doc__ or "", ("Measure", "Result"), measure(setup))


def main() -> None:
    if unknown := [part for part in FLAGS.parts if part not in PARTS]:
        raise InputError(f"--parts has {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    setup = speed.Setup(Path(FLAGS.data), FLAGS.peer_instances, FLAGS.long_runs)
    for part in FLAGS.parts:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(_measured, part, setup).result(), flush=True)


if __name__ == "__main__":
    launch(main)
