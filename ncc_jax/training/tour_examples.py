"""A labelled map as the arrays that the terms are fitted on, and the network is trained on."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from ncc_jax.core.search.tour_prices import WIDTH, Pricing, Sums, terms
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.scorer import tour_cost, tour_graph
from ncc_jax.scorer.tour_graph import TourGraph
from ncc_jax.training.tour_labels import TERRITORIES, LabelledTours

# An error that is a sum over units, or the same for each territory, changes no plan. It counts so
# many times less, but still counts, because `max_tour` goes by the tours themselves.
_DISCOUNT = 60
_RIDGE = 1e-6


class Example(NamedTuple):
    """One map, padded to T territories and N units. Lengths are in its graph's unit."""

    fields: tuple[np.ndarray, ...]  # the network's
    members: np.ndarray  # (T, N)
    lengths: np.ndarray  # (T, WIDTH) the terms
    inputs: np.ndarray  # (T, WIDTH) the head's
    radii: np.ndarray  # (T,)
    tours: np.ndarray  # (T,)
    weighing: np.ndarray  # (T, T) turns errors into the part of them that matters
    territories: np.float32  # without the padding

    @property
    def regime(self) -> np.ndarray:
        """That of its graph."""
        return self.fields[-1]

    def missed(self, coefficients: Any) -> Any:
        """Returns (T,) what the terms alone fall short by."""
        return self.tours - self.lengths @ (self.regime @ coefficients)


def to_example(labelled: LabelledTours) -> Example:
    """Sums up each territory, as the search does move by move."""
    instance, members = labelled.instance, labelled.members.astype(np.float32)
    graph, count = tour_graph.of(instance.city, instance.k or 1), len(members)
    padded = jax.tree.map(
        lambda one: one[np.arange(TERRITORIES) % count], territory_sums(graph, members)
    )
    pricing = Pricing(graph.depot, graph.rings, np.zeros(WIDTH), None)
    lengths, inputs, radii = map(np.asarray, _terms()(padded, pricing))
    shared = members @ members.T / members.sum(axis=1).mean() + 1
    spread, axes = np.linalg.eigh(np.eye(count) + _DISCOUNT * shared.astype(float))
    # Errors count next to the part of a tour that lies within its territory.
    local = 2 + 0.75 * np.sqrt(instance.city.stops.sum() / (instance.k or 1))
    weighing = np.pad((axes / np.sqrt(spread) / local).T, (0, TERRITORIES - count))
    size = padded_size(instance.n, 128)
    return Example(
        tour_cost.network_fields(graph, size),
        np.pad(members, ((0, TERRITORIES - count), (0, size - instance.n))),
        lengths,
        inputs,
        radii,
        tours=pad_rows((labelled.tours / graph.unit).astype(np.float32), TERRITORIES),
        weighing=weighing.astype(np.float32),
        territories=np.float32(count),
    )


def territory_sums(graph: TourGraph, members: np.ndarray) -> Sums:
    """Returns those of (t, n) territories, without the embeddings."""
    sums = Sums(*(members @ one for one in graph.units))
    both = members[:, :, None] * members[:, graph.near]
    sums.pairs[:, 0] = np.einsum("tnj,nj->t", both, graph.borders) / 2
    densities = graph.units.local + np.einsum("tnj,nwj->tnw", both, graph.taken)
    stops = members * graph.units.moments[:, 1]
    return sums._replace(local=(stops[..., None] / np.sqrt(densities)).sum(axis=1))


def fit_terms(examples: list[Example]) -> tuple[np.ndarray, list[Example]]:
    """Returns the coefficients by least squares, and the maps with the noisy weighed down."""
    for turn in range(2):
        normal, right = np.zeros((2, *[tour_cost.REGIMES * WIDTH] * 2))
        for one in examples:
            rows = np.kron(one.regime, one.weighing.astype(float) @ one.lengths)
            normal += rows.T @ rows
            right[:, 0] += rows.T @ (one.weighing @ one.tours)
        normal += np.diag(_RIDGE * normal.diagonal() + 1e-9)
        found = np.linalg.solve(normal, right[:, 0]).reshape(-1, WIDTH).astype(np.float32)
        if not turn:
            examples = reweighed(examples, found)
    return found, examples


def reweighed(examples: list[Example], coefficients: np.ndarray) -> list[Example]:
    """Scales each map so that the terms' errors are about 1, or less where they fit well."""
    errors = np.array(
        [
            np.square(one.weighing @ one.missed(coefficients)).sum() / one.territories
            for one in examples
        ]
    )
    scales = np.sqrt((errors + np.median(errors)) / 2)
    return [
        one._replace(weighing=one.weighing / np.float32(scale))
        for one, scale in zip(examples, scales, strict=True)
    ]


def whitening(examples: list[Example]) -> np.ndarray:
    """Returns (WIDTH + 1, WIDTH) what makes the head's inputs uncorrelated. Biases come last."""
    inputs = np.vstack([one.inputs[: int(one.territories)] for one in examples]).astype(float)
    spread, axes = np.linalg.eigh(np.cov(inputs.T))
    matrix = axes / np.sqrt(spread.clip(0) + 1e-3) @ axes.T
    return np.vstack([matrix, -inputs.mean(axis=0) @ matrix]).astype(np.float32)


@functools.cache
def _terms() -> Any:
    return jax.jit(jax.vmap(terms, (0, None)))
