"""Runs the scripts in experiments/ and benchmarks/ as their users do."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
PATIENCE = 600  # Seconds, after which something hangs.


def command(script, **flags):
    return [sys.executable, str(ROOT / script), *(f"--{k}={v}" for k, v in flags.items())]


def run(script, status=0, **flags):
    done = subprocess.run(
        command(script, **flags), capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextlib.contextmanager
def running(arguments, **options):
    """Starts a process, and kills it at the end of the block."""
    with subprocess.Popen(arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    """Waits for something that a running process is to bring about."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, "The process ended first."
        assert time.monotonic() < deadline
        time.sleep(0.01)


def peak_memory(program):
    """Returns the most bytes that a Python program holds, by the kernel's count of its pages."""
    program += "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return 1024 * int(subprocess.check_output([sys.executable, "-c", program], timeout=PATIENCE))
