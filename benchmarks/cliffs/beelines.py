"""Roads that run along great circles, so that a question on them has a twin on the globe."""

import dataclasses
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ncc_jax.model import sphere


@dataclasses.dataclass(frozen=True)
class Beelines:
    """Stands in for `Roads`. A kilometre takes a minute."""

    def measure(
        self, places: np.ndarray, origins: Any, destinations: Any, *_: Any, **__: Any
    ) -> Any:
        positions = sphere.to_space(places)
        return [sphere.arc(cdist(positions[origins], positions[destinations]))]

    def background(self, places: np.ndarray) -> None:
        """There is none."""
