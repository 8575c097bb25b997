"""The restricted master on HiGHS's simplex method, which keeps its basis between solves."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..._backends.highs import (
    PRIMAL_SIMPLEX,
    add_marginals,
    add_tuples,
    new_highs,
    set_options,
    solve_highs,
)
from ..._base.arrays import Floats, Tuples
from ..._base.tuple_set import TupleSet
from ..._prepared.floats import Prepared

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


class SimplexMaster:
    """A `Master` whose solutions are vertices. Its tuples must admit a feasible coupling.

    HiGHS's tolerances are absolute, so it sees costs in units of `scale`.
    """

    def __init__(self, prepared: Prepared, scale: float) -> None:
        self.prepared = prepared
        self.tuples: Tuples = np.empty((0, len(prepared.weights)), np.int32)
        self._known = TupleSet()
        self._scale = scale or 1.0
        self._highs = new_highs(
            simplex_scale_strategy=0,
            primal_feasibility_tolerance=1e-10,
            dual_feasibility_tolerance=1e-9,
        )
        add_marginals(self._highs, prepared.masses * _MASS_SCALE)

    def add(self, tuples: Tuples) -> int:
        tuples = self._known.admit(tuples)
        costs = self.prepared.costs(tuples) / self._scale
        add_tuples(self._highs, tuples, costs, np.zeros(len(tuples)))
        self.tuples = np.concatenate([self.tuples, tuples])
        return len(tuples)

    def remove(self, unwanted: np.ndarray) -> None:
        """Delete the tuples that a mask over `self.tuples` marks."""
        places = np.flatnonzero(unwanted).astype(np.int32)
        self._highs.deleteCols(len(places), places)
        self._known.forget(self.tuples[unwanted])
        self.tuples = self.tuples[~unwanted]

    def solve(self, seconds: float = math.inf) -> MasterSolution | None:
        solution = solve_highs(self._highs, seconds, "the master")
        if solution is None:
            return None
        # New columns keep the basis primal feasible, so later solves use the primal method.
        set_options(self._highs, simplex_strategy=PRIMAL_SIMPLEX)
        masses = np.array(solution.col_value) / _MASS_SCALE
        return MasterSolution(self.tuples, masses, self._scale * np.array(solution.row_dual))
