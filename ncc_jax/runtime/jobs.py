"""Runs many independent tasks, on local processes or on a Dask cluster."""

import contextlib
import hashlib
import inspect
import json
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from tqdm import tqdm

from ncc_jax.errors import InputError
from ncc_jax.model import validate
from ncc_jax.runtime.atomic import replacing
from ncc_jax.runtime.workers import usable_cores

Task = TypeVar("Task")
Result = TypeVar("Result")
Record = dict[str, Any]

VERSION = 1  # Of the files that `run_recorded` keeps.


def run(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    description: str = "",
    sent: ModuleType | None = None,
) -> Iterator[tuple[Task, Result]]:
    """Yields each task with its result as it finishes, and shows progress on a terminal.

    Results come back to the caller, so workers need no shared disk.

    Args:
        function: must be importable by the workers.
        tasks: its arguments.
        workers: the local processes; one for each core by default. With 1, tasks run in this one.
        scheduler: the address of a Dask scheduler, whose workers then run the tasks.
        description: names the progress bar.
        sent: a module outside this package, such as a benchmark's, whose functions travel to
            Dask's workers with each task, because they cannot import it.

    Raises:
        concurrent.futures.BrokenExecutor: if a local process or the cluster is lost.
    """
    workers = validate.whole("workers", usable_cores() if workers is None else workers)
    if not tasks:
        return
    if scheduler is not None:
        finished = _on_dask(function, tasks, scheduler, sent)
    elif workers == 1:
        finished = ((task, function(task)) for task in tasks)
    else:
        finished = _on_processes(function, tasks, workers)
    yield from tqdm(finished, description, total=len(tasks), disable=None)


def run_recorded(
    function: Callable[..., Record],
    tasks: Sequence[Record],
    folder: str | Path,
    *,
    inputs: Callable[[Record], Record] = lambda task: {},
    **options: Any,
) -> list[Record]:
    """Returns `task | function(**task)` for each task, and runs only those not yet in `folder`.

    Each result is saved as it comes, in a JSON file named after its task, so a killed run resumes
    and a changed setting is never answered from an old result.

    Args:
        function: returns a dictionary of JSON values.
        tasks: its keyword arguments, as JSON values.
        folder: where the results are kept.
        inputs: adds or replaces arguments of a task, such as an instance for its name.
        options: those of `run`.
    """
    folder = make_folder(folder)
    missing = {_path(folder, task): task for task in tasks if _read(folder, task) is None}
    calls = [(path, task | inputs(task)) for path, task in missing.items()]
    for (path, _), result in run(
        partial(_call, function), calls, sent=inspect.getmodule(function), **options
    ):
        stored = {"version": VERSION, "task": missing[path], "result": result}
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(stored))
    return [task | (_read(folder, task) or {}) for task in tasks]


def make_folder(folder: str | Path) -> Path:
    """Makes a folder for results, or says before the work starts why it cannot be used."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write into {folder}: it is read-only.")
    return Path(folder)


def _call(function: Callable[..., Record], call: tuple[Path, Record]) -> Record:
    return function(**call[1])


def _call_pickled(function: bytes, task: Any) -> Any:
    return pickle.loads(function)(task)


def _path(folder: Path, task: Record) -> Path:
    digest = hashlib.sha256(json.dumps(task, sort_keys=True).encode()).hexdigest()
    return folder / f"{digest[:24]}.json"


def _read(folder: Path, task: Record) -> Record | None:
    """Returns a task's saved result, or None where it is missing or damaged."""
    path = _path(folder, task)
    try:
        stored = json.loads(path.read_text())
        version, result = stored["version"], stored["result"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if version != VERSION:
        raise InputError(f"{path} has format version {version}, not {VERSION}. Use a new folder.")
    return result


def _on_processes(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[Task, Result]]:
    context = multiprocessing.get_context("spawn")  # A forked JAX can deadlock.
    lifeline, held = context.Pipe(duplex=False)
    pool = futures.ProcessPoolExecutor(min(workers, len(tasks)), context, _end_with, (lifeline,))
    try:
        pending = {pool.submit(function, task): task for task in tasks}
        for future in futures.as_completed(pending):
            yield pending.pop(future), future.result()
        pool.shutdown()
    except futures.BrokenExecutor:
        raise futures.BrokenExecutor(
            "A worker process died, perhaps for lack of memory. Fewer --workers need less."
        ) from None
    finally:
        held.close()  # A run that is cut short does not wait for its running tasks.
        pool.shutdown()
        lifeline.close()


def _end_with(lifeline: Connection) -> None:
    """Ends this worker when the run's end of the pipe closes, as it does at a kill."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run to handle.
    threading.Thread(target=watch, daemon=True).start()


def _on_dask(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    scheduler: str,
    sent: ModuleType | None,
) -> Iterator[tuple[Task, Result]]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Run pip install ".[dask]" in the checkout.'
        ) from None
    if sent is not None:
        cloudpickle.register_pickle_by_value(sent)
        function = partial(_call_pickled, cloudpickle.dumps(function))
        cloudpickle.unregister_pickle_by_value(sent)
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {scheduler}.", file=sys.stderr, flush=True)
        # Bound into the call, a task is opaque to Dask, which looks for keys inside arguments.
        # The scheduler runs a dead worker's tasks again on another.
        pending = {
            client.submit(partial(function, task), pure=False, priority=-order): task
            for order, task in enumerate(tasks)
        }
        for future in distributed.as_completed(list(pending), loop=client.loop):
            try:
                result = future.result()
            except (distributed.KilledWorker, futures.CancelledError) as error:
                raise futures.BrokenExecutor(f"The cluster lost a task: {error}") from None
            yield pending.pop(future), result
            future.release()
