"""A training run's folder: its settings, its history, its best network and its Orbax checkpoint."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import orbax.checkpoint as ocp

from ncc_jax.errors import InputError
from ncc_jax.runtime.atomic import replacing

VERSION = 1
Row = dict[str, float]


def claim(
    folder: Path,
    settings: dict[str, Any],
    files: Sequence[str],
    write: bool,
    implied: Mapping[str, Any] | None = None,
) -> list[str]:
    """Notes how a run is begun, and refuses to resume it in another way.

    Args:
        implied: the values of settings that a folder from an earlier release does not name.

    Returns:
        The labelled files that it was begun with, since a set may have grown in the meantime.
    """
    path = folder / "run.json"
    if not path.exists():
        if write:
            _write(path, {"settings": settings, "files": list(files)})
        return list(files)
    before, used = _read(path, "settings", "files")
    before = {**(implied or {}), **before}
    for name, value in settings.items():
        if before.get(name) != value:
            raise InputError(
                f"{folder} was begun with {name} = {before.get(name)}, not {value}. Resume it with "
                "the same settings, or train into another folder."
            )
    if missing := sorted(set(used) - set(files)):
        raise InputError(f"{folder} was begun with the labelled file {missing[0]}, which is gone.")
    return used


def read_history(folder: Path, step: int) -> list[Row]:
    """Returns the rows up to `step`. A kill may have left one more than the checkpoint knows."""
    return [row for row in _read(folder / "history.json", "rows")[0] if row["step"] <= step]


def write_history(folder: Path, rows: list[Row]) -> None:
    """Writes one row for each validation so far."""
    _write(folder / "history.json", {"rows": rows})


def open_checkpoints(folder: Path) -> ocp.CheckpointManager:
    """Returns the keeper of the latest parameters and optimizer state."""
    options = ocp.CheckpointManagerOptions(
        max_to_keep=1, enable_async_checkpointing=False, cleanup_tmp_directories=True
    )
    return ocp.CheckpointManager(folder.resolve() / "checkpoints", options=options)


def save(checkpoints: ocp.CheckpointManager, step: int, state: Any) -> None:
    """Saves the state after `step`, whole or not at all. Every process must call this."""
    checkpoints.save(step, args=ocp.args.StandardSave(state))


def restore(checkpoints: ocp.CheckpointManager, step: int, like: Any) -> Any:
    """Returns the state after `step`, with the structure and the devices of `like`."""
    try:
        return checkpoints.restore(step, args=ocp.args.StandardRestore(like))
    except Exception as error:  # Orbax and TensorStore raise many kinds for damaged files.
        raise InputError(
            f"The checkpoint {checkpoints.directory / str(step)} is damaged. Delete it to start "
            "this run again, or start from the run's best network with --init and a new --out."
        ) from error


def resume(
    checkpoints: ocp.CheckpointManager,
    folder: Path,
    first: Any,
    history: list[Row],
    begin: Callable[[], None],
) -> tuple[int, Any]:
    """Returns the last saved step and its state, and adds its rows to `history`.

    A new run calls `begin` instead, and goes on from step 0 and the `first` state.
    """
    if (done := checkpoints.latest_step()) is None:
        begin()
        return 0, first
    state = restore(checkpoints, done, first)
    history += read_history(folder, done)
    return done, state


def least(history: list[Row], column: str) -> Row:
    """Returns the first of the rows with the least value in a column."""
    return min(history, key=lambda row: row[column])


def show(row: Row) -> None:
    """Prints a row's losses."""
    losses = f"loss {row['loss']:.4f}, validation loss {row['validation_loss']:.4f}"
    print(f"step {row['step']}: {losses}", flush=True)


def _write(path: Path, contents: dict[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps({"version": VERSION} | contents, indent=1) + "\n")


def _read(path: Path, *names: str) -> list[Any]:
    try:
        contents = json.loads(path.read_text())
        if contents["version"] <= VERSION:
            return [contents[name] for name in names]
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(f"{path} is damaged or missing. Train into another folder.") from None
    raise InputError(
        f"{path} has format version {contents['version']}, and this ncc_jax reads up to {VERSION}. "
        "Upgrade ncc_jax."
    )
