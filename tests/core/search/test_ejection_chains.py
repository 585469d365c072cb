import jax
import numpy as np
import pytest

from ncc_jax.core.kernel import native
from ncc_jax.core.search.members import Members
from tests.core.search.states import random_state


def inertia(problem, labels):
    positions, pull = (
        values[:240].astype(float)
        for values in (problem.points.positions, problem.points.cost_weights)
    )
    total = 0
    for cluster in set(labels[:240]):
        own = labels[:240] == cluster
        fixed = problem.limits.fixed_centers[cluster]
        center = fixed if cluster < problem.n_fixed else np.average(positions[own], 0, pull[own])
        total += pull[own] @ ((positions[own] - center) ** 2).sum(1)
    return total


@native
def prices(problem, start, row, other):
    members = Members(problem, start.labels, start.centers)
    source, target = members.labels[row], members.labels[other]
    shift = members.change(row, source, -1) + members.change(row, target, 1)
    swap = members.replacement(row, other, target) + members.replacement(other, row, source)
    members.move(row, target)
    return shift, swap, shift + members.change(other, target, -1) + members.change(other, source, 1)


def test_shifts_and_swaps_are_priced_exactly():
    problem, start = random_state(0)
    before, sizes = inertia(problem, start.labels), np.bincount(start.labels[:240])
    for row, other in np.random.default_rng(0).integers(240, size=(60, 2), dtype=np.int32):
        shifted, swapped = start.labels.copy(), start.labels.copy()
        shifted[row], swapped[[row, other]] = start.labels[other], start.labels[[other, row]]
        if shifted[row] != start.labels[row] and sizes[start.labels[row]] > 1:
            changes = [inertia(problem, labels) - before for labels in (shifted, swapped, swapped)]
            assert jax.device_get(prices(problem, start, row, other)) == pytest.approx(
                changes, abs=1e-5
            )
