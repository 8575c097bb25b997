"""Linear programs on any solver of CVXPY, and the way from their answers to a vertex."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ..arrays import Floats, Tuples
from ..oracle._cvxpy import Outcome, check_solver, gives_vertices, run_solver
from ..prepared import Prepared
from ._feasible import repair
from ._simplex import MasterSolution, SimplexMaster, TupleSet
from ._transport import Plan, Transport, transport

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


def to_vertex(
    prepared: Prepared, tuples: Tuples, masses: Floats, seconds: float = math.inf
) -> tuple[Tuples, Floats]:
    """Cross over: return the best vertex on the tuples of a nearly feasible coupling.

    If time runs out, the coupling comes back feasible, but no vertex.
    """
    tuples, masses = repair(prepared, tuples, masses)
    sizes = np.abs(prepared.costs(tuples))
    # An interior point leaves dust on dear tuples, whose costs HiGHS must still find finite.
    scale = max(float(sizes @ masses), 1e-9 * float(sizes.max()))
    master = SimplexMaster(prepared, scale / TYPICAL_COST)
    master.add(tuples)
    vertex = master.solve(seconds)
    return (tuples, masses) if vertex is None else repair(prepared, vertex.tuples, vertex.masses)


class CvxpyMaster:
    """A `Master` that hands the whole LP to a CVXPY solver each round.

    The potentials are the solver's own. Masses from inside the optimal face are crossed over.
    """

    def __init__(self, prepared: Prepared, scale: float, solver: str) -> None:
        self.prepared, self.solver = prepared, check_solver(solver)
        self.tuples: Tuples = np.empty((0, len(prepared.weights)), np.int32)
        self._costs: Floats = np.empty(0)
        self._known = TupleSet()
        self._scale = (abs(scale) or 1.0) / TYPICAL_COST
        self._mass_scale = len(prepared.masses) / len(prepared.weights)
        # Every measure's rows have the same sum. Interior-point solvers need independent rows.
        self._rows = np.setdiff1d(np.arange(len(prepared.masses)), heaviest_rows(prepared)[1:])

    def add(self, tuples: Tuples) -> int:
        tuples = self._known.admit(tuples)
        self.tuples = np.concatenate([self.tuples, tuples])
        self._costs = np.concatenate([self._costs, self.prepared.costs(tuples)])
        return len(tuples)

    def remove(self, unwanted: np.ndarray) -> None:
        """Delete the tuples that a mask over `self.tuples` marks."""
        self._known.forget(self.tuples[unwanted])
        self.tuples, self._costs = self.tuples[~unwanted], self._costs[~unwanted]

    def solve(self, seconds: float = math.inf) -> MasterSolution | None:
        prepared = self.prepared
        matrix = incidence(self.tuples, len(prepared.masses))[self._rows]
        wanted = prepared.masses[self._rows] * self._mass_scale
        solved = solve_linear(self._costs / self._scale, matrix, wanted, self.solver, seconds)
        if solved is None:
            return None
        potentials = np.zeros(len(prepared.masses))
        potentials[self._rows] = solved.duals * self._scale
        tuples, masses = self.tuples, solved.values / self._mass_scale
        if not gives_vertices(self.solver):
            tuples, masses = to_vertex(prepared, tuples, masses, seconds)
        return MasterSolution(tuples, masses, potentials)
