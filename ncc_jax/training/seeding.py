"""Trains the seeding network on labelled sets, into a folder from which a killed run resumes."""

import dataclasses
import functools
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jraph
import numpy as np
import optax
from jax import Array

from ncc_jax.clustering.search.merging import Tree, centroids
from ncc_jax.clustering.starts.seeding import to_graph
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.core.settings import usual_numbers
from ncc_jax.errors import InputError
from ncc_jax.model import validate
from ncc_jax.prepare import pad_rows, to_problem
from ncc_jax.runtime import jobs
from ncc_jax.scorer import seeder
from ncc_jax.scorer.group_graph import GroupGraph
from ncc_jax.training import labelled_set, runs
from ncc_jax.training.labelled_set import Labelled
from ncc_jax.training.runs import Row

_MAPS = 32  # in a batch, at most


@dataclasses.dataclass(frozen=True)
class Schedule:
    """The settings of a run."""

    steps: int = 8000
    batch_groups: int = 2048
    width: int = 48
    layers: int = 3
    groupings: int = 3  # Each instance is merged into groups in so many ways.
    learning_rate: float = 4e-3
    validate_every: int = 500
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "learning_rate":
                validate.number(name, value)
            else:
                validate.whole(name, value, int(name != "seed"))


class Example(NamedTuple):
    """One map's groups, or those of several maps in one graph."""

    graph: GroupGraph
    wanted: np.ndarray  # (g,) each group's share of the labeller's centers, over their number
    maps: np.ndarray  # (g,) the map of each group


def to_example(labelled: Labelled, rng: np.random.Generator) -> Example:
    """Merges an instance into groups, and shares each center out among its cluster's points."""
    instance, labels = labelled.instance, labelled.labels
    if labelled.depot is not None or instance.geometry == "matrix":
        raise InputError("The seeding network learns from clusters of points with coordinates.")
    k = labelled.step_centers.shape[1]
    problem = to_problem(instance, k)
    count = int(Tuning.levels[0].groups * k * rng.uniform(*Tuning.group_jitter))
    merged = Tree(problem, count, rng).merge(count)
    offsets = problem.points.positions[: instance.n] - centroids(problem, labels)[labels]
    squared = np.square(offsets, dtype=float).sum(axis=1)
    typical = np.bincount(labels, squared) / np.bincount(labels)
    parts = np.exp(-squared / (typical[labels] + 1e-30))
    wanted = np.bincount(merged.groups, parts / np.bincount(labels, parts)[labels] / k)
    graph = to_graph(problem, merged)
    return Example(graph, wanted.astype(np.float32), np.zeros(len(wanted), np.int32))


def entropy(parameters: seeder.Parameters, batch: Example) -> tuple[Array, Array]:
    """Returns the cross-entropy of the shares, summed over a batch's maps, and their number."""
    members = jnp.arange(_MAPS)[:, None] == batch.maps
    logs = seeder.log_shares(parameters, batch.graph, members.astype(jnp.float32), jnp)
    shares = jraph.segment_softmax(logs, batch.maps, _MAPS + 1)
    return -(batch.wanted * jnp.log(shares + 1e-12)).sum(), batch.wanted.sum()


@usual_numbers()
def train(
    schedule: Schedule,
    sets: Sequence[str | Path],
    held_out: Sequence[str | Path],
    out: str | Path,
    report: Callable[[Row], None] | None = None,
) -> list[Row]:
    """Trains on `sets`, and keeps in `out` the network with the least loss on the `held_out` sets.

    Returns:
        The history. The row of step 0 has the loss of the formula, which an untrained network is.
    """
    folder = jobs.make_folder(out)
    files = _files("labels", sets) | _files("validation", held_out)
    examples: dict[str, list[Example]] = {"labels": [], "validation": []}
    for name in runs.claim(folder, dataclasses.asdict(schedule), list(files), True):
        labelled = labelled_set.load(files[name])
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        examples[name.split("/")[0]] += [
            to_example(labelled, rng) for _ in range(schedule.groupings)
        ]
    size = max(
        schedule.batch_groups, *(len(one.maps) for some in examples.values() for one in some)
    )
    rate = optax.cosine_onecycle_schedule(max(schedule.steps, 20), schedule.learning_rate, 0.05)
    optimizer = optax.chain(optax.clip_by_global_norm(1.0), optax.adamw(rate, weight_decay=0.02))
    first = seeder.initial_parameters(
        schedule.width, schedule.layers, np.random.default_rng(schedule.seed)
    )
    state, history = jax.device_put((first, optimizer.init(first))), []
    advance, measure = jax.jit(functools.partial(_advance, optimizer)), jax.jit(entropy)

    def record(step: int, losses: list[float]) -> None:
        rest, sums = examples["validation"], np.zeros(2)
        while rest:
            batch, taken = _batch(rest, size)
            rest, sums = rest[taken:], sums + np.array(measure(state[0], batch))
        loss = float(sums[0] / sums[1])
        history.append(
            {"step": step, "loss": float(np.mean(losses or loss)), "validation_loss": loss}
        )
        if runs.least(history, "validation_loss") is history[-1]:
            seeder.write(folder / seeder.IN_RUN, jax.device_get(state[0]))
        runs.write_history(folder, history)
        runs.save(checkpoints, step, state)
        if report:
            report(history[-1])

    with runs.open_checkpoints(folder) as checkpoints:
        done, state = runs.resume(checkpoints, folder, state, history, lambda: record(0, []))
        losses, pool = [], examples["labels"]
        for step in range(done + 1, schedule.steps + 1):
            drawn = np.random.default_rng([schedule.seed, step]).integers(len(pool), size=_MAPS)
            state, loss = advance(state, _batch([pool[index] for index in drawn], size)[0])
            losses.append(float(loss))
            if step % schedule.validate_every == 0 or step == schedule.steps:
                record(step, losses)
                losses = []
    return history


def _advance(optimizer: Any, state: tuple, batch: Example) -> tuple[tuple, Array]:
    parameters, memory = state
    loss, gradient = jax.value_and_grad(lambda p: jnp.divide(*entropy(p, batch)))(parameters)
    change, memory = optimizer.update(gradient, memory, parameters)
    return (optax.apply_updates(parameters, change), memory), loss


def _batch(examples: Sequence[Example], size: int) -> tuple[Example, int]:
    """Joins as many of the first examples as fit into `size` groups, and says how many."""
    starts = np.cumsum([0, *(len(one.maps) for one in examples[:_MAPS])])
    shifted = [
        Example(
            one.graph._replace(senders=one.graph.senders + np.int32(start)),
            one.wanted,
            one.maps + index,
        )
        for index, (one, start) in enumerate(
            zip(examples, starts[:-1][starts[1:] <= size], strict=False)
        )
    ]
    joined = jax.tree.map(lambda *parts: np.concatenate(parts), *shifted)
    return pad_rows(joined, size)._replace(maps=pad_rows(joined.maps, size, _MAPS)), len(shifted)


def _files(role: str, sets: Sequence[str | Path]) -> dict[str, Path]:
    files = {f"{role}/{name}": path for name, path in labelled_set.named_paths(sets).items()}
    if not files:
        raise InputError(
            f"There are no instances in --{role}. Make them with experiments/label.py."
        )
    return files
