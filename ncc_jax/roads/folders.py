"""The folders in the cache that are made from an extract. Each is there whole or not at all."""

import atexit
import contextlib
import functools
import json
import os
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path

from ncc_jax.errors import InputError
from ncc_jax.runtime import store
from ncc_jax.runtime.atomic import explain

MAX_BYTES = 10_000_000_000
_VERSION = 1  # of what the folders hold. Those of another version are made again.
_CHECKSUMS = "checksums.json"
_STALE = 86_400  # seconds, after which a draft is that of a process that was killed


def root() -> Path:
    """Returns the place for all of them. Without a cache, it lasts as long as the process."""
    cache = store.folder()
    found = cache and store.usable(cache / "roads")
    return found if found and os.access(found, os.W_OK) else _temporary()


def names(prefix: str) -> list[str]:
    """Returns those of the folders that begin so."""
    return sorted(
        path.name.removeprefix(f"{_VERSION}-") for path in root().glob(f"{_VERSION}-{prefix}*")
    )


def made(name: str, fill: Callable[[Path], None]) -> Path:
    """Returns a folder. If it is absent or damaged, `fill` first writes its files into a draft."""
    folder = root() / f"{_VERSION}-{name}"
    if _is_whole(folder):
        with contextlib.suppress(OSError):
            folder.touch()  # Those that have gone unused for longest are the first to go.
        return folder
    try:
        with tempfile.TemporaryDirectory(prefix="draft-", dir=folder.parent) as outer:
            (draft := Path(outer) / "files").mkdir()
            fill(draft)
            sums = {file.name: _checksum(file) for file in draft.iterdir()}
            (draft / _CHECKSUMS).write_text(json.dumps(sums))
            if not _is_whole(folder):  # Another process may have been quicker.
                shutil.rmtree(folder, ignore_errors=True)
                draft.rename(folder)
    except OSError as error:
        if not _is_whole(folder):
            raise InputError(
                f"Cannot keep the roads in {folder.parent}: {explain(error)}. The variable "
                f"{store.VARIABLE} may name another folder."
            ) from None
    _prune(folder)
    return folder


def _is_whole(folder: Path) -> bool:
    try:
        sums = json.loads((folder / _CHECKSUMS).read_bytes())
        return bool(sums) and all(_checksum(folder / name) == own for name, own in sums.items())
    except (OSError, ValueError, AttributeError):
        return False


def _checksum(path: Path) -> int:
    found = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            found = zlib.crc32(block, found)
    return found


def _prune(kept: Path) -> None:
    room = MAX_BYTES
    with contextlib.suppress(OSError):  # Another process may be pruning too.
        for folder in sorted(kept.parent.iterdir(), key=lambda one: -one.stat().st_mtime):
            if folder.name.startswith("draft-"):
                is_spare = time.time() - folder.stat().st_mtime > _STALE
            else:
                room -= sum(file.stat().st_size for file in folder.iterdir())
                is_spare = room < 0 and folder != kept
            if is_spare:
                shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def _temporary() -> Path:
    folder = tempfile.mkdtemp(prefix="ncc-jax-roads-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
