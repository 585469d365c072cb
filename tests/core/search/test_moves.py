"""Each stage of a trial, against a recomputation from scratch."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ncc_jax.core.cells import values
from ncc_jax.core.kernel import HUGE, native
from ncc_jax.core.search import kicks
from ncc_jax.core.search.balance import balance
from ncc_jax.core.search.cutting import Whole
from ncc_jax.core.search.exchange import exchange
from tests.core.search.states import assert_measured, loads_of, pair_costs, random_state, violation


class Seen(NamedTuple):
    problem: Any
    labels: Any
    clusters: Any
    ids: Any = None
    rows: Any = None


@native
def one_trial(problem, start, seed):
    """Runs a trial that is always accepted, and returns the state after each stage."""
    whole = Whole(problem, *start)
    whole.violated.value *= (seed & 1).astype(jnp.int32)  # Kicks differ while limits are broken.
    kick = kicks.draw_kick(whole, jnp.bool_(False), seed)
    region = whole.cut(kick.selection, kick.lane(kick.mover))

    def look():
        return Seen(
            region.problem, *values((region.labels, region.clusters)), region.ids, region.rows
        )

    seen = {"kick": kick, "cut": look()}
    kicks.apply_kick(region, kick, seed)
    seen["kicked"], seen["held"] = look(), region.held.value
    seen["sweeps"] = balance(region, region.typical(), jnp.float32(HUGE))[1]
    seen["balanced"] = look()
    exchange(region, region.typical(), jnp.float32(HUGE), jnp.int32(60), seed)
    seen["exchanged"] = look()
    whole.paste(region)
    seen["pasted"] = Seen(problem, *values((whole.labels, whole.clusters)))
    return seen | {"lists": values((whole.first, whole.after)), "violated": whole.violated.value}


@functools.cache
def trials_for(objective):
    states = [random_state(seed, objective) for seed in range(80)]
    return [
        jax.device_get(one_trial(*state, np.uint32(seed))) | {"state": state, "seed": seed}
        for seed, state in enumerate(states)
    ]


@pytest.fixture(params=["inertia", "median"])
def trials(request):
    return trials_for(request.param)


def in_use(seen):
    return seen.ids[: seen.problem.k], seen.rows[: seen.problem.n], seen.labels[: seen.problem.n]


def test_a_region_holds_the_points_and_limits_of_its_clusters_and_no_others(trials):
    for trial in trials:
        (problem, start), cut = trial["state"], trial["cut"]
        ids, rows, labels = in_use(cut)
        assert len(set(ids)) == len(ids) >= 4
        assert {int(trial["kick"].mover), int(trial["kick"].host)} <= set(ids)
        assert sorted(rows) == list(np.flatnonzero(np.isin(start.labels[: problem.n], ids)))
        np.testing.assert_array_equal(ids[labels], start.labels[rows])
        np.testing.assert_array_equal(
            ids < problem.n_fixed, np.arange(len(ids)) < cut.problem.n_fixed
        )
        for part, picked in (("points", rows), ("limits", ids)):
            pairs = (jax.tree.leaves(getattr(one, part)) for one in (cut.problem, problem))
            for local, whole in zip(*pairs, strict=True):
                np.testing.assert_array_equal(local[: len(picked)], whole[picked])
        assert_measured(*cut[:3])


def test_each_kick_does_what_its_kind_says(trials):
    kinds = {int(trial["kick"].kind) for trial in trials}
    assert kinds == {kicks.SETTLE, kicks.RELOCATE, kicks.TRADE, kicks.PUSH}
    for trial in trials:
        (problem, _), kick, kicked = trial["state"], trial["kick"], trial["kicked"]
        (old_ids, rows, before), (ids, _, after) = in_use(trial["cut"]), in_use(kicked)
        moved = np.flatnonzero(before != after)
        np.testing.assert_array_equal(
            kicked.clusters.loads[: len(ids)], loads_of(kicked.problem, after)
        )
        np.testing.assert_array_equal(
            kicked.problem.limits.capacity[: len(ids)], problem.limits.capacity[ids]
        )
        traded = {int(kick.mover), int(kick.host)} if kick.kind == kicks.TRADE else set()
        assert set(ids[ids != old_ids]) == traded
        if kick.kind == kicks.RELOCATE:
            lane = list(ids).index(kick.mover)
            assert kick.mover >= problem.n_fixed
            assert set(rows[moved]) <= {int(kick.row)} and after[rows == kick.row] == lane
            np.testing.assert_array_equal(
                kicked.clusters.centers[lane], problem.points.positions[kick.row]
            )
        elif kick.kind == kicks.PUSH and trial["held"] >= 0:
            assert trial["held"] in moved and len(moved) <= 2
        else:
            assert not len(moved)


def test_balance_keeps_its_books_and_removes_most_of_the_violation(trials):
    before = after = 0
    for trial in (trial for trial in trials if trial["sweeps"]):
        assert_measured(*trial["balanced"][:3])
        before += violation(*trial["kicked"][:2]) - unavoidable(trial["kicked"])
        after += violation(*trial["balanced"][:2]) - unavoidable(trial["kicked"])
    assert after < 0.1 * before


def unavoidable(seen):
    total, limits = loads_of(*seen[:2]).sum(), seen.problem.limits
    return max(total - limits.capacity.sum(), limits.min_load.sum() - total, 0)


def test_exchange_mends_the_limits_and_leaves_no_shift_that_pays(trials):
    possible = [trial for trial in trials if not unavoidable(trial["kicked"])]
    mended = [trial for trial in possible if not violation(*trial["exchanged"][:2])]
    assert len(mended) >= 0.9 * len(possible) > 20
    for trial in mended:
        problem, labels, clusters, *_ = trial["exchanged"]
        assert_measured(problem, labels, clusters)
        n, k, limits = int(problem.n), int(problem.k), problem.limits
        own, weights, loads = labels[:n], problem.points.weights[:n], clusters.loads[:k]
        costs = pair_costs(problem, clusters.centers)
        free = (
            np.ones(n, bool) if clusters.medoids is None else clusters.medoids[own] != np.arange(n)
        )
        free &= (loads[own] - weights >= limits.min_load[own]) & (clusters.sizes[own] > 1)
        allowed = free[:, None] & (loads + weights[:, None] <= limits.capacity[:k])
        savings = costs[np.arange(n), own][:, None] - costs
        if trial["held"] < 0:  # A push gets one pass, unless that pays for it.
            assert savings[allowed].max(initial=0) < 1e-3 * clusters.costs.sum()


def test_pasting_changes_the_regions_points_alone_and_keeps_the_books(trials):
    for trial in trials:
        (problem, start), pasted = trial["state"], trial["pasted"]
        ids, rows, labels = in_use(trial["exchanged"])
        expected = start.labels.copy()
        expected[rows] = ids[labels]
        np.testing.assert_array_equal(pasted.labels, expected)
        assert_measured(*pasted[:3])
        first, after = trial["lists"]
        for cluster, row in enumerate(first[: problem.k]):
            listed = []
            while row >= 0:
                listed.append(row)
                row = after[row]
            assert sorted(listed) == list(np.flatnonzero(expected[: problem.n] == cluster))
        if trial["seed"] & 1:
            loads, limits = (
                loads_of(problem, expected),
                jax.tree.map(lambda a: a[:20], problem.limits),
            )
            assert (
                trial["violated"] == ((loads > limits.capacity) | (loads < limits.min_load)).sum()
            )
