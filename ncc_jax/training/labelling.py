"""Labels instances with a solver, into a set that can be resumed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax import sweep
from ncc_jax.baselines.clock import Clock
from ncc_jax.baselines.gb21 import Settings, gb21
from ncc_jax.baselines.starts import first_centers
from ncc_jax.instance import Instance
from ncc_jax.training import labelled_set
from ncc_jax.training.labelled_set import Labelled


def by_gb21(instance: Instance, seed: int, effort: float = 1.0) -> Labelled | None:
    """Labels with a short GB21, which keeps every assignment of its global phase."""
    settings = Settings(
        candidates=3,
        subproblem=40,
        rounds=round(8 * effort),
        assignment_work=0.02 * effort,
        relocation_work=0.02 * effort,
        relocations=effort,
    )
    assert instance.k is not None
    starts = first_centers(instance, instance.k, seed, "ckm++", max(1, round(effort)))
    best, steps = gb21(instance, starts, settings, Clock())
    if best is None:
        return None
    centers = np.array([centers for centers, _ in steps])
    labels = np.array([solution.labels for _, solution in steps])
    return Labelled(instance, best.labels, centers, labels, "gb21")
