"""The graph network that says what share of a center each group of points should get.

It is one function over NumPy's or JAX's arrays. Training differentiates it in JAX. A solve runs it
once, on a few hundred groups, which NumPy does in less time than JAX needs to load a program.
"""

import functools
import os
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.scorer import archive
from ncc_jax.scorer.group_graph import RINGS, GroupGraph

VERSION = 1
IN_RUN = "seeder.npz"
SHIPPED = Path(__file__).parent / "weights" / "seeding.npz"
FEATURES = 61
_KIND = "seeding network"
_SLAB = 16  # rows

Parameters = dict[str, Any]


def initial_parameters(width: int, layers: int, rng: np.random.Generator) -> Parameters:
    """Returns untrained parameters, with which the network gives the formula's shares."""
    shapes = {
        "input": (FEATURES + 1, width),
        "mixing": (layers, (2 + len(RINGS)) * width + 1, width),
        "update": (layers, width + 1, width),
        "output": (width + 1, 1),
    }
    gains = {"input": 1.0, "mixing": 1.0, "update": 0.5, "output": 0.0}
    return {
        name: rng.normal(0, gains[name] / shape[-2] ** 0.5, shape).astype(np.float32)
        for name, shape in shapes.items()
    }


def log_shares(parameters: Parameters, graph: GroupGraph, members: Any, xp: Any = np) -> Any:
    """Returns (g,) the logarithm of each group's share, up to a constant for each map.

    Args:
        members: (maps, g) one where a group belongs to a map, for several maps in one graph.
        xp: `numpy` or `jax.numpy`.
    """

    def dense(weights: Any, values: Any) -> Any:
        return (_in_slabs if xp is np else xp.matmul)(values, weights[:-1]) + weights[-1]

    pooling = members * graph.shares
    pooling = pooling / (pooling.sum(axis=1, keepdims=True) + 1e-9)
    state = xp.maximum(dense(parameters["input"], graph.nodes), 0)
    for mixing, update in zip(parameters["mixing"], parameters["update"], strict=True):
        heard = (graph.edges[..., None] * state[graph.senders]).sum(axis=2).reshape(len(state), -1)
        seen = xp.concatenate([state, heard, members.T @ (pooling @ state)], axis=1)
        state = state + dense(update, xp.maximum(dense(mixing, seen), 0))
        state = state / xp.sqrt((state**2).mean(axis=1, keepdims=True) + 1e-3)
    return xp.log(graph.shares + 1e-9) + dense(parameters["output"], state)[:, 0]


def _in_slabs(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Is `values @ matrix`, in products too small for BLAS to wake its threads.

    Once woken they spin for some hundredths of a second, on the cores that the search needs.
    """
    count, width = values.shape
    slabs = np.resize(values, (-(-count // _SLAB), _SLAB, width))
    return (slabs @ matrix).reshape(-1, matrix.shape[1])[:count]


def predict(parameters: Parameters, graph: GroupGraph) -> np.ndarray:
    """Returns (g,) numbers in proportion to the shares of one map's groups."""
    logs = log_shares(parameters, graph, np.ones((1, len(graph.shares)), np.float32))
    return np.exp(logs - logs.max(), dtype=float)


def write(path: Path, parameters: Parameters) -> None:
    """Writes a network as plain arrays, whole or not at all."""
    archive.write(path, {"version": VERSION, "kind": "seeder"}, parameters)


@functools.cache
def shipped() -> Parameters:
    """Returns the network that comes with the package."""
    return read(SHIPPED)


def read(path: str | os.PathLike[str]) -> Parameters:
    """Returns the checked contents of a file, or of the one in a run's folder."""
    file = archive.locate(Path(path), _KIND, IN_RUN, "train_seeding.py")
    return archive.read(file, _KIND, VERSION, lambda _, arrays: _checked(arrays))


def _checked(arrays: archive.Arrays) -> Parameters:
    if "update" not in arrays:
        raise ValueError("it holds other arrays")
    layers, _, width = arrays["update"].shape
    for name, like in initial_parameters(width, layers, np.random.default_rng(0)).items():
        if arrays[name].shape != like.shape or not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} has a wrong shape, or values that are not finite")
    return arrays
