"""A network as one file: plain NumPy arrays and a JSON header, so that loading runs no code."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.runtime.atomic import replacing

Arrays = dict[str, np.ndarray]
Built = TypeVar("Built")


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Writes the file, whole or not at all. The header holds its format's "version"."""
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read(file: Path, kind: str, version: int, build: Callable[[Any, Arrays], Built]) -> Built:
    """Returns what `build` makes of the header and the arrays. Its errors count as damage.

    Args:
        kind: what messages call the network.
        version: the newest format that `build` knows.
    """
    try:
        with file.open("rb") as stream:
            arrays = dict(np.lib.npyio.NpzFile(stream, allow_pickle=False))
        header = json.loads(str(arrays.pop("header")))
        if header["version"] <= version:
            return build(header, arrays)
    except KeyError as error:
        raise damaged(file, kind, f"it lacks {error}") from None
    except PermissionError:
        raise InputError(f"Cannot read the {kind} {file}: permission denied.") from None
    except Exception as error:  # Damaged bytes surface as errors of zipfile, zlib, NumPy or json.
        raise damaged(file, kind, str(error).rstrip(".")) from None
    raise InputError(
        f"The {kind} {file} has format version {header['version']}, and this ncc_jax reads up to "
        f"{version}. Upgrade ncc_jax."
    )


def locate(path: Path, kind: str, in_run: str, launcher: str) -> Path:
    """Returns the file at `path`, or the one named `in_run` in the folder of a `launcher`'s run."""
    file = path / in_run if path.is_dir() else path
    if not file.is_file():
        raise InputError(
            f"There is no {kind} at {file}. Give the folder that experiments/{launcher} wrote, or "
            f"the {in_run} in it."
        )
    return file


def damaged(file: Path, kind: str, reason: str) -> InputError:
    """Returns the error for a file that does not hold what it should."""
    return InputError(
        f"{file} is damaged, or is not a {kind}: {reason}. Copy it again from its training run."
    )
