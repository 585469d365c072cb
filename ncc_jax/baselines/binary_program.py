"""Solves a binary program with CP-SAT, on the variables that its relaxation leaves in doubt.

A variable whose reduced cost is above the gap between a known solution and the relaxation's bound
keeps its relaxed value in every better solution. In an assignment that holds for nearly all of
them, so CP-SAT gets a small core, which grows until the gap is closed or the work is spent.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper as linear
from ortools.sat.python import cp_model
from scipy import sparse

from ncc_jax.runtime.clock import Clock

_COST_UNITS = 1e7  # The whole units into which the relaxation's cost is cut.
_ROW_UNITS = 2.0**42  # Fine enough that rounding a row stays within the tolerance on loads.
_GROWTH = 3


class BinaryProgram(NamedTuple):
    """Minimise `costs @ x` over binary x with `lower <= rows @ x <= upper`."""

    costs: np.ndarray  # (v,) not negative, and of about 1
    rows: sparse.csr_matrix  # (r, v)
    lower: np.ndarray  # (r,)
    upper: np.ndarray  # (r,)
    bounded: np.ndarray  # (v,) true where the rows already keep a variable at 1 or less


class SolverBudget(NamedTuple):
    """How hard one program is tried."""

    gap: float  # A solution this close to the bound, as a share of it, is good enough.
    work: float  # CP-SAT's deterministic seconds, so that a run can be repeated.
    core: int  # The variables beyond the relaxation's basis that CP-SAT gets first.


class Relaxation(NamedTuple):
    """The optimum of a program whose variables may be fractions."""

    values: np.ndarray  # (v,)
    doubt: np.ndarray  # (v,) the least that changing a variable adds to the cost
    prices: np.ndarray  # (r,) what a unit of each row's limit is worth


def minimise(
    program: BinaryProgram,
    relaxation: Relaxation,
    known: np.ndarray | None,
    effort: SolverBudget,
    clock: Clock,
) -> np.ndarray | None:
    """Returns the best (v,) booleans found, never worse than a `known` solution, or None."""
    values, doubt, _ = relaxation
    bound, rounded = program.costs @ values, values > 0.5
    ranked = np.sort(doubt[(doubt > 0) & (doubt < np.inf)])
    best, size, work = known, effort.core, effort.work
    searched = 0.0  # Every solution that costs less than this above the bound has been seen.
    while clock.left and work > 0 and searched < np.inf:
        excess = np.inf if best is None else program.costs @ best - bound
        if excess <= searched + (effort.gap + 1e-9) * bound:
            break
        reach = ranked[size] if size < len(ranked) else np.inf
        free = doubt < min(reach, excess)
        if best is not None:
            free |= best != rounded
        found, spent = _solve_core(program, free, rounded, best, bound, effort.gap, work, clock)
        if found is not None and program.costs @ found - bound < excess:
            best = found
        searched, size, work = reach, size * _GROWTH, work - spent
    return best


def relax(program: BinaryProgram, clock: Clock) -> Relaxation | None:
    """Solves the linear relaxation; None where it is infeasible or the time is over."""
    if not clock.left:
        return None
    model: Any = linear.ModelBuilderHelper()
    top = np.where(program.bounded, np.inf, 1.0)
    model.fill_model_from_sparse_data(
        np.zeros_like(top), top, program.costs, program.lower, program.upper, program.rows
    )
    solver: Any = linear.ModelSolverHelper("glop")
    solver.set_solver_specific_parameters("use_dual_simplex: true use_preprocessing: false")
    if clock.limited:
        solver.set_time_limit_in_seconds(clock.left)
    with _halting(clock, solver.interrupt_solve):
        solver.solve(model)
    if solver.status() != linear.SolveStatus.OPTIMAL:
        return None
    doubt = np.abs(solver.reduced_costs())
    doubt[doubt < 1e-9] = 0
    return Relaxation(solver.variable_values(), doubt, np.abs(solver.dual_values()))


def _solve_core(
    program: BinaryProgram,
    free: np.ndarray,
    rounded: np.ndarray,
    hint: np.ndarray | None,
    bound: float,
    gap: float,
    work: float,
    clock: Clock,
) -> tuple[np.ndarray | None, float]:
    """Solves for the `free` variables with the rest at `rounded`. Also returns the work spent."""
    settled = rounded & ~free
    taken = program.rows @ settled.astype(float)
    model = cp_model.CpModel()
    count = int(free.sum())
    for _ in range(count):
        model.proto.variables.add().domain.extend((0, 1))
    _add_rows(model, program.rows[:, free], program.lower - taken, program.upper - taken)
    costs = program.costs[free]
    unit = max(bound, costs.max(initial=0) * 1e-4, 1e-9) / _COST_UNITS
    model.proto.objective.vars.extend(range(count))
    model.proto.objective.coeffs.extend(np.rint(costs / unit).astype(np.int64).tolist())
    if hint is not None:
        model.proto.solution_hint.vars.extend(range(count))
        model.proto.solution_hint.values.extend(hint[free].astype(int).tolist())

    solver = cp_model.CpSolver()
    options = solver.parameters
    options.num_workers = 1  # More would make the answer depend on timing.
    options.catch_sigint_signal = False
    options.linearization_level = 2
    options.add_lp_constraints_lazily = False
    options.symmetry_level = 0
    options.cp_model_probing_level = 0
    options.max_presolve_iterations = 1
    # A core is cheap, so it is solved more closely than the whole program has to be.
    options.absolute_gap_limit = gap / 2 * bound / unit
    options.max_deterministic_time = work
    options.max_time_in_seconds = clock.left
    with _halting(clock, solver.stop_search):
        status = solver.solve(model)
    spent = solver.response_proto.deterministic_time
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, spent
    settled[free] = list(solver.response_proto.solution)
    return settled, spent


def _add_rows(
    model: cp_model.CpModel, rows: sparse.csr_matrix, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Adds those rows that can be broken, in whole numbers."""
    ones = np.ones(rows.shape[1])
    least, most = rows.minimum(0) @ ones, rows.maximum(0) @ ones
    fractional = abs(rows - rows.rint()) @ ones > 0
    span = most - least
    scale = np.where(fractional | (span > _ROW_UNITS), _ROW_UNITS / np.maximum(span, 1e-200), 1.0)
    low = np.ceil(np.clip(lower, least - span - 1 / scale, most + span + 1 / scale) * scale)
    high = np.floor(np.clip(upper, least - span - 1 / scale, most + span + 1 / scale) * scale)
    terms = np.rint(rows.data * np.repeat(scale, np.diff(rows.indptr))).astype(np.int64).tolist()
    variables, ends = rows.indices.tolist(), rows.indptr.tolist()
    for row in np.flatnonzero((lower > least) | (upper < most)).tolist():
        constraint = model.proto.constraints.add().linear
        constraint.vars.extend(variables[ends[row] : ends[row + 1]])
        constraint.coeffs.extend(terms[ends[row] : ends[row + 1]])
        if low[row] <= high[row]:  # Otherwise the empty domain says that nothing fits.
            constraint.domain.extend((int(low[row]), int(high[row])))


@contextlib.contextmanager
def _halting(clock: Clock, halt: Callable[[], object]) -> Iterator[None]:
    """Calls `halt` from another thread if the clock runs out while the block runs."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            if not clock.left:
                halt()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
