"""The one door to HiGHS, for the programs that keep their basis between solves."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.arrays import Floats, Tuples
from ..errors import SolverError

#: The values of HiGHS's option `simplex_strategy`.
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4

_FRESH_STARTS: tuple[dict[str, Any], ...] = (
    {"simplex_strategy": DUAL_SIMPLEX},
    {"solver": "ipm", "run_crossover": "on"},
    # The caller recomputes both bounds, so a rough solution is better than none.
    {
        "simplex_strategy": DUAL_SIMPLEX,
        "primal_feasibility_tolerance": 1e-7,
        "dual_feasibility_tolerance": 1e-7,
    },
)


@contextmanager
def own_threads() -> Iterator[None]:
    """Let HiGHS start new worker threads in the block, and leave none behind.

    HiGHS keeps a pool for each calling thread. A forked child inherits the pool without its
    workers, and an integer program then waits for them for ever. The simplex method uses none.
    """
    _drop_workers(wait=False)
    try:
        yield
    finally:
        _drop_workers(wait=True)


def _drop_workers(*, wait: bool) -> None:
    # SciPy has a copy of HiGHS. One that was never imported has no pool.
    for module in ("highspy._core", "scipy.optimize._highspy._core"):
        highs: Any = getattr(sys.modules.get(module), "_Highs", None)
        if hasattr(highs, "resetGlobalScheduler"):
            highs.resetGlobalScheduler(wait)


def new_highs(**options: Any) -> Any:
    """Return an empty model, which is solved silently by the simplex method as it stands."""
    import highspy

    highs = highspy.Highs()
    set_options(highs, output_flag=False, solver="simplex", presolve="off", **options)
    return highs


def set_options(highs: Any, **options: Any) -> None:
    """Set options of a model."""
    for name, value in options.items():
        highs.setOptionValue(name, value)


def add_marginals(highs: Any, wanted: Floats) -> None:
    """Add an equation for each atom, as yet without entries."""
    empty = np.zeros(len(wanted), np.int32)
    highs.addRows(len(wanted), wanted, wanted, 0, empty, empty[:0], wanted[:0])


def add_tuples(highs: Any, tuples: Tuples, costs: Floats, floors: Floats) -> None:
    """Add a variable for each tuple, which is at least its floor."""
    starts = np.arange(0, tuples.size, tuples.shape[1], dtype=np.int32)
    entries = tuples.size, starts, tuples.ravel(), np.ones(tuples.size)
    highs.addCols(len(tuples), costs, floors, np.full(len(tuples), np.inf), *entries)


def solve_highs(highs: Any, seconds: float, what: str) -> Any:
    """Return the optimal solution, or None if time runs out. `what` names the model in errors.

    At tight tolerances, HiGHS can get stuck on a basis that has drifted over many solves. It then
    starts afresh, by one method after another.
    """
    from highspy import HighsModelStatus

    set_options(highs, time_limit=highs.getRunTime() + seconds)
    final = HighsModelStatus.kOptimal, HighsModelStatus.kTimeLimit
    highs.run()
    for options in _FRESH_STARTS:
        if highs.getModelStatus() in final:
            break
        usual = {name: highs.getOptionValue(name)[1] for name in options}
        highs.clearSolver()
        set_options(highs, **options)
        highs.run()
        set_options(highs, **usual)
    status = highs.getModelStatus()
    if status not in final:
        raise SolverError(f"HiGHS ended {what} as {highs.modelStatusToString(status)}")
    return highs.getSolution() if status == HighsModelStatus.kOptimal else None
