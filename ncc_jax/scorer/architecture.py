"""The sizes and switches that fix a network's shape."""

import dataclasses

import jax

from ncc_jax.errors import InputError

_LARGEST = 1024  # Far above any use, and small enough that a damaged file cannot stall a load.


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Architecture:
    """The shape of a scoring network. The defaults are those of the shipped one.

    Attributes:
        width: of the point and center embeddings.
        decoder_width: of the hidden layer that every (point, center) pair passes through.
        graph_layers: rounds of message passing between neighbouring points.
        neighbours: edges into each point.
        heads: of the attention between centers.
        scale_free: if true, the network sees only ratios of distances and of weights, attends to
            nearby centers and corrects the capacity prices. If false it is the paper's: it sees
            (x, y, weight), attends to all centers and rates each pair by a sigmoid.
        depot: whether it embeds a depot, for vehicle routing.
    """

    width: int = 16
    decoder_width: int = 16
    graph_layers: int = 2
    neighbours: int = 8
    heads: int = 2
    scale_free: bool = True
    depot: bool = False

    def __post_init__(self) -> None:
        for name in ("width", "decoder_width", "graph_layers", "neighbours", "heads"):
            if type(size := getattr(self, name)) is not int or not 1 <= size <= _LARGEST:
                raise InputError(f"{name} must be a whole number from 1 to {_LARGEST}: {size!r}.")
        for name in ("scale_free", "depot"):
            if not isinstance(switch := getattr(self, name), bool):
                raise InputError(f"{name} must be true or false: {switch!r}.")
        if self.width % self.heads:
            raise InputError(f"width {self.width} is not a multiple of heads {self.heads}.")
