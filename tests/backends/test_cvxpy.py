import time

import cvxpy
import pytest

import geobary as gb
from geobary._backends import cvxpy as _cvxpy
from geobary._backends.cvxpy import check_solver, run_solver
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
