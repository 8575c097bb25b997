"""What a result claims, and the order in which each claim is checked."""

import math
import numbers
import sys
import time
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._base.arrays import Objects
from ..errors import InputError
from ..result import ExactSolution, Result
from ._dual import violated_tuple
from ._primal import Fault, Solution, mismatch, read, show

#: What a float result may get wrong by rounding: in a marginal, and relative to the cost.
_MARGINAL_ERROR = Fraction(1, 10**11)
_COST_ERROR = Fraction(1, 10**10)
#: The relative error of a float that stands for a known number, and the least that floats show.
_ROUNDING = Fraction(1, 10**14)
_UNDERFLOW = Fraction(sys.float_info.min)


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true if `ok` is.

    Attributes:
        ok: Whether everything that the result claims was proved.
        lower_bound, upper_bound: Proven bounds on the optimal cost, rounded outward. They hold
            also if not `ok`, but may then be as weak as 0 and infinity.
        reason: What was proved, or the first fault.
    """

    ok: bool
    lower_bound: float
    upper_bound: float
    reason: str

    def __bool__(self) -> bool:
        return self.ok


def verify(result: Result, *, time_limit: float | None = None) -> Verdict:
    """Check a result against its problem, without the solvers and without rounding errors.

    An exact result is proved optimal. For a float result the optimum is bracketed, and the cost,
    lower bound and status must be true to a relative 1e-10. Otherwise `ok` is false, and `reason`
    names the broken marginal, the wrong point or the violated tuple.

    Args:
        time_limit: Seconds, after which the search for a violated tuple gives up. Then `ok` is
            false and `reason` starts with "undecided". Without a limit, a search that is out of
            reach raises `TooLargeError`.

    >>> import geobary as gb
    >>> verify(gb.barycenter([[0, 4], [2, 8]], exact=True))
    Verdict(ok=True, lower_bound=2.5, upper_bound=2.5, reason='the exact solution is optimal')
    """
    if not isinstance(result, Result):
        raise InputError(f"verify takes a Result, not a {type(result).__name__}; load reads a file")
    seconds = math.inf if time_limit is None else time_limit
    if not isinstance(seconds, numbers.Real) or not float(seconds) >= 0:
        raise InputError(f"time_limit must be a non-negative number of seconds, not {seconds!r}")
    if result.own_cost:
        reason = "undecided: it was solved with a cost of the caller's own, which can't be checked"
        return Verdict(False, -math.inf, math.inf, reason)
    proof, ok = _Proof(result, time.monotonic() + float(seconds)), False
    try:
        reason = proof.of_floats() if result.exact is None else proof.of_exact(result.exact)
        ok = True
    except Fault as fault:
        reason = str(fault)
    except TimeoutError:
        reason = (
            f"undecided: the coupling is right, but the time limit of {float(seconds):g} s ended "
            "before the potentials were checked against every tuple"
        )
    return Verdict(ok, proof.lower, proof.upper, reason)


class _Proof:
    """Checks claims in turn, and keeps the bounds that are proven so far."""

    def __init__(self, result: Result, deadline: float) -> None:
        self.result, self.deadline = result, deadline
        self.lower, self.upper = 0.0, math.inf

    def of_exact(self, given: ExactSolution) -> str:
        exact, zero = Solution(self.result.problem, given), Fraction(0)
        if not exact.ground.rational:
            raise Fault(f"there is no exact solution under the metric {exact.problem.metric}")
        exact.check_marginals(zero)
        realised, value = exact.realised_cost(), exact.dual_terms().sum()
        self.upper = _rounded_up(realised)
        if realised != value:
            exact.check_points(zero)
        if realised != exact.cost:
            raise Fault(f"the coupling's exact cost is {mismatch(realised, exact.cost)}")
        self._check_potentials(exact, value, [zero])
        if value != realised:
            raise Fault(f"the potentials prove the bound {mismatch(value, realised)}, the cost")
        _check_rounding(self.result, exact)
        return "the exact solution is optimal"

    def of_floats(self) -> str:
        result, floats = self.result, Solution(self.result.problem, self.result)
        bound = read(result.lower_bound, (), "the lower bound").item()
        tolerance = _COST_ERROR * abs(floats.cost) + _UNDERFLOW
        floats.check_marginals(_MARGINAL_ERROR)
        self._check_cost(floats, tolerance)

        terms = floats.dual_terms()
        value = terms.sum()
        if bound > value + tolerance + _ROUNDING * abs(terms).sum():
            raise Fault(f"the potentials give the lower bound {mismatch(value, bound)}")
        # Where the stated bound was rounded up, the reduced costs must make up for it.
        needed = max(bound - value, 0)
        self._check_potentials(floats, value, [needed - tolerance / 100, needed - tolerance])

        proved = f"the bounds hold and are {self.upper - self.lower:.2g} apart"
        if result.status != "optimal":
            return f"{proved}; it does not claim to be optimal"
        if not result.gap <= result.tol < 1:
            raise Fault(
                f'it claims "optimal", but the gap is {result.gap:.3g} and tol is {result.tol:g}'
            )
        return f"{proved}; it is optimal to tol = {result.tol:g}"

    def _check_cost(self, floats: Solution, tolerance: Fraction) -> None:
        cost, realised = floats.cost, floats.realised_cost()
        repair = floats.repair_cost(tolerance, 10 * _COST_ERROR)
        self.upper = _rounded_up(realised + repair)
        if abs(realised - cost) <= tolerance / 100:
            return
        # Far from zero, floats can't hold the points closely enough to give their cost.
        blur, centred = floats.realised_cost(blurred=True) - realised, floats.centred_cost()
        self.upper = _rounded_up(min(realised, max(centred, cost)) + repair)
        if realised > cost + blur + tolerance and self.result.status == "optimal":
            floats.check_points((realised - cost) / 100)
        if abs(realised - cost) > blur + tolerance or centred > cost + tolerance:
            raise Fault(f"the coupling's cost from its points is {mismatch(realised, cost)}")

    def _check_potentials(
        self, solution: Solution, value: Fraction, floors: list[Fraction]
    ) -> None:
        """Prove that no reduced cost is below the first of `floors` for which that is so."""
        for floor in floors:
            found = violated_tuple(solution.problem, solution.potentials, floor, self.deadline)
            if found is None:
                self.lower = max(0.0, -_rounded_up(-(value + floor)))
                return
        assert found is not None
        reduced = solution.reduced_cost(found)
        if reduced < 0 and reduced < floor:
            raise Fault(
                f"the tuple {tuple(found)} is violated: its potentials exceed its cost by "
                f"{show(-reduced, 3)}"
            )
        raise Fault(
            f"the lower bound could not be proved: the tuple {tuple(found)} has a reduced cost "
            f"of only {show(reduced, 3)}"
        )


def _check_rounding(result: Result, exact: Solution) -> None:
    """The floats must be the exact numbers, rounded, less the rows whose mass underflows."""
    floats, size = Solution(result.problem, result), exact.cost or Fraction(1)
    _agree("cost", np.array(floats.cost), np.array(exact.cost), size)
    _agree("lower bound", read(result.lower_bound, (), "the bound"), np.array(exact.cost), size)
    for i, part in enumerate(floats.potentials):
        _agree(f"potentials[{i}]", part, exact.potentials[i], size)
    shown, seen = floats.amounts > 0, exact.amounts.astype(float) > 0
    if not np.array_equal(floats.tuples[shown], exact.tuples[seen]):
        raise Fault("the float coupling has other tuples than the exact one")
    _agree("coupling.masses", floats.amounts[shown], exact.amounts[seen], Fraction(1))
    length = Fraction(float(size) ** (1 / exact.ground.degree))
    for source, other in zip(floats.sources[shown], exact.sources[seen], strict=True):
        _agree(f"points[{source}]", floats.points[source], exact.points[other], length)
    floats.check_point_masses(_ROUNDING)


def _agree(what: str, floats: Objects, exact: Objects, size: Fraction) -> None:
    allowed = _ROUNDING * (abs(exact) + size) + _UNDERFLOW
    for place in np.argwhere(abs(floats - exact) > allowed)[:1]:
        both = mismatch(floats[tuple(place)], exact[tuple(place)])
        where = "".join(f"[{index}]" for index in place)
        raise Fault(f"the float {what}{where} is {both} as in the exact solution")


def _rounded_up(value: Fraction) -> float:
    if abs(value) > sys.float_info.max:
        return math.inf if value > 0 else -sys.float_info.max
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)
