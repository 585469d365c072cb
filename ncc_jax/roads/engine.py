"""What an OSRM in this process and one on a server have in common."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np


class TooBig(Exception):
    """A request may work in smaller parts."""


class Refused(Exception):
    """OSRM has answered with an error, such as "NoRoute" or "NoSegment"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code


class Engine(Protocol):
    """Answers in the form of OSRM's JSON. `spots` are (p, 2) longitudes and latitudes.

    Attributes:
        name: for messages.
        most_cells, most_spots: in one request. They shrink when one is too big.
    """

    name: str
    most_cells: int
    most_spots: int

    def table(
        self, spots: np.ndarray, sources: range, destinations: range, annotations: Sequence[str]
    ) -> Any:
        """Calls the table service."""

    def route(self, spots: np.ndarray) -> Any:
        """Calls the route service. As in a table, a vehicle may turn round at a stop."""
