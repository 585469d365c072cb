"""Runs Algorithm 2 for `solve`: chooses the scorer and the effort, and shares out the starts."""

import itertools
from collections.abc import Callable

import jax
import numpy as np
from jax import Array
from jax.tree_util import Partial

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.merging import coarsen
from ncc_jax.clustering.search.searcher import is_smooth
from ncc_jax.clustering.starts.seeding import BLOCK, Seeding, chosen_sharing, seedings
from ncc_jax.core.loop import Construction, Settings, construct
from ncc_jax.core.nearest import Scorer
from ncc_jax.core.prices import priced_scorer
from ncc_jax.core.problem import Problem
from ncc_jax.core.rules import distance_scorer, no_scorer
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Call, Program, prepare_all
from ncc_jax.runtime.workers import REPLICAS, side_by_side

ALPHA = 0.6
RULES = {"none": Partial(no_scorer), "distance": Partial(distance_scorer), "priced": priced_scorer}
_NETWORK_DIMENSIONS = 3
_NETWORK_POINTS = 32_768
_SHARE_OF_TIME = 0.2  # of a time limit, when refinement follows


def chosen_scorer(problem: Problem, options: Options) -> Scorer:
    """Returns the scorer that `options` name; by default the network, where it applies."""
    size, _, d = problem.shape
    return scorer_for(size, d, options, routing=problem.depot is not None)


def scorer_for(size: int, d: int, options: Options, routing: bool = False) -> Scorer:
    """Is `chosen_scorer` for so many padded points and dimensions."""
    if options.scorer in RULES:
        return RULES[str(options.scorer)]
    if options.scorer is None and (d > _NETWORK_DIMENSIONS or size > _NETWORK_POINTS):
        return priced_scorer
    from ncc_jax import scorer  # Flax takes a while to import.

    return scorer.load(options.scorer, routing=routing)


def to_construct_on(problem: Problem, options: Options) -> tuple[Problem, np.ndarray]:
    """Returns the problem to construct on, and the (n,) row in it of each point."""
    # With equal weights the refinement is so quick that a fine construction would outlast it.
    return coarsen(problem, 512) if options.refine and is_smooth(problem) else coarsen(problem)


def plan(problem: Problem, options: Options) -> list[tuple[np.ndarray, Settings]]:
    """Returns the seed and the settings of each worker."""
    # Refinement forgets most of what further starts and rounds add, so large instances get fewer.
    brief = problem.n > 512 if options.refine else problem.k > 512
    starts = options.starts or (REPLICAS if brief else Settings().starts)
    shares = [len(range(worker, starts, REPLICAS)) for worker in range(min(REPLICAS, starts))]
    alpha = ALPHA if options.alpha is None else options.alpha
    rounds = 10 if brief else Settings().rounds
    settings = Settings(alpha=alpha, rollouts=options.rollouts, rounds=rounds)
    seeds = np.random.SeedSequence(options.seed).generate_state(len(shares))
    return [(seed, settings._replace(starts=n)) for seed, n in zip(seeds, shares, strict=True)]


def _construct(
    problem: Problem, seed: Array, scorer: Scorer, settings: Settings, seeding: Seeding
) -> Construction:
    return construct(
        problem, jax.random.key(seed), scorer, settings, "ckm++" if seeding is None else seeding
    )


run = Program("construct", _construct, options={})  # It takes a uint32 seed.


def construct_call(problem: Problem, scorer: Scorer, seeding: Seeding) -> Call:
    """Returns the form of `run` that these arguments need."""
    return run, (problem, np.uint32(0), scorer, Settings(), seeding)


def constructions(
    problem: Problem, options: Options, clock: Clock, later: list[Call]
) -> list[Construction]:
    """Returns each replica's best construction, the best first. Compiles `later` meanwhile."""
    clock.report("Constructing", 0)
    coarse, groups = to_construct_on(problem, options)
    with clock.paused():
        scorer, sharing = chosen_scorer(coarse, options), chosen_sharing(options)
    work = plan(problem, options)
    draws = seedings(coarse, sharing, options, len(work))
    prepare_all([construct_call(coarse, scorer, draws[0](0)), *later], clock, options.workers)

    def work_on(replica: int) -> Construction:
        (seed, settings), draw = work[replica], draws[replica]
        if clock.time_limit is not None:
            return _until_deadline(coarse, seed, scorer, settings, draw, options, clock)
        size = BLOCK if sharing else settings.starts
        blocks = (
            (seed ^ np.uint32(done), settings._replace(starts=min(size, settings.starts - done)))
            for done in range(0, settings.starts, size)
        )
        return min(
            (run(coarse, own, scorer, some, draw(some.starts)) for own, some in blocks), key=_rank
        )

    return best_first(side_by_side(work_on, range(len(work)), options.workers), groups)


def best_first(found: list[Construction], groups: np.ndarray) -> list[Construction]:
    """Returns constructions best first, with their groups' labels handed to the (n,) points."""
    return [one._replace(labels=one.labels[groups]) for one in sorted(found, key=_rank)]


def _rank(found: Construction) -> tuple[int, float]:
    return int(found.unplaced), float(found.cost)


def _until_deadline(
    problem: Problem,
    seed: np.ndarray,
    scorer: Scorer,
    settings: Settings,
    draw: Callable[[int], Seeding],
    options: Options,
    clock: Clock,
) -> Construction:
    """Runs one start at a time. Without refinement, further starts fill the time limit."""
    assert clock.time_limit is not None
    spared = clock.time_limit * (1 - _SHARE_OF_TIME if options.refine else 0.03)
    endless = not options.refine and options.starts is None
    rng = np.random.default_rng(seed)

    def timed(rounds: int) -> tuple[Construction, float]:
        began = clock.elapsed
        one = settings._replace(starts=1, rounds=rounds)
        found = run(problem, rng.integers(2**32, dtype=np.uint32), scorer, one, draw(1))
        return jax.block_until_ready(found), clock.elapsed - began

    (best, quickest), pace = timed(1), Pace(clock, 1)
    for _ in itertools.count() if endless else range(settings.starts):
        pace.record(1, quickest)  # A start may end early, so its rounds are not known.
        rounds = int(min(settings.rounds, pace.affordable(clock.left - spared)))
        if rounds < 2 or clock.stopped:
            break
        found, seconds = timed(rounds)
        best, quickest = min(best, found, key=_rank), min(quickest, seconds)
    return best
