"""The `ncc-jax` command: read, check the outputs, solve, write."""

import gc
import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import ncc_jax
from ncc_jax.cli.interrupt import INTERRUPTED, Terminated, quitting, stoppable, unwinding

with quitting():  # These take most of a second.
    from ncc_jax.cli import arguments, messages, outputs, summary, surprises
    from ncc_jax.clustering.solve import solve
    from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError
    from ncc_jax.io.reading import reader
    from ncc_jax.io.writing import results
    from ncc_jax.model.matching import line_up
    from ncc_jax.model.report import Report
    from ncc_jax.model.routing_instance import RoutingInstance

BAD_INPUT = 2
UNSOLVED = 3


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit status."""
    source = None
    try:
        if argv is None:
            argv = sys.argv[1:]
            gc.freeze()  # Going over JAX's modules again and again costs a tenth of a short run.
        request = arguments.parse(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: messages.note(message)
            outputs.check_paths(request)
            source = _read(request)
            outputs.check_formats(request, source)
            report = _report(request, source)
            notes = surprises.notes if request.solves else surprises.notes_on_given
            for note in notes(source, report, request.reading):
                messages.note(note, source)
                source.points.table.notes.append(note)
            try:
                with unwinding():
                    outputs.write(request, source, report)
            finally:
                stream = sys.stderr if outputs.takes_stdout(request) else sys.stdout
                messages.say(summary.describe(source, report, request.solves), stream)
    except (InputError, ImportError, InfeasibleError, NoSolutionError) as error:
        messages.say(messages.explain(error, source), sys.stderr)
        return UNSOLVED if isinstance(error, InfeasibleError | NoSolutionError) else BAD_INPUT
    except MemoryError:
        messages.say(f"{request.file} needs more memory than this computer has.", sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt as stop:
        messages.say("Stopped.", sys.stderr)
        return 128 + stop.args[0] if isinstance(stop, Terminated) else INTERRUPTED
    except BrokenPipeError:  # The reader, `head` for one, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _read(request: arguments.Request) -> reader.Source:
    notes = list(request.notes)
    try:
        return reader.load(request.file, request.reading, notes, request.routing, request.plan)
    finally:
        for note in notes:
            messages.note(note)


def _report(request: arguments.Request, source: reader.Source) -> Report:
    if not request.solves:
        return results.report(source, source.plan)
    solution = stoppable(lambda stop: _solve(request, source, stop))
    plan = solution
    # A route that is gone must not shift the names. A fleet's routes have their vehicles' numbers.
    if (
        isinstance(instance := source.instance, RoutingInstance)
        and source.cluster_names
        and not instance.fleet_options
    ):
        plan = line_up(solution.routes, results.report(source, source.plan).labels)
    report = results.report(source, plan)
    report.seconds, report.interrupted = solution.seconds, solution.interrupted
    report.bound = None if request.routing else solution.bound
    return report


def _solve(request: arguments.Request, source: reader.Source, stop: threading.Event) -> Any:
    solver: Callable[..., Any] = ncc_jax.solve_routes if request.routing else solve
    shown = sys.stderr.isatty()
    return solver(source.instance, progress=shown, stop=stop, start=source.plan, **request.solving)
