"""PyVRP's search, on some of an instance's routes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import Route

_RESOLUTION = 1e6  # The longest leg, where the instance's own legs are not whole numbers.


def require_pyvrp() -> Any:
    """Returns the `pyvrp` module, or says how to install it."""
    try:
        import pyvrp.stop
    except ImportError:
        raise ImportError(
            'Routing with a time limit needs PyVRP. Run pip install ".[pyvrp]" in the checkout, '
            'or pip install "pyvrp==0.14.*".'
        ) from None
    return pyvrp


def problem_data(
    instance: RoutingInstance, stops: np.ndarray, weights: np.ndarray, capacity: int, vehicles: int
) -> Any:
    """Returns PyVRP's problem for the (m,) `stops`, whose whole (m,) `weights` are given."""
    pyvrp = require_pyvrp()
    positions = np.vstack([instance.depot, instance.points[stops]])
    legs = np.empty((len(positions), len(positions)))
    for row in range(0, len(legs), 256):
        legs[row : row + 256] = instance.legs(positions[row : row + 256, None], positions)
    longest = legs.max()
    if longest > (0 if instance.rounding == "none" else _RESOLUTION):
        legs *= _RESOLUTION / longest
    legs = legs.round().astype(np.int64)
    return pyvrp.ProblemData(
        [pyvrp.Location(x, y) for x, y in positions.tolist()],
        [pyvrp.Client(place, [weight]) for place, weight in enumerate(weights.tolist(), 1)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(vehicles, [capacity])],
        [legs],
        [np.zeros_like(legs)],
    )


def visits(solution: Any, stops: np.ndarray) -> list[np.ndarray]:
    """Returns the routes of PyVRP's solution to a problem that was made from `stops`."""
    return [stops[[at.idx for at in route if at.is_client()]] for route in solution.routes()]


def search(
    instance: RoutingInstance,
    weights: np.ndarray,
    capacity: int,
    routes: Sequence[Route],
    vehicles: int,
    done: Callable[[float], bool],
    seed: int,
) -> list[np.ndarray]:
    """Returns routes for the same stops that are no longer than the feasible `routes`.

    Args:
        instance: the whole problem.
        weights: (n,) its weights as whole numbers.
        capacity: in the units of `weights`.
        routes: the first solution. Stops on none of them play no part.
        vehicles: the most routes to return.
        done: a PyVRP stopping criterion.
        seed: for PyVRP, below 2**32.
    """
    pyvrp = require_pyvrp()
    stops = np.concatenate(routes)
    data = problem_data(instance, stops, weights[stops], capacity, vehicles)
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
    penalty = 2 * max(first.distance(), 1) / max(int(weights[stops].sum()), 1)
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
