"""Asks an engine for a table of any size, in blocks, and only for the pairs that can matter."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.model import sphere
from ncc_jax.roads.engine import Engine, Refused, TooBig
from ncc_jax.runtime.clock import progress_bar

_WHOLE_CELLS = 1_000_000  # A table up to this size is measured whole.
_NEAREST = 3  # destinations are always measured, so that an error can say how far those are.


class RoadTable(NamedTuple):
    """(n, m) from each origin to each destination, with infinity where there is no way."""

    minutes: np.ndarray
    kilometres: np.ndarray


class Job:
    """One table.

    Attributes:
        snaps: (p,) the km from each place to its road; NaN while that is unknown.
    """

    def __init__(self, engine: Engine, places: np.ndarray, with_lengths: bool) -> None:
        self._engine, self._annotations = engine, ["duration", "distance"][: 1 + with_lengths]
        self._spots, self._spot_of = np.unique(places, axis=0, return_inverse=True)
        self._snaps = np.full(len(self._spots), np.nan)
        # OSRM moves a point off a small cut-off piece of road, unless all in the request lie on it.
        # With two far spots in each request, that does not depend on the block.
        self._anchors = np.array([0, len(self._spots) - 1])

    @property
    def snaps(self) -> np.ndarray:
        return self._snaps[self._spot_of]

    def run(
        self, origins: np.ndarray, destinations: np.ndarray, reach: float, max_snap: float
    ) -> list[np.ndarray]:
        """Returns the seconds between rows of the places, and perhaps the metres.

        Pairs that are over `reach` km apart may be left infinite. It ends early once all the
        places beyond `max_snap` are known, if there are any.
        """
        (starts, rows), (ends, columns) = (
            _distinct(self._spot_of[side]) for side in (origins, destinations)
        )
        found = [np.full((len(starts), len(ends)), np.inf) for _ in self._annotations]
        waiting = list(self._blocks(starts, ends, reach))[::-1]
        with progress_bar("Measuring roads", sum(len(a) * len(b) for a, b in waiting)) as bar:
            while waiting:
                down, across = block = waiting.pop()
                if (parts := self._asked(starts[down], ends[across])) is None:
                    waiting += _halves(*block)
                    continue
                for table, part in zip(found, parts, strict=True):
                    table[np.ix_(down, across)] = part
                bar.update(parts[0].size)
                if np.isinf(self._snaps).any() or self._snaps.max() > max_snap:
                    break
        if found[0].shape == (len(rows), len(columns)):
            return found
        return [table[np.ix_(rows, columns)] for table in found]

    def _blocks(
        self, starts: np.ndarray, ends: np.ndarray, reach: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields rows and columns. OSRM searches once from each, so square blocks are cheapest."""
        cells, spots = self._engine.most_cells, self._engine.most_spots
        width = min(len(ends), max(math.isqrt(cells), min(cells // len(starts), spots // 2)))
        height = min(cells // width, spots - width)
        order, near = np.arange(len(starts)), np.arange(len(ends))
        if is_sparse := np.isfinite(reach) and len(starts) * len(ends) > _WHOLE_CELLS:
            from scipy.spatial import KDTree

            here, there = (sphere.to_space(self._spots[side, ::-1]) for side in (starts, ends))
            order, tree, unseen = KDTree(here).indices, KDTree(there), np.ones(len(ends), bool)
        for down in (parts := np.array_split(order, math.ceil(len(order) / height))):
            if is_sparse:
                is_near = KDTree(here[down]).query(there)[0] <= reach
                is_near[tree.query(here[down], min(_NEAREST, len(ends)))[1]] = True
                # A destination that is near to none must still be found on its road.
                near = np.flatnonzero(is_near | (unseen & (down is parts[-1])))
                unseen[near] = False
            for across in np.array_split(near, math.ceil(len(near) / width)):
                yield down, across

    def _asked(self, starts: np.ndarray, ends: np.ndarray) -> list[np.ndarray] | None:
        """Returns the tables between some spots, or None if that is too much for one request."""
        engine, (n, m) = self._engine, (len(starts), len(ends))
        if n * m > engine.most_cells:
            return None
        asked = np.concatenate([starts, ends, self._anchors])
        try:
            answer = engine.table(self._spots[asked], range(n), range(n, n + m), self._annotations)
            sides = (answer["sources"], answer["destinations"])
            self._snaps[asked[:-2]] = [one["distance"] / 1000 for side in sides for one in side]
            parts = [
                np.array(list(map(list, answer[f"{name}s"])), float).reshape(n, m)
                for name in self._annotations
            ]
        except TooBig as error:
            if n * m == 1:
                raise InputError(f"{engine.name} answers not even for one pair: {error}.") from None
            engine.most_cells = n * m - 1
            return None
        except Refused as error:
            index = re.search(r"coordinate (\d+)", str(error))
            if error.code != "NoSegment" or index is None or int(index[1]) >= len(asked):
                raise InputError(f"{engine.name} gives no table ({error}).") from None
            self._snaps[asked[int(index[1])]] = np.inf  # The server has a radius of its own.
            return [np.full((n, m), np.inf) for _ in self._annotations]
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{engine.name} has answered with no table of OSRM's.") from None
        # Lengths between two spots on one stretch of road can come back a little below zero.
        return [np.where(np.isnan(parts[0] + part), np.inf, part.clip(0)) for part in parts]


def _distinct(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each id once, and where each of `ids` is among those. Distinct ones stay in order."""
    found, places = np.unique(ids, return_inverse=True)
    return (ids, np.arange(len(ids))) if len(found) == len(ids) else (found, places)


def _halves(down: np.ndarray, across: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    if len(down) >= len(across):
        return [(half, across) for half in np.array_split(down, 2)]
    return [(down, half) for half in np.array_split(across, 2)]
