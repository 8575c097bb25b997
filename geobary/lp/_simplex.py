"""The restricted master on HiGHS's simplex method, which keeps its basis between solves."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Tuples
from ..errors import SolverError
from ..prepared import Prepared

#: With this factor, HiGHS's least primal tolerance allows marginals to be off by 1e-13.
_MASS_SCALE = 1e3


class MasterSolution(NamedTuple):
    """An optimal coupling on the master's tuples, and its dual potentials."""

    tuples: Tuples
    masses: Floats
    potentials: Floats


class Master(Protocol):
    """The LP over a growing set of tuples."""

    def add(self, tuples: Tuples) -> int:
        """Add those of the tuples that are new, and return how many they are."""

    def solve(self, seconds: float = math.inf) -> MasterSolution | None:
        """Solve the LP, or return None if time runs out."""


class TupleSet:
    """Remembers tuples, to tell which are new."""

    def __init__(self) -> None:
        self._seen: set[bytes] = set()

    def admit(self, tuples: Tuples) -> Tuples:
        """Return the tuples not met before, each once, and remember them."""
        fresh = []
        for place, key in enumerate(_keys(tuples)):
            if key not in self._seen:
                self._seen.add(key)
                fresh.append(place)
        return np.ascontiguousarray(tuples[fresh], np.int32)

    def forget(self, tuples: Tuples) -> None:
        """Let the tuples count as new again."""
        self._seen.difference_update(_keys(tuples))


def _keys(tuples: Tuples) -> list[bytes]:
    rows = np.ascontiguousarray(tuples, np.int32)
    return rows.view(np.dtype((np.void, 4 * rows.shape[1]))).ravel().tolist()


class _Model:
    """A coupling LP in HiGHS, with one row per atom."""

    def __init__(self, prepared: Prepared) -> None:
        import highspy

        self.highs: Any = highspy.Highs()
        self.set(output_flag=False, solver="simplex", presolve="off", simplex_scale_strategy=0)
        self.set(primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-9)
        wanted = prepared.masses * _MASS_SCALE
        empty = np.zeros(len(wanted), np.int32)
        self.highs.addRows(len(wanted), wanted, wanted, 0, empty, empty[:0], wanted[:0])

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add(self, tuples: Tuples, costs: Floats) -> None:
        count, size = len(tuples), tuples.size
        starts = np.arange(count, dtype=np.int32) * np.int32(tuples.shape[1])
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, costs, *bounds, size, starts, tuples.ravel(), np.ones(size))

    def solve(self, seconds: float) -> tuple[Floats, Floats] | None:
        """Return the masses and the duals, or None if time runs out."""
        from highspy import HighsModelStatus

        self.set(time_limit=self.highs.getRunTime() + seconds)
        self.highs.run()
        status = self.highs.getModelStatus()
        if status == HighsModelStatus.kTimeLimit:
            return None
        if status != HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended the master as {self.highs.modelStatusToString(status)}")
        solution = self.highs.getSolution()
        return np.array(solution.col_value) / _MASS_SCALE, np.array(solution.row_dual)


def pivot_to_vertex(
    prepared: Prepared, support: Tuples, others: Tuples, prices: Floats, seconds: float
) -> tuple[Tuples, Floats] | None:
    """Return the vertex that spends least on the `others`, or None if time runs out.

    The support is free, so a basis made of it is dual feasible, and few pivots are needed.
    """
    from highspy import HighsBasis
    from highspy import HighsBasisStatus as Status

    model, tuples = _Model(prepared), np.concatenate([support, others])
    model.add(tuples, np.concatenate([np.zeros(len(support)), np.minimum(1e-3 * prices, 1e6)]))
    basis = HighsBasis()
    basis.col_status = [Status.kBasic] * len(support) + [Status.kLower] * len(others)
    basis.row_status = [Status.kLower] * len(prepared.masses)
    basis.alien = True  # HiGHS completes it with slacks
    model.highs.setBasis(basis)
    model.set(simplex_dual_edge_weight_strategy=1)  # steepest edge would start with N solves
    solution = model.solve(seconds)
    return None if solution is None else (tuples, solution[0])


class SimplexMaster:
    """A `Master` whose solutions are vertices. Its tuples must admit a feasible coupling.

    HiGHS's tolerances are absolute, so it sees costs in units of `scale`.
    """

    def __init__(self, prepared: Prepared, scale: float) -> None:
        self.prepared = prepared
        self.tuples: Tuples = np.empty((0, len(prepared.weights)), np.int32)
        self._known = TupleSet()
        self._scale = scale or 1.0
        self._model = _Model(prepared)

    def add(self, tuples: Tuples) -> int:
        tuples = self._known.admit(tuples)
        self._model.add(tuples, self.prepared.costs(tuples) / self._scale)
        self.tuples = np.concatenate([self.tuples, tuples])
        return len(tuples)

    def remove(self, unwanted: np.ndarray) -> None:
        """Delete the tuples that a mask over `self.tuples` marks."""
        places = np.flatnonzero(unwanted).astype(np.int32)
        self._model.highs.deleteCols(len(places), places)
        self._known.forget(self.tuples[unwanted])
        self.tuples = self.tuples[~unwanted]

    def solve(self, seconds: float = math.inf) -> MasterSolution | None:
        solution = self._model.solve(seconds)
        if solution is None:
            return None
        # New columns keep the basis primal feasible, so later solves use the primal method.
        self._model.set(simplex_strategy=4)
        masses, duals = solution
        return MasterSolution(self.tuples, masses, self._scale * duals)
