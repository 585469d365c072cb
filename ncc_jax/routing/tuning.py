"""Every constant that the routing search was tuned by, with its reason."""


class Tuning:
    """The constants, tuned on generated instances. A kernel reads its own when it is traced.

    Heats are in units of `Annealing.scale`.
    """

    # A step
    neighbours = 48  # among which strings are taken
    beside = 14  # the neighbours beside which a stop may be put
    strings = 4  # at most
    longest_string = 8  # stops
    blink = 0.02  # the chance that a place is overlooked
    far_share = 0.15  # of the steps take their last string from anywhere
    again_share = 0.2  # the chance that a route gives a further string
    overload_draws = 6, 30  # of stops, to find an overloaded route: while refining, and repairing

    # Crossings
    crossing_tries = 2  # in a step
    crossing_neighbours = 10
    crossing_reach = 1.0  # the length that one may add, since the strings may win it back
    crossing_overload = 1.5  # in mean weights, which the strings can still carry off

    # The prices of overloads
    surcharge = 0.1  # on any overload, in mean weights
    factors = 0.5, 3.0, 1e5  # of a route's price: the least, the first and the most
    rise, repair_rise = 0.04, 0.2  # of the factor's logarithm, in a round
    leniencies = 0.08, 0.02  # the share of overloaded routes, at first and at last

    # The schedule
    routes_a_worker = 4  # at least
    warm, cold = 0.25, 0.05  # the heats of the strict part
    hots = 2, 5  # Compact clusters far from the depot become long petals only at a high heat.
    strict_share = 0.15  # of the effort
    stretches = 60  # after each, the routes are shared out anew
    rounds = 20  # in a stretch
    longest_stretch = 0.25  # seconds, under a time limit
    most_steps = 2_000  # in a round, so that a wish to stop is soon seen
    repair_heat = 0.3
    patience = 10  # stretches of a repair in which the overload does not fall

    # The fleet
    spares = 3  # empty routes, and a tenth of the others, where further vehicles are allowed
    fitting_share = 0.4  # of a time limit, at most, for doing with fewer vehicles
    fitting_effort = 0.25  # of a refinement's steps, before a smaller fleet is given up
