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


def _keys(tuples: Tuples) -> list[Any]:
    rows = np.ascontiguousarray(tuples, np.int32)
    return rows.view(np.dtype((np.void, 4 * rows.shape[1]))).ravel().tolist()


class SimplexMaster:
    """A `Master` whose solutions are vertices. Its tuples must admit a feasible coupling.

    HiGHS's tolerances are absolute, so it sees costs in units of `scale`.
    """

    def __init__(self, prepared: Prepared, scale: float) -> None:
        import highspy

        self.prepared = prepared
        self.tuples: Tuples = np.empty((0, len(prepared.weights)), np.int32)
        self._known = TupleSet()
        self._scale = scale or 1.0
        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, solver="simplex", presolve="off", simplex_scale_strategy=0)
        self._set(primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-9)
        wanted = prepared.masses * _MASS_SCALE
        empty = np.zeros(len(wanted), np.int32)
        self._highs.addRows(len(wanted), wanted, wanted, 0, empty, empty[:0], wanted[:0])

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add(self, tuples: Tuples) -> int:
        tuples = self._known.admit(tuples)
        count, size = len(tuples), tuples.size
        costs = self.prepared.costs(tuples) / self._scale
        starts = np.arange(count, dtype=np.int32) * np.int32(tuples.shape[1])
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, *bounds, size, starts, tuples.ravel(), np.ones(size))
        self.tuples = np.concatenate([self.tuples, tuples])
        return count

    def remove(self, unwanted: np.ndarray) -> None:
        """Delete the tuples that a mask over `self.tuples` marks."""
        places = np.flatnonzero(unwanted).astype(np.int32)
        self._highs.deleteCols(len(places), places)
        self._known.forget(self.tuples[unwanted])
        self.tuples = self.tuples[~unwanted]

    def solve(self, seconds: float = math.inf) -> MasterSolution | None:
        from highspy import HighsModelStatus

        highs = self._highs
        self._set(time_limit=highs.getRunTime() + seconds)
        highs.run()
        status = highs.getModelStatus()
        if status == HighsModelStatus.kTimeLimit:
            return None
        if status != HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended the master as {highs.modelStatusToString(status)}")
        # New columns keep the basis primal feasible, so later solves use the primal method.
        self._set(simplex_strategy=4)
        solution = highs.getSolution()
        masses = np.array(solution.col_value) / _MASS_SCALE
        return MasterSolution(self.tuples, masses, self._scale * np.array(solution.row_dual))
