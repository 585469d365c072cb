"""Writes, checks and loads a trained scorer."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import traverse_util
from jax.tree_util import Partial

from ncc_jax.errors import InputError
from ncc_jax.scorer import archive
from ncc_jax.scorer.architecture import Architecture
from ncc_jax.scorer.network import Parameters, as_scorer, initial_parameters

VERSION = 1
IN_RUN = "scorer.npz"  # The name of the chosen network in a training run's folder.
SHIPPED = Path(__file__).parent / "weights"


def load(path: str | os.PathLike[str] | None = None, *, routing: bool = False) -> Partial:
    """Returns a trained network as a `Scorer`, which can be passed through `jax.jit`.

    Args:
        path: a training run's folder, or the scorer.npz in it. By default a shipped network.
        routing: whether it is for problems with a depot. A clustering network can serve those
            too, and takes no notice of the depot.

    Raises:
        InputError: if the checkpoint is missing, damaged, from a newer version, or for routing
            where that is not asked for.
    """
    if path is None:
        return _shipped(routing)
    architecture, parameters = read(path)
    if architecture.depot and not routing:
        raise InputError(f"The scorer {path} was trained for vehicle routing, and needs a depot.")
    return as_scorer(architecture, jax.device_put(parameters))


def shipped_path(routing: bool) -> Path:
    """Returns the file of a network that comes with the package."""
    return SHIPPED / ("routing.npz" if routing else "clustering.npz")


@functools.cache
def _shipped(routing: bool) -> Partial:
    # The check of shapes in `read` traces the whole network, which the command cannot afford.
    architecture, arrays = _unpack(shipped_path(routing))
    with jax.ensure_compile_time_eval():  # The first call may come from under a user's `jax.jit`.
        return as_scorer(architecture, jax.device_put(traverse_util.unflatten_dict(arrays, "/")))


def write(path: Path, architecture: Architecture, parameters: Parameters) -> None:
    """Writes a network, whole or not at all."""
    header = {"version": VERSION, "architecture": dataclasses.asdict(architecture)}
    arrays: dict[str, Any] = traverse_util.flatten_dict(jax.device_get(parameters), sep="/")
    archive.write(path, header, arrays)


def read(path: str | os.PathLike[str]) -> tuple[Architecture, Parameters]:
    """Returns the checked contents of a checkpoint file, or of the one in a run's folder."""
    file = archive.locate(Path(path), "scorer", IN_RUN, "train.py")
    architecture, arrays = _unpack(file)
    expected = _layout(architecture)
    for name in sorted(expected.keys() | arrays.keys()):
        if name not in arrays:
            raise archive.damaged(file, "scorer", f"it lacks {name}")
        array = arrays[name]
        if (np.shape(array), getattr(array, "dtype", None)) != expected.get(name):
            raise archive.damaged(
                file, "scorer", f"{name} does not fit the network that it describes"
            )
        if not np.isfinite(array).all():
            raise archive.damaged(file, "scorer", f"{name} holds values that are not finite")
    return architecture, traverse_util.unflatten_dict(arrays, "/")


def _unpack(file: Path) -> tuple[Architecture, dict[str, np.ndarray]]:
    return archive.read(
        file, "scorer", VERSION, lambda head, arrays: (Architecture(**head["architecture"]), arrays)
    )


@functools.cache
def _layout(architecture: Architecture) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    """Returns the shape and type of each parameter."""
    shapes = jax.eval_shape(initial_parameters, architecture, jax.random.key(0))
    flat = traverse_util.flatten_dict(shapes, sep="/")
    return {name: (leaf.shape, leaf.dtype) for name, leaf in flat.items()}
