import threading

import numpy as np
import pytest
from scipy import optimize, sparse

from ncc_jax.baselines.binary_program import BinaryProgram, SolverBudget, minimise, relax
from ncc_jax.runtime.clock import Clock


def covering(seed, size=40):
    rng = np.random.default_rng(seed)
    rows = sparse.csr_matrix(rng.random((6, size)))
    lower = rng.uniform(0.1, 0.2, 6) * size
    return BinaryProgram(rng.uniform(0.5, 1.5, size), rows, lower, lower + 2, np.zeros(size, bool))


@pytest.mark.parametrize("seed", range(5))
def test_a_growing_core_ends_at_the_optimum_of_another_solver(seed):
    program = covering(seed, 20)
    limits = optimize.LinearConstraint(program.rows, program.lower, program.upper)
    exact = optimize.milp(program.costs, constraints=limits, integrality=1, bounds=(0, 1))
    chosen = minimise(program, relax(program, Clock()), None, SolverBudget(0, 10, core=1), Clock())
    assert program.costs @ chosen == pytest.approx(exact.fun, rel=1e-4)
    assert (program.lower <= program.rows @ chosen).all()
    assert (program.rows @ chosen <= program.upper).all()


def test_a_program_that_only_fractions_satisfy_has_no_solution():
    rows, half = sparse.csr_matrix(np.ones((1, 3))), np.array([1.5])
    program = BinaryProgram(np.ones(3), rows, half, half, np.zeros(3, bool))
    assert minimise(program, relax(program, Clock()), None, SolverBudget(0, 1, 1), Clock()) is None


def test_a_stop_reaches_a_running_solver():
    program, stop = covering(0, 300), threading.Event()
    program = program._replace(upper=program.lower + 1e-6)  # Beyond any solver.
    relaxation = relax(program, Clock())
    threading.Timer(0.3, stop.set).start()
    assert minimise(program, relaxation, None, SolverBudget(0, 1e9, 300), Clock(stop=stop)) is None
