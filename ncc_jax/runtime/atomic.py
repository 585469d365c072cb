"""Writes files whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from ncc_jax.errors import InputError

IN_USE = "another program has it open. Close it there, or choose another name"


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if the block ends without error.

    The temporary file is hidden, lies beside `path` and has its suffix, for writers that go by it.
    A symbolic link is followed, and a replaced file keeps its permissions. A device or a pipe
    cannot be replaced, and is yielded itself.
    """
    if _is_stream(Path(path)):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    draft = _draft_beside(target, Path(path).suffix)
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def probe(path: Path) -> None:
    """Raises an `OSError` if a file cannot be replaced, as on Windows while Excel shows it."""
    try:
        if path.is_file():
            open(path, "rb+").close()
            os.replace(path, path)
    except PermissionError:
        raise OSError(IN_USE if os.access(path, os.W_OK) else "it is read-only") from None


def explain(error: OSError) -> str:
    """Returns the cause of an error as the end of a sentence."""
    cause = (error.strerror or str(error)).rstrip(".")
    return cause[:1].lower() + cause[1:]


def check_writable(path: str | os.PathLike[str], probe: Callable[[Path], None] = probe) -> None:
    """Raises an `InputError` now if `replacing(path)` would fail after the work is done."""
    try:
        if _is_stream(Path(path)):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            reason = "it is a folder"
        elif not target.parent.is_dir():
            reason = f"the folder {Path(path).parent} does not exist"
        elif target.exists() and not os.access(target, os.W_OK):
            reason = "it is read-only"
        else:
            _draft_beside(target, Path(path).suffix).unlink()
            probe(target)
            return
    except OSError as error:
        reason = explain(error)
    raise InputError(f"Cannot write {path}: {reason}.")


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _draft_beside(target: Path, suffix: str) -> Path:
    draft = target.with_name(f".draft-{secrets.token_hex(4)}{suffix}")
    draft.touch(exist_ok=False)
    return draft
