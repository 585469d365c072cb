"""Runs many independent tasks, on local processes or on a Dask cluster."""

import hashlib
import json
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from ncc_jax import validate
from ncc_jax.errors import InputError
from ncc_jax.io.atomic import replacing

Task = TypeVar("Task")
Result = TypeVar("Result")
Record = dict[str, Any]

VERSION = 1  # Of the files that `recorded` keeps.


def run(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    description: str = "",
) -> Iterator[tuple[Task, Result]]:
    """Yields each task with its result as it finishes, and shows progress on a terminal.

    Results come back to the caller, so workers need no shared disk.

    Args:
        function: must be importable by the workers.
        tasks: its arguments.
        workers: the local processes; one for each core by default. With 1, tasks run in this one.
        scheduler: the address of a Dask scheduler, whose workers then run the tasks.
        description: names the progress bar.
    """
    workers = validate.whole("workers", _cores() if workers is None else workers)
    if not tasks:
        return
    if scheduler is not None:
        finished = _on_dask(function, tasks, scheduler)
    elif workers == 1:
        finished = ((task, function(task)) for task in tasks)
    else:
        finished = _on_processes(function, tasks, workers)
    yield from tqdm(finished, description, total=len(tasks), disable=None)


def recorded(
    function: Callable[..., Record], tasks: Sequence[Record], folder: str | Path, **options: Any
) -> list[Record]:
    """Returns `task | function(**task)` for each task, and runs only those not yet in `folder`.

    Each result is saved as it comes, in a JSON file named after its task, so a killed run resumes
    and a changed setting is never answered from an old result. `options` are those of `run`.
    """
    folder = make_folder(folder)
    missing = {_path(folder, task): task for task in tasks if _read(folder, task) is None}
    for task, result in run(partial(_call, function), list(missing.values()), **options):
        with replacing(_path(folder, task)) as temporary:
            temporary.write_text(json.dumps({"version": VERSION, "task": task, "result": result}))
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


def _call(function: Callable[..., Record], task: Record) -> Record:
    return function(**task)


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


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_processes(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[Task, Result]]:
    context = multiprocessing.get_context("spawn")  # A forked JAX can deadlock.
    pool = futures.ProcessPoolExecutor(min(workers, len(tasks)), context, _end_with_parent)
    try:
        pending = {pool.submit(function, task): task for task in tasks}
        for future in futures.as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """Keeps a killed sweep from leaving its workers behind."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_dask(
    function: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str
) -> Iterator[tuple[Task, Result]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Run pip install ".[dask]" in the checkout.'
        ) from None
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        # Bound into the call, a task is opaque to Dask, which looks for keys inside arguments.
        # The scheduler runs a dead worker's tasks again on another.
        pending = {
            client.submit(partial(function, task), pure=False, priority=-order): task
            for order, task in enumerate(tasks)
        }
        for future in distributed.as_completed(list(pending), loop=client.loop):
            yield pending.pop(future), future.result()
            future.release()
