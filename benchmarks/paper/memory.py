"""The memory that a run takes."""

import sys
from pathlib import Path


def peak_memory() -> int:
    """Returns the most bytes that this process has held."""
    if sys.platform == "linux":  # `ru_maxrss` would include the peak of the parent process.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
