"""The learned cost as a file, and as the arrays that the search takes for one map."""

import functools
import os
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ncc_jax.core.kernel import LANES
from ncc_jax.core.search.tour_prices import NEAR, WIDTH, Head, Pricing, TourModel
from ncc_jax.errors import InputError, arg
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.runtime.programs import Call, Program
from ncc_jax.scorer import archive
from ncc_jax.scorer.tour_graph import TourGraph

VERSION = 1
IN_RUN = "tours.npz"
SHIPPED = Path(__file__).parent / "weights" / "driving.npz"
REGIMES = 5
_KIND = "model of tours"


class TourCost(NamedTuple):
    """Fitted terms, and perhaps a network for what they miss."""

    coefficients: np.ndarray  # (REGIMES, WIDTH), by a graph's `regime`
    parameters: dict[str, Any] | None = None  # of a `TourNetwork`
    whitening: np.ndarray | None = None  # (WIDTH + 1, WIDTH) for the head's inputs, with a bias

    @property
    def terms_alone(self) -> "TourCost":
        """The same without the network. The terms are fitted first, and so are at their best."""
        return TourCost(self.coefficients)


def first_guess() -> TourCost:
    """Returns three terms, with which to begin labelling."""
    coefficients = np.zeros((REGIMES, WIDTH), np.float32)
    coefficients[0, [0, 6, 14]] = 1.9, 0.7, 2.5  # the nearest customer, the local sum, the radius
    return TourCost(coefficients)


def embedded(parameters: Any, whitening: Any, *fields: Any) -> tuple[Any, Any, Head]:
    """Runs the network, and folds the whitening into its head."""
    from ncc_jax.scorer.tour_network import TourNetwork  # A stored program needs no Flax.

    found: Any = TourNetwork().apply({"params": parameters}, *fields)
    units, pairs, head = found
    folded = whitening @ head.first[0]
    first, biases = head.first.at[0].set(folded[:-1]), head.biases.at[0].add(folded[-1])
    return units, pairs, head._replace(first=first, biases=biases)


_embedded = Program("tour network", embedded, options={})


def calls(cost: TourCost, graph: TourGraph) -> list[Call]:
    """Returns what `to_model` compiles."""
    fields = network_fields(graph, padded_size(len(graph.near), 128, 4))
    return [] if cost.parameters is None else [(_embedded, (*cost[1:], *fields))]


def network_fields(graph: TourGraph, size: int) -> tuple[np.ndarray, ...]:
    """Returns what the network takes, padded to `size` units."""
    near = np.arange(size, dtype=np.int32)[:, None].repeat(NEAR, axis=1)
    near[: len(graph.near)] = graph.near
    return *pad_rows((graph.nodes, graph.edges), size), near, graph.size, graph.regime


def to_model(cost: TourCost, graph: TourGraph, size: int) -> TourModel:
    """Returns the arrays for a search with room for `size` units. Its prices are the tours."""
    n, units, head = len(graph.near), graph.units, None
    pairs = np.zeros((n, NEAR, LANES), np.float32)
    for program, arguments in calls(cost, graph):
        own, learned, head = program(*arguments)
        units, pairs = units._replace(units=own[:n]), learned[:n].copy()
    pairs[..., 0] = graph.borders
    stops = units.moments[graph.near, 1] * (graph.near != np.arange(n)[:, None])
    return TourModel(
        *pad_rows((units, graph.near, pairs, graph.taken, graph.given, stops), size),
        pricing=Pricing(graph.depot, graph.rings, graph.regime @ cost.coefficients, head),
        scale=np.float32(1),
        most=np.array([1, 0], np.float32),
        hope=np.float32(0),
    )


def write(path: Path, cost: TourCost) -> None:
    """Writes it as plain arrays, whole or not at all."""
    arrays = {"coefficients": cost.coefficients}
    if cost.parameters is not None:
        leaves = jax.tree.leaves_with_path(cost.parameters)
        arrays |= {"/".join(key.key for key in keys): leaf for keys, leaf in leaves}
        arrays["whitening"] = np.asarray(cost.whitening)
    archive.write(path, {"version": VERSION, "kind": "tours"}, arrays)


def named(scorer: str | os.PathLike[str] | None) -> TourCost:
    """Returns the one that a `scorer` stands for: the shipped one, its terms alone, or a file."""
    if scorer in ("priced", "distance"):
        raise InputError(
            f"{arg('scorer', scorer)} is a rule of Algorithm 2. {arg('objective', 'driving')} "
            "takes 'none', or the path of a model of tours."
        )
    if scorer is None or scorer == "none":
        return _shipped() if scorer is None else _shipped().terms_alone
    return read(scorer)


@functools.cache
def _shipped() -> TourCost:
    return read(SHIPPED)


def read(path: str | os.PathLike[str]) -> TourCost:
    """Returns the checked contents of a file, or of the one in a run's folder."""
    file = archive.locate(Path(path), _KIND, IN_RUN, "train_driving.py")
    return archive.read(file, _KIND, VERSION, lambda _, arrays: _built(arrays))


def _built(arrays: archive.Arrays) -> TourCost:
    if not all(one.dtype == np.float32 and np.isfinite(one).all() for one in arrays.values()):
        raise ValueError("it has values that are not finite float32")
    coefficients, whitening = arrays.pop("coefficients"), arrays.pop("whitening", None)
    if coefficients.shape != (REGIMES, WIDTH):
        raise ValueError("its coefficients have a wrong shape")
    parameters: dict[str, Any] = {}
    for name, values in arrays.items():
        layer, _, leaf = name.rpartition("/")
        (parameters.setdefault(layer, {}) if layer else parameters)[leaf] = values
    return TourCost(coefficients, parameters or None, whitening)
