"""The nearest-neighbour graph of the points, and the layers that embed it (equation 11)."""

import flax.linen as nn
import jax.numpy as jnp
import jraph
from jax import Array

from ncc_jax.core.nearest import FARTHEST, neighbours
from ncc_jax.core.problem import Problem
from ncc_jax.scorer import features
from ncc_jax.scorer.architecture import Architecture


def point_graph(problem: Problem, architecture: Architecture) -> jraph.GraphsTuple:
    """Returns the graph with an edge into each point from each of its nearest neighbours.

    Nodes are (N, f) features and edges are (E, 1) weights, which are zero for padding.
    """
    size = problem.shape[0]
    senders, squared, mask = neighbours(problem, architecture.neighbours)
    mask &= squared < FARTHEST
    squared = jnp.where(mask, squared, 0)
    if architecture.scale_free:
        spacing = squared.sum(1) / jnp.maximum(mask.sum(1), 1)
        nodes = features.of_points(problem, spacing, architecture.depot)
        edges = mask * (1 - features.against(squared, spacing[:, None])) * 2 / senders.shape[1]
    else:
        nodes = features.raw(problem, problem.points.positions, problem.points.weights)
        edges = jnp.sqrt(squared)
    return jraph.GraphsTuple(
        nodes=nodes,
        edges=edges.reshape(-1, 1),
        senders=senders.ravel(),
        receivers=jnp.arange(senders.size) // senders.shape[1],
        globals=None,
        n_node=jnp.array([size]),
        n_edge=jnp.array([senders.size]),
    )


class GraphLayer(nn.Module):
    """Adds to each point what it makes of itself and of the weighted sum of its neighbours."""

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple) -> jraph.GraphsTuple:
        nodes: Array = graph.nodes
        size, width = nodes.shape
        if size <= width:  # One product of matrices is then far quicker than a row for each edge.
            pairs = jnp.zeros((size, size)).at[graph.receivers, graph.senders]
            heard = pairs.add(jnp.ravel(graph.edges)) @ nodes
        else:
            messages = graph.edges * nodes[graph.senders]
            heard = jraph.segment_sum(messages, graph.receivers, size, indices_are_sorted=True)
        update = nn.gelu(nn.Dense(width)(jnp.concatenate([nodes, heard], axis=1)))
        return graph._replace(nodes=nn.LayerNorm()(nodes + update))
