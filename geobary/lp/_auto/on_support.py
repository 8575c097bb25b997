"""The default path for a problem with a support."""

from ..._backends.cvxpy import check_solver
from ..._prepared.on_support import OnSupport
from ...oracle._default import default_pricer
from .._proximal.loop import solve_with
from .._run import Run
from .._simplex.loop import solve_by_simplex
from .dispatch import solve_on_line


def solve_on_support(run: Run) -> None:
    """Choose an algorithm for a problem with a support, name it in `run.method`, and run it."""
    prepared = run.prepared
    assert isinstance(prepared, OnSupport)
    if run.options.solver is not None:
        check_solver(run.options.solver)
        run.method = "cutting-plane with a scan of the support"
        solve_by_simplex(run, default_pricer(prepared))
    # On a line the cost is submodular in the atoms and the point, and so is its minimum.
    elif (prepared.dimension == 1 and prepared.table is None) or len(prepared.weights) == 1:
        run.method = "sorting"
        if not run.converged:
            solve_on_line(run)
    else:
        run.method = "support scan"
        solve_with(run, default_pricer(prepared))
