"""Whether a table leads from the points to the sites, or from the sites to the points."""

from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, labels
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.travel.pairs import Listed
from ncc_jax.io.tables.table import as_key

_WORDS = "demand home homes point points customer incident", "site sites facility school center"
_CLEAR = 0.25  # by which one correlation must pass the other
_SAMPLE = 200


def to_sites(listed: Listed, points: Points, sites: Points, starts_at: str | None) -> Listed:
    """Returns the table with the points down. `starts_at` is the user's word, if there is one."""
    turned = listed._replace(
        values=listed.values.T,
        down=listed.across,
        across=listed.down,
        titles=listed.titles[::-1],
        numbers=(),
    )
    if starts_at is not None:
        return listed if starts_at == "points" else turned
    lead = _misfit(turned, points, sites) - _misfit(listed, points, sites)
    titles = listed.titles if listed.are_pairs else (listed.titles[0], None)  # a matrix's corner
    lead = round(lead, 9) or _hints(titles, points, sites) - _hints(titles[::-1], points, sites)
    if not lead and (lead := _by_values(listed, turned, points, sites)) == 0:
        raise InputError(
            f"The labels of {listed.path} fit the points and the sites either way round, with "
            f"other distances. Say where it starts: {arg('distances_from', 'points')} or "
            f"{arg('distances_from', 'sites')}."
        )
    if lead < 0:
        points.table.note(f"{listed.path} is read as leading from the sites to the points.")
    return listed if lead > 0 else turned


def _misfit(listed: Listed, points: Points, sites: Points) -> float:
    total = 0.0
    for names, count, rows in zip(listed[2:4], listed.values.shape, (points, sites), strict=True):
        by_position = 1 if count == len(rows.table.rows) and not listed.are_pairs else 2
        total += min(labels.misfit(names, rows), by_position) if names else by_position
    return total


def _hints(titles: tuple[Any, Any], points: Points, sites: Points) -> int:
    def suits(title: Any, rows: Points, words: str) -> bool:
        part = rows.table.choice.name if rows.table.choice else Path(rows.table.path).stem
        own = {as_key(rows.table.header[ids.column]) for ids in rows.ids} - {""}
        called = f"{words} {as_key(part)} {as_key(part).removesuffix('s')}"
        return as_key(title) in own or columns.has_word(title, called)

    return sum(map(suits, titles, (points, sites), _WORDS))


def _by_values(listed: Listed, turned: Listed, points: Points, sites: Points) -> float:
    """Rates two readings whose labels fit alike. The usual one leads where there is no doubt."""
    sides = (
        (listed.down, points),
        (listed.across, sites),
        (listed.across, points),
        (listed.down, sites),
    )
    if any(not names or labels.misfit(names, rows) >= 0.5 for names, rows in sides):
        return 1
    if labels.likeness(listed.down, points).are_names:  # The sites are the points themselves.
        return 1
    orders = [_places(*side) for side in sides]
    rows, ends = (np.flatnonzero(np.minimum(*orders[side::2]) >= 0)[:_SAMPLE] for side in (0, 1))
    tables = [
        reading.values[np.ix_(down[rows], across[ends])]
        for reading, (down, across) in ((listed, orders[:2]), (turned, orders[2:]))
    ]
    known = np.nonzero(np.isfinite(tables[0]) & np.isfinite(tables[1]))
    one, other = (table[known] for table in tables)
    if np.allclose(one, other) or _correlation(one, other) > 1 - _CLEAR / 2:
        return 1
    if (here := points.positions) is None or (there := sites.positions) is None:
        return 0
    straight = np.linalg.norm(here[rows[known[0]]] - there[ends[known[1]]], axis=1)
    fits = _correlation(one, straight), _correlation(other, straight)
    return fits[0] - fits[1] if abs(fits[0] - fits[1]) > _CLEAR and max(fits) > 2 * _CLEAR else 0


def _places(names: list[Any], rows: Points) -> np.ndarray:
    order = np.full(len(rows.kept), -1)
    for place, own in enumerate(labels.find(names, rows) or ()):
        order[own] = place
    return order


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))
