"""The way along the streets through some stops."""

from typing import NamedTuple

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.roads.engine import Engine, Refused, TooBig


class Path(NamedTuple):
    """A leg that has no way is a straight line, and takes for ever."""

    line: np.ndarray  # (v, 2) longitudes and latitudes
    minutes: float
    kilometres: float


def through(engine: Engine, spots: np.ndarray, speed_factor: float) -> Path:
    """Returns the path through (p, 2) longitudes and latitudes, in their order."""
    if len(spots) == 1:
        return Path(spots, 0.0, 0.0)
    try:
        if len(spots) <= engine.most_spots:
            route = engine.route(spots)["routes"][0]
            line = np.array(list(map(list, route["geometry"]["coordinates"])), float)
            minutes = route["duration"] / 60 / speed_factor
            return Path(line.reshape(-1, 2), minutes, route["distance"] / 1000)
    except (TooBig, Refused) as error:
        has_no_way = isinstance(error, Refused) and error.code == "NoRoute"
        if len(spots) == 2 and has_no_way:
            return Path(spots, np.inf, np.inf)
        if len(spots) == 2:
            raise InputError(f"{engine.name} gives no route ({error}).") from None
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{engine.name} has answered with no route of OSRM's.") from None
    middle = len(spots) // 2
    one, other = (through(engine, s, speed_factor) for s in (spots[: middle + 1], spots[middle:]))
    line = np.vstack([one.line, other.line])
    return Path(line, one.minutes + other.minutes, one.kilometres + other.kilometres)
