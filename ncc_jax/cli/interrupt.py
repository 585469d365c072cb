"""Ctrl-C: once to finish with the best solution so far, twice to quit. And being terminated."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import TypeVar

INTERRUPTED = 130

T = TypeVar("T")


class Terminated(KeyboardInterrupt):
    """The process was told to end. Its argument is the signal."""


@contextlib.contextmanager
def quitting() -> Iterator[None]:
    """Lets Ctrl-C end the process at once. In a library's import it would become any error."""

    def on_interrupt(*_: object) -> None:
        os.write(2, b"Stopped.\n")
        os._exit(INTERRUPTED)

    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if handles := is_usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        if handles:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextlib.contextmanager
def unwinding() -> Iterator[None]:
    """Turns a request to end into `Terminated`, so that drafts are removed on the way out."""

    def on_signal(number: int, _: object) -> None:
        raise Terminated(number)

    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, on_signal)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def stoppable(work: Callable[[threading.Event], T]) -> T:
    """Calls `work` with an event that the first Ctrl-C sets."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        return work(stop)

    def on_interrupt(*_: object) -> None:
        if stop.is_set():
            os.write(2, b"\nStopped. Nothing is written.\n")
            os._exit(INTERRUPTED)  # A compiled step cannot be unwound.
        stop.set()
        os.write(2, b"\nFinishing with the best solution so far. Press Ctrl-C again to quit.\n")

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        # Python handles signals in its main thread only, and not while that is in compiled code.
        with futures.ThreadPoolExecutor(max_workers=1) as worker:
            outcome = worker.submit(work, stop)
            while not futures.wait([outcome], timeout=0.1).done:
                pass
            return outcome.result()
    finally:
        signal.signal(signal.SIGINT, previous)
