"""POMO (Kwon et al. 2020) for vehicle routing: its forward pass in JAX, with trained weights."""

import functools
import zipfile
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ncc_jax.errors import InputError
from ncc_jax.model.check import check_routes
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution

Weights = dict[str, Any]  # by their PyTorch names; a matrix is (out, in)

_HEADS = 8
_CLIP = 10.0
_PADDING = 64  # Nodes are padded to a multiple of this, so that few sizes are compiled.


def load(path: Path) -> Weights:
    """Reads a NumPy archive with the state of a PyTorch POMO model for the CVRP."""
    try:
        with path.open("rb") as file:
            weights = dict(np.load(file, allow_pickle=False))
        nodes, used = np.zeros((2, 3), np.float32), np.ones(2, bool)
        trial = functools.partial(_rollouts, sampled=False)
        jax.eval_shape(trial, weights, nodes, np.ones(2, int), 1, used, np.ones(1, int), 0)
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read as POMO's weights: {error}") from None
    return weights


def solve(
    instance: RoutingInstance,
    weights: Weights,
    starts: int | None = None,
    symmetries: int = 8,
    sampled: bool = False,
    seed: int = 0,
) -> RoutingSolution:
    """Returns the shortest of the rollouts, for an instance with whole weights.

    Args:
        starts: rollout i begins with stop i, for so many stops. By default for all.
        symmetries: of the square, up to 8. Each gets all starts.
        sampled: whether each step is drawn from the policy, and not its likeliest.
    """
    places = np.vstack([instance.depot, instance.points])
    x, y = ((places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)).T
    demands, used, firsts = _padded(instance, starts)
    padding, capacity = (0, len(used) - len(places)), instance.capacity
    views = [
        view
        for a, b in ((x, y), (y, x))
        for view in ((a, b), (1 - a, b), (a, 1 - b), (1 - a, 1 - b))
    ]
    found = []
    for index, view in enumerate(views[:symmetries]):
        nodes = np.column_stack([*np.pad(view, ((0, 0), padding)), demands / capacity])
        arguments = nodes.astype(np.float32), demands, int(capacity), used, firsts, 8 * seed + index
        paths = np.asarray(_rollouts(weights, *arguments, sampled=sampled))
        lengths = instance.legs(places[paths[:-1]], places[paths[1:]]).sum(axis=0)
        path = paths[:, lengths.argmin()]
        routes = [trip[1:] - 1 for trip in np.split(path, np.flatnonzero(path == 0))]
        solution = check_routes(instance, routes)
        assert solution is not None
        found.append(solution)
    return min(found, key=lambda solution: solution.length)


def warm_up(instance: RoutingInstance, weights: Weights, starts: int | None, sampled: bool) -> None:
    """Compiles what `solve` needs, by a run in which no stop waits."""
    demands, used, firsts = _padded(instance, starts)
    nodes = np.zeros((len(used), 3), np.float32)
    paths = _rollouts(weights, nodes, demands, 1, np.zeros_like(used), firsts, 0, sampled=sampled)
    paths.block_until_ready()


def _padded(instance: RoutingInstance, starts: int | None) -> tuple[np.ndarray, ...]:
    """Returns each node's demand, which nodes are no padding, and each rollout's first stop."""
    spare = -(instance.n + 1) % _PADDING
    used = np.pad(np.ones(instance.n + 1, bool), (0, spare))
    # Further starts repeat the last, so that their number is as padded as the nodes'.
    firsts = np.minimum(1 + np.arange(min(starts or len(used), len(used))), instance.n)
    return np.pad(instance.weights, (1, spare)).astype(np.int32), used, firsts


def _linear(weights: Weights, name: str, values: Array) -> Array:
    return values @ weights[f"{name}.weight"].T + weights.get(f"{name}.bias", 0)


def _attend(queries: Array, keys: Array, values: Array, visible: Array) -> Array:
    """Returns what (q, width) queries hear of the nodes that are (q or 1, N) visible."""
    q, k, v = (one.reshape(len(one), _HEADS, -1).swapaxes(0, 1) for one in (queries, keys, values))
    scores = jnp.where(visible, q @ k.swapaxes(1, 2) / q.shape[-1] ** 0.5, -jnp.inf)
    return (jax.nn.softmax(scores) @ v).swapaxes(0, 1).reshape(queries.shape)


def draw(shares: Array, logits: Array) -> Array:
    """Returns, for each row, the column at which its odds have summed to a share of their total.

    This takes one random number for a row, where `categorical` takes one for each column. Rounding
    lets a running sum rise at a column without odds, which `choice` would then draw now and then.
    """
    odds = jax.nn.softmax(logits)
    sums = jnp.where(odds > 0, odds.cumsum(axis=1), -1)
    return (sums >= (shares * sums.max(axis=1))[:, None]).argmax(axis=1)


def _encode(weights: Weights, nodes: Array, used: Array) -> Array:
    """Returns the embeddings of (N, 3) positions and demands, of which the first is the depot."""

    def norm(name: str, values: Array) -> Array:
        mean, variance = (moment(values, 0, where=used[:, None]) for moment in (jnp.mean, jnp.var))
        scaled = (values - mean) * lax.rsqrt(variance + 1e-5)
        return scaled * weights[f"{name}.norm.weight"] + weights[f"{name}.norm.bias"]

    depot = _linear(weights, "encoder.embedding_depot", nodes[:1, :2])
    state = jnp.vstack([depot, _linear(weights, "encoder.embedding_node", nodes[1:])])
    for index in range(sum(name.endswith(".Wq.weight") for name in weights)):
        layer = f"encoder.layers.{index}"
        queries, keys, values = (_linear(weights, f"{layer}.W{one}", state) for one in "qkv")
        heard = _attend(queries, keys, values, used[None])
        state += _linear(weights, f"{layer}.multi_head_combine", heard)
        state = norm(f"{layer}.add_n_normalization_1", state)
        hidden = jax.nn.relu(_linear(weights, f"{layer}.feed_forward.W1", state))
        state += _linear(weights, f"{layer}.feed_forward.W2", hidden)
        state = norm(f"{layer}.add_n_normalization_2", state)
    return state


@functools.partial(jax.jit, static_argnames="sampled")
def _rollouts(
    weights: Weights,
    nodes: Array,
    demands: Array,
    capacity: int,
    used: Array,
    firsts: Array,
    seed: int,
    sampled: bool,
) -> Array:
    """Returns (2 N, starts) the nodes of each rollout in order. It ends waiting at the depot."""
    embedded = _encode(weights, nodes, used)
    keys, values = (_linear(weights, f"decoder.W{one}", embedded) for one in "kv")
    ids = jnp.arange(len(nodes))

    def advance(state: tuple) -> tuple:
        step, paths, waiting, room = state
        here = paths[step]
        at_depot = (here == 0) & waiting.any(axis=1)
        allowed = jnp.where(ids == 0, ~at_depot[:, None], waiting & (demands <= room[:, None]))
        context = jnp.column_stack([embedded[here], room / capacity])
        heard = _attend(_linear(weights, "decoder.Wq_last", context), keys, values, allowed)
        affinity = _linear(weights, "decoder.multi_head_combine", heard) @ embedded.T
        logits = jnp.where(allowed, _CLIP * jnp.tanh(affinity / embedded.shape[1] ** 0.5), -jnp.inf)
        shares = jax.random.uniform(jax.random.fold_in(jax.random.key(seed), step), here.shape)
        chosen = draw(shares, logits) if sampled else logits.argmax(axis=1)
        room = jnp.where(chosen == 0, capacity, room - demands[chosen])
        return step + 1, paths.at[step + 1].set(chosen), waiting & (ids != chosen[:, None]), room

    paths = jnp.zeros((2 * len(nodes), len(firsts)), int).at[1].set(firsts)
    start = 1, paths, used & (ids > 0) & (ids != firsts[:, None]), capacity - demands[firsts]
    return lax.while_loop(lambda state: state[2].any(), advance, start)[1]
