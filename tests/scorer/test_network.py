import jax
import numpy as np
import pytest
from jax.tree_util import Partial

from ncc_jax import InputError, Instance, scorer
from ncc_jax.core.nearest import nearest
from ncc_jax.core.prices import priced
from ncc_jax.prepare import pad_rows, to_problem
from ncc_jax.scorer.architecture import Architecture
from ncc_jax.scorer.graph import GraphLayer, point_graph
from ncc_jax.scorer.network import as_scorer, initial_parameters, predict

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
POINTS, WEIGHTS = RNG.random((120, 2)), RNG.integers(1, 10, 120)
DISTANCES = np.linalg.norm(POINTS[:, None] - POINTS, axis=-1)
K = 5
OWN_ANSWERS = Partial(predict, *scorer.load().args)
SEEDS = np.linalg.norm(
    POINTS[:, None] - [[0.2, 0.2], [0.2, 0.8], [0.5, 0.5], [0.8, 0.2], [0.8, 0.8]], axis=-1
).argmin(0)


@jax.jit
def _score(network, problem, centers):
    candidates = nearest(problem, centers, 8)
    return candidates, network(problem)(candidates)


def probabilities(network, instance, seeds=SEEDS, depot=None):
    """Returns the (n, K) probabilities, with the centers on the points at `seeds`."""
    problem = to_problem(instance, K, depot)
    candidates, scores = jax.device_get(
        _score(network, problem, pad_rows(problem.points.positions[seeds], 16))
    )
    table = np.zeros((instance.n, K))
    rows, columns = np.nonzero(candidates.mask)
    table[rows, candidates.clusters[rows, columns]] = np.exp(scores[rows, columns])
    return table


def random_network(architecture):
    rng = np.random.default_rng(1)
    shapes = jax.eval_shape(initial_parameters, architecture, jax.random.key(0))
    return as_scorer(architecture, jax.tree.map(lambda x: rng.normal(0, 0.3, x.shape), shapes))


def test_graph_has_an_edge_from_each_nearest_neighbour():
    problem = to_problem(Instance(POINTS, WEIGHTS, k=K), K)
    graph = jax.jit(point_graph)(problem, Architecture(neighbours=4))
    used = np.asarray(graph.edges[:, 0]) > 0
    found = set(zip(graph.receivers[used].tolist(), graph.senders[used].tolist(), strict=True))
    assert found == {(i, j) for i in range(120) for j in DISTANCES[i].argsort()[1:5]}


@pytest.mark.parametrize(
    "instance",
    [
        Instance(POINTS[:, :1], WEIGHTS, k=K),
        Instance(np.c_[POINTS, RNG.random(120)], WEIGHTS, k=K),
        Instance.from_latlon(*(45 + POINTS.T), WEIGHTS, k=K),
        Instance.from_distances(np.where(DISTANCES > 0.8, np.inf, DISTANCES), WEIGHTS, k=K),
        Instance(POINTS, WEIGHTS, capacity=WEIGHTS.sum() * np.array([0.1, 0.3, 0.2, 0.3, 0.2])),
        Instance(POINTS, WEIGHTS, k=K, slack=1, min_load=0.18 * WEIGHTS.sum()),
        Instance(POINTS, WEIGHTS, k=K, cost_weights=WEIGHTS - 1),
        Instance(POINTS, WEIGHTS * (WEIGHTS > 5), k=K),
        Instance(POINTS, 0 * WEIGHTS, k=K, capacity=1),
    ],
    ids=["line", "space", "globe", "matrix", "capacities", "min", "costs", "zeros", "all zero"],
)
def test_shipped_network_keeps_the_limits_and_mostly_agrees_with_the_prices(instance):
    table = probabilities(OWN_ANSWERS, instance)
    np.testing.assert_allclose(table.sum(1), 1, rtol=1e-4)
    least, most = instance.limits(K)
    loads, margin = instance.weights @ table, 0.1 * instance.weights.sum() / K
    assert (least - margin <= loads).all() and (loads <= most + margin).all()
    assert (table.argmax(1) == probabilities(Partial(priced), instance).argmax(1)).mean() > 0.85


def test_scores_ignore_units_rotation_and_the_order_of_the_points():
    order = np.random.default_rng(2).permutation(120)
    turned = 5e6 + 1000 * POINTS[order] @ [[0.6, -0.8], [0.8, 0.6]]
    plain = probabilities(OWN_ANSWERS, Instance(POINTS, WEIGHTS, k=K))
    other = probabilities(
        OWN_ANSWERS, Instance(turned, 8 * WEIGHTS[order], k=K), order.argsort()[SEEDS]
    )
    np.testing.assert_allclose(other, plain[order], atol=0.02)


def test_scores_ignore_what_the_padding_holds():
    problem = to_problem(Instance(POINTS, WEIGHTS, k=K), K)
    centers = pad_rows(problem.points.positions[SEEDS], 16)
    littered = problem.replace(
        points=problem.points._replace(
            positions=np.r_[problem.points.positions[:120], RNG.random((136, 2))]
        )
    )
    candidates, plain = _score(OWN_ANSWERS, problem, centers)
    _, other = _score(OWN_ANSWERS, littered, np.r_[centers[:K], RNG.random((16 - K, 2))])
    np.testing.assert_allclose(other[candidates.mask], plain[candidates.mask], rtol=1e-5, atol=1e-5)


def test_network_with_silent_outputs_is_the_priced_rule():
    architecture, parameters = scorer.load().args
    silent = {
        name: jax.tree.map(np.zeros_like, parameters["decoder"][name])
        for name in ("prices", "output")
    }
    parameters = parameters | {"decoder": parameters["decoder"] | silent}
    network = Partial(predict, architecture, parameters)
    instance = Instance(POINTS, WEIGHTS, k=K, slack=0.03)
    rule = probabilities(Partial(priced), instance)
    np.testing.assert_allclose(probabilities(network, instance), rule, atol=1e-3)
    assert np.abs(probabilities(OWN_ANSWERS, instance) - rule).max() > 0.05


def test_papers_network_rates_each_pair_on_its_own():
    network = random_network(Architecture(4, 4, 1, 4, 2, scale_free=False))
    table = probabilities(network, Instance(POINTS, WEIGHTS, k=K))
    assert ((table > 0) & (table < 1)).all()
    assert np.abs(table.sum(1) - 1).max() > 0.1


def test_routing_network_heeds_the_depot():
    instance, network = Instance(POINTS, WEIGHTS, k=K), scorer.load(routing=True)
    west, south = (probabilities(network, instance, depot=at) for at in ([-1, 0.5], [0.5, -1]))
    assert np.abs(west - south).max() > 0.2
    with pytest.raises(InputError, match="needs a depot"):
        probabilities(network, instance)


def test_a_wide_layer_hears_what_it_would_hear_edge_by_edge():
    problem = to_problem(Instance(POINTS, WEIGHTS, k=K), K)
    graph = jax.jit(point_graph)(problem, Architecture())
    nodes = np.random.default_rng(1).normal(size=(257, 256)).astype(np.float32)
    wide, longer = graph._replace(nodes=nodes[:256]), graph._replace(nodes=nodes)
    parameters, apply = GraphLayer().init(jax.random.key(0), wide), jax.jit(GraphLayer().apply)
    by_product, by_edges = (apply(parameters, one).nodes[:256] for one in (wide, longer))
    np.testing.assert_allclose(by_product, by_edges, atol=1e-4)
