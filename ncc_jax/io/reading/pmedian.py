"""Capacitated p-median benchmarks: a line `n p`, then n lines of `x y capacity demand`."""

import re
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading import points
from ncc_jax.io.reading.columns import Axes
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.travel.matrix import read_matrix
from ncc_jax.io.tables.table import Table
from ncc_jax.io.tables.text import FilePath, decode, read_bytes
from ncc_jax.model import validate
from ncc_jax.model.instance import Instance

_START = re.compile(
    r"\s*\d+[ \t]+\d+[ \t]*[\r\n]\s*(?:[-+.\deE]+[ \t]+){3}[-+.\deE]+[ \t]*(?![^\r\n])"
)


def read_pmedian(path: FilePath, distances: FilePath = "euclidean", **options: Any) -> Instance:
    """Reads a benchmark file.

    Args:
        path: the file.
        distances: "euclidean", "euclidean_floor" (each one rounded down), or a matrix file.
        **options: keyword arguments of `Instance`, which replace what the file says.
    """
    return build(parse(path, decode(path, read_bytes(path)).content), distances, options)


def recognises(content: str) -> bool:
    """Says whether a text begins like such a file."""
    return bool(_START.match(content))


def parse(path: FilePath, content: str) -> tuple[Points, int]:
    """Returns the file's points, and its number of medians."""
    if not recognises(content):
        raise InputError(f"{path} must begin with 'n p', and then lines of 'x y capacity demand'.")
    lines = [(number, line.split()) for number, line in enumerate(content.splitlines(), start=1)]
    (_, sizes), *lines = [(number, cells) for number, cells in lines if cells]
    n, medians = map(int, sizes)
    if len(lines) != n:
        raise InputError(f"{path} announces {n:,} points, but has {len(lines):,}.")
    for number, cells in lines:
        if len(cells) != 4:
            raise InputError(f"{path}, row {number} must be four numbers: x y capacity demand.")
    header = ["x", "y", "capacity", "demand"]
    table = Table(str(path), [cells for _, cells in lines], [number for number, _ in lines], header)
    amounts = {"weight": "demand", "capacity": "capacity"}
    found = points.read_points(table, Axes((0, 1), globe=False), amounts, decimal=".")
    found.drop_incomplete(allowed=False)
    return found, medians


def build(parsed: tuple[Points, int], distances: FilePath, options: dict[str, Any]) -> Instance:
    """Makes the instance for a parsed file under one of the distance rules."""
    found, medians = parsed
    positions, demands, capacities = found.positions, found.amount("weight"), found.values[2]
    assert positions is not None
    if "capacity" not in options and (differs := capacities != capacities[0]).any():
        raise InputError(
            f"{found.table.place(int(differs.argmax()), 2)}: a capacity that depends on which "
            "point is the median is not supported."
        )
    options = {"k": medians, "capacity": capacities[0], "objective": "median"} | options
    if distances == "euclidean":
        return Instance(positions, demands, **options)
    if distances != "euclidean_floor":
        return Instance.from_distances(read_matrix(distances, len(positions)), demands, **options)
    validate.at_most("points for rounded distances", len(positions), validate.MAX_MATRIX_POINTS)
    matrix = np.array([np.floor(np.sqrt(((positions - row) ** 2).sum(1))) for row in positions])
    return Instance.from_distances(matrix, demands, **options)
