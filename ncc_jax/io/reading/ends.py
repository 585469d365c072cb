"""Which two columns of a list of pairs hold their ends, in a travel table or one of neighbours."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncc_jax.io.reading import columns, labels
from ncc_jax.io.reading.points import Points

WORDS = (
    "origin origins from source start input src o orig incident demand home focal",
    "destination destinations to target end dst dest d facility site nbr neighbor neighbour",
)
NO_IDS = "rank seq cost total time minutes length distance count weight objectid"


def choose(
    titles: Sequence[Any],
    cells: Sequence[Sequence[Any]],
    origins: Points,
    targets: Sequence[Points],
    preferred: Sequence[int] = (),
) -> tuple[int, int, bool]:
    """Returns the columns of the origin and the destination, and whether both match rows.

    Names go before bare numbers, which two files often share by chance.

    Args:
        cells: a sample of each column.
        targets: the tables whose rows may be at the other end, in either direction.
        preferred: columns that win over others that match as well.
    """
    distinct = [list(dict.fromkeys(column)) for column in cells]
    as_origin = [labels.likeness(one, origins) for one in distinct]
    as_target = [labels.likeness(one, *targets) for one in distinct]
    # Between the points, both ends are matched to one column.
    is_square = any(one is origins for one in targets)

    def likeness(one: int, other: int) -> tuple[int, ...]:
        both = np.array([as_origin[one], as_target[other]], int)
        return int(both[:, 0].sum()), *(both.min(0) if is_square else both.sum(0))[1:]

    def merit(column: int, end: int) -> tuple[int, ...]:
        title = titles[column]
        named = columns.has_word(title, WORDS[end]) - 2 * columns.has_word(title, NO_IDS)
        return column in preferred, named, len(distinct[column]) > 1

    def rank(pair: tuple[int, ...]) -> tuple[int, ...]:
        own = np.add(merit(pair[0], 0), merit(pair[1], 1), dtype=int)
        return *max(likeness(*pair), likeness(*pair[::-1])), *own, -sum(pair), -pair[0]

    best = max(itertools.permutations(range(len(cells)), 2), key=rank)
    return best[0], best[1], rank(best)[0] == 2
