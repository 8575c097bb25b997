"""Kelley's cutting planes, with each query drawn toward the best potentials so far."""

import math

from ...errors import SolverError
from ...oracle._interface import Pricer, Request
from .._couplings.hilbert import monotone_coupling
from .._run import Run
from .on_highs import Master

#: The share of the best potentials in a query, after Wentges.
_SMOOTHING = 0.8


def stabilised_cutting_planes(run: Run, pricer: Pricer, master: Master) -> None:
    """Alternate between the master and the oracle until the run is finished."""
    prepared = run.prepared
    master.add(run.tuples)
    master.add(monotone_coupling(prepared, prepared.masses)[0])  # feasible to the last digit
    while not run.solved and not run.halted:
        solution = master.solve(run.remaining)
        if solution is None:
            run.stop("the solver reached the time limit")
            return
        run.offer_coupling(solution.tuples, solution.masses, vertex=True)
        if run.solved:
            return
        # A query that cuts nothing off still raises the bound, and the next one moves closer.
        for share in (_SMOOTHING, _SMOOTHING**3, 0.0) if math.isfinite(run.lower) else (0.0,):
            query = share * run.potentials + (1 - share) * solution.potentials
            request = Request(len(query), 0.0, 0.1 * run.tolerance, deadline=run.deadline)
            pricing = pricer.price(query, request)
            run.offer_potentials(query, pricing.bound)
            run.end_round(query, pricing.tuples)
            reduced = prepared.reduced_costs(pricing.tuples, solution.potentials)
            if run.solved or run.halted:
                return
            if master.add(pricing.tuples[reduced < 0]):
                break
        else:
            run.stop()


def finish_by_simplex(run: Run, pricer: Pricer) -> None:
    """Go on from `run.pool` on the simplex master, unless the run is over."""
    if not run.solved and not run.halted:
        run.method += ", finished by simplex"
        from .master import new_master

        master = new_master(run)
        master.add(run.pool)
        try:
            stabilised_cutting_planes(run, pricer, master)
        except SolverError:  # the master is feasible and bounded, so only rounding can fail it
            run.stop()
