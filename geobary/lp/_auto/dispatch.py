"""The default path: which algorithm suits a problem, and the order of the two masters."""

import math

import numpy as np

from ..._base.arrays import EPSILON
from ..._prepared.north_west import staircase
from ...oracle._default import default_pricer, prefers_tuple_search
from .._couplings.hilbert import sorted_rows, to_rows
from .._couplings.pair_bound import pair_potentials
from .._couplings.transport import MAX_PAIRS, pair_transport
from .._proximal.loop import solve_with
from .._run import Run
from .high_dimension import solve_by_tuple_search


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


def solve_on_line(run: Run) -> None:
    """Couple the measures in sorted order.

    On the line every tuple cost is submodular, so the staircase basis is dual feasible too.
    """
    prepared = run.prepared
    order = sorted_rows(prepared)
    steps, masses = staircase([prepared.masses[rows] for rows in order])
    tuples = to_rows(order, steps)
    costs = prepared.costs(tuples)
    moving = (steps[1:] != steps[:-1]).argmax(axis=1)
    rises = np.zeros(len(prepared.masses))
    rises[tuples[np.arange(1, len(tuples)), moving]] = np.diff(costs)
    rises[tuples[0]] = costs[0] * prepared.weights
    potentials = np.empty_like(rises)
    for rows in order:
        potentials[rows] = np.cumsum(rises[rows], dtype=np.longdouble)
    # Each step adds the rounding of two costs.
    run.offer_potentials(potentials, -4 * EPSILON * math.sqrt(costs @ costs))
    run.offer_coupling(tuples, masses, vertex=True)
    run.end_round()


def solve_pair(run: Run) -> None:
    """Solve two measures as one transportation problem."""
    prepared = run.prepared
    solved = pair_transport(prepared, 0, 1)
    tuples = np.column_stack(solved.plan[:2]) + prepared.offsets[:-1]
    run.offer_potentials(pair_potentials(prepared, 0, 1, solved), 0.0)
    run.offer_coupling(tuples.astype(np.int32), solved.plan.masses, vertex=True)
    run.end_round()
