"""Labels for the learned cost: the mean tours of territories that the search itself visits."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.clustering.driving.annealing import TourAnnealer, compact
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.territories.starts import Starts
from ncc_jax.datasets import cities
from ncc_jax.errors import InputError
from ncc_jax.model import geometry, polygons
from ncc_jax.model.instance import Instance, changed
from ncc_jax.runtime import jobs
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import core_settings
from ncc_jax.scorer import archive, tour_cost
from ncc_jax.scorer.tour_cost import TourCost
from ncc_jax.training import runs

VERSION = 1
TERRITORIES = 256  # of a map, at most
_STOPS, _FEWEST_DAYS = 900, 8  # on all the days of one territory
_STEPS, _ANNEALINGS = 400, 8  # for each unit; and at most
_POINTS_SHARE, _REAL_SHARE = 0.25, 0.4  # of the maps; and of the others, given real ones


class LabelledTours(NamedTuple):
    """All its territories have met the same customers, so that their differences are exact."""

    instance: Instance  # without its limits, once it has been stored
    members: np.ndarray  # (t, n) bool
    tours: np.ndarray  # (t,)


def label(instance: Instance, cost: TourCost, rng: np.random.Generator) -> LabelledTours:
    """Anneals by `cost`, and measures a sample of the territories on the way."""
    assert instance.k is not None
    k = instance.k
    seen: dict[bytes, np.ndarray] = {}
    with core_settings():
        starts = Starts(compact(instance), k, Options(), Clock())
        annealer = TourAnnealer(instance, k, cost, starts.drawn(rng), Clock())
        for turn in range(_ANNEALINGS):
            if turn >= 2 and len(seen) >= 1.5 * TERRITORIES:
                break
            run = annealer.cool(starts.drawn(rng), _STEPS * instance.n, rng, Clock(), calls=32)
            for labels in list(run.passed)[3:]:
                own = geometry.members(labels[: instance.n], k)
                seen |= {units.tobytes(): units for units in own if len(units)}
    found = list(seen.values())
    found = [found[index] for index in rng.permutation(len(found))[:TERRITORIES]]
    days = instance.city.days(rng.integers(1, 2**63), _STOPS * k, _FEWEST_DAYS)
    members = np.array([np.isin(np.arange(instance.n), units) for units in found])
    return LabelledTours(instance, members, days.tours(found, workers=1).mean(axis=1))


def label_all(
    out: str | Path,
    count: int,
    seed: int,
    cost: TourCost,
    real: Sequence[Instance] = (),
    **options: Any,
) -> None:
    """Fills a folder with `count` maps, and skips those that it has. `options` go to `jobs.run`."""
    folder = jobs.make_folder(out)
    runs.claim(folder, {"seed": seed, "real maps": [one.n for one in real]}, [], True)
    tasks = [(seed, index) for index in range(count) if not _path(folder, index).exists()]
    drawn = functools.partial(_drawn, cost, real)
    for (_, index), labelled in jobs.run(drawn, tasks, description="Labelling", **options):
        save(_path(folder, index), labelled)


def save(path: Path, labelled: LabelledTours) -> None:
    """Writes one map, whole or not at all."""
    instance, shapes = labelled.instance, labelled.instance.shapes
    header = {"version": VERSION, "kind": "labelled tours", "k": instance.k}
    header["shapes"] = None if shapes is None else polygons.library().to_wkb(shapes, True).tolist()
    arrays = {name: getattr(instance, name) for name in ("points", "depot", "daily_stops")}
    archive.write(path, header, arrays | {"members": labelled.members, "tours": labelled.tours})


def load(path: Path) -> LabelledTours:
    """Reads one map. Nothing in the file is run."""

    def built(header: Any, arrays: archive.Arrays) -> LabelledTours:
        members, tours = arrays.pop("members"), arrays.pop("tours")
        instance = Instance(k=header["k"], objective="driving", **arrays)  # type: ignore[arg-type]
        if header["shapes"] is not None:
            instance = changed(instance, shapes=polygons.library().from_wkb(header["shapes"]))
        return LabelledTours(instance, members, tours)

    return archive.read(path, "labelled map", VERSION, built)


def named_paths(role: str, sets: Sequence[str | Path]) -> dict[str, Path]:
    """Returns the files of several sets, by names that stay the same when the sets move."""
    found = {
        f"{role}/{index}/{path.name}": path
        for index, folder in enumerate(sets)
        for path in sorted(Path(folder).glob("map-*.npz"))
    }
    if not found:
        raise InputError(
            f"There are no maps in --{role}. Make them with experiments/label_driving.py."
        )
    return found


def cost_named(scorer: str | None) -> TourCost:
    """Returns what steers the labelling: a run's model, the shipped one, or "guess"."""
    return tour_cost.first_guess() if scorer == "guess" else tour_cost.named(scorer)


def _path(folder: Path, index: int) -> Path:
    return folder / f"map-{index:06d}.npz"


def _drawn(cost: TourCost, real: Sequence[Instance], seed: tuple[int, int]) -> LabelledTours:
    rng = np.random.default_rng(seed)
    if rng.random() < _POINTS_SHARE:
        instance = cities.customers(rng)
    elif real and rng.random() < _REAL_SHARE:
        instance = cities.sample(rng, real[int(rng.integers(len(real)))])
    else:
        instance = cities.districts(rng)
    return label(instance, cost, rng)
