"""Hands each question about reach to its search."""

import dataclasses

import numpy as np

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.covering import coverage, limited, longest
from ncc_jax.clustering.covering.best import Best
from ncc_jax.clustering.options import Options
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg
from ncc_jax.model import goals
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock


def search(
    instance: Instance, options: Options, clock: Clock, start: np.ndarray | None
) -> Solution:
    """Returns the best solution that it finds, for an instance whose sites `may_stand_empty`."""
    best = Best(Candidates.of(instance))
    try:
        if instance.objective in goals.BY_REACH:
            best.offer(start)
            best.offer(instance.previous)
            (longest if instance.objective == "longest" else coverage).search(best, options, clock)
            return best.solution()
        labels, bound = limited.solved(instance, options, clock, start, proves=True)
        best.offer(labels)
        return dataclasses.replace(best.solution(), bound=bound)
    except (InfeasibleError, NoSolutionError) as error:
        if best.report is not None:
            return best.solution()
        raise type(error)(_in_own_words(instance, error.marked), error.point) from None


def _in_own_words(instance: Instance, message: str) -> str:
    """Names the arguments that the user gave or could give, and not those of a restated problem."""
    if instance.objective in goals.BY_REACH:
        message = message.replace(arg("outlier_cost", ...), arg("objective", "coverage"))
    return message if instance.new_sites is None else message.replace(arg("k"), arg("new_sites"))
