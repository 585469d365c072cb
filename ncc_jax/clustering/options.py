"""How to solve, as opposed to what."""

import dataclasses
import os

import numpy as np

from ncc_jax.core.seeding import SEEDINGS
from ncc_jax.errors import InputError, arg
from ncc_jax.model import validate
from ncc_jax.runtime.workers import REPLICAS, usable_cores

METHODS = ("ncc", "random", "rnd-nn", "topk-nn", "capkmeans", "pack", "gb21")
SHARINGS = ("learned", "density")  # Seedings that share the centers out among areas
_MOST_WORKERS = 1024
_MOST_REPEATS = 1_000_000


@dataclasses.dataclass(frozen=True)
class Options:
    """The arguments of `solve`, which documents them, validated."""

    method: str = "ncc"
    refine: bool = True
    scorer: str | os.PathLike[str] | None = None
    seed: int = 0
    time_limit: float | None = None
    alpha: float | None = None
    rollouts: int = 1
    starts: int | None = None
    seeding: str | os.PathLike[str] | None = None
    workers: int | None = None

    @property
    def replicas(self) -> int:
        """The searches that run beside each other: with a time limit, one for each worker."""
        return REPLICAS if self.time_limit is None else self.workers or usable_cores()

    @property
    def own_arguments(self) -> list[str]:
        """The arguments of Algorithm 2 that are given."""
        given = [name for name in ("alpha", "starts", "seeding") if getattr(self, name) is not None]
        if self.rollouts > 1:
            given.append("rollouts")
        if self.scorer not in (None, "priced"):
            given.append("scorer")
        return given

    @property
    def constructs(self) -> bool:
        """Whether Algorithm 2 is asked for: alone, or by one of its own arguments."""
        asked = set(self.own_arguments) - ({"seeding"} if self.seeds_by_shares else set())
        return not self.refine or bool(asked)

    @property
    def seeds_by_shares(self) -> bool:
        """Whether `seeding` names a network or the formula, which the placing can use as well."""
        return self.seeding is not None and self.seeding not in SEEDINGS

    def further_runs(self, count: int) -> list["Options"]:
        """Returns the options for so many runs of the default effort, each from another seed."""
        seeds = np.random.default_rng(self.seed).integers(2**31, size=count).tolist()
        return [dataclasses.replace(self, seed=seed, time_limit=None) for seed in seeds]

    def __post_init__(self) -> None:
        validate.choice("method", self.method, METHODS)
        values = vars(self)
        values["seed"] = validate.whole("seed", self.seed, low=0)
        values["rollouts"] = validate.whole("rollouts", self.rollouts)
        validate.at_most("rollouts", self.rollouts, _MOST_REPEATS)
        if self.scorer is not None and not isinstance(self.scorer, str | os.PathLike):
            raise InputError(
                f"{arg('scorer')} must be a rule's name or a path, but is {self.scorer!r}."
            )
        if self.time_limit is not None:
            values["time_limit"] = validate.number("time_limit", self.time_limit)
            if self.time_limit == 0:
                raise InputError(
                    f"{arg('time_limit')} must be above zero. Leave it out for the default."
                )
        if self.alpha is not None:
            values["alpha"] = validate.number("alpha", self.alpha, high=1)
        if self.starts is not None:
            values["starts"] = validate.whole("starts", self.starts)
            validate.at_most("starts", values["starts"], _MOST_REPEATS)
        if self.workers is not None:
            values["workers"] = validate.whole("workers", self.workers)
            validate.at_most("workers", values["workers"], _MOST_WORKERS)
        is_path = isinstance(self.seeding, str) and os.path.exists(self.seeding)
        if not (self.seeding is None or is_path or isinstance(self.seeding, os.PathLike)):
            validate.choice("seeding", self.seeding, (*SEEDINGS, *SHARINGS))
        if self.method != "ncc" and self.seeds_by_shares:
            raise InputError(
                f"{arg('method', self.method)} cannot be combined with "
                f"{arg('seeding', str(self.seeding))}. Use 'ncc', or one of {', '.join(SEEDINGS)}."
            )


def refuse_with_start(method: str, options: Options) -> None:
    """Refuses what would make another start than the one that is given."""
    others = [arg("method", method)] if method != "ncc" else list(map(arg, options.own_arguments))
    if others:
        raise InputError(
            f"{others[0]} makes a start of its own, so it cannot be combined with {arg('start')}. "
            "Leave one of them out."
        )
