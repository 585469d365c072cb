"""The best plan so far for a question about reach, and the best bound."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.feasibility import cp_sat
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.errors import InfeasibleError, NoSolutionError
from ncc_jax.model import goals
from ncc_jax.model.bonds import Bonds
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.matching import renumber
from ncc_jax.model.solution import Solution


class Seating(NamedTuple):
    """Each point's candidate or -1, and whether each candidate is open."""

    homes: np.ndarray
    is_open: np.ndarray


class Best:
    """Keeps the plan that costs least; among those, that leaves least out and is the shortest."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates, self.instance = candidates, candidates.instance
        self.report: ClusterReport | None = None
        self.bound = 0.0

    @property
    def cost(self) -> float:
        """That of the best plan; infinite without one."""
        return np.inf if self.report is None else self.report.cost

    @property
    def is_proved(self) -> bool:
        """Whether no plan costs less."""
        return self.bound >= self.cost * (1 - Tuning.closed_gap)

    @property
    def seating(self) -> Seating:
        """The best plan, which must exist."""
        assert self.report is not None
        homes = self.candidates.homes(self.report.plan)
        return Seating(homes, self.candidates.are_open(homes))

    def offer(self, labels: np.ndarray | None) -> bool:
        """Takes the instance's labels if they are better. Says whether they keep all limits."""
        if labels is None:
            return False
        instance, forms = self.instance, [labels]
        k = len(np.unique(labels[labels >= 0]))
        if instance.n_numbered > instance.n_fixed and instance.k in (k, None) and labels.max() < k:
            forms.insert(0, renumber(instance, labels, instance.previous, k))
        if any(self._take(one) for one in forms):
            return True
        if instance.has_bonds:  # With its locks and groups mended, it is a plan to beat.
            mended = Bonds.of(instance).enforced(forms[0], np.ones(instance.n))
            if not np.array_equal(mended, forms[0]):
                self._take(mended)
        return False

    def _take(self, labels: np.ndarray) -> bool:
        if (report := ClusterReport(self.instance, labels)).feasible:
            self.report = report if self.report is None else min(self.report, report, key=_rank)
        return report.feasible

    def offer_homes(self, homes: np.ndarray | None) -> bool:
        """Is `offer` for each point's candidate."""
        return homes is not None and self.offer(self.candidates.labels(homes))

    def solution(self) -> Solution:
        """Returns the best plan, or raises for want of one."""
        if self.report is not None:
            return dataclasses.replace(self.report.plan, bound=min(self.bound, self.cost))
        advice = cp_sat.advice(self.instance)
        if np.isinf(self.bound):
            raise InfeasibleError(f"No choice of sites can keep all the limits together. {advice}")
        raise NoSolutionError(f"No choice of sites was found, though none was ruled out. {advice}")


def _rank(report: ClusterReport) -> tuple[float, ...]:
    """The sums are rounded, so that their order does not hide a tie."""
    cost, left_out = (float(f"{one:.12g}") for one in (report.cost, report.left_out))
    trips = goals.tie_weights(report.instance) @ np.nan_to_num(report.distances)
    unused = 0 if report.instance.k is None else report.instance.k - len(report.ids)
    return cost, left_out, unused, int((report.labels < 0).sum()), trips
