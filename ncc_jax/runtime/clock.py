"""The clock of one solve: its deadline, the caller's wish to stop, and the progress bar."""

import contextlib
import itertools
import math
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return sys.stderr is not None and (in_notebook or sys.stderr.isatty())


def progress_bar(stage: str, total: float | None, delay: float = 1) -> Any:
    """Returns a bar that shows after `delay` seconds, on a terminal or in a notebook."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}" if total else "{desc} {elapsed}"
    shown = {"disable": not _is_watched(), "delay": delay, "miniters": 0}
    return tqdm(desc=stage, total=total, bar_format=layout, leave=False, **shown)


class Clock:
    """Started when it is made."""

    def __init__(
        self,
        time_limit: float | None = None,
        stop: threading.Event | None = None,
        progress: bool = False,
    ) -> None:
        self.time_limit = time_limit
        self.stop = stop
        self._start = time.perf_counter()
        self._reserved = self._spared = self._paused = 0.0
        self._shown = progress and _is_watched()
        self._bar: Any = None

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        """Seconds that the search may still take: none once it is stopped."""
        if self.stopped:
            return 0.0
        if self.time_limit is None:
            return math.inf
        end = self.time_limit + self._paused - self._reserved - self._spared
        return max(end - self.elapsed, 0.0)

    @property
    def limited(self) -> bool:
        """Whether there is a time limit."""
        return self.time_limit is not None

    @property
    def stopped(self) -> bool:
        """Whether the caller has asked for the best solution so far."""
        return self.stop is not None and self.stop.is_set()

    @property
    def expired(self) -> bool:
        """Whether optional work should be skipped."""
        return self.left == 0

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Keeps the work inside from counting against the time limit."""
        began = self.elapsed
        yield
        self._paused += self.elapsed - began

    @contextlib.contextmanager
    def sparing(self, share: float) -> Iterator[None]:
        """Keeps a `share` of the time that is left from the work inside."""
        spared = share * self.left if self.limited else 0.0
        self._spared += spared
        try:
            yield
        finally:
            self._spared -= spared

    def turns(self, usual: int) -> Iterator[int]:
        """Counts to `usual`; or, with a time limit, for as long as there is time."""
        turns = itertools.count() if self.limited else range(usual)
        return itertools.takewhile(lambda _: not self.expired, turns)

    def unpaced(self) -> "Clock":
        """Returns a clock for searches of the default effort, which stop when this one expires."""
        return _Unpaced(self) if self.limited else self

    def part(self, share: float) -> "Clock":
        """Returns a clock for a `share` of the time that is left, which one thread can keep to."""
        return Clock(share * self.left, self.stop) if self.limited and share < 1 else self

    def reserve(self, seconds: float) -> None:
        """Keeps the last `seconds` of the time limit for work after the search."""
        self._reserved = seconds

    def progress(self, otherwise: float) -> float:
        """Returns the share of the time limit that has passed, if there is one."""
        if not self.limited:
            return otherwise
        return (elapsed := self.elapsed) / (elapsed + self.left)

    def report(self, stage: str, share: float) -> None:
        """Shows that `share` of `stage` is done, once the run has taken a second."""
        if not self._shown or self.elapsed < 1:
            return
        if self._bar is None:
            self._bar = progress_bar(stage, 1.0, delay=0)
        self._bar.n = min(max(share, 0.0), 1.0)
        self._bar.set_description_str(stage)

    def close(self) -> None:
        """Clears the progress bar."""
        if self._bar is not None:
            self._bar.close()


class _Unpaced(Clock):
    def __init__(self, outer: Clock) -> None:
        super().__init__()
        self._outer = outer

    @property
    def stopped(self) -> bool:
        return self._outer.expired

    def paused(self) -> Any:
        return self._outer.paused()
