"""The constants that the search for fleets was tuned by, with their reasons."""

WIDTH = 32  # places that are priced at once, and the most stops in one step
ANCHORS = 4  # of each half of those are at the ruin's gaps and routes, and not beside neighbours


class Tuning:
    """The constants, tuned on generated instances. A kernel reads its own when it is traced.

    Costs and temperatures are in units of `FleetProblem.unit`, about what one leg costs.
    """

    # Neighbours
    depth = 4  # rows of them. Where most stops stay out, most of a row is of no use.
    wait_weight = 0.07  # of the wait that a leg forces counts as its length
    late_weight = 1.0  # and of the lateness

    # Ruin and recreate
    strings = 6  # at most
    longest_string = 10  # stops
    split_share, longest_split = 0.15, 8  # of the strings keep up to so many stops in their middle
    whole_share = 0.01  # of the steps empty a route
    far_share = 0.1  # take their last string from anywhere
    again_share = 0.1  # the chance that a route gives a further string
    most_picked = 14  # stops that are out, in one step
    blink = 0.02  # the chance that a place is overlooked
    thorough_share, walked_rows = 0.15, 4  # of the steps try every place on the ruined routes
    bold_share, boldness = 0.3, 4.0  # serve optional stops at up to so many times their price
    opening_share = 0.06  # put their first stop on an idle vehicle, whatever that costs
    exchange_share = 0.4  # give a route another kind of vehicle
    swap_share = 0.4  # of those swap it with another route's
    far_swap_share = 0.3  # and of those, with that of a route anywhere
    resizing_share = 0.7  # of the others also merge two routes, or split one
    kind_draws = 6  # to find a kind that is idle and suits the stop
    missing_share = 0.7  # start at a required stop that is out, while there is one
    origin_draws = 6  # of stops, to find a route that breaks a limit
    # Odds of the orders: random, heavy, far, near, narrow window, opens early, closes late
    orders = 4, 4, 2, 1, 1, 1, 1

    # 2-opt and 2-opt*
    two_opt_tries, two_opt_neighbours = 3, 10
    two_opt_reach = 2.0  # the cost that one may add, since the recreate may win it back
    two_opt_overload = 1.5  # in mean weights, which the ruin can still carry off
    two_opt_warp = 0.5  # the same in mean stops' times

    # Penalties, for a mean weight or a mean stop's time too much
    surcharge = 0.1  # in the same unit, on any violation
    least_penalty, first_penalty, strict_penalty = 0.3, 3.0, 1e22
    # The most that leaving out an optional stop costs, and a required one: far below the former.
    dearest_stop, dearest_missing = 1e8, 1e11
    penalty_growth, repair_growth = 0.15, 0.3  # of a penalty's logarithm, in a round
    violated_shares = 0.06, 0.015  # of the routes, at first and at last
    moved_too_much = 0.3  # the same for `max_moved`, as a share of the rounds
    absence_growth = 0.1  # of the logarithm of a missing stop's price, in a round
    first_absence = 100.0  # above the dearest route of one stop
    free_distance = 0.1  # for a leg, where a vehicle drives for nothing
    move_cost = 0.02  # for each stop that leaves its previous vehicle, which settles near ties
    sticky_cost, ordering_share = 10.0, 0.15  # the same and the effort, to order today's routes

    # The longest route
    evening = 2.0  # for a mean stop's time above the target, and more beyond that
    evening_margins = 0.25, 0.2  # The target is lower by this share at first, and stops at last.
    evening_cost = 0.04  # of a leg and of its time is charged on all routes meanwhile
    evening_share = 0.7  # of the effort

    # The schedule. A unit of work is about a visit to one stop.
    hot, hot_with_few = 2.0, 8.0  # With few routes, whole towns must be able to change vehicle.
    cold, warm = 0.02, 0.15  # at the end of the strict part, and at its start
    strict_share = 0.35  # of the effort
    epochs, rounds = 60, 20  # After an epoch the routes are shared out anew.
    fewest_epochs, brief_seconds, brief_work = 20, 0.5, 1e7  # for an annealing of less than that
    spare_routes = 4  # that a worker may open in an epoch, beside a quarter more than it has
    longest_epoch, most_work = 0.25, 5e7  # in seconds under a time limit; and in work
    probe_work = 1e5  # in the first epoch, which measures the machine
    step_work, row_work = 40, 12  # for a step as such, and for one row of places
    work = 3e6, 5e3, 1.1e7  # at least; for each pair of stops; and at most for the root of each
    routes_a_part, stops_a_part = 6, 60  # at least, for a worker
    stops_a_fixed_part, most_parts = 600, 16  # beyond two parts, without a time limit

    # Brief trials
    few_routes, most_tried_stops = 16, 500  # With more, one annealing's luck averages out.
    trial_share, first_trials, trials_share = 0.08, 2, 0.7  # of the effort for one, and for all
    scattered = 0.015  # While their median is so far above the best, more follow.
    few_stops = 30  # With fewer, they always do.
    reheated = 0.4  # the first temperature of the annealing that goes on from the best

    # The first plan
    fitting_work = 3000  # for each stop, in an epoch
    fitting_temperature = 1.0
    patience = 12  # epochs without getting closer
    longest_wait = 3  # epochs, after which a route is cleared for a stop
    last_resort = 2.0  # seconds to find any routes, however short the time limit
    thinning_tries, thinning_stride = 3, 8  # may fail in a row; one in so many spare routes goes
    fitting_share = 0.4  # of a time limit, at most, for a first plan and for fewer vehicles
    thinning_work = 1.5  # times the usual, at most. One vehicle counts for more than any distance.
