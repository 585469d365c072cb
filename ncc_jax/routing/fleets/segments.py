"""Runs of stops with time windows, which join in constant time, after Vidal and others (2013).

A vehicle that is late steps back in time, and the search pays for that time warp.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

HORIZON = 2**26  # whole units of time, which leaves an int32 room for their sums
_MOST_WARP = 2**30


class Segment(NamedTuple):
    """Some stops in a row."""

    duration: Any  # the shortest over all starts, less the warp
    warp: Any
    earliest: Any  # the first and the last start that give those
    latest: Any

    def then(self, leg: Array, other: "Segment") -> "Segment":
        """Returns it with another behind it, to which a `leg` leads."""
        gap = self.duration + leg
        wait = jnp.maximum(other.earliest - gap - self.latest, 0)
        warp = jnp.maximum(self.earliest + gap - other.latest, 0)
        return Segment(
            duration=gap + other.duration + wait - warp,
            warp=jnp.minimum(self.warp + other.warp + warp, _MOST_WARP - 8 * HORIZON),
            earliest=jnp.maximum(other.earliest - gap, self.earliest) - wait,
            latest=jnp.minimum(other.latest - gap, self.latest) + warp,
        )
