"""When a baseline has to stop."""

import math
import threading
import time


class Clock:
    """The time that a run has left, which the caller's `stop` cuts to none."""

    def __init__(self, seconds: float | None = None, stop: threading.Event | None = None) -> None:
        self.limited = seconds is not None
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._stop = stop

    def left(self) -> float:
        """Returns the seconds left, which are infinite without a limit."""
        if self._stop is not None and self._stop.is_set():
            return 0.0
        return max(0.0, self._deadline - time.monotonic())
