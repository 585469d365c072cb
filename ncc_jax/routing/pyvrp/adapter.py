"""PyVRP's search, on some of an instance's routes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import spell
from ncc_jax.model.routing_solution import Route
from ncc_jax.routing.problem import RoutingProblem

_RESOLUTION = 1e6  # the longest leg, at most


def require_pyvrp(cause: str | None = None) -> Any:
    """Returns the `pyvrp` module, or says what needs it and how to install it."""
    try:
        import pyvrp.stop
    except ImportError:
        raise ImportError(
            f"{spell(f'With {cause}, this' if cause else 'This')} needs PyVRP. "
            'Run pip install ".[pyvrp]" in the checkout, or pip install "pyvrp==0.14.*".'
        ) from None
    return pyvrp


def is_installed() -> bool:
    """Says whether PyVRP can be imported."""
    try:
        return bool(require_pyvrp())
    except ImportError:
        return False


def problem_data(problem: RoutingProblem, stops: np.ndarray, vehicles: int) -> Any:
    """Returns PyVRP's problem for the (m,) `stops`."""
    pyvrp, nodes = require_pyvrp(), np.append(problem.n, stops)
    legs, times = np.empty((len(nodes), len(nodes))), np.zeros((len(nodes), len(nodes)), np.int64)
    for start in range(0, len(legs), 256):
        rows = slice(start, start + 256)
        legs[rows] = problem.legs(nodes[rows, None], nodes)
        if problem.duration_limit is not None:  # A service time goes with the leg that follows it.
            times[rows] = problem.times(nodes[rows, None], nodes).clip(0)
    np.fill_diagonal(times, 0)
    legs *= min(_RESOLUTION / (legs.max() or 1), 1)
    day = (
        {}
        if problem.duration_limit is None
        else {"shift_duration": int(problem.duration_limit.limit)}
    )
    return pyvrp.ProblemData(
        [pyvrp.Location(x, y) for x, y in problem.points[nodes, :2].tolist()],
        [
            pyvrp.Client(at, [weight])
            for at, weight in enumerate(problem.weights[stops].tolist(), 1)
        ],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(vehicles, [problem.capacity], **day)],
        [legs.round().astype(np.int64)],
        [times],
    )


def visits(solution: Any, stops: np.ndarray) -> list[np.ndarray]:
    """Returns the routes of PyVRP's solution to a problem that was made from `stops`."""
    return [stops[[at.idx for at in route if at.is_client()]] for route in solution.routes()]


def search(
    problem: RoutingProblem,
    routes: Sequence[Route],
    vehicles: int,
    done: Callable[[float], bool],
    seed: int,
) -> list[np.ndarray]:
    """Returns routes for the same stops that are no longer than the feasible `routes`.

    Args:
        problem: the whole problem.
        routes: the first solution. Stops on none of them play no part.
        vehicles: the most routes to return.
        done: a PyVRP stopping criterion.
        seed: for PyVRP, below 2**32.
    """
    pyvrp = require_pyvrp()
    stops = np.concatenate(routes)
    data = problem_data(problem, stops, vehicles)
    places = np.split(np.arange(len(stops)), np.cumsum([len(route) for route in routes[:-1]]))
    first = pyvrp.Solution(data, [route.tolist() for route in places])

    # PyVRP's defaults suit runs of minutes. These are short: smaller neighbourhoods and kicks, and
    # an overload penalty that starts near its right size and adapts quickly.
    tools = pyvrp.search
    local = tools.LocalSearch(
        data,
        pyvrp.RandomNumberGenerator(seed=seed),
        tools.compute_neighbours(data, tools.NeighbourhoodParams(num_neighbours=20)),
        tools.PerturbationManager(tools.PerturbationParams(1, 12)),
    )
    for operator in tools.OPERATORS:
        if operator.supports(data):
            local.add_operator(operator(data))
    penalty = 2 * max(first.distance(), 1) / max(int(problem.weights[stops].sum()), 1)
    schedule = pyvrp.PenaltyParams(
        solutions_between_updates=30,
        penalty_increase=1.3,
        penalty_decrease=0.85,
        target_feasible=0.5,
        min_penalty=penalty / 100,
        max_penalty=penalty * 1e4,
    )
    penalties = pyvrp.PenaltyManager(([penalty], penalty, penalty), schedule)
    acceptance = pyvrp.IteratedLocalSearchParams(history_length=50)
    iterated = pyvrp.IteratedLocalSearch(data, penalties, local, first, acceptance)
    return visits(iterated.run(done, collect_stats=False).best, stops)
