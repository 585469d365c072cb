"""Turns on JAX's own persistent cache, beside the store that the solver keeps by itself."""

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import jax

from ncc_jax.runtime import store

_TROUBLE = r"Error (reading|writing) persistent compilation cache entry for '(.*?)'"


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keeps all that JAX compiles in this process on disk. Call it before the first solve.

    The solver keeps its own programs without this call. It chooses their folder, and adds what
    training and your own code compile. A damaged entry is compiled again and replaced, and a
    read-only cache is only read.

    Args:
        folder: by default the one that JAX is already set to use, or else the solver's, which is
            then kept below 1 GB.

    Returns:
        The folder, or None where it cannot be made or others can write there.
    """
    from jax.experimental.compilation_cache import compilation_cache

    chosen = folder or jax.config.values["jax_compilation_cache_dir"]
    remote = "://" in str(chosen)
    path = Path(chosen) if remote else store.usable(chosen) if chosen else store.folder()
    if path is None:
        return None
    if not chosen:
        with contextlib.suppress(OSError):
            store.prune(path, ("*-cache", "*.program"))
    compilation_cache.reset_cache()
    jax.config.update("jax_compilation_cache_dir", str(chosen if remote else path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if not remote:
        _heal_on_warning(path)
        store.choose(path)
    return path


def _heal_on_warning(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, compiles, and never overwrites the entry.

    Removing the entry at the warning lets the new program take its place.
    """
    show = warnings.showwarning

    def heal_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        trouble = re.match(_TROUBLE, str(message))
        if trouble is None:
            show(message, *details, **more)
        elif trouble[1] == "reading":  # The warning names the function, but not which of its sizes.
            for entry in filter(_is_damaged, folder.glob(f"{trouble[2]}-*-cache")):
                with contextlib.suppress(OSError):
                    entry.rmdir() if entry.is_dir() else entry.unlink()

    warnings.filterwarnings("always", _TROUBLE)
    warnings.showwarning = heal_or_show


def _is_damaged(entry: Path) -> bool:
    try:
        from jax._src.compilation_cache import decompress_executable

        decompress_executable(entry.read_bytes())
    except Exception:  # JAX picks among several compressors, each with its own errors.
        return True
    return False
