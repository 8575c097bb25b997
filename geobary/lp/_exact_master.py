"""The restricted master, solved exactly by iterative refinement.

HiGHS only proposes bases. Each is solved in rationals, and what it gets wrong is magnified to size
1 and handed back, so floats can tell apart what differs in any digit. See Gleixner, Steffy and
Wolter, "Iterative refinement for linear programming".
"""

import math
import time
from dataclasses import replace
from fractions import Fraction

import highspy
import numpy as np

from ..arrays import Floats, Ints, Objects, Tuples
from ..oracle._exact_problem import IntegerProblem, Ratios, check_deadline
from ._exact_basis import Basis, Pool, pivot_to_optimum
from ._rational_solve import SingularError
from ._simplex import TupleSet

#: Magnified numbers are exact up to this size. Beyond it, only their order is kept.
_RANGE = 10**6
#: After this many proposals that set no record, exact pivots take over.
_PATIENCE = 12


class ExactMaster:
    """The LP over a growing pool of tuples. `basis` is optimal over the pool after `solve`.

    `resolution` is about the size of the errors in the `anchors`.
    """

    def __init__(
        self, problem: IntegerProblem, anchors: Ratios, resolution: Fraction, deadline: float
    ) -> None:
        tuples, nothing = np.empty((0, len(problem.weights)), np.int32), np.empty(0, np.intp)
        pool = Pool(problem, tuples, np.empty(0, object), anchors, deadline)
        self.basis = Basis(pool, nothing, nothing)
        self._known = TupleSet()
        self._mass_scale, self._cost_scale = Fraction(1), resolution

    def add(self, tuples: Tuples) -> int:
        """Append those of the tuples that are new to the pool, and return how many they are."""
        pool, tuples = self.basis.pool, self._known.admit(tuples)
        costs = np.concatenate([pool.costs, pool.problem.costs(tuples, pool.deadline)])
        pool = replace(pool, tuples=np.concatenate([pool.tuples, tuples]), costs=costs)
        self.basis = self.basis.within(pool)
        return len(tuples)

    def start_from(self, columns: Ints, rows: Ints) -> None:
        """Use a basis that is known to be invertible."""
        self.basis = Basis(self.basis.pool, columns, rows)

    def solve(self) -> Basis:
        """Return an optimal basis. The pool must hold a feasible coupling."""
        failures, finest = 0, (math.inf, math.inf)
        while not self.basis.optimal and failures < _PATIENCE:
            # A side that is right keeps its scale, so that its ties stay resolved.
            self._mass_scale = self.basis.primal_error or self._mass_scale
            if len(self.basis.columns):
                self._cost_scale = self.basis.dual_error or self._cost_scale
            scales = _log(self._mass_scale), _log(self._cost_scale)
            failures += scales[0] > finest[0] - 1 and scales[1] > finest[1] - 1
            finest = min(finest[0], scales[0]), min(finest[1], scales[1])
            proposal = self._propose()
            if proposal is None:
                break
            self.basis = proposal
        if not self.basis.optimal:
            self.basis = pivot_to_optimum(self.basis)
        return self.basis

    def _propose(self) -> Basis | None:
        """Solve for the change from the current basic solution, in floats."""
        basis, pool = self.basis, self.basis.pool
        highs = self._magnified_model()
        highs.setOptionValue("time_limit", max(0.0, pool.deadline - time.monotonic()))
        highs.run()
        check_deadline(pool.deadline)
        status, basic = highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        rows = np.setdiff1d(np.arange(len(basis.lacking)), -1 - basic[basic < 0])
        proposal = Basis(pool, np.sort(basic[basic >= 0]), rows)
        try:
            _ = proposal.primal_error, proposal.dual_error
        except SingularError:
            return None
        return proposal

    def _magnified_model(self) -> highspy.Highs:
        basis, tuples = self.basis, self.basis.pool.tuples
        mass_unit = self._mass_scale * basis.masses.denominator
        costs = _magnified(basis.reduced_costs, self._cost_scale * basis.potentials.denominator)
        lacking, floors = _magnified(basis.lacking, mass_unit), np.zeros(len(tuples))
        floors[basis.columns] = -_magnified(basis.masses.numerators, mass_unit)

        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 1 if basis.primal_error else 4)  # dual or primal
        highs.setOptionValue("simplex_iteration_limit", 1_000 + 100 * len(lacking))
        empty = np.zeros(len(lacking), np.int32)
        highs.addRows(len(lacking), lacking, lacking, 0, empty, empty[:0], lacking[:0])
        starts = np.arange(0, tuples.size, tuples.shape[1], dtype=np.int32)
        entries = tuples.size, starts, tuples.ravel(), np.ones(tuples.size)
        highs.addCols(len(tuples), costs, floors, np.full(len(tuples), np.inf), *entries)
        highs.setBasis(_for_highs(basis))
        return highs


def _for_highs(basis: Basis) -> highspy.HighsBasis:
    basic, bound = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
    columns, rows = set(basis.columns.tolist()), set(basis.rows.tolist())
    start = highspy.HighsBasis()
    start.col_status = [basic if j in columns else bound for j in range(len(basis.pool.tuples))]
    start.row_status = [bound if j in rows else basic for j in range(len(basis.lacking))]
    start.valid, start.alien = True, False
    return start


def _magnified(values: Objects, unit: Fraction) -> Floats:
    """Return values / unit, which grows only logarithmically beyond `_RANGE`."""
    limit = unit * _RANGE
    sizes = np.abs(values) * limit.denominator
    far = sizes > limit.numerator
    shares = np.empty(len(values))
    shares[~far] = sizes[~far] / limit.numerator
    shares[far] = np.fromiter(map(math.log, sizes[far]), float) - math.log(limit.numerator) + 1
    return np.where(values < 0, -_RANGE, _RANGE) * shares


def _log(value: Fraction) -> float:
    return math.log(value.numerator) - math.log(value.denominator)
