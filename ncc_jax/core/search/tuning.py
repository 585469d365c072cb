"""The constants that the clustering searches were tuned by, with their reasons."""

from typing import NamedTuple


class Stage(NamedTuple):
    """One level of the placing."""

    groups: int  # for each cluster
    effort_share: float
    time_share: float  # of a time limit, at which it ends at the latest


class Grain(NamedTuple):
    """How territories are annealed, by the number of points in each."""

    flat: float  # mean weights, which are added to any violation
    cooling: float  # the first temperature of an annealing over its last
    rounds: int  # at most
    # With smoothing or regions, so many regional rounds in a row that each gain less than this
    # share end the search. Smaller gains go on for minutes.
    layout_gain: float
    layout_patience: int


class Tuning:
    """The search's constants, tuned on generated instances and on samples of real places.

    Those that a kernel uses are read when it is traced. Shares of a cost are for a plane, and
    shrink with `Problem.contrast`.
    """

    # Merging
    groups_to_construct = 16  # for each cluster, at least, where Algorithm 2 works on groups
    groups_to_seed = 4  # for each cluster, so that no group deserves more than one center
    groups_to_learn = 9  # The seeding network is trained on about so many, as in the first level.
    load_urgency = 0.5  # Scattered groups are halved before heavy ones, which a flow may split.
    heavy_burden = 3.0  # times its group's weight for a cost weight make a point heavy
    least_spare = 0.02  # of its total is added to a measure's room, where measures are mixed
    mixed_total = 2**29

    # The flow
    tie = 0.02  # In trials a share moves only to gain this part of its cost, which saves paths.
    exact_tie = 1e-4  # the same in the last descent, where it only allows for rounding
    leeway = 0.05  # of a mean group, by which a load may miss its limit in trials, at its price
    paths_a_point = 8  # Only a flow that rounding keeps going in circles needs more.
    longest_path = 1e20  # Beyond this there is no arc.
    forbidden_squared = 100.0  # Far above any real squared distance, which is about 1 at most.

    # Placing the centers
    overshoot = 1.8  # A center's neighbours give way as it moves, so its mean runs ahead of it.
    center_at_rest = 1e-4  # the share of its cost that a center's move must save
    placed_at_rest = 2e-3  # of a cluster's mean cost, in a round
    placing_rounds = 300  # Only many dimensions need more than a few dozen.
    pinning_rounds = 400  # at most, until no heavy point is split
    rounds_hoped_for = 6  # A trial goes on while so many more at this pace would pass.
    placing_temperature = 0.15  # in mean costs of a cluster: about what a second move can win back
    clusters_a_rival = 3  # A mover is the least missed of up to one in so many centers.
    spot_rivals = 8  # It goes to the best of up to so many places; more lose variety.
    price_disregard = 2  # The higher, the more trials look for such places without the prices.
    heavy_share = 0.2  # of the capacity. The refinement can round lighter points by itself.
    unpinned_share = 0.15  # of the pins are freed in a trial, as the centers have moved on since
    resorting_share = 0.7  # of the trials hand unlike limits out anew, by the loads that are wanted
    repinning_share = 0.2  # of the trials do only that

    # The schedule of the placing. An effort counts work, and one is about a second's.
    small_clusters, small_points = 16, 1024  # One region then holds the map, and one program does.
    # Fewer groups misjudge placings by over a percent; more leave too few trials.
    levels = Stage(10, 0.75, 0.12), Stage(32, 0.25, 0.25)
    group_jitter = 0.75, 1.0
    effort_a_vector = 65e-9  # of 64 floats, with the bookkeeping round it
    effort_a_pair = 1e-6  # of a point and a cluster: a thirtieth of what an exact k-means takes
    rugged_placing = 1.3  # as much again for each unit of ruggedness, since pins make trials noisy
    unlike_effort = 1e-3  # for each pair of clusters is added, where their limits differ widely
    placing_efforts = 0.02, 0.015, 6.0  # the least, the most for each cluster, and the most
    batches, most_batches = 2, 3  # into which the effort is cut, and at most if each one gains
    unlike_batches = 15  # more at most, where limits differ widely and so gains go on for long
    timed_patience = 8  # batches without a gain, after which a time limit is better spent refining
    placing_gain = 0.02  # of a cluster's mean cost is a gain
    probe_effort = 0.005  # as `probe_steps`
    clusters_a_placed_part = 512  # at most. Beyond these, parts of the map are placed better.
    placing_passes = 2  # over such parts, which are cut anew for each
    part_margin = 0.1  # of the spare room stays on each side of a cut
    last_descent = 0.5  # of the effort, at most, on the finest level

    # Many dimensions
    # The other searches do as well in fewer, and below such a product of n, k and d unless there
    # are very many.
    many_dimensions, dense_work, very_many_dimensions = 8, 2**21, 128
    most_dense_pairs = 2**18  # times d squared. Beyond, a search among neighbours is far quicker.
    dense_blocks, dense_pairs = 16, 2**22  # the fewest in a pass; and the most pairs in one
    # In an annealing: as a rule; however late it is; and at most, to fill a time limit
    dense_passes, fewest_dense_passes, most_dense_passes = 35, 4, 2000
    dense_calls = 5  # at least, so that a wish to stop is soon seen
    first_dense_share = 0.5  # of a time limit, at most
    finishing_margin = 1.3  # times what the last finish took is kept for the next
    # Where `between` is above this share of `within`, the placing and the trials may do better.
    # They are tried sooner for up to so many coordinates, which take them seconds.
    diffuse_contrasts, quickly_placed = (0.4, 0.7), 2**21
    dense_temperatures = 0.15, 0.02  # the first and the last, in units of the `Contrast`
    noisy_share = 0.93  # of the passes draw at random. The others take the likeliest cluster.
    price_temperature = 0.03  # of a typical price is the lowest temperature
    price_gain = 2.0  # for an overload of one cluster. From about 10 on, prices swing ever wider.
    price_steps, longest_price_step = 3, 2.0  # for each block; and in temperatures
    least_pull = 0.25  # of a usual cluster's
    filling_sweeps = 30  # at most. Equal weights need two or three.

    # Kicks
    far_share = 0.3  # of trials take a cheap cluster's center to a costly one, however far
    own_share = 0.2  # move a center within its own cluster, which turns its borders
    neighbours = 8  # The other trials move it into one of so many nearest clusters.
    rivals = 2  # that a drawn cluster must beat to count as cheap or costly; more lose variety
    trade_share = 0.3  # of trials between clusters with unlike limits exchange those limits
    peers = 24  # at most, of which a far trade takes the nearest in size. Others seldom pass.
    push_share = 0.1  # force one point across, which finds packings that prices do not
    stuck_push_share = 0.8  # Where no center can move, pushes are the only way on.
    mending_settle_share = 0.4  # A broken limit is often mended without moving any center.
    overlooked_share = 0.25  # of lanes are closed to a push, so that each lane has its chance
    smallest_region = 4  # clusters: a mover, a host, and a neighbour of each
    region_skew = 1.5  # Above 1, small regions are drawn more often, because they are cheap.

    outside_share = 0.15  # of trials bring a center to the outliers, where there can be any
    # Opening and outlier costs raise a trial's temperature by up to so many times its cost.
    overhead_cost_scale = 3

    # Sites
    no_site_share = 0.15  # of trials leave the sites as they are, and move points
    two_sites_share = 0.3  # change two. Tight capacities seldom let one site replace another.
    uneven_share = 0.2  # of the changes open one site more, and as many one fewer, if they may
    own_site_share = 0.4  # of the trials replace a site by one near its own points
    anywhere_share = 0.1  # of the sites that open are sought anywhere, for their size or price
    overlooked_sites = 0.4  # of the candidates, or the same one would always win
    dearest_point = 1e3  # A point out of reach counts so much, above any real cost.
    site_temperatures = 0.15, 0.5, 0.08, 1.0  # in turn. Cold annealings pack, and hot ones roam.
    site_effort = 4  # times the steps of free centers, since most changes of sites fail
    fewest_site_steps = 1e7
    site_sample = 16_384  # points, by which the first sites are chosen

    # Interchange
    loose_limits = 0.2  # of the total weight to spare, from which loads hardly steer the centers
    aimed_share = 0.8  # of the steps open a site near a point that is missed, if there is one
    drop_share = 0.1  # close a site, where their number is free
    dearest_penalty = 1e5  # Above this, the others' costs would be lost in the sums.
    most_pairs_priced, most_pairs = 30_000_000, 1_000_000  # of a point and a center; and listed
    listed_clusters = 6  # A point lists the sites of about so many clusters round it.
    interchange_temperature = 0.5  # in the costs of the points along one cluster's border
    interchange_passes, most_interchange_work = 300, 1e8  # over all pairs; and pairs
    interchange_epochs = 12  # after each, the penalties shrink
    penalty_step, penalty_memory = 0.1, 0.5  # of a typical cost; and the share that is kept
    covering_rounds = 6  # of annealing, while some point is missed
    probe_pairs = 1e5  # as `probe_steps`
    covering_share = 0.4  # of a time limit, at most, goes to the first choice
    thinned_refining_share = 0.2  # of the rest is kept for refining, once the count is settled
    # Among up to so many clusters, one more is a large share, so one fewer gets further tries.
    retried_count, count_retries = 32, 4

    # Covering
    most_cover_pairs, fewest_sampled_sites = 2.5e7, 4096  # Beyond these, a sample stands for all.
    cover_samples = 10  # at most, each of what those before have left uncovered
    # Beyond these pairs, a start gets one annealing, and seatings grow no longer.
    large_cover_pairs = 1e6
    # The products in a search for rows or columns that others make needless: in all, and for each
    # second that is left.
    dominance_work, dominance_work_a_second = 3e7, 5e6
    exact_cover_pairs, exact_plan_pairs, exact_nodes = 12_000, 400, 200  # where HiGHS is quick
    cover_temperature = 0.03  # of the weight that an open site covers
    priced_temperature = 0.1  # of an open site's cost
    cover_annealings, cover_gain = 4, 5e-4  # at most, while each gains such a share of the weight
    nearly_covered = 0.01  # of the weight is left out at most, where covering all is worth a try
    cover_bound_work = 3e8  # pairs
    tie_work, tie_passes, tie_rivals = 1e8, 10, 64  # pairs in all passes; and sites tried for each
    # With limits, leaving a point out costs so many trips of a whole radius: few enough for the
    # trials to anneal, and then so many that distance only breaks ties.
    leaving_factors = 4.0, 1000.0
    price_bisections = 6  # of what staying out costs, to meet a share

    # The longest trip. All but the counts are shares of a radius.
    radius_step = 0.75  # of the way from one that has failed to the best
    radius_precision, rough_radius = 1e-3, 0.01  # The second is for tries that take long.
    widening, reopened_radius = 0.1, 0.02  # for a first plan; and after an overturned failure
    last_effort = 3  # annealings, on the last radius or budget
    radius_proofs, safe_radius = 5, 0.85  # tries at a bound; and one that is nearly always proved

    # Covering with capacities
    most_seating_pairs = 1e7
    seating_move_work = 10  # A move takes as long as going over so many pairs.
    seating_passes, most_seating_work = 3000, 1e8  # over all pairs, in one annealing; and in pairs
    seating_annealings, seating_epochs, longest_seating_call = 2, 8, 2e6
    quick_seating_effort, least_seating_effort = 0.3, 0.05  # of an annealing, for a first plan
    seating_temperature = 0.3  # of the mean weight, times the root of the points at a site
    pool_temperature, seating_growth = 0.1, 0.3  # of the mean weight, where all must be served
    shortening_temperature, shortening_effort = 0.05, 0.2  # of the mean trip; and of an annealing
    shortening_strictness = 1e9  # mean trips, which a mean weight is then worth
    aimed_seating_share = 0.9  # of the steps start at a point that is out
    trading_share, near_trade_share = 0.5, 0.6  # of the work; and of the sites that close
    ejection_tries, closing_tries, refilling_tries = 8, 4, 32  # points or sites, for one choice
    budget_stride, budget_precision, most_budgets = 0.03, 2e-3, 50  # shares of a budget; and tries
    budget_step = 0.6  # of the way from a budget that has failed to the best cost

    # Bounds
    closed_gap = 1e-6
    least_step, step_shrinking = 1e-3, 0.6  # as shares of Polyak's
    deflection = 0.7  # of the last direction is kept
    patience_share = 0.03  # of all rounds may pass without a gain, before the step shrinks
    scale_floor = 1.0  # mean prices are added to a point's own, which scales its steps
    widest_margin = 10  # times the mean, by which a first price lies above a point's least cost
    knapsack_nodes = 200  # Beyond these, so many items are alike that a fraction hardly counts.
    near_opening = 1.2  # times the price of capacity: a site that looks dearer solves no knapsack
    listing_rounds, price_margin = 16, 0.15  # between short lists; and how far prices may then rise
    pairs_a_row = 25  # A round takes as long for each point and site as for so many pairs.
    # The first step, and the fewest rounds. A cover's first prices are rougher than a sum's.
    sum_ascent, cover_ascent, most_bound_rounds = (0.2, 20), (0.7, 50), 300
    longest_bound_call = 5e7  # pairs
    # The pairs to go over for each of a point and a center, which keeps pace with the search; the
    # fewest, without sites and with them; and the most.
    bound_work = 700, 3e6, 2e7, 3e8
    new_target = 0.02  # by which a plan must be cheaper, for the bound to be raised again
    bound_share, bound_pairs_a_second = 0.15, 1e7  # of a time limit
    # Up to the first size all pairs are listed. Else a point's list reaches past so many more open
    # centers as keeps to the second, and beyond the third there are no lists.
    all_bound_pairs, usual_bound_pairs, most_bound_pairs, listed_centers = 5e5, 2e6, 1e7, 3

    # Exact assignment, in pairs of a point and a center
    exact_pairs, exact_pairs_a_second = 2e6, 3e5
    reassigned_pairs = 1e5  # after a search, to which it should add little

    # Balance
    softest = 8  # The first price of a whole load too much, in typical costs. Less is too slow.
    stiffening = 3.0  # The factor by which that price rises once the centers are at rest.
    stiffenings = 4  # By then the limits nearly hold, and `exchange` does the rest sooner.
    at_rest = 1e-3  # the share of the cost by which a sweep then changes the value
    most_soft_sweeps = 25  # Prices can swing for ever where a few points are heavy.
    lean = 2.5  # over a cluster's size is added to staying in it; Hartigan's rule has 2
    lean_floor = 8  # Smaller clusters count as this size, or all their points would move at once.
    sweeps_hoped_for = 4  # A trial goes on while so many more at this pace would pass.

    # Exchange
    passes = 10  # at most; nearly all trials end within three
    mending_passes = 40  # A penalty needs this many to grow past any detour.
    penalty_growth = 2.5  # in each pass that leaves a cluster's limits broken
    strict_penalty = 1e12  # No saving pays for it, so limits that hold are kept.
    flat_penalty = 0.05  # typical weights are added to any violation, so that tiny ones go too
    rounding = 1e-4  # Savings below this share of a typical cost are float32 noise.
    descended = 1e-5  # A pass that saves less than this share of the cost is the last.
    passes_hoped_for = 2  # A trial goes on while so many more at this pace would pass.
    mending_margin = 0.005  # While limits are still broken, coming this close will do.

    # What a trial's parts cost in steps, beside those that depend on its points
    steps_a_trial = 300
    steps_a_sweep = 30

    # The schedule of the refinement
    smallest_program = 2**15  # coordinates. Padding to that adds little to a call.
    many_clusters = 48  # are cut into parts for the workers; each replica takes fewer whole
    clusters_a_part = 96  # Beyond two parts, each has so many, or its border would hold it back.
    most_parts = 16
    fewest_cuts = 12  # into parts, so that no border stays frozen
    cut_shares = 0.8, 1.2  # A cut that is always through the middle always parts the same clusters.
    tiny = 32  # With fewer points every move is large, and many brief annealings beat a slow one.
    tiny_annealings = 20
    clusters_a_settle = 4  # Settling trials come first, enough to reach each cluster a few times.
    steps_per_pair = 500  # of a point and a cluster, in one annealing, at a ruggedness of one
    smooth_share = 1 / 80  # of those steps suffice where the flow has left no weights to pack
    most_effort = 2.0  # times those steps, however rugged
    base_effort = 0.15  # is added to the ruggedness, for the placing of centers
    fewest_steps = 5e5  # Less would save no time that a user notices.
    large_steps = 4e7, 13_000, 0.8  # a + b * n**c at most: regions do not grow with k
    ample_steps = 1.2e8  # Annealings follow one another within these, or within the line above.
    most_cycles = 4
    worthwhile = 1e-3  # An annealing that saves a smaller share of the cost is the last.
    # Local optima deepen with a typical weight over a cluster's spare room.
    temperature_a_weight = 0.8
    temperatures = 0.2, 3.0  # the least and the most ruggedness
    hottest = 1.5  # A higher temperature would undo the placing.
    fixed_cooling = 0.95  # Trials that move no center change the cost by far less.
    cycle_steps_per_pair = 10_000  # Beyond these, annealing again gains more than cooling slowly.
    shortest_cycle = 5e6
    longest_call = 1.5e7  # steps, so that a wish to stop is soon seen
    call_steps_a_point = 60  # at least, to pay for going over all points in each call
    probe_steps = 1e5  # in a first call under a time limit, which measures the machine
    calls_a_cycle = 25  # at least, under a time limit, so that the pace can be corrected
    dimensions_a_step = 6  # In so many, a step takes as long as on a plane; then it grows.

    # Under a user's `jit`, one core does all, and a tight packing gets further tries.
    traced_starts, traced_rounds = 2, 10  # of Algorithm 2, where the search follows
    traced_repairs = 8  # rounds, at most
    traced_annealings, traced_effort = 3, 2.1  # which share so many times a replica's steps

    # Restarts. With unlike limits or walls, single runs can end several percent apart.
    restart_unlikeness = 0.05
    restart_pairs, most_restarts = 1.5e5, 8  # of a point and a cluster, in all runs; and runs
    agreeing_restarts = 3  # on the best end it, and under like limits so do the first two
    scattered_restarts = 0.02  # While the median is so far above the best, runs use all the pairs.
    first_run_share, restart_share = 0.15, 0.6  # of what is left of a time limit
    # So can those whose refinement gains such a share: the start did not foresee the packing.
    gain_on_placing, gain_on_sites = 0.15, 1 / 3
    # An annealing of so many times the steps follows where no two runs agree, or where there is
    # time for one run only and that has gained so much.
    long_annealing, unsettled_gain = 6, 0.015

    # Ejection chains
    few_members = 4.5  # times the root of the dimensions. Larger clusters gain nothing from chains.
    chain_neighbours = 16  # In many dimensions the best partner is often not among the first ten.
    fewest_links, most_links = 64, 1024  # in one search. On a plane, long chains mend parities.
    most_replaced = 8  # points of a cluster are tried, which bounds the work on an odd large one
    links_a_point = 3000  # are priced in one annealing
    most_links_priced = 1e7  # in one annealing, which is a few seconds
    probe_links = 1e4  # as `probe_steps`
    chain_stages = 16  # temperatures, after each of which the centroids are summed afresh
    chain_temperatures = 0.3, 0.005  # the first and the last, in typical costs of a point
    polishing_share = 0.5  # of a time limit

    # Territories
    # With few points in a cluster, each load is a puzzle, and a near miss is of no use. With many,
    # borders are smooth: they need fewer rounds, and must be able to slide past a limit.
    fine_size = 50
    coarse_grain = Grain(flat=1.5, cooling=12, rounds=24, layout_gain=0.003, layout_patience=3)
    fine_grain = Grain(flat=0.05, cooling=30, rounds=10, layout_gain=0.01, layout_patience=2)
    wild_share = 0.3  # of the steps take any point anywhere, unless only neighbours can serve
    partner_draws = 8  # for a point that makes room, before a step is given up
    fewest_visits, most_visits = 16, 512  # to points, to see whether a cluster stays connected
    # Points with under a tenth of the mean cost weight get a lower temperature.
    weightless_temperature = 10
    # A penalty can grow by e to this power in one call. Faster ones freeze the search.
    penalty_range = 25.0
    largest_penalty_step = 0.1  # in one epoch
    relocation_points = 1.0  # move for each step, when whole clusters try another site
    territory_temperature = 4.0  # over the root of a cluster's size, in mean costs of a point
    # Doublings up or down at random, as the best temperature differs from map to map.
    temperature_doublings = 2.0
    most_temperature_doublings = 8  # in a row, while no plan has been found
    strictest = 0.3  # Each annealing draws a share of the odds below, down to this.
    violation_odds = 3.0, 0.3  # the odds that some limit is broken, at first and at last
    territory_steps = 2e5, 1500, 0.85  # a + b * n**c in one annealing
    territory_steps_a_pair = 100  # of points, in the place of that a on tiny maps
    probe_moves = 2e4  # as `probe_steps`
    hurried_share = 1 / 8  # of an annealing is run however late it is, while there is no plan
    fewest_rounds = 4
    territory_effort = 1.2e7  # steps of a replica in all its rounds, beyond the fewest
    confirmations, same_territories = 5, 2e-4  # So many annealings so near the best end the search.
    kept_states = 64  # of one annealing
    longest_territory_call = 2e6  # steps, after which the centroids are summed afresh
    relaxed_share = 0.4  # of a time limit, at most, goes to the solution without graph and moves
    near_relaxed = 0.002  # A plan within this share of its cost is not worth more rounds.
    bridged_share = 0.02  # of a mean load. Lighter pieces are given to their neighbours.
    most_bridge_points = 2_000_000  # points times corridors, each of which goes over the map
    regional_clusters = 12  # With fewer, a region would be most of the map.
    # The fewest and the most clusters in one, and its share of the steps for as many points. Many
    # brief annealings gain more than a long one.
    regions, regions_with_splits = (3, 9, 0.2), (5, 10, 0.14)
    clusters_a_region = 24  # on the map
    region_widening = 3  # clusters more, for each round in which a limit stays broken
    regional_doublings = -2.5, 2.5  # of the temperature
    regret_share = 0.7  # of the regions lie where the plan loses most against the relaxed one
    whole_round_every = 5  # The other rounds are regional.
    draft_rounds = 4  # in which regions alone try to make the relaxed solution fit
    stale_rounds, longest_territories = 4, 4  # While rounds gain, so many times the usual follow.
    kept_misses = 16  # annealings that ended without a plan, of which an error tells the nearest
    last_checks = 3  # of a plan come after the last annealing
    placed_start_size = 8  # Smaller clusters gain nothing from a placing that splits their points.
    drawn_start_size = 200  # Larger clusters do not find their places from a random start.

    # A limit on moves
    poorer_moves = 0.5  # The fee is what a move gains at a random rank in this share of them.
    overdraft = 0.15  # of the limit, at most. Far beyond it, annealing finds no good way back.
    # Today's plan gives much the same start each time. Where there are regional rounds, so many
    # whole ones share one new start, and the others are colder, to keep what regions have gained.
    rounds_a_start, kept_temperature = 4, 0.5
    rounds_a_free_start = 8  # The last new start in so many whole rounds is not from today's plan.
    loss_noise = 0.2  # or the same clusters would go each time
    most_spots, spot_coordinates = 512, 4_000_000  # that are tried; and those times all points'

    # Locks, groups, smoothing and regions
    group_draws = 4  # A group is drawn at most so many times as often as a point.
    least_distance_share = 4e-3  # is left at `smoothing=1`, so that forbidden pairs still count
    border_temperature = 0.6  # in mean prices of a pair of neighbours
    first_emphasis = 3e-3, 0.3  # Each annealing draws the share of a split's price to begin with.
    counted_share = 0.1  # of that goes to the number of splits, beside the guide
    # Of the annealings where splits cost, so many first run on chunks. Smoothing gains nothing so.
    chunk_share = 0.95
    chunks = 10, 30  # for each cluster, drawn from this range
    coarse_room = 1.7  # mean chunks, at most, to which the room between the limits is widened
    coarse_flat = 0.3  # as `Grain.flat`
    coarse_share, coarse_cooling = 0.7, 10  # of the steps; and as `Grain.cooling`
    split_temperature = 0.2  # in prices of a split is added for chunks
    fine_temperature = 2.0  # times the usual one follows, to mend the limits and ragged borders
    start_share = 0.2  # as `relaxed_share`, where that solution is only a start
    # Regions are also solved as whole points, where splits make such a share of the relaxed
    # solution's cost, and those that fit into a cluster have such a share of the weight.
    dear_splits, fitting_regions = 0.1, 0.8
    # Borders and splits change where the centers belong, which the relaxed solution cannot know.
    far_from_relaxed = 0.04  # So do locks and a graph, where they add this share to its cost.
    kick_share, most_kicks = 0.7, 2  # of the annealings from the best plan begin with up to so many
    kick_kinds = 0.35, 0.35  # the shares of trades and of relocations. The rest are recuts.
    shared_out_share = 0.5  # of the dissolved clusters go to all their neighbours, and not to one
    parted_share = 0.4  # of the regions lie in two places, so that a kick can cross the map
    kicked_effort = 0.6  # of a region's steps suffice, and leave time for more kicks
    kicked_clusters = 4  # as `regional_clusters`: many brief kicks pay on a whole map too
    # A region may get worse by about so many costs of a cluster as a round begins, and by none
    # after this share of it.
    leniency, lenient_share = 0.2, 0.65
    patient_steps, most_patience = 6e6, 8  # raise `layout_patience` where rounds are quick
    # With free centers, a run goes on while the later half of its rounds has gained so much. Then
    # others follow until two agree, while they are likely to fit into so many steps of a replica.
    settled_gain, agreeing_runs = 0.006, 0.002
    most_puzzle_runs, puzzle_steps = 3, 4e7
    corridor_toll = 30  # times as dear is a point for the next corridor, once one has used it
    bond_corridors = 8  # for each piece that must be joined, after which a start is given up

    # Repair
    # This lets the search cross the plateaus of a count of points out of reach.
    mending_temperature = 2.0
    repair_steps = 1e6, 500  # a + b * n in a round, which mends most starts at once
    mending_settles = 3  # trials for each cluster come first, which keep the centers' places
    repair_patience = 4  # rounds in which the violation does not fall
    repair_rounds = 200

    # Territories for driving. Lengths are in about a territory's width.
    tour_temperature, tour_size_power = 0.25, 0.35  # at first, for 8 units each; and for more
    tour_cooling = 12  # the first temperature over the last
    tour_hope = 0.2  # first temperatures, by which two moves together may gain more than apart
    tour_penalty, tour_flat, tour_odds = 4, 0.15, 1.0  # as for other territories
    longest_tour_call = 3e5  # steps, after which the sums are made afresh
    tour_steps = 250, 1.3  # of one annealing: a factor on a power of n
    most_tour_steps = 1e7, 300  # and at most: a base, and so many for each unit
    tour_effort, tour_rounds = 8e5, (2, 6)  # steps of a replica in all; the fewest and most rounds
    tour_heats = 1.0, 0.5  # of the rounds, in turn
    longest_tour_rounds = 20  # times the usual, under a time limit
    compact_share = 0.05  # of a time limit goes to the start, unless that finds none
    timed_stops = 4000  # are driven to learn how long the answer's tours will take
    rival_days, rival_stops = 200, 80_000  # on which rivals are driven; and their stops in all
    rival_share = 0.25  # of a time limit, at most
    rival_errors = 1.5  # standard errors, by which one must win
    # `max_tour`
    limited_tour_rounds = 4  # more, where it binds
    tour_margin, tour_shares = 0.01, (0.9, 1.05)  # The predicted limit: first below it; its bounds
    first_tour_factor, most_tour_factor = 1.0, 8.0
    hopeless_tour, far_tour = 1.04, 1.15  # times the limit: after some rounds; and after one
    sizing_share = 0.75  # of a time limit, at most, goes to the number of territories
    tour_step = 0.93  # of the longest tour so far, is the least that a round aims at
    stale_relocations = 2  # in a row that bring no plan nearer
    far_units = 8  # are tried as territories of their own
