"""The explicit distances of a VRPLIB file, in each of TSPLIB's layouts."""

import re

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.model import validate

_START = re.compile(r"^[ \t]*EDGE_WEIGHT_SECTION[ \t]*:?", re.I | re.M)
_KEYWORD = re.compile(r"[\r\n][ \t]*(?!(?:INF|NAN)\b|INFINITY\b)[A-Z#]", re.I)
_PIECE = re.compile(r".{1,1000000}\S*", re.S)  # Splitting all at once takes many times the memory.
# A triangle stands for a symmetric matrix, so the columns of one are the rows of the other.
_TRIANGLES = {  # whether it is read as the lower one by rows, and whether it has the diagonal
    "LOWER_ROW": (True, False),
    "UPPER_COL": (True, False),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_DIAG_COL": (True, True),
    "UPPER_ROW": (False, False),
    "LOWER_COL": (False, False),
    "UPPER_DIAG_ROW": (False, True),
    "LOWER_DIAG_COL": (False, True),
}
LAYOUTS = ("FULL_MATRIX", *_TRIANGLES)


def cut_out(text: str) -> tuple[str, np.ndarray | None]:
    """Returns the text without its EDGE_WEIGHT_SECTION, and that section's numbers in a row."""
    if (start := _START.search(text)) is None:
        return text, None
    end = found.start() if (found := _KEYWORD.search(text, start.end())) else len(text)
    try:
        pieces = [
            np.array(one[0].split(), float) for one in _PIECE.finditer(text, start.end(), end)
        ]
    except ValueError as error:
        raise InputError(f"EDGE_WEIGHT_SECTION must hold numbers: {str(error)[:80]}.") from None
    return text[: start.start()] + text[end:], np.concatenate([[], *pieces])


def to_matrix(numbers: np.ndarray, layout: object, nodes: int) -> np.ndarray:
    """Returns the (nodes, nodes) distances. Line breaks mean nothing in any layout."""
    if layout not in LAYOUTS:
        fault = "is missing" if layout is None else f"{layout} is not supported"
        raise InputError(f"EDGE_WEIGHT_FORMAT {fault}. These are: {', '.join(LAYOUTS)}.")
    validate.at_most("nodes for a distance matrix", nodes, validate.MAX_MATRIX_POINTS)
    lower, diagonal = _TRIANGLES.get(str(layout), (True, True))
    full = layout == "FULL_MATRIX"
    if len(numbers) != (wanted := nodes**2 if full else nodes * (nodes - 1 + 2 * diagonal) // 2):
        raise InputError(
            f"EDGE_WEIGHT_SECTION has {len(numbers):,} numbers, and {layout} needs {wanted:,} for "
            f"{nodes:,} nodes."
        )
    if full:
        matrix = numbers.reshape(nodes, nodes)
    else:
        matrix, half = np.zeros((nodes, nodes)), np.tri(nodes, k=diagonal - 1, dtype=bool)
        half = half if lower else half.T
        matrix[half] = matrix.T[half] = numbers
    np.fill_diagonal(matrix, 0)  # Asymmetric files have a huge number there, or -1.
    if (bad := ~(matrix >= 0)).any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"the distance from node {row + 1} to node {column + 1} is {matrix[row, column]:g}."
        )
    return matrix
