"""Trains a scorer on labelled sets, into a folder from which a killed run resumes exactly."""

import dataclasses
import math
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import jax
import numpy as np
from jax.tree_util import Partial
from tqdm import tqdm

from ncc_jax.core.settings import usual_numbers
from ncc_jax.errors import InputError
from ncc_jax.runtime import jobs
from ncc_jax.scorer import checkpoint
from ncc_jax.scorer.architecture import Architecture
from ncc_jax.scorer.network import Parameters, initial_parameters, predict
from ncc_jax.training import labelled_set, runs
from ncc_jax.training.batches import Batches, to_examples
from ncc_jax.training.config import Config
from ncc_jax.training.labelled_set import Labelled
from ncc_jax.training.learner import Learner, State
from ncc_jax.training.runs import Row
from ncc_jax.training.validation import mean_cost

SHIPPED = "shipped"
_VALIDATION_EPOCHS = 2


@usual_numbers()
def train(
    config: Config,
    sets: Sequence[str | Path],
    out: str | Path,
    init: str | Path | None = None,
    report: Callable[[Row], None] | None = None,
) -> list[Row]:
    """Trains until `config.steps`, and keeps in `out` the network that validates best.

    Args:
        sets: folders of labelled instances, all with a depot or all without.
        out: the run's folder. If it holds a run with the same settings, that one goes on.
        init: the network to fine-tune: "shipped", or a checkpoint. By default a new one.
        report: is called with each new row of the history, in the first process.

    Returns:
        The history: one row before the first step, and one for each validation after it.
    """
    leads = jax.process_index() == 0
    files = _labelled_files(sets)
    routing = labelled_set.load(next(iter(files.values()))).depot is not None
    architecture, parameters = _first_network(config, init, routing)
    folder = jobs.make_folder(out)
    settings = dataclasses.asdict(dataclasses.replace(config, network=architecture))
    del settings["steps"]  # Nothing else depends on it, so a finished run can be made longer.
    settings["init"] = init and str(init)
    names = runs.claim(folder, settings, list(files), leads, implied={"keep": Config.keep})
    labelled = [_load(files[name], routing) for name in names]

    # The same instances are held out at any seed, so that runs can be compared.
    order = np.argsort([zlib.crc32(name.encode()) for name in names], kind="stable")
    held = min(math.ceil(config.validation_share * len(names)), len(names) - 1)
    labelled = [labelled[index] for index in order]
    examples = to_examples(labelled)
    batches = Batches(examples[held:], config.batch_points, config.assignments, config.seed)
    held_out = Batches(examples[:held], config.batch_points, config.assignments, seed=0)
    learner = Learner(architecture, parameters, config)
    state, history = learner.start, []

    def record(step: int, state: State, losses: list[float]) -> None:
        parameters = learner.parameters(state)
        scorer = Partial(predict, architecture, jax.device_put(parameters))
        fit = learner.measure(state, held_out, _VALIDATION_EPOCHS)
        row = {
            "step": step,
            "epoch": step / batches.steps_per_epoch,
            "loss": float(np.mean(losses) if losses else fit.entropy / fit.points),
            "validation_loss": float(fit.entropy / fit.points),
            "accuracy": float(1 - fit.mistakes / fit.pairs),
            "always_no_accuracy": float(1 - fit.points / fit.pairs),
            "cost": mean_cost(scorer, labelled[:held], examples[:held], config),
        }
        history.append(row)
        if leads:
            if best(history, config.keep) is row:
                checkpoint.write(folder / checkpoint.IN_RUN, architecture, parameters)
            runs.write_history(folder, history)
        runs.save(checkpoints, step, state)  # Last, so that a resumed run redoes any of the above.
        if leads and report:
            report(row)

    with runs.open_checkpoints(folder) as checkpoints:
        done, state = runs.resume(checkpoints, folder, state, history, lambda: record(0, state, []))
        steps, losses = range(done + 1, config.steps + 1), []
        quiet = None if leads else True  # None is quiet unless there is a terminal.
        for step in tqdm(steps, "Training", config.steps, False, initial=done, disable=quiet):
            state, loss = learner.step(state, batches, step)
            if not math.isfinite(loss):
                raise InputError(f"The loss is {loss} at step {step}. Lower learning_rate.")
            losses.append(loss)
            if step % config.validate_every == 0 or step == config.steps:
                record(step, state, losses)
                losses = []
    return history


def best(history: list[Row], keep: str = Config.keep) -> Row:
    """Returns the row whose network a run keeps: the first of those with the least `keep`."""
    return runs.least(history, keep)


def _labelled_files(sets: Sequence[str | Path]) -> dict[str, Path]:
    files = labelled_set.named_paths(sets)
    if len(files) < 2:
        raise InputError(
            f"Training needs 2 labelled instances or more, one of them to validate on, and found "
            f"{len(files)}. Make them with experiments/label.py."
        )
    return files


def _load(path: Path, routing: bool) -> Labelled:
    labelled = labelled_set.load(path)
    if (labelled.depot is not None) != routing:
        raise InputError(
            f"{path} is {'not a' if routing else 'a'} routing instance, unlike the first "
            "labelled file. "
            "Train on one kind at a time."
        )
    return labelled


def _first_network(
    config: Config, init: str | Path | None, routing: bool
) -> tuple[Architecture, Parameters]:
    if init is None:
        architecture = config.network or Architecture(depot=routing)
        parameters = jax.jit(initial_parameters)(architecture, jax.random.key(config.seed))
    else:
        path = checkpoint.shipped_path(routing) if init == SHIPPED else init
        architecture, parameters = checkpoint.read(path)
        if config.network not in (None, architecture):
            raise InputError(
                f"The config's [network] differs from that of {path}, which is {architecture}. "
                "To fine-tune, leave [network] out."
            )
    if architecture.depot and not routing:
        raise InputError("This network embeds a depot, but the labelled instances have none.")
    return architecture, parameters
