"""Every constant that the search was tuned by, with its reason."""


class Tuning:
    """The search's constants. They were tuned on generated instances.

    Those that a kernel uses are read when it is traced.
    """

    # Kicks
    far_share = 0.3  # of trials take a cheap cluster's center to a costly one, however far
    own_share = 0.2  # move a center within its own cluster, which turns its borders
    neighbours = 8  # The other trials move it into one of so many nearest clusters.
    rivals = 2  # that a drawn cluster must beat to count as cheap or costly; more lose variety
    trade_share = 0.3  # of trials between clusters with unlike limits exchange those limits
    push_share = 0.1  # force one point across, which finds packings that prices do not
    stuck_push_share = 0.8  # Where no center can move, pushes are the only way on.
    mending_settle_share = 0.4  # A broken limit is often mended without moving any center.
    overlooked_share = 0.25  # of lanes are closed to a push, so that each lane has its chance
    smallest_region = 4  # clusters: a mover, a host, and a neighbour of each
    region_skew = 1.5  # Above 1, small regions are drawn more often, because they are cheap.

    # Balance
    softest = 8  # The first price of a whole load too much, in typical costs. Less is too slow.
    stiffening = 3.0  # The factor by which that price rises once the centers are at rest.
    stiffenings = 4  # By then the limits nearly hold, and `exchange` does the rest sooner.
    at_rest = 1e-3  # the share of the cost by which a sweep then changes the value
    most_soft_sweeps = 25  # Prices can swing for ever where a few points are heavy.
    sweeps_hoped_for = 4  # A trial goes on while so many more at this pace would pass.

    # Exchange
    passes = 10  # at most; nearly all trials end within three
    mending_passes = 40  # A fine needs this many to grow past any detour.
    fine_growth = 2.5  # in each pass that leaves a cluster's limits broken
    strict_fine = 1e12  # No saving pays for it, so limits that hold are kept.
    flat_fine = 0.05  # typical weights are added to any violation, so that tiny ones go too
    rounding = 1e-4  # Savings below this share of a typical cost are float32 noise.
    descended = 1e-5  # A pass that saves less than this share of the cost is the last.
    passes_hoped_for = 2  # A trial goes on while so many more at this pace would pass.
    mending_margin = 0.005  # While limits are still broken, coming this close will do.

    # What a trial's parts cost in steps, beside those that depend on its points
    steps_a_trial = 300
    steps_a_sweep = 30

    # The schedule
    many_clusters = 48  # are shared between the workers; fewer are searched by each on its own
    fewest_cuts = 12  # into halves, so that no border stays frozen
    cut_shares = 0.4, 0.6  # A cut that is always through the middle always parts the same clusters.
    tiny = 32  # With fewer points every move is large, and many brief annealings beat a slow one.
    tiny_annealings = 20
    clusters_a_settle = 4  # Settling trials come first, enough to reach each cluster a few times.
    steps_per_pair = 1000  # of a point and a cluster, at a ruggedness of about one
    smooth_share = 1 / 16  # of those steps suffice where all weights are equal
    most_effort = 2.0  # times those steps, however rugged
    base_effort = 0.15  # is added to the ruggedness, for the placing of centers
    fewest_steps = 5e5  # Less would save no time that a user notices.
    large_steps = 4e7, 25_000, 0.8  # a + b * n**c at most: regions do not grow with k
    heat_a_weight = 0.8  # Local optima deepen with a typical weight over a cluster's spare room.
    heats = 0.2, 3.0  # the least and the most ruggedness
    fixed_cooling = 0.95  # Trials that move no center change the cost by far less.
    cycle_steps_per_pair = 10_000  # Beyond these, annealing again gains more than cooling slowly.
    shortest_cycle = 5e6
    longest_call = 1.5e7  # steps, so that a wish to stop is soon seen
    call_steps_a_point = 60  # at least, to pay for going over all points in each call
    calls_a_cycle = 25  # at least, under a time limit, so that the pace can be corrected
    dimensions_a_step = 6  # In so many, a step takes as long as on a plane; then it grows.

    # Repair
    repair_steps = 1e6, 500  # a + b * n in a round, which mends most constructions at once
    repair_patience = 4  # rounds in which the violation does not fall
    repair_rounds = 200
