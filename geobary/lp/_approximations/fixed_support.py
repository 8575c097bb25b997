"""The best measure on given points, for any metric."""

from typing import Any

from ..._base.arrays import distinct_rows
from ..._prepared.floats import Prepared
from ...errors import InputError
from ...options import Options
from ...problem import Problem
from ...result import Result
from .._couplings.repair import repair
from .._couplings.transport import glue, read_candidate, transports_from
from .._formulations.model import MAX_VARIABLES, Model
from .._formulations.program import Atoms, Program, Size
from .support_run import SupportRun


class FixedSupport(Model):
    """LP (original) on points of the user's choice."""

    def __init__(self, problem: Problem, support: Any, max_variables: int) -> None:
        super().__init__(problem, "fixed-support", max_variables)
        self._candidate = read_candidate(Prepared(problem), support, "support")
        self._support = self._candidate.points[distinct_rows(self._candidate.points)[0]]

    def _count(self, *, limited: bool) -> Size:
        return Size(points=len(self._support), arcs=len(self._support) * len(self._atoms))

    def _build(self, atoms: Atoms) -> Program:
        return Program.on_points(atoms, self._support)

    def _solve(self, options: Options) -> Result:
        if options.init is not None:
            raise InputError("fixed_support does not take init; add its points to the support")
        run = SupportRun(self._atoms.problem, options, self._name)
        start = run.tuples, run.masses
        if options.time_limit is not None:  # even at the limit, do no worse than the candidate
            plans = [solved.plan for solved in transports_from(run.prepared, self._candidate)]
            start = repair(run.prepared, *glue(run.prepared, self._candidate.masses, plans)[:2])
        run.keep(run.place_on(self._support, *start))
        with run:
            run.solve_on(self._support)
            run.raise_bound()
            run.end_round()
        return run.answer()


def fixed_support(problem: Problem, support: Any, *, max_variables: int = MAX_VARIABLES) -> Model:
    """Return the LP for the best measure on given points, under any metric.

    `support` is an array of points, a `Measure` or a `Result`. The solution is optimal on it to
    within `tol`. Its status is "approximate", and its lower bound holds for all supports.

    >>> result = fixed_support(Problem([[0], [10]], [0.3, 0.7]), [0, 6, 10]).solve()
    >>> result.points, round(result.cost, 9), round(result.lower_bound, 9)
    (array([[6.]]), 22.0, 21.0)
    """
    return FixedSupport(problem, support, max_variables)
