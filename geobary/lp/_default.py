"""The default path."""

from ..oracle._base import Pricer
from ..oracle._enumeration import EnumerationPricer
from ..prepared import Prepared
from ._run import Run
from ._simplex import SimplexMaster
from ._stabilised import stabilised_cutting_planes


def default_pricer(prepared: Prepared) -> Pricer:
    """Return the fastest oracle for a problem."""
    return EnumerationPricer(prepared)


def solve_with(run: Run, pricer: Pricer) -> None:
    """Run cutting planes on the fastest master, until the run is finished."""
    stabilised_cutting_planes(run, pricer, SimplexMaster(run.prepared, run.upper))


def solve_automatically(run: Run) -> None:
    """Choose an algorithm for the problem, and run it."""
    solve_with(run, default_pricer(run.prepared))
