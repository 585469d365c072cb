"""The Optax step, data-parallel over all devices of all processes."""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ncc_jax.scorer.architecture import Architecture
from ncc_jax.scorer.network import Parameters, predict
from ncc_jax.training.batches import Batches, Example
from ncc_jax.training.config import Config
from ncc_jax.training.loss import Fit, fit

_BATCH = "batch"
_WHOLE, _SLICED = PartitionSpec(), PartitionSpec(_BATCH)


class State(NamedTuple):
    """All that a step changes. Each device holds a copy."""

    vector: Array  # all parameters, end to end
    optimizer: optax.OptState


class Learner:
    """Adam with the paper's clipping and stepwise decay. Each device takes a slice of a batch.

    Compiling takes as long as a short run, so each shape of batch has one program, which serves
    training and validation and does not depend on the optimizer's settings.

    Attributes:
        start: the state before the first step.
    """

    def __init__(self, architecture: Architecture, parameters: Parameters, config: Config) -> None:
        rate = optax.exponential_decay(
            config.learning_rate, config.decay_every, config.decay, staircase=True
        )
        optimizer = optax.chain(optax.clip_by_global_norm(config.clip_norm), optax.adam(rate))
        vector, self._unravel = ravel_pytree(parameters)
        self._mesh = Mesh(jax.devices(), (_BATCH,))
        self.start: State = self._place(State(vector, optimizer.init(vector)), _WHOLE)

        def entropy(vector: Array, batch: Example) -> tuple[Array, Fit]:
            scorer = functools.partial(predict, architecture, self._unravel(vector))
            total = jax.tree.map(lambda sums: sums.sum(), jax.vmap(fit, (None, 0))(scorer, batch))
            return total.entropy, total

        @jax.shard_map(
            mesh=self._mesh, in_specs=(_WHOLE, _SLICED), out_specs=_WHOLE, check_vma=False
        )
        def differentiate(vector: Array, batch: Example) -> tuple[Array, Fit]:
            return jax.lax.psum(jax.grad(entropy, has_aux=True)(vector, batch), _BATCH)

        def update(state: State, gradient: Array, points: Array) -> State:
            change, memory = optimizer.update(gradient / points, state.optimizer)
            return State(state.vector + change, memory)

        self._differentiate, self._update = jax.jit(differentiate), jax.jit(update)

    def step(self, state: State, batches: Batches, index: int) -> tuple[State, float]:
        """Returns the state after a step on the batch at `index`, and that batch's loss."""
        gradient, total = self._on_batch(state, batches, index)
        return self._update(state, gradient, total.points), float(total.entropy) / int(total.points)

    def measure(self, state: State, batches: Batches, epochs: int) -> Fit:
        """Returns the sums over the batches of the first `epochs`."""
        indices = range(math.ceil(epochs * batches.steps_per_epoch))
        fits = [jax.device_get(self._on_batch(state, batches, index)[1]) for index in indices]
        return Fit(*np.sum(fits, axis=0, dtype=float))

    def parameters(self, state: State) -> Parameters:
        """Returns the state's parameters as NumPy arrays."""
        return jax.device_get(self._unravel(jax.device_put(np.asarray(state.vector))))

    def _on_batch(self, state: State, batches: Batches, index: int) -> tuple[Array, Fit]:
        # Every process draws the whole batch, and keeps the slices of its own devices.
        batch = self._place(batches.draw(index, self._mesh.size), _SLICED)
        return self._differentiate(state.vector, batch)

    def _place(self, tree: Any, layout: PartitionSpec) -> Any:
        sharding = NamedSharding(self._mesh, layout)

        def place(leaf: np.ndarray) -> Array:
            return jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__)

        return jax.tree.map(place, jax.tree.map(np.asarray, tree))
