"""Keeps traced programs on disk.

JAX finds a compiled program by its traced form, so on its own its cache still has every process
trace the solver first, which takes ten times as long as a small solve.
"""

import contextlib
import hashlib
import pickle
import re
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import jax

from ncc_jax import errors
from ncc_jax.runtime.atomic import replacing

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PACKAGE = Path(errors.__file__).parent
_IMPORTED = time.time()
_folder: Path | None = None


def keep_in(folder: Path | None) -> None:
    """Sets where traces are kept from now on. With None they are not."""
    global _folder
    _folder = folder


def keep_traces(name: str, jitted: _Function) -> _Function:
    """Returns `jitted`, traced once for all processes while the compilation cache is on.

    Args:
        name: tells the function from all others that are kept.
        jitted: a function of this package. Its arguments are positional, and the static ones
            among them are strings or None.
    """
    programs: dict[Any, Callable[..., Any]] = {}
    lock = threading.Lock()  # Workers start together, and one trace serves both.

    def call(*arguments: Any) -> Any:
        if _folder is None:
            return jitted(*arguments)
        leaves, tree = jax.tree.flatten(arguments)
        arrays = [leaf for leaf in leaves if not isinstance(leaf, str)]
        if any(isinstance(array, jax.core.Tracer) for array in arrays):
            return jitted(*arguments)
        kinds = tuple(leaf if isinstance(leaf, str) else jax.typeof(leaf) for leaf in leaves)
        device = jax.default_device.value or jax.default_backend()
        signature = tree, kinds, getattr(device, "platform", device), jax.enable_x64.value
        with lock:
            if signature not in programs:
                programs[signature] = _program(_path(name, signature), jitted, signature, arrays)
        return programs[signature](*arrays)

    return cast(_Function, call)


def _path(name: str, signature: tuple) -> Path | None:
    """Returns the file for one trace, named after all that it depends on."""
    described = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(signature))
    if _folder is None or re.search("<lambda>|<locals>", described):
        return None  # What a closure holds does not show in its name.
    files = sorted(_PACKAGE.rglob("*.py"))
    if not files or any(file.stat().st_mtime > _IMPORTED for file in files):
        return None  # The code that runs is not the code on disk.
    sources = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    facts = described, sources, jax.__version__, sorted(jax.config.values.items())
    return _folder / f"trace_{name}-{hashlib.sha256(repr(facts).encode()).hexdigest()}-cache"


def _program(
    path: Path | None, jitted: Callable[..., Any], signature: tuple, arrays: list[Any]
) -> Callable[..., Any]:
    """Returns a compiled function of `arrays`, from `path` or else traced and stored there."""
    from jax import export

    if (stored := _read(path)) is None:
        tree, kinds, platform, _ = signature
        trees = []

        def flat(*values: Any) -> list[Any]:
            rest = iter(values)
            leaves = [kind if isinstance(kind, str) else next(rest) for kind in kinds]
            results, result_tree = jax.tree.flatten(jitted(*tree.unflatten(leaves)))
            trees.append(result_tree)
            return results

        platforms = None if platform == jax.default_backend() else [platform]
        stored = export.export(jax.jit(flat), platforms=platforms)(*arrays).serialize(), trees[0]
        _write(path, stored)
    # A new trace takes the stored form too, so that later runs find what it compiles to.
    program, result_tree = jax.jit(export.deserialize(stored[0]).call), stored[1]
    return lambda *values: result_tree.unflatten(program(*values))


def _read(path: Path | None) -> tuple[bytearray, Any] | None:
    """Returns a stored trace and the structure of its results, unless it is absent or damaged."""
    try:
        content = path.read_bytes() if path else b""
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None


def _write(path: Path | None, stored: tuple[bytearray, Any]) -> None:
    if path is not None:
        payload = pickle.dumps(stored)
        with contextlib.suppress(OSError), replacing(path) as draft:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
