"""The answer to a clustering problem."""

import dataclasses

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Feasible clusters, measured in float64 and in the user's own units.

    Attributes:
        labels: (n,) each point's cluster.
        centers: (k, d) each cluster's center; for a distance matrix, its medoid's index.
        loads: (k,) each cluster's summed weight.
        cost: the value of the instance's objective.
        seconds: the wall time of the solve, with any compiling.
        medoids: (k,) the index of each center's point for the "median" objective, else None.
            A center fixed by its coordinates is no point, and has -1.
        interrupted: whether the caller's `stop` cut the search short.
    """

    labels: np.ndarray
    centers: np.ndarray
    loads: np.ndarray
    cost: float
    seconds: float = 0.0
    medoids: np.ndarray | None = None
    interrupted: bool = False

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.loads)

    def __repr__(self) -> str:
        return (
            f"Solution({len(self.labels):,} points in {self.k:,} clusters, cost {self.cost:.6g}, "
            f"loads {self.loads.min():.6g} to {self.loads.max():.6g}, {self.seconds:.2f} s)"
        )
