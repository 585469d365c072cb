"""Trains the learned cost on labelled maps, into a folder from which a killed run resumes."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from ncc_jax.core.search.tour_prices import correction
from ncc_jax.core.settings import usual_numbers
from ncc_jax.model import validate
from ncc_jax.runtime import jobs
from ncc_jax.scorer import tour_cost
from ncc_jax.scorer.tour_cost import TourCost
from ncc_jax.scorer.tour_network import TourNetwork
from ncc_jax.training import runs, tour_examples, tour_labels
from ncc_jax.training.runs import Row
from ncc_jax.training.tour_examples import Example


@dataclasses.dataclass(frozen=True)
class Schedule:
    """The settings of a run."""

    steps: int = 12_000
    batch: int = 4  # maps
    learning_rate: float = 3e-3
    weight_decay: float = 0.02
    validate_every: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in ("learning_rate", "weight_decay"):
                validate.number(name, value)
            else:
                validate.whole(name, value, int(name != "seed"))


def errors(cost: TourCost, example: Example) -> Array:
    """Returns (T,) what the predicted tours fall short by."""
    units, pairs, head = tour_cost.embedded(cost.parameters, cost.whitening, *example.fields)
    members = example.members
    both = members[:, :, None] * members[:, example.fields[2]]
    inner = jnp.tensordot(both, pairs.at[..., 0].set(0), 2) / 2
    sums = jnp.hstack([members @ units, inner])
    inputs, radii = jnp.asarray(example.inputs), jnp.asarray(example.radii)
    added = jax.vmap(correction, (None, 0, 0, 0))(head, inputs, sums, radii)
    return example.missed(cost.coefficients) - added


def loss(parameters: Any, cost: TourCost, example: Example) -> Array:
    """Returns the mean square of the errors that matter, with less weight on the largest."""
    weighed = example.weighing @ errors(cost._replace(parameters=parameters), example)
    return 2 * optax.huber_loss(weighed, delta=4).sum() / example.territories


@usual_numbers()
def train(
    schedule: Schedule,
    sets: Sequence[str | Path],
    held_out: Sequence[str | Path],
    out: str | Path,
    report: Callable[[Row], None] | None = None,
) -> list[Row]:
    """Fits the terms on `sets`, then the network, and keeps the best on `held_out` in `out`.

    Returns:
        The history. The row of step 0 has the loss of the terms alone.
    """
    folder, named = jobs.make_folder(out), tour_labels.named_paths
    files = named("labels", sets) | named("validation", held_out)
    examples: dict[str, list[Example]] = {"labels": [], "validation": []}
    for name in runs.claim(folder, dataclasses.asdict(schedule), list(files), True):
        examples[name.split("/")[0]].append(tour_examples.to_example(tour_labels.load(files[name])))
    coefficients, pool = tour_examples.fit_terms(examples["labels"])
    checks = tour_examples.reweighed(examples["validation"], coefficients)
    cost = TourCost(coefficients, None, tour_examples.whitening(pool))
    rate = optax.cosine_onecycle_schedule(max(schedule.steps, 20), schedule.learning_rate, 0.05)
    optimizer = optax.chain(
        optax.clip_by_global_norm(1.0), optax.adamw(rate, weight_decay=schedule.weight_decay)
    )
    first = jax.jit(TourNetwork().init)(jax.random.key(schedule.seed), *pool[0].fields)["params"]
    state, history = jax.device_put((first, optimizer.init(first))), []
    advance = jax.jit(functools.partial(_advance, optimizer))
    measure, slope, pool = jax.jit(loss), jax.jit(jax.value_and_grad(loss)), jax.device_put(pool)

    def record(step: int, losses: list[Array]) -> None:
        held = float(np.mean([measure(state[0], cost, one) for one in checks]))
        history.append(
            {"step": step, "loss": float(np.mean(losses or held)), "validation_loss": held}
        )
        if runs.least(history, "validation_loss") is history[-1]:
            best = cost._replace(parameters=jax.device_get(state[0]))
            tour_cost.write(folder / tour_cost.IN_RUN, best)
        runs.write_history(folder, history)
        runs.save(checkpoints, step, state)
        if report:
            report(history[-1])

    with runs.open_checkpoints(folder) as checkpoints:
        done, state = runs.resume(checkpoints, folder, state, history, lambda: record(0, []))
        losses: list[Array] = []
        for step in range(done + 1, schedule.steps + 1):
            rng = np.random.default_rng([schedule.seed, step])
            drawn = rng.integers(len(pool), size=schedule.batch)
            # Maps differ in size, so each is a call of its own.
            state, mean = advance(state, [slope(state[0], cost, pool[index]) for index in drawn])
            losses.append(mean)
            if step % schedule.validate_every == 0 or step == schedule.steps:
                record(step, losses)
                losses = []
    return history


def _advance(optimizer: Any, state: tuple, slopes: list[tuple[Array, Any]]) -> tuple[tuple, Array]:
    parameters, memory = state
    mean, gradient = jax.tree.map(lambda *parts: sum(parts) / len(parts), *slopes)
    change, memory = optimizer.update(gradient, memory, parameters)
    return (optax.apply_updates(parameters, change), memory), mean
