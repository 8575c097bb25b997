"""The restricted master on any solver of CVXPY, and the way from its answers to a vertex."""

import math

import numpy as np

from ..._backends.cvxpy import TYPICAL_COST, check_solver, gives_vertices, incidence, solve_linear
from ..._base.arrays import Floats, Tuples
from ..._base.tuple_set import TupleSet
from ..._prepared.floats import Prepared, heaviest_rows
from .._couplings.repair import repair
from .on_highs import MasterSolution, SimplexMaster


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
