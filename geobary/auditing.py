"""Judge a barycenter or median from any tool against the optimum."""

from dataclasses import dataclass, replace
from typing import Any

from ._base import clock
from ._prepared.floats import Prepared
from .errors import warn
from .lp._couplings.transport import read_candidate, transports_from
from .measure import Measure
from .methods import method_named
from .options import Callback, Options
from .problem import Problem
from .result import Result

#: A larger relative doubt about the candidate's cost gets a warning.
_DOUBT = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """A candidate's true cost, beside the best solution found.

    Attributes:
        cost: Σ λ_i W(μ_i, candidate), with every transport solved to optimality.
        best: The `Result` of solving the problem.
    """

    cost: float
    best: Result

    @property
    def excess(self) -> float:
        """How much more the candidate costs than the best measure found, in units of cost."""
        return max(0.0, self.cost - self.best.cost)

    @property
    def excess_bounds(self) -> tuple[float, float]:
        """The least and the most that the candidate can cost above the optimum."""
        return self.excess, max(0.0, self.cost - self.best.lower_bound)

    def __repr__(self) -> str:
        low, high = (f"{bound:.6g}" for bound in self.excess_bounds)
        excess = low if self.best.status == "optimal" else f"between {low} and {high}"
        return f"<Audit: cost {self.cost:.12g}, excess {excess}>"


def audit(
    problem: Problem,
    candidate: Any,
    *,
    method: str = "auto",
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Audit:
    """Return a candidate's true cost, and how far above the optimum it is.

    `candidate` is a `Measure`, a `Result`, or an array of points with equal masses. The options go
    to `solve`, which starts from the candidate unless `init` is given. If it stops at
    `time_limit`, `excess_bounds` still holds the true excess. The candidate's own cost is always
    computed in full, in floats.

    >>> audit(Problem([[0, 4], [2, 8]]), [1, 5])
    <Audit: cost 3, excess 0.5>
    """
    options = Options.among(locals())
    began, run_method, prepared = clock.now(), method_named(method), Prepared(problem)
    given = read_candidate(prepared, candidate, "candidate")
    # A far point without mass would set the scale of the transport solver's tolerances.
    measure = Measure(given.points[given.masses > 0], given.masses[given.masses > 0])
    cost = _true_cost(prepared, measure)
    if init is None and run_method is not method_named("greedy-vertex"):  # which takes no start
        options = replace(options, init=measure)
    if time_limit is not None:
        options = replace(options, time_limit=max(0.0, time_limit - (clock.now() - began)))
    return Audit(cost, run_method(problem, options))


def _true_cost(prepared: Prepared, measure: Measure) -> float:
    """Return a measure's cost, with a warning if the transports' potentials don't confirm it."""
    cost = bound = 0.0
    parts = zip(prepared.weights, prepared.slices, transports_from(prepared, measure), strict=True)
    for weight, rows, solved in parts:
        cost += float(weight) * solved.cost
        bound += float(weight) * max(0.0, solved.bound(measure.masses, prepared.masses[rows]))
    if abs(cost - bound) > _DOUBT * cost > 0:
        warn(
            f"floating point could not settle the candidate's cost: its plans give {cost:.9g}, "
            f"and their potentials {bound:.9g}"
        )
    return cost
