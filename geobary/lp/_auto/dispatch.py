"""The default path: which algorithm suits a problem, and the order of the two masters."""

from ..._prepared.floats import Prepared
from ...errors import SolverError
from ...oracle._interface import Pricer
from .._closed_forms import solve_on_line, solve_pair
from .._couplings.transport import MAX_PAIRS
from .._run import Run
from .._simplex.loop import stabilised_cutting_planes
from .high_dimension import prefers_tuple_search, solve_by_tuple_search


def default_pricer(prepared: Prepared) -> Pricer:
    """Return the fastest oracle for a problem."""
    if prefers_tuple_search(prepared):
        from ...oracle._tuples_or_boxes import TupleOrBoxSearchPricer

        return TupleOrBoxSearchPricer(prepared)
    from ...oracle._boxes.search import box_pricer

    return box_pricer(prepared)


def solve_with(run: Run, pricer: Pricer) -> None:
    """Run cutting planes on the proximal master and, if that stalls, on the simplex master."""
    from ..._base.threads import single_threaded_blas
    from .._proximal.loop import ProximalLoop

    with single_threaded_blas():
        if not run.finished:
            ProximalLoop(run, pricer).solve()
        finish_by_simplex(run, pricer)


def finish_by_simplex(run: Run, pricer: Pricer) -> None:
    """Go on from `run.pool` on the simplex master, unless the run is over."""
    if not run.solved and not run.halted:
        run.method += ", finished by simplex"
        from .._simplex.master import new_master

        master = new_master(run)
        master.add(run.pool)
        try:
            stabilised_cutting_planes(run, pricer, master)
        except SolverError:  # the master is feasible and bounded, so only rounding can fail it
            run.stop()


def solve_automatically(run: Run) -> None:
    """Choose an algorithm for the problem, name it in `run.method`, and run it."""
    prepared = run.prepared
    sizes = prepared.sizes
    if prepared.dimension == 1 or len(sizes) == 1:
        run.method = "sorting"
        if not run.converged:
            solve_on_line(run)
        return
    if len(sizes) == 2 and sizes[0] * sizes[1] <= MAX_PAIRS:
        run.method = "network simplex"
        if not run.finished:
            solve_pair(run)
        if run.finished:
            return
    if prefers_tuple_search(prepared):
        solve_by_tuple_search(run)
        return
    run.method = "box-search"
    solve_with(run, default_pricer(prepared))
