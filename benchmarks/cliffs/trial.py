"""One draw: the default's answer, beside every other way to answer the same question."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cliffs.draws import Draw, draw
from cliffs.forms import FORMS
from cliffs.program import by_highs
from ncc_jax import Instance, NoSolutionError, RoutingInstance, evaluate, solve, solve_routes
from ncc_jax.routing.fleets import search

LONGER = 10
Score = list[float]  # the clusters or routes where the fewest are wanted, else 0; and the cost
NOTHING = [math.inf, math.inf]


def solver(instance: Instance | RoutingInstance) -> Callable[..., Any]:
    """Returns the function that answers such a question."""
    return solve if isinstance(instance, Instance) else solve_routes


def answer(instance: Any, **options: Any) -> tuple[Any, float]:
    """Returns the solver's plan or None, and its seconds."""
    try:
        found = solver(instance)(instance, **options)
    except NoSolutionError:
        return None, 0.0
    return evaluate(instance, found).given, found.seconds


def score(instance: Any, plan: Any) -> Score:
    """Rates a plan, so that a lower score is a better answer."""
    if plan is None or not (report := evaluate(instance, plan)).feasible:
        return NOTHING
    if isinstance(instance, Instance):
        if instance.objective == "coverage":  # A gap is then a share of what is covered.
            return [0, report.cost if instance.k is None else 1 / (report.plan.covered or 1e-300)]
        wants_fewest = instance.k is None and instance.sites is None
    else:
        if instance.objective == "longest":
            return [0, report.plan.durations.max()]
        wants_fewest = search.wants_fewest(instance)
    return [len(report.ids) if wants_fewest else 0, report.cost]


def gap(own: Score, best: Score) -> float:
    """Returns by what share a score is worse: in its count if that differs, else in its cost."""
    part = 0 if own[0] != best[0] else 1
    return own[part] / best[part] - 1 if best[part] else math.inf if own[part] else 0.0


def compare(question: Draw, seed: int, seconds: float, long: bool = True) -> dict[str, Any]:
    """Returns the scores of the other answers. `seconds` are those of the default."""
    instance, rng = question.instance(), np.random.default_rng(seed)
    scores = {"planted": score(instance, question.plan)}
    record: dict[str, Any] = {}
    if scores["planted"] == NOTHING:
        raise AssertionError(f"The plan of draw {seed} breaks a limit.")
    for index in rng.permutation(len(FORMS)):
        if (form := FORMS[index](question, rng)) is not None:
            other, back = form
            plan, _ = answer(other.instance())
            scores[FORMS[index].__name__] = score(instance, None if plan is None else back(plan))
            record["form"] = FORMS[index].__name__
            break
    if (
        isinstance(instance, Instance)
        and (labels := by_highs(instance.on_globe or instance, 10)) is not None
    ):
        scores["HiGHS"] = score(instance, labels)
    is_stated = isinstance(instance, RoutingInstance) and instance.fleet_options
    if is_stated and instance.objective == "cost" and instance.max_moved is None and long:
        scores["PyVRP"] = score(instance, answer(instance, method="pyvrp", time_limit=3)[0])
    if long:
        limit = max(LONGER * seconds, 1)
        plan, took = answer(instance, time_limit=limit, seed=1)
        scores["longer"], record["overrun"] = score(instance, plan), took / limit - 1
    return record | {"scores": scores}


def run(seed: int, most: int, places: Path, only_fleets: bool = False) -> dict[str, Any]:
    """Returns the record of one draw."""
    question = draw(seed, places, most, only_fleets)
    instance = question.instance()
    answer(instance, time_limit=0.3)  # This compiles.
    plan, seconds = answer(instance)
    record = {"n": instance.n, "words": question.words, "seconds": seconds}
    return record | {"default": score(instance, plan)} | compare(question, seed, seconds)
