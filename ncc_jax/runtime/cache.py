"""Keeps compiled programs on disk, so that only a first run waits for the compiler."""

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from ncc_jax.runtime import traces

_MAX_BYTES = 1_000_000_000
_TROUBLE = r"Error (reading|writing) persistent compilation cache entry for '(.*?)'"


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Turns on JAX's persistent cache for this process. Call it before the first solve.

    A damaged entry is compiled again and replaced, and a read-only cache is only read.

    Args:
        folder: by default the one that JAX is already set to use, or else `ncc-jax` in the
            user's cache folder, which is then kept below 1 GB.

    Returns:
        The folder, or None where it cannot be made and nothing is cached.
    """
    chosen = folder or jax.config.values["jax_compilation_cache_dir"]
    try:
        path = Path(chosen) if chosen else _default_folder()
        if "://" not in str(chosen):
            path.mkdir(mode=0o700, parents=True, exist_ok=True)  # Its entries are run as code.
    except (OSError, RuntimeError):  # The second is for a user without a home folder.
        return None
    compilation_cache.reset_cache()
    jax.config.update("jax_compilation_cache_dir", str(chosen or path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _heal_on_warning(path)
    traces.keep_in(None if "://" in str(chosen) else path)
    return path


def _default_folder() -> Path:
    import platformdirs

    folder = platformdirs.user_cache_path("ncc-jax", appauthor=False)
    with contextlib.suppress(OSError):
        if folder.is_file():
            folder.unlink()
        entries = [(entry.stat(), entry) for entry in folder.glob("*-cache")]
        room = _MAX_BYTES
        for status, entry in sorted(entries, key=lambda pair: -pair[0].st_atime):
            room -= status.st_size
            if room < 0:
                entry.unlink()
    return folder


def _heal_on_warning(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, compiles, and never overwrites the entry.

    Removing the entry at the warning lets the new program take its place.
    """
    show = warnings.showwarning

    def heal_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        trouble = re.match(_TROUBLE, str(message))
        if trouble is None:
            show(message, *details, **more)
        elif trouble[1] == "reading":
            with contextlib.suppress(OSError):
                for entry in folder.glob("*-cache"):
                    if entry.name.startswith(trouble[2] + "-"):
                        entry.rmdir() if entry.is_dir() else entry.unlink()

    warnings.filterwarnings("always", _TROUBLE)
    warnings.showwarning = heal_or_show
