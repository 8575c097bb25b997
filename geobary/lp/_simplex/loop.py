"""Kelley's cutting planes, which is column generation seen from the dual."""

import math
from collections.abc import Iterator, Sequence

from ..._base.arrays import Floats
from ...errors import SolverError
from ...oracle._interface import Pricer, Request
from .._couplings.hilbert import monotone_coupling
from .._run import Run, keep_pool
from .master import Master, new_master

#: The shares of the best potentials in a round's queries.
SMOOTHING = (0.8, 0.8**3)


def smoothed_queries(run: Run, potentials: Floats, shares: Sequence[float]) -> Iterator[Floats]:
    """Yield queries ever less drawn toward the best potentials, after Wentges, then the plain one.

    A query that cuts nothing off still raises the bound, so the next one starts closer.
    """
    for share in shares if math.isfinite(run.lower) else ():
        yield share * run.potentials + (1 - share) * potentials
    yield potentials


def add_cuts(
    run: Run,
    pricer: Pricer,
    master: Master,
    count: int,
    smoothing: Sequence[float] = (),
    delete: bool = False,
) -> None:
    """Alternate between the master and the oracle, which adds up to `count` tuples a round."""
    prepared, previous = run.prepared, math.inf
    while not run.solved and not run.halted:
        solution = master.solve(run.remaining)
        if solution is None:
            run.stop("the solver reached the time limit")
            break
        value = run.offer_coupling(solution.tuples, solution.masses, vertex=True)
        if run.solved:
            break
        # Deleting only after a strict improvement rules out cycling.
        if delete and value < previous - 1e-9 * abs(value):
            idle = prepared.reduced_costs(master.tuples, solution.potentials) > 1e-9 * abs(value)
            master.remove(idle)
            master.add(solution.tuples[solution.masses > 0])
            previous = value
        for query in smoothed_queries(run, solution.potentials, smoothing):
            noise = 0.1 * run.tolerance
            bound, cuts = pricer.price(query, Request(count, -noise, noise, deadline=run.deadline))
            cuts = cuts[:count]
            run.offer_potentials(query, bound)
            run.end_round(query, cuts)
            violated = prepared.reduced_costs(cuts, solution.potentials) < 0
            if run.solved or run.halted or master.add(cuts[violated]):
                break
        else:
            run.stop()
    keep_pool(run, master.tuples)


def solve_by_simplex(run: Run, pricer: Pricer) -> None:
    """Run smoothed cutting planes from the run's pool and coupling."""
    master, prepared = new_master(run), run.prepared
    master.add(run.pool)
    master.add(run.tuples)
    master.add(monotone_coupling(prepared, prepared.masses)[0])  # feasible to the last digit
    add_cuts(run, pricer, master, len(prepared.masses), SMOOTHING)


def finish_by_simplex(run: Run, pricer: Pricer) -> None:
    """Take over from another master, unless the run is over."""
    if not run.solved and not run.halted:
        run.method += ", finished by simplex"
        try:
            solve_by_simplex(run, pricer)
        except SolverError:  # the master is feasible and bounded, so only rounding can fail it
            run.stop()
