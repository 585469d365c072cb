"""`cluster`: the method as one pure function, for a user's own `jit`, `vmap` and `scan`."""

import functools
import os
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.starts.construction import ALPHA, scorer_for
from ncc_jax.core import scaling
from ncc_jax.core.loop import Settings, construct
from ncc_jax.core.nearest import Scorer
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search import dense, whole_run
from ncc_jax.core.search.filling import fill
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.core.settings import usual_numbers
from ncc_jax.errors import InputError, arg
from ncc_jax.model import validate
from ncc_jax.prepare import padded_size


class Clustered(NamedTuple):
    """What `cluster` returns. Without a plan, labels are -1, centers NaN and the cost infinite."""

    labels: Array  # (n,) int32
    centers: Array  # (k, d)
    cost: Array  # () the summed squared distance to the centers
    feasible: Array  # () whether each cluster has a point and keeps its capacity


def cluster(
    points: Any,
    weights: Any = None,
    *,
    k: int,
    key: Array,
    capacity: Any = None,
    refine: bool = True,
    scorer: str | os.PathLike[str] | None = None,
) -> Clustered:
    """Returns `k` compact clusters that keep their capacity, with no call to the host.

    `k`, `refine` and `scorer` are static, and the others may be traced. The centers and the cost
    have gradients for the points, at the labels that were found.

    Args:
        points: (n, d) coordinates.
        weights: (n,) what each point adds to its cluster's load. One each by default.
        key: a key of `jax.random`.
        capacity: one number, or (k,). By default a tenth above an equal share, as in `Instance`.
        refine: False gives the paper's Algorithm 2 alone, with a repair if it leaves points out.
        scorer: as for `solve`. By default the shipped network, and in many dimensions an annealing
            by matrix products in the place of Algorithm 2.

    Raises:
        InputError: for a wrong shape or static argument. Wrong values, such as NaN or a negative
            weight, cannot raise under `jit`, and give `feasible=False`.

    >>> found = cluster([[0], [1], [2], [3]], [5, 5, 1, 1], k=2, capacity=6, key=jax.random.key(0))
    >>> float(found.cost), bool(found.feasible)
    (4.0, True)
    """
    for name, value in (("k", k), ("refine", refine)):
        if isinstance(value, jax.core.Tracer):
            raise InputError(f"{arg(name)} must be static. Pass static_argnames={name!r} to jit.")
    k, options = validate.whole("k", k), Options(refine=refine, scorer=scorer)
    points, key = _floats("points", points), _key(key)
    if points.ndim != 2 or not points.shape[1]:
        raise InputError(
            f"{arg('points')} must have shape (n, d), but has {points.shape}. For a batch, use "
            "jax.vmap."
        )
    n, d = points.shape
    if k > n:
        raise InputError(f"k = {k} clusters cannot all have a point: there are only {n} points.")
    weights = _floats("weights", np.ones(n) if weights is None else weights, (n,))
    capacity = None if capacity is None else _floats("capacity", capacity, (), (k,))
    anneals = refine and scorer is None and dense.suits(n, k, d)
    room = dense.room(n, k) if anneals else (padded_size(n, 256), padded_size(k, 16))
    # float32 must not round a far-off origin into the points.
    offsets = lax.stop_gradient(points - points[:1] if points.dtype == np.float64 else points)
    given = lax.stop_gradient(
        jax.tree.map(lambda a: a.astype("float32"), (offsets, weights, capacity))
    )
    with usual_numbers():
        chosen = None if anneals else scorer_for(room[0], d, options)
        labels, feasible = _labels(*given, key, chosen, k, room, bool(refine))
    return _measured(points, labels, feasible, k)


def _floats(name: str, values: Any, *shapes: tuple[int, ...]) -> Array:
    try:
        found = jnp.asarray(values)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{arg(name)} must be an array of real numbers: {error}") from None
    if jnp.iscomplexobj(found):
        raise InputError(f"{arg(name)} must be real numbers, but holds {found.dtype}.")
    if shapes and found.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{arg(name)} must have shape {wanted}, but has {found.shape}.")
    return found if found.dtype == np.float64 else found.astype(jnp.float32)


def _key(key: Any) -> Array:
    """Returns a uint32 seed, for either form of JAX's keys."""
    try:
        return jax.random.bits(key, dtype=jnp.uint32)
    except (TypeError, ValueError):
        raise InputError(f"{arg('key')} must be one key, such as jax.random.key(0).") from None


@functools.partial(jax.jit, static_argnames=("k", "room", "refine"))
def _labels(
    points: Array,
    weights: Array,
    capacity: Array | None,
    seed: Array,
    scorer: Scorer | None,
    k: int,
    room: tuple[int, int],
    refine: bool,
) -> tuple[Array, Array]:
    problem, is_valid = scaling.to_problem(points, weights, capacity, k, room)
    if scorer is None:
        labels, centers, is_done = _annealed(problem, seed)
    else:
        settings = Settings(alpha=ALPHA)
        if refine:
            settings = settings._replace(starts=Tuning.traced_starts, rounds=Tuning.traced_rounds)
        labels, centers, *_ = construct(problem, jax.random.key(seed), scorer, settings)
        is_done = jnp.bool_(not refine)
    labels = whole_run.finish(problem, labels, centers, is_valid, is_done, seed)
    return labels[: len(points)], is_valid & whole_run.is_feasible(problem, labels)


def _annealed(problem: Problem, seed: Array) -> tuple[Array, Array, Array]:
    """Returns labels, their centers, and whether the trials have nothing to add."""
    problem = dense.without_empty_clusters(problem)
    labels = jax.random.randint(jax.random.key(seed), problem.shape[:1], 0, problem.k)
    passes, span = jnp.int32(Tuning.dense_passes), jnp.array([0.0, 1.0])
    state, centers, contrast = dense.anneal(
        problem, dense.begin(problem, labels), passes, span, seed
    )
    labels = fill(problem, state.labels, centers, state.prices)
    return (
        jnp.where(problem.point_mask, labels, UNASSIGNED),
        centers,
        dense.is_diffuse(problem, contrast),
    )


@functools.partial(jax.jit, static_argnames="k")
def _measured(points: Array, labels: Array, feasible: Array, k: int) -> Clustered:
    """Measures in the points' own type, and from a member, which keeps far-off clusters' digits."""
    sizes = jnp.zeros(k, points.dtype).at[labels].add(1)
    members = jnp.zeros(k, jnp.int32).at[labels].max(lax.iota(jnp.int32, len(labels)))
    origins = lax.stop_gradient(points[members])
    shifts = (
        jnp.zeros_like(origins).at[labels].add(points - origins[labels]) / sizes.clip(1)[:, None]
    )
    cost = jnp.square(points - origins[labels] - shifts[labels]).sum(1).sum()
    return Clustered(
        labels=jnp.where(feasible, labels, UNASSIGNED),
        centers=jnp.where(feasible, origins + shifts, jnp.nan),
        cost=jnp.where(feasible, cost, jnp.inf),
        feasible=feasible,
    )
