"""The graph network of the learned cost. It runs once for a map, and gives the search its sums."""

from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import jraph
from jax import Array

from ncc_jax.core.kernel import LANES
from ncc_jax.core.search.tour_prices import WIDTH, Head, activation
from ncc_jax.scorer.tour_graph import HEARD

_ROUNDS = 2


class TourNetwork(nn.Module):
    """Embeds units and pairs of neighbours, and holds the head that reads their sums."""

    @nn.compact
    def __call__(
        self, nodes: Array, edges: Array, near: Array, size: Array, regime: Array
    ) -> tuple[Array, Array, Head]:
        """Returns (n, LANES) and (n, NEAR, LANES) embeddings, for fields of a `TourGraph`."""
        n, rows = len(nodes), jnp.arange(len(nodes))[:, None]
        is_real = (near != rows)[..., None]
        heard = is_real[:, :HEARD].reshape(-1, 1)
        graph = jraph.GraphsTuple(
            nodes=activation(nn.Dense(WIDTH)(nodes)),
            edges=edges[:, :HEARD].reshape(n * HEARD, -1),
            senders=near[:, :HEARD].ravel(),
            receivers=rows.ravel().repeat(HEARD),
            globals=None,
            n_node=jnp.array([n]),
            n_edge=jnp.array([n * HEARD]),
        )

        def message(edge: Array, sender: Array, receiver: Array, _: Any) -> Array:
            return activation(nn.Dense(WIDTH)(jnp.hstack([edge, sender, receiver]))) * heard

        def update(node: Array, _: Any, received: Array, __: Any) -> Array:
            return node + activation(nn.Dense(WIDTH)(jnp.hstack([node, received / HEARD]))) / 2

        for _ in range(_ROUNDS):
            graph = jraph.GraphNetwork(message, update)(graph)
        state, small = graph.nodes, nn.initializers.normal(0.02)
        hidden = (
            nn.Dense(LANES)(edges) + nn.Dense(LANES)(state)[:, None] + nn.Dense(LANES)(state)[near]
        )
        # Far pairs count little, by the share of the widest kernel.
        pairs = nn.Dense(LANES, kernel_init=small)(activation(hidden)) * edges[..., -1:] * is_real
        back = (near[near] == rows[..., None]).argmax(axis=2)
        pairs = (pairs + pairs[near, back]) * is_real
        units = nn.Dense(LANES, kernel_init=small)(state)
        layer = nn.initializers.normal(0.7 / WIDTH**0.5)
        head = Head(
            first=self.param("first", layer, (2, WIDTH, WIDTH)),
            second=self.param("second", layer, (WIDTH, WIDTH)),
            biases=nn.Dense(2 * WIDTH, kernel_init=small)(regime).reshape(2, WIDTH),
            last=self.param("last", nn.initializers.zeros, (WIDTH,)),
        )
        # The search adds these two to a tour as they are, so they begin at zero.
        direct = self.param("direct", nn.initializers.zeros, (2,))
        units, pairs = units.at[:, 0].multiply(direct[0]), pairs.at[..., 1].multiply(direct[1])
        return units / size, pairs / size, head
