"""Finds a row that an unquoted separator has shifted, though it still fits under the header."""

import collections
from collections.abc import Sequence

from ncc_jax.io.tables import numbers

_SAMPLE = 500


def first_shifted(rows: list[Sequence[str]], width: int, delimiter: str) -> tuple[int, int] | None:
    """Returns the index of such a row, and of the first of the two cells that belong together.

    A row is suspect if it is longer than most. It is shifted if, with two cells joined, each cell
    is of a kind that the other rows have in that column.
    """
    counts = collections.Counter(map(len, rows))
    usual = min(counts, key=lambda length: (-counts[length], length))
    if (regular := [row for row in rows if len(row) <= usual]) == rows:
        return None
    sample = [_kinds(row, width) for row in regular[:: 1 + len(regular) // _SAMPLE]]
    seen = [set(column) for column in zip(*sample, strict=True)]

    def fits(kinds: list[str], lenient: bool) -> bool:
        pairs = zip(kinds, seen, strict=True)
        return all(kind in own or (lenient and (not kind or own == {""})) for kind, own in pairs)

    for index, row in enumerate(rows):
        if len(row) <= usual or "".join(row[width:]).strip():  # The second is refused anyway.
            continue
        plausible = fits(_kinds(row, width), lenient=True)
        if plausible and len(row) <= width:
            continue
        for at in range(min(len(row), width) - 1):
            joined = [*row[:at], delimiter.join(row[at : at + 2]), *row[at + 2 :]]
            if (
                row[at].strip()
                and row[at + 1].strip()
                and fits(_kinds(joined, width), not plausible)
            ):
                return index, at
    return None


def _kinds(row: Sequence[str], width: int) -> list[str]:
    kinds = [
        "number" if numbers.is_number(cell) else cell.strip() and "text" for cell in row[:width]
    ]
    return kinds + [""] * (width - len(kinds))
