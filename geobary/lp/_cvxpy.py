"""Linear programs on any solver of CVXPY."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from .._backends.cvxpy import Outcome, run_solver
from .._base.arrays import Floats, Tuples
from .._prepared.floats import Prepared
from ._couplings.transport import Plan, Transport, transport

#: Solvers' tolerances are absolute, so they see a typical cost as this number.
TYPICAL_COST = 100.0


class LinearSolution(NamedTuple):
    """Values x and duals y, with Aᵀy ≤ c and ⟨y, b⟩ = ⟨c, x⟩ as far as the solver got."""

    values: Floats
    duals: Floats
    outcome: Outcome


def equality_duals(constraint: Any) -> Floats:
    """Return ∂ optimum / ∂ b for `A @ x == b` in a minimisation. CVXPY has the other sign."""
    return -np.asarray(constraint.dual_value, dtype=np.float64)


def solve_linear(
    costs: Floats, matrix: Any, wanted: Floats, solver: str, seconds: float = math.inf
) -> LinearSolution | None:
    """Minimise ⟨costs, x⟩ with matrix @ x = wanted and x ≥ 0. Return None if time runs out."""
    import cvxpy

    values = cvxpy.Variable(len(costs), nonneg=True)
    rows = matrix @ values == wanted
    outcome = run_solver(cvxpy.Problem(cvxpy.Minimize(costs @ values), [rows]), solver, seconds)
    if outcome == "limit":
        return None
    return LinearSolution(np.maximum(np.asarray(values.value), 0), equality_duals(rows), outcome)


def incidence(tuples: Tuples, rows: int) -> csc_array:
    """Return the 0/1 matrix with one column per tuple."""
    starts = np.arange(len(tuples) + 1) * tuples.shape[1]
    return csc_array((np.ones(tuples.size), tuples.ravel(), starts), shape=(rows, len(tuples)))


def heaviest_rows(prepared: Prepared) -> list[int]:
    """Return each measure's row of greatest mass, which is the safest one to leave implied."""
    return [rows.start + int(np.argmax(prepared.masses[rows])) for rows in prepared.slices]


def solve_transport(
    source_masses: Floats, target_masses: Floats, costs: Floats, solver: str | None, seconds: float
) -> Transport | None:
    """Solve a transportation problem on a CVXPY solver, or else by the network simplex method."""
    if solver is None:
        return transport(source_masses, target_masses, costs)
    count = len(source_masses)
    pairs = np.indices(costs.shape, np.int32).reshape(2, -1).T + np.array([0, count], np.int32)
    wanted = np.concatenate([source_masses, target_masses]) * count
    low, unit = costs.min(), (np.ptp(costs) or 1.0) / TYPICAL_COST
    matrix = incidence(pairs, len(wanted))[:-1]  # the last row follows from the others
    solved = solve_linear((costs.ravel() - low) / unit, matrix, wanted[:-1], solver, seconds)
    if solved is None:
        return None
    used = np.flatnonzero(solved.values > 1e-13)
    plan = Plan(*np.divmod(used, costs.shape[1]), solved.values[used] / count)
    sources = solved.duals[:count] * unit + low
    targets = (costs - sources[:, None]).min(axis=0)  # feasible, however inaccurate the solver
    return Transport(plan, float(plan.masses @ costs.ravel()[used]), sources, targets)
