"""The folder in which compiled programs wait for the next process.

Its entries are run as code. So it is used only if nobody else can write there, and an entry only
if its checksum holds. Any trouble with it costs a compilation, and is otherwise passed over.
"""

import contextlib
import hashlib
import os
from pathlib import Path

from ncc_jax.runtime.atomic import replacing

VARIABLE = "NCC_JAX_CACHE"  # names a folder, or is "off"
MAX_BYTES = 1_000_000_000
_OFF = ("off", "0", "false", "no", "none")
_SUFFIX = ".program"

_chosen: Path | None = None


def choose(folder: Path | None) -> None:
    """Overrules the environment for this process. None goes back to it."""
    global _chosen
    _chosen = folder


def folder() -> Path | None:
    """Returns the folder, made if need be, or None if it is off or cannot be trusted."""
    named = os.environ.get(VARIABLE, "")
    if _chosen is None and named.lower() in _OFF:
        return None
    shared_with_jax = os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    return usable(_chosen or named or ("" if "://" in shared_with_jax else shared_with_jax))


def usable(named: str | os.PathLike[str]) -> Path | None:
    """Returns the named folder, or else the user's own, unless others can write there."""
    try:
        path = Path(named).expanduser() if named else _default_folder()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError):  # The second is for a user without a home folder.
        return None


def read(name: str) -> bytes | None:
    """Returns an entry, unless it is absent or damaged."""
    if (place := folder()) is None:
        return None
    path = place / (name + _SUFFIX)
    try:
        with path.open("rb") as file:
            content = file.read() if _is_private(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    with contextlib.suppress(OSError):
        path.touch()  # The entries that have gone unused for longest are the first to go.
    checksum, payload = content[:32], content[32:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def write(name: str, payload: bytes) -> None:
    """Stores an entry, whole or not at all, and keeps the folder within its size."""
    if (place := folder()) is None:
        return
    path = place / (name + _SUFFIX)
    with contextlib.suppress(OSError):
        path.unlink(missing_ok=True)  # A damaged entry must not pass its permissions on.
        with replacing(path) as draft:
            draft.chmod(0o644)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        prune(place)


def prune(place: Path, patterns: tuple[str, ...] = ("*" + _SUFFIX,)) -> None:
    """Removes the oldest entries beyond `MAX_BYTES`."""
    entries, room = [], MAX_BYTES
    for entry in (entry for pattern in patterns for entry in place.glob(pattern)):
        with contextlib.suppress(OSError):  # Another process may be pruning too.
            entries.append((entry.stat(), entry))
    for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
        room -= status.st_size
        if room < 0:
            entry.unlink(missing_ok=True)


def _default_folder() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("ncc-jax", appauthor=False)


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # On Windows the profile's own rights keep others out.
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & 0o022
