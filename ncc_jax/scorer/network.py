"""The scoring network of the paper's section 4.2."""

import functools
from typing import Any, NamedTuple, cast

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from ncc_jax.core import prices
from ncc_jax.core.nearest import Candidates, Score, nearest
from ncc_jax.core.problem import Problem
from ncc_jax.errors import InputError
from ncc_jax.model.instance import Instance
from ncc_jax.prepare import to_problem
from ncc_jax.scorer import features
from ncc_jax.scorer.architecture import Architecture
from ncc_jax.scorer.graph import GraphLayer, point_graph

Parameters = dict[str, Any]

# The network steps in before the last few price steps, which then rebalance what it changed.
_BEFORE, _AFTER = prices.TEMPERATURES[:-3], prices.TEMPERATURES[-3:]


class Embedding(NamedTuple):
    """What is computed once for a problem."""

    points: Array  # (N, width)
    context: Array  # (width,) the pooled graph; with a depot, its embedding follows
    for_decoder: Array  # (N, decoder_width) the points' part of the decoder's first layer


class Encoder(nn.Module):
    """Embeds the points, the whole graph (equation 12) and the depot."""

    architecture: Architecture

    @nn.compact
    def __call__(self, problem: Problem) -> Embedding:
        shape = self.architecture
        graph = point_graph(problem, shape)
        graph = graph._replace(nodes=nn.Dense(shape.width, name="input")(graph.nodes))
        for _ in range(shape.graph_layers):
            graph = GraphLayer()(graph)
        points, used = graph.nodes, problem.point_mask[:, None]
        pooled = [jnp.where(used, points, -jnp.inf).max(0), (used * points).sum(0) / problem.n]
        if shape.scale_free:
            pooled.append(features.of_problem(problem))
        context = [nn.gelu(nn.Dense(shape.width, name="pool")(jnp.concatenate(pooled)))]
        if shape.depot:
            context.append(nn.gelu(nn.Dense(shape.width, name="depot")(self._depot(problem))))
        for_decoder = nn.Dense(shape.decoder_width, name="for_decoder")(points)
        return Embedding(points, jnp.concatenate(context), for_decoder)

    def _depot(self, problem: Problem) -> Array:
        assert problem.depot is not None
        if self.architecture.scale_free:
            return features.of_depot(problem)
        return features.raw(problem, problem.depot, jnp.zeros(()))


class Decoder(nn.Module):
    """Embeds the centers (equation 13) and gives the (N, C) log-probability of each pair."""

    architecture: Architecture

    @nn.compact
    def __call__(self, problem: Problem, embedding: Embedding, candidates: Candidates) -> Array:
        medoids = _medoids(candidates)
        context = jnp.broadcast_to(embedding.context, (len(medoids), len(embedding.context)))
        tokens = jnp.concatenate([context, embedding.points[medoids]], axis=1)
        if self.architecture.scale_free:
            return self._correct_prices(problem, embedding, candidates, tokens, medoids).T
        everyone = jnp.arange(len(medoids))[None]
        centers = self._attend(tokens, everyone, problem.cluster_mask[None])
        logits = self._pairs(embedding.for_decoder, centers, candidates, outputs=1)
        return nn.log_sigmoid(logits[..., 0]).T

    def _correct_prices(
        self,
        problem: Problem,
        embedding: Embedding,
        candidates: Candidates,
        tokens: Array,
        medoids: Array,
    ) -> Array:
        """Runs the priced rule with a learned change, midway, to its prices and its costs."""
        market = prices.open_market(problem, candidates)
        state = prices.settle(market, prices.no_prices(market), _BEFORE)
        of_centers, of_pairs, regret = features.of_market(market, state)
        if self.architecture.depot:
            more_of_centers, more_of_pairs = features.of_routes(problem, candidates)
            of_centers = jnp.concatenate([of_centers, more_of_centers], axis=-1)
            of_pairs = jnp.concatenate([of_pairs, more_of_pairs], axis=-1)

        # The centers nearest to a center's medoid stand in for its own nearest centers.
        tokens = jnp.concatenate([tokens, of_centers], axis=1)
        nearness = jnp.where(candidates.mask[medoids], 1 / (2 + market.costs.T[medoids]), 0)
        centers = self._attend(tokens, candidates.clusters[medoids], nearness)

        gains = nn.Dense(3, kernel_init=nn.initializers.zeros, name="prices")(centers)
        value = state.value + gains[:, 0] * state.value + gains[:, 1] * state.change + gains[:, 2]
        own_part = nn.Dense(self.architecture.decoder_width, use_bias=False, name="pair")(of_pairs)
        changes = self._pairs(embedding.for_decoder + own_part, centers, candidates, outputs=2)
        # Small clusters in a dense region need sharper answers than the typical cost gives.
        stretch = jnp.expm1(2.5 * features.against(changes[..., 1], 2))
        market = market._replace(costs=market.costs + changes[..., 0] + stretch * regret)
        return prices.log_shares(market, prices.settle(market, state._replace(value=value), _AFTER))

    def _attend(self, tokens: Array, peers: Array, prior: Array) -> Array:
        """Lets each center attend to its (K or 1, m) peers, in proportion to `prior` at first."""
        width, heads = self.architecture.width, self.architecture.heads
        own = nn.gelu(nn.Dense(width, name="token")(tokens))
        projected = nn.Dense(3 * width, name="attention")(own).reshape(-1, 3, heads, width // heads)
        queries, seen = projected[:, 0], projected[peers]
        affinity = (queries[:, None] * seen[:, :, 1]).sum(-1) / (width // heads) ** 0.5
        attention = nn.softmax(affinity + jnp.log(prior + 1e-30)[..., None], axis=1)
        heard = (attention[..., None] * seen[:, :, 2]).sum(1).reshape(-1, width)
        return own + nn.gelu(nn.Dense(width, name="center")(jnp.concatenate([own, heard], axis=1)))

    def _pairs(self, rest: Array, centers: Array, candidates: Candidates, outputs: int) -> Array:
        """Returns (C, N, outputs). `rest` is the first layer's sum but for the centers' part."""
        part = nn.Dense(self.architecture.decoder_width, use_bias=False, name="for_pairs")(centers)
        hidden = nn.gelu(rest + part.at[candidates.clusters.T].get(mode="promise_in_bounds"))
        return nn.Dense(outputs, kernel_init=nn.initializers.zeros, name="output")(hidden)


def _medoids(candidates: Candidates) -> Array:
    """Returns the (K,) nearest point of each center; point 0 for one that is in no pair."""
    clusters, count = candidates.clusters, len(candidates.centers)
    squared = jnp.where(candidates.mask, candidates.squared, jnp.inf)
    least = jnp.full(count, jnp.inf).at[clusters].min(squared, mode="promise_in_bounds")
    rows = jnp.arange(len(clusters))[:, None] * (candidates.mask & (squared == least[clusters]))
    return jnp.zeros(count, rows.dtype).at[clusters].max(rows, mode="promise_in_bounds")


def as_scorer(architecture: Architecture, parameters: Parameters) -> Partial:
    """Returns the network as a `Scorer`: a pytree whose leaves are the parameters."""
    return Partial(_for_loop, architecture, parameters)


def _for_loop(architecture: Architecture, parameters: Parameters, problem: Problem) -> Score:
    score = predict(architecture, parameters, problem)
    return prices.with_handicap(problem, score) if architecture.scale_free else score


def predict(architecture: Architecture, parameters: Parameters, problem: Problem) -> Score:
    """Embeds the problem, and returns the network's own answers, which are what it learns."""
    if architecture.depot and problem.depot is None:
        raise InputError("This scorer was trained for vehicle routing, and needs a depot.")
    embedding = Encoder(architecture).apply({"params": parameters["encoder"]}, problem)
    decode = functools.partial(Decoder(architecture).apply, {"params": parameters["decoder"]})
    return lambda candidates: cast(Array, decode(problem, embedding, candidates))


def initial_parameters(architecture: Architecture, key: Array) -> Parameters:
    """Returns untrained parameters, with which a scale-free network is the priced rule."""
    sample = to_problem(Instance([[0, 0]], k=1), 1, depot=np.zeros(2))
    problem = jax.tree.map(jnp.asarray, sample)
    candidates = nearest(problem, problem.limits.fixed_centers, 1)
    first, second = jax.random.split(key)
    embedding, encoder = Encoder(architecture).init_with_output(first, problem)
    decoder = Decoder(architecture).init(second, problem, embedding, candidates)
    return {"encoder": encoder["params"], "decoder": decoder["params"]}
