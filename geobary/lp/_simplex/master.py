"""A master whose unit of cost follows the solution down."""

import math

import numpy as np

from ..._backends.cvxpy import TYPICAL_COST
from ..._base import clock
from ..._base.arrays import Floats, Tuples
from ..._prepared.floats import Prepared
from .._couplings.repair import repair
from .._run import Run
from .on_cvxpy import CvxpyMaster
from .on_highs import MasterSolution, SimplexMaster

#: A master sees no cost above this many times the highest one that it uses.
_HEADROOM = 1e3


class _Capped(Prepared):
    """A problem whose costs are cut off at `cap`. Its feasible potentials are the original's."""

    def __init__(self, prepared: Prepared, cap: float) -> None:
        vars(self).update(vars(prepared))
        self._original, self.cap = prepared, cap

    def costs(self, tuples: Tuples) -> Floats:
        return np.minimum(self._original.costs(tuples), self.cap)


class RescalingMaster:
    """A `Master` on a solver of CVXPY, or else on HiGHS with its basis kept.

    The optimum may lie far below most tuples' costs. Solvers' tolerances are absolute, so the unit
    of cost follows the solution down. Costs far above those in use are capped, since they would
    make the potentials so large that rounding hides the gap.
    """

    def __init__(self, prepared: Prepared, scale: float, top: float, solver: str | None) -> None:
        self.prepared, self._solver = prepared, solver
        self._start(scale, top)

    def _start(self, scale: float, top: float) -> None:
        self._scale, self._seen = scale, _Capped(self.prepared, _HEADROOM * top)
        self._master: SimplexMaster | CvxpyMaster = (
            SimplexMaster(self._seen, scale / TYPICAL_COST)
            if self._solver is None
            else CvxpyMaster(self._seen, scale, self._solver)
        )

    @property
    def tuples(self) -> Tuples:
        """The columns."""
        return self._master.tuples

    def add(self, tuples: Tuples) -> int:
        return self._master.add(tuples)

    def remove(self, unwanted: np.ndarray) -> None:
        """Delete the tuples that a mask over `self.tuples` marks."""
        self._master.remove(unwanted)

    def solve(self, seconds: float = math.inf) -> MasterSolution | None:
        deadline, raised = clock.now() + seconds, False
        while (solution := self._master.solve(max(0.0, deadline - clock.now()))) is not None:
            tuples, masses = repair(self.prepared, solution.tuples, solution.masses)
            sizes = np.abs(self.prepared.costs(tuples))
            scale, top = float(sizes @ masses), float(sizes.max())
            if top > self._seen.cap:
                raised = True
            elif raised or not 0 < scale < self._scale / TYPICAL_COST:
                break
            columns = self.tuples
            self._start(scale, top)
            self.add(columns)
        return solution


def new_master(run: Run) -> RescalingMaster:
    """Return an empty master on the run's `solver`."""
    sizes = np.abs(run.prepared.costs(run.tuples))
    # A cost of one's own can be zero on a coupling that is far from optimal.
    below = max(0.0, -run.lower) if math.isfinite(run.lower) else 0.0
    scale, top = max(float(sizes @ run.masses), below), max(float(sizes.max()), below)
    return RescalingMaster(run.prepared, scale, top, run.options.solver)
