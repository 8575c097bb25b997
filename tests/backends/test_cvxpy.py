import os
import signal
import subprocess
import time
import warnings

import cvxpy
import numpy as np
import pytest

import geobary as gb
from geobary._backends import cvxpy as _cvxpy
from geobary._backends.cvxpy import check_solver, run_solver
from geobary._backends.highs import own_threads
from geobary._base import clock

SOLVERS = ["HIGHS", "SCIPY", "CLARABEL", "SCS", "OSQP"]


def small_model():
    x = cvxpy.Variable(3, nonneg=True)
    return cvxpy.Problem(cvxpy.Minimize(x @ [3, 1, 2]), [cvxpy.sum(x) == 1, x[1] <= 0.25])


def test_names():
    assert (check_solver(None), check_solver("clarabel")) == ("HIGHS", "CLARABEL")
    with pytest.raises(gb.SolverError, match=r"'nosuch' is not installed.*HIGHS"):
        check_solver("nosuch")
    with pytest.raises(gb.InputError, match="solver"):
        check_solver(3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_accepts_its_tolerances_and_time_limit(solver):
    model = small_model()
    assert run_solver(model, solver, 600) == "optimal"
    assert model.value == pytest.approx(1.75, abs=1e-8)
    assert run_solver(model, solver, 0) == "limit"


def test_an_iteration_limit_is_no_optimum(monkeypatch):
    monkeypatch.setitem(_cvxpy._LINEAR, "CLARABEL", {"max_iter": 1})
    assert run_solver(small_model(), "CLARABEL") == "inaccurate"


def test_an_optimum_at_loose_tolerances_is_no_optimum(monkeypatch):
    attempt = _cvxpy._attempt

    def fail_when_tight(model, solver, settings, deadline):
        return "numerical trouble" if settings else attempt(model, solver, settings, deadline)

    monkeypatch.setattr(_cvxpy, "_attempt", fail_when_tight)
    assert run_solver(small_model(), "HIGHS") == "inaccurate"


def test_a_solver_that_runs_out_of_time_gives_a_limit(monkeypatch):
    def slow(model, solver, settings, deadline):
        time.sleep(max(0, deadline - clock.now()) + 0.001)
        return "user_limit"

    monkeypatch.setattr(_cvxpy, "_attempt", slow)
    assert run_solver(small_model(), "HIGHS", 0.01) == "limit"


def test_a_failure_names_the_solver():
    x = cvxpy.Variable(nonneg=True)
    with pytest.raises(gb.SolverError, match=r"HIGHS failed \(infeasible"):
        run_solver(cvxpy.Problem(cvxpy.Minimize(x), [x <= -1]), "HIGHS")


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solve_raises_no_warning_and_leaves_the_filters(solver, monkeypatch):
    monkeypatch.setitem(_cvxpy._LINEAR, "CLARABEL", {"max_iter": 1})
    with warnings.catch_warnings(action="error"):
        before = list(warnings.filters)
        run_solver(small_model(), solver)
        assert warnings.filters == before


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize(("solver", "iterations"), [("SCS", "max_iters"), ("OSQP", "max_iter")])
def test_ctrl_c_gets_past_a_solver_that_catches_it(solver, iterations, monkeypatch):
    endless = {"eps_abs": 1e-300, "eps_rel": 1e-300, iterations: 10**9}
    monkeypatch.setitem(_cvxpy._LINEAR, solver, endless)
    rng, values = np.random.default_rng(0), cvxpy.Variable(60, nonneg=True)
    rows = rng.random((30, 60))
    model = cvxpy.Problem(
        cvxpy.Minimize(rng.random(60) @ values), [rows @ values == rows.sum(axis=1)]
    )
    run_solver(small_model(), "CLARABEL")  # so that no import is left to be interrupted
    caught, interrupted = [], _cvxpy._INTERRUPTED[solver]
    monkeypatch.setitem(_cvxpy._INTERRUPTED, solver, lambda a: caught.append(a) or interrupted(a))

    def ignore_until_the_solver_has_it(number, frame):
        if caught:
            raise KeyboardInterrupt

    usual = signal.signal(signal.SIGINT, ignore_until_the_solver_has_it)
    loop = f"while kill -INT {os.getpid()}; do sleep 0.2; done"
    try:
        with subprocess.Popen(["sh", "-c", loop]) as sender:
            try:
                with pytest.raises(KeyboardInterrupt):
                    run_solver(model, solver, 30)
            finally:
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                sender.kill()
    finally:
        signal.signal(signal.SIGINT, usual)
    assert len(caught) == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore:.*(fork|Unrecognized options)")
@pytest.mark.parametrize("solver", ["HIGHS", "SCIPY"])
def test_an_integer_program_ends_in_a_child_of_a_parent_with_highs_threads(solver):
    rng, chosen = np.random.default_rng(0), cvxpy.Variable(15, boolean=True)
    rows = [rng.integers(1, 50, (5, 15)) @ chosen <= 200]
    model = cvxpy.Problem(cvxpy.Maximize(rng.integers(1, 50, 15) @ chosen), rows)
    threads = {"threads": 4} if solver == "HIGHS" else {"scipy_options": {"threads": 4}}
    with own_threads():
        best = model.solve(solver, **threads)
        if not (child := os.fork()):
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(30)
            try:
                os._exit(0 if (run_solver(model, solver), model.value) == ("optimal", best) else 1)
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0
