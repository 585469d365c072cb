"""Runs compiled calls side by side. They release the interpreter's lock, so threads will do."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

# Searches that run beside each other without a time limit. The number is fixed, so that a seed's
# answer does not depend on the cores.
REPLICAS = 2

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """Returns the number of cores that this process's affinity and container let it use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(cores or 1, cpu_quota())))


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Returns the cores' worth of time that Linux's control groups allow, version 1 or 2."""
    quota, mount = math.inf, root / "sys/fs/cgroup"
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return quota
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):  # A container sees its own group as the root.
            with contextlib.suppress(OSError, ValueError):  # The second is for "max".
                texts = [(mount / controllers / group / name).read_text() for name in names]
                allowed, period = map(int, " ".join(texts).split())
                quota = min(quota, allowed / period) if allowed > 0 else quota
    return quota


def side_by_side(
    function: Callable[[_Item], _Result], items: Sequence[_Item], workers: int | None = None
) -> list[_Result]:
    """Returns `function(item)` for each item, on `workers` threads or one for each core."""
    threads = min(workers or usable_cores(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
