"""Compiled programs: made once for each shape, side by side, on the CPU, and kept on disk.

What is stored is the machine code, so a later process neither traces nor compiles.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from ncc_jax import errors
from ncc_jax.core.settings import usual_numbers
from ncc_jax.runtime import guards, store
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.workers import side_by_side

# For sequential kernels. At level 3, LLVM unrolls loops over lanes instead of vectorising them,
# which is slower to compile and to run. The passes find nothing to do there, and take a sixth of
# the time.
KERNEL_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 2,
    "xla_cpu_enable_fast_min_max": True,
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion,while-loop-constant-sinking,"
    "while-loop-trip-count-annotator,cpu-parallel-task-assigner",
}
_PACKAGE = Path(errors.__file__).parent
_IMPORTED = time.time()
_TRACED_SETTINGS = (
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)
# Python traces one program at a time; the first is then soon compiling.
_tracing = threading.Lock()
_caller = threading.local()


def cpu_devices() -> list[jax.Device]:
    """Returns the CPU's devices. An accelerator would wait for the host in every step of a loop."""
    guards.refuse_forked()
    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out.
        return jax.local_devices()


@contextlib.contextmanager
def core_settings() -> Iterator[None]:
    """Gives this thread the JAX settings that the core is written for, whatever the caller's."""
    _caller.device, before = callers_device(), getattr(_caller, "device", None)
    try:
        with usual_numbers(), jax.default_device(cpu_devices()[0]):
            yield
    finally:
        _caller.device = before


def callers_device() -> jax.Device:
    """Returns JAX's default device, as it is outside `core_settings`."""
    guards.refuse_forked()
    chosen = getattr(_caller, "device", None) or getattr(jax.config, "jax_default_device", None)
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def on_cpu(tree: Any) -> Any:
    """Returns arrays that many calls can share without a copy in each."""
    return jax.device_put(tree, cpu_devices()[0])


class Program:
    """A function of this package, to be called from the host.

    Its arguments are positional pytrees of arrays and numbers, and strings, which are static.

    Args:
        name: tells its entries in the store from all others.
        options: for XLA.
        wide: whether it takes and works in float64.
        device: where it runs, if not on the CPU's first. Only programs for that one are stored.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        options: dict[str, Any] = KERNEL_OPTIONS,
        wide: bool = False,
        device: jax.Device | None = None,
    ) -> None:
        self.function, self._name, self._options = function, name, options
        self._wide, self._device = wide, device
        self._compiled: dict[Any, Any] = {}
        self._lock = threading.Lock()  # Workers start together, and one compilation serves all.

    def __call__(self, *arguments: Any) -> Any:
        """Returns the function's results as NumPy arrays."""
        signature, arrays = _flatten(arguments)
        with core_settings(), jax.enable_x64(self._wide):
            return jax.tree.map(np.asarray, self._executable(signature)(*arrays))

    def is_ready(self, *arguments: Any) -> bool:
        """Says whether a call with such arguments would start at once."""
        return _flatten(arguments)[0] in self._compiled

    def prepare(self, *arguments: Any) -> None:
        """Loads or compiles the form for such arguments, which may be `jax.ShapeDtypeStruct`s."""
        with core_settings(), jax.enable_x64(self._wide):
            self._executable(_flatten(arguments)[0])

    def _executable(self, signature: tuple) -> Any:
        if signature not in self._compiled:
            with self._lock:
                if signature not in self._compiled:
                    entry = self._entry(signature)
                    self._compiled[signature] = _load(entry) or self._compile(signature, entry)
        return self._compiled[signature]

    def _compile(self, signature: tuple, entry: str | None) -> Any:
        tree, kinds, _ = signature
        guards.warn_of_slow_loops()

        def flat(*arrays: Any) -> Any:
            rest = iter(arrays)
            return self.function(
                *tree.unflatten(k if type(k) is str else next(rest) for k in kinds)
            )

        place = jax.sharding.SingleDeviceSharding(self._device or cpu_devices()[0])
        types = [jax.ShapeDtypeStruct(*k, sharding=place) for k in kinds if type(k) is not str]
        # Without each operation's Python stack, a program takes a tenth less to compile.
        with _tracing, _setting("traceback_in_locations_limit", 0):
            lowered = jax.jit(flat).lower(*types)
        # It stays out of JAX's own cache: what comes from there is serialised without its code.
        with _setting("persistent_cache_min_compile_time_secs", 1e30):
            try:
                compiled = lowered.compile(self._options)
            except jax.errors.JaxRuntimeError:  # Another version of XLA may not know an option.
                compiled = lowered.compile()
        if entry is not None and store.folder() is not None:
            with contextlib.suppress(ValueError, jax.errors.JaxRuntimeError):
                store.write(entry, pickle.dumps(serialize_executable.serialize(compiled)))
        return compiled

    def _entry(self, signature: tuple) -> str | None:
        """Returns a name that stands for all that the machine code depends on."""
        if self._device not in (None, cpu_devices()[0]):
            return None
        described = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(signature))
        if re.search("<lambda>|<locals>", described) or (sources := _sources()) is None:
            return None  # What a closure holds does not show in its name.
        facts = described, sources, self._options, _machine(), os.environ.get("XLA_FLAGS")
        return f"{self._name}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:40]}"


Call = tuple[Program, tuple]  # with arguments of the right shapes


def prepare_all(calls: Sequence[Call], clock: Clock, workers: int | None = None) -> None:
    """Makes programs ready side by side, and off the clock."""
    if new := [(program, given) for program, given in calls if not program.is_ready(*given)]:
        with clock.paused():
            side_by_side(lambda call: call[0].prepare(*call[1]), new, workers)


def shapes(*values: Any) -> Any:
    """Returns what must be equal for arguments to share a compiled program."""
    return _flatten(values)[0]


def _flatten(arguments: tuple) -> tuple[tuple, list[Any]]:
    leaves, tree = jax.tree.flatten(arguments)
    plain = {float: np.float32, int: np.int32, bool: np.bool_}
    leaves = [plain[type(leaf)](leaf) if type(leaf) in plain else leaf for leaf in leaves]
    kinds = tuple(leaf if type(leaf) is str else (leaf.shape, leaf.dtype) for leaf in leaves)
    settings = tuple(getattr(jax.config, name, None) for name in _TRACED_SETTINGS)
    return (tree, kinds, settings), [leaf for leaf in leaves if type(leaf) is not str]


def _setting(name: str, value: Any) -> contextlib.AbstractContextManager:
    """Changes a setting of JAX for this thread alone, if this version has it. It is not public."""
    from jax._src import config

    state = getattr(config, name, None)
    return state(value) if callable(state) else contextlib.nullcontext()


def _load(entry: str | None) -> Any:
    if entry is None or (payload := store.read(entry)) is None:
        return None
    device = cpu_devices()[0]
    try:
        code, takes, gives = pickle.loads(payload)
        return serialize_executable.deserialize_and_load(
            code, takes, gives, device.client, [device]
        )
    except Exception:  # Whatever XLA or pickle finds wrong with it, compiling again mends it.
        return None


@functools.cache
def _sources() -> str | None:
    """Returns a digest of the package's code, or None if that is not the code that runs."""
    files = sorted(_PACKAGE.rglob("*.py"))
    if not files or any(_IMPORTED < file.stat().st_mtime < time.time() for file in files):
        return None
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@functools.cache
def _machine() -> tuple:
    """Returns the versions and the processor: a home folder may be shared by unlike machines."""
    import jaxlib

    try:
        with open("/proc/cpuinfo") as file:
            first = file.read(8192).split("\n\n")[0]
        processor = re.findall(r"^(?:model name|flags|Features|CPU part)\s*:.*", first, re.M)
    except OSError:
        processor = [platform.processor(), platform.node()]
    versions = jax.__version__, jaxlib.__version__, sys.version_info[:2]
    return versions, platform.machine(), processor, cpu_devices()[0].platform
