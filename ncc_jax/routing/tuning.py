"""The constants that the search over routes was tuned by, with their reasons."""


class Tuning:
    """The constants, tuned on generated instances. A kernel reads its own when it is traced.

    Temperatures are in units of `Annealing.scale`.
    """

    # Ruin and recreate
    neighbours = 48  # among which strings are removed
    beside = 14  # the neighbours beside which a stop may be inserted
    strings = 4  # at most
    longest_string = 8  # stops
    blink = 0.02  # the chance that a place is overlooked
    far_share = 0.15  # of the steps take their last string from anywhere
    again_share = 0.2  # the chance that a route gives a further string
    refining_draws, repairing_draws = 6, 30  # of stops, to find a route that breaks a limit

    # 2-opt and 2-opt*
    two_opt_tries = 2  # in a step
    two_opt_neighbours = 10
    two_opt_reach = 1.0  # the length that one may add, since the recreate may win it back
    two_opt_overload = 1.5  # in mean weights, which the ruin can still carry off

    # The penalties on overloads
    surcharge = 0.1  # on any overload, in mean weights
    least_factor, first_factor, strict_factor = 0.5, 3.0, 1e5  # on a route's penalty rate
    penalty_growth, repair_growth = 0.04, 0.2  # of the factor's logarithm, in a round
    violated_shares = 0.08, 0.02  # of the routes, at first and at last

    # The schedule
    routes_a_worker = 4  # at least
    stops_a_part, most_parts = 2500, 16  # beyond two workers, without a time limit
    warm, cold = 0.25, 0.05  # the temperatures of the strict part
    # The least and the most first temperature. Compact clusters far from the depot become long
    # petals only at a high one.
    first_temperatures = 2, 5
    strict_share = 0.15  # of the effort
    epochs = 60  # after each, the routes are shared out anew
    rounds = 20  # in an epoch
    longest_epoch = 0.25  # seconds, under a time limit
    probe_steps = 10  # in a round of the first epoch, which measures the machine
    most_steps = 2_000  # in a round, so that a wish to stop is soon seen
    restart_stops, most_restarts = 1800, 6  # in all runs under a working day; and runs
    restart_heats = 5, 2.5  # times the first temperature, in turn, so that they forget the start
    repair_temperature = 0.3
    patience = 10  # epochs of a repair in which the overload does not fall

    # The fleet
    spares = 3  # empty routes, and a tenth of the others, where further vehicles are allowed
    fitting_share = 0.4  # of a time limit, at most, for doing with fewer vehicles
    fitting_effort = 0.25  # of a refinement's steps, before a smaller fleet is given up
    fitting_rounds = 5  # of refining and trying again, where the fleet that is allowed is smaller
    growing_rounds = 8  # of adding vehicles, after which what is left over gets its own
