"""The stored form of labelled instances: a folder with one NumPy archive for each."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.model.instance import Instance
from ncc_jax.runtime.atomic import replacing

VERSION = 1
_OPTIONS = ("capacity", "k", "min_load", "cost_weights", "fixed_centers")


@dataclasses.dataclass(frozen=True, eq=False)
class Labelled:
    """An instance with a solver's answer, and with the assignments that it solved on its way.

    Attributes:
        instance: its k is set.
        labels: (n,) the final clusters.
        step_centers: (s, k, d) the centers of each assignment subproblem; s may be 0.
        step_labels: (s, n) the assignment that was found for those centers.
        labeller: the solver's name.
        depot: (d,) for a routing instance.
    """

    instance: Instance
    labels: np.ndarray
    step_centers: np.ndarray
    step_labels: np.ndarray
    labeller: str
    depot: np.ndarray | None = None


def paths(folder: str | Path) -> list[Path]:
    """Returns the finished files of a set, in order."""
    if not Path(folder).is_dir():
        raise InputError(
            f"{folder} is not a folder. Make a labelled set with experiments/label.py."
        )
    return sorted(Path(folder).glob("[!.]*.npz"))


def named_paths(sets: Sequence[str | Path]) -> dict[str, Path]:
    """Returns the files of several sets, by names that stay the same when the sets move."""
    return {
        f"{number}/{path.name}": path
        for number, folder in enumerate(sets)
        for path in paths(folder)
    }


def save(path: str | Path, labelled: Labelled) -> None:
    """Writes one labelled instance, whole or not at all."""
    instance = labelled.instance
    names = ("points", "weights", "objective", "geometry", "distances", *_OPTIONS)
    arrays: dict[str, Any] = {name: getattr(instance, name) for name in names} | {
        "version": VERSION,
        "labeller": labelled.labeller,
        "labels": labelled.labels.astype(np.int32),
        "step_centers": labelled.step_centers,
        "step_labels": labelled.step_labels.astype(np.int32),
        "depot": labelled.depot,
    }
    present = {name: value for name, value in arrays.items() if value is not None}
    with replacing(Path(path)) as temporary, open(temporary, "wb") as file:
        np.savez_compressed(file, **present)


def load(path: str | Path) -> Labelled:
    """Reads one labelled instance. Nothing in the file is run."""
    try:
        with open(path, "rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        version = int(arrays["version"])
        if version <= VERSION:
            return _labelled(arrays)
    except KeyError as error:
        raise InputError(f"{path} is not a labelled instance: it lacks {error}.") from None
    except (
        Exception
    ) as error:  # Damage shows in the layers of ZIP, zlib and NumPy, each in its ways.
        raise InputError(f"{path} cannot be read as a labelled instance: {error}") from None
    raise InputError(
        f"{path} has format version {version}, and this ncc_jax reads up to {VERSION}. Upgrade it."
    )


def _labelled(arrays: dict[str, np.ndarray]) -> Labelled:
    options: dict[str, Any] = {name: arrays[name] for name in _OPTIONS if name in arrays}
    options |= {"weights": arrays["weights"], "objective": str(arrays["objective"])}
    if arrays["geometry"] == "matrix":
        instance = Instance.from_distances(arrays["distances"], **options)
    elif arrays["geometry"] == "globe":
        instance = Instance.from_latlon(*arrays["points"].T, **options)
    else:
        instance = Instance(arrays["points"], **options)
    labels, centers, steps = arrays["labels"], arrays["step_centers"], arrays["step_labels"]
    (n, d), k, s = instance.points.shape, int(arrays["k"]), len(steps)
    if (labels.shape, centers.shape, steps.shape) != ((n,), (s, k, d), (s, n)):
        raise ValueError("its arrays disagree in shape.")
    if not np.isin(np.vstack([labels, steps]), np.arange(k)).all():
        raise ValueError(f"its labels are not all from 0 to {k - 1}.")
    return Labelled(instance, labels, centers, steps, str(arrays["labeller"]), arrays.get("depot"))
