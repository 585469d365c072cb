"""The answer to a clustering problem."""

import dataclasses
from typing import NamedTuple

import numpy as np


class Rollout(NamedTuple):
    """The new sites in the order in which each adds most.

    Attributes:
        before: the share of the weight that the required sites or the fixed centers cover alone.
        clusters: the new ones, as indices into a solution's `centers` and `sites`.
        covered: the share after each.
    """

    before: float
    clusters: np.ndarray
    covered: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Feasible clusters, measured in float64 and in the user's own units.

    Attributes:
        labels: (n,) each point's cluster, or -1 for an outlier.
        centers: (k, d) each cluster's center; for a matrix, its medoid's or its site's index.
        loads: (k,) each cluster's summed weight; (k, r) for several measures.
        cost: the value of the instance's objective, with any opening and outlier costs.
        seconds: the wall time of the solve, with any compiling.
        medoids: (k,) the index of each center's point for the "median" objective, else None.
            A center fixed by its coordinates is no point, and has -1.
        interrupted: whether the caller's `stop` cut the search short.
        sites: (k,) the index of each cluster's site, ascending, if the instance has sites.
        moved: the share of the first weight that has left its `previous` cluster, if there is one.
        covered: the share of the weight that is served.
        bound: no plan costs less. It is None where centers are free centroids. If the instance
            leaves the number of clusters to be the fewest that fit, it is for that number.
        rollout: for "coverage", the share before, and the order in which to build the new sites.
        tours: (k,) each cluster's mean tour, for "driving".
    """

    labels: np.ndarray
    centers: np.ndarray
    loads: np.ndarray
    cost: float
    seconds: float = 0.0
    medoids: np.ndarray | None = None
    interrupted: bool = False
    sites: np.ndarray | None = None
    moved: float | None = None
    covered: float | None = None
    bound: float | None = None
    rollout: Rollout | None = None
    _prices: np.ndarray | None = None  # (k,) of a last exact assignment, which speed up the next
    tours: np.ndarray | None = None

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better plan could save at most, if there is a bound."""
        if self.bound is None:
            return None
        return (self.cost - self.bound) / self.cost if self.cost else 0.0

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.loads)

    def __repr__(self) -> str:
        out = np.count_nonzero(self.labels < 0)
        return (
            f"Solution({len(self.labels) - out:,} points in {self.k:,} clusters"
            f"{f' and {out:,} left out' if out else ''}, cost {self.cost:.6g}, "
            f"loads {self.loads.min():.6g} to {self.loads.max():.6g}, {self.seconds:.2f} s)"
        )
