"""Algorithms 1 to 3 of Borgwardt, "An LP-based, Strongly-Polynomial 2-Approximation Algorithm
for Sparse Wasserstein Barycenters"."""

from typing import Any

import numpy as np

from ..._backends.cvxpy import check_solver
from ..._base.arrays import Floats, distinct_rows
from ..._base.limits import check_size
from ..._prepared.floats import Prepared
from ...errors import InputError
from ...options import Callback, Options
from ...problem import Problem, check_problem, require_barycenter
from ...result import Result
from .._couplings.transport import read_candidate
from .._formulations.model import MAX_VARIABLES, check_limit
from .mass_split import Placement, without_splits
from .support_run import SupportRun


def two_approximation(
    problem: Problem,
    *,
    max_variables: int = MAX_VARIABLES,
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Algorithm 1: the best measure on the union of the input supports, under any metric.

    It costs at most twice the optimum and has at most N − k + 1 points, which may split their mass.
    The points of `init` join the support. `geobary.solve` describes the other options.

    >>> result = two_approximation(Problem([[0], [2]]))
    >>> result.status, result.cost, round(result.lower_bound, 9)
    ('approximate', 2.0, 1.0)
    """
    options = Options.among(locals())
    run, support = _start(problem, options, "two-approximation", max_variables)
    with run:
        _solve_on_union(run, support)
        run.end_round()
    return run.answer()


def recover_non_mass_split(
    result: Result,
    *,
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Algorithm 2: spread a result's points out, so that each serves one atom per measure.

    The cost does not rise, and the lower bound is the given result's. It solves no LP, so it takes
    no `tol`, `init` or `solver`.

    >>> recover_non_mass_split(two_approximation(Problem([[0], [2]]))).points
    array([[1.]])
    """
    options = Options.among(locals())
    if not isinstance(result, Result):
        raise InputError(f"expected a Result, not a {type(result).__name__}")
    require_barycenter(result.problem, "Algorithm 2")
    if result.own_cost:
        raise InputError("Algorithm 2 does not support a cost of one's own")
    for name, given in [("tol", tol != 1e-9), ("init", init is not None), ("solver", solver)]:
        if given:
            raise InputError(f"recover_non_mass_split solves no LP, so it does not take {name}")
    run = SupportRun(result.problem, options, "non-mass-split")
    prepared, coupling = run.prepared, result.coupling
    rows = [prepared.rows[i][coupling.tuples[:, i]] for i in prepared.active]
    tuples = np.column_stack(rows).astype(np.int32)
    run.keep(Placement(tuples, coupling.masses, result.points, coupling.point_indices))
    run.offer_potentials(prepared.prepared_potentials(result.potentials), 0.0)
    with run:
        _spread(run)
        run.end_round()
    return run.answer()


def non_mass_split(problem: Problem, options: Options) -> Result:
    """Run Algorithm 1, then Algorithm 2."""
    require_barycenter(problem, 'method "non-mass-split"')
    run, support = _start(problem, options, "non-mass-split", MAX_VARIABLES)
    with run:
        _solve_on_union(run, support)
        _spread(run)
        run.end_round()
    return run.answer()


def iterative_improvement(
    problem: Problem,
    *,
    max_variables: int = MAX_VARIABLES,
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Algorithm 3: alternate Algorithms 1 and 2, each LP on the last support, until nothing moves.

    The result costs no more than Algorithm 1's and has at most N − k + 1 points. Its transport is
    optimal and splits no mass. If a later LP would be over `max_variables`, the last result comes
    back with status "limit". The options are those of `two_approximation`.
    """
    options = Options.among(locals())
    require_barycenter(problem, 'method "iterative-improvement"')
    run, support = _start(problem, options, "iterative-improvement", max_variables)
    with run:
        _solve_on_union(run, support)
        previous = np.inf
        while True:
            moved = _spread(run)
            run.end_round()
            # Every change lowers the cost, so one that does not is rounding.
            cost = float(run.prepared.costs(run.placement.tuples) @ run.placement.masses)
            if not moved or cost >= previous * (1 - 1e-14) or run.halted:
                break
            previous, count = cost, len(run.placement.points) * (len(run.atoms) + 1)
            if count > max_variables:
                run.stop(f"the next LP would have {count:,} variables, over max_variables")
                break
            run.solve_again()
        run.price_duals()
    return run.answer()


def _start(
    problem: Problem, options: Options, method: str, max_variables: int
) -> tuple[SupportRun, Floats]:
    """Return a run and the union of the supports, unless its LP is too large."""
    limit = check_limit(max_variables)
    pairs = zip(check_problem(problem).measures, problem.weights, strict=True)
    parts = [measure.points[measure.masses > 0] for measure, weight in pairs if weight]
    atoms = sum(map(len, parts))
    if options.init is not None:
        parts.append(read_candidate(Prepared(problem), options.init, "init").points)
    support = np.concatenate(parts)
    support = support[distinct_rows(support)[0]]
    claim = "the LP on the union of the supports would have {} variables"
    check_size(len(support) * (atoms + 1), limit, "max_variables", claim)
    check_solver(options.solver)
    run = SupportRun(problem, options, method)
    run.keep(run.place_on(support, run.tuples, run.masses))
    return run, support


def _solve_on_union(run: SupportRun, support: Floats) -> None:
    run.solve_on(support)
    # On its own best atom a tuple costs at most double, so half of these duals are feasible.
    slack = run.blur() - run.least
    run.offer_user_potentials((run.duals - slack * run.atoms.weights[run.atoms.owner]) / 2)
    run.raise_bound()


def _spread(run: SupportRun) -> bool:
    """Run Algorithm 2 on the run's answer, and say if that changed it."""
    before = run.placement
    run.keep(without_splits(run.prepared, before, lambda: run.halted))
    after = run.placement
    return before.splits or not np.array_equal(before.points, after.points)
