"""Cutting planes on the dual, with any oracle."""

from typing import Any

from ..._prepared.own_cost import OfTuple, prepare
from ...options import Callback
from ...oracle._mip.pricing_program import ProgramPricer
from ...problem import Problem
from ...result import Result
from .._proximal.loop import solve_with
from .._run import start_run
from .._simplex.loop import solve_by_simplex
from .oracle_choice import checked_result, choose_pricer, ensure_bound, method_name
from .own_oracle import OwnPricer


def cutting_plane(
    problem: Problem,
    oracle: Any = None,
    *,
    cost: OfTuple | None = None,
    centre: OfTuple | None = None,
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Maximise ⟨p, μ⟩ subject to Σ_i p_i ≤ C for the tuples that an oracle finds violated.

    Args:
        oracle: One of `geobary.oracle`, or any object whose `separate(potentials)` returns a
            `Separation` of least reduced cost. The default is the fastest built-in one.
        cost: A function from a tuple of atom indices to its cost, of any sign, in place of the
            problem's metric and weights. Without an oracle, all tuples are enumerated.
        centre: With `cost`, a function from such a tuple to its point in the result. The default
            is the tuple's centre under the problem's metric.
        solver: A CVXPY solver for the master. The default masters are much faster.
        callback: Called after each query, with its `potentials` and `cuts`.

    `geobary.solve` describes the other options.

    >>> cutting_plane(Problem([[0, 4], [2, 8]])).cost
    2.5
    >>> cutting_plane(Problem([[0, 4], [2, 8]]), cost=lambda t: -abs(t[0] - t[1])).cost
    -1.0
    """
    prepared = prepare(problem, cost, centre)
    pricer = choose_pricer(prepared, oracle)
    with start_run(prepared, locals(), method_name("cutting-plane", oracle, pricer)) as run:
        ensure_bound(run, pricer)
        # The interior master pays off only with many cuts a round, and sorts atoms by place.
        if solver or prepared.own_cost or isinstance(pricer, OwnPricer | ProgramPricer):
            solve_by_simplex(run, pricer)
        else:
            solve_with(run, pricer)
    return checked_result(run, pricer)
