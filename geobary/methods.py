"""Choose a method by name, and run it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from . import lp, oracle
from ._base.arguments import choose
from ._prepared.floats import Prepared
from .errors import InputError
from .metrics import norm_named
from .options import Callback, Options
from .problem import Problem, check_problem
from .result import Result

_Method = Callable[[Problem, Options], Result]

_ORACLES: dict[str, Callable[[Problem, Options], Any]] = {
    "box-search": lambda problem, _: oracle.BoxSearchOracle(problem),
    "tuple-search": lambda problem, _: oracle.TupleSearchOracle(problem),
    "power-diagram": lambda problem, _: oracle.PowerDiagramOracle(problem),
    "arrangement": lambda problem, _: oracle.ArrangementOracle(problem),
    "c-diagram": lambda problem, _: oracle.CDiagramOracle(problem),
    "enumeration": lambda problem, _: oracle.EnumerationOracle(problem),
    "mip": lambda problem, options: oracle.MipOracle(problem, solver=options.solver),
    "branch-and-bound": lambda problem, options: oracle.BranchAndBoundOracle(
        problem, solver=options.solver
    ),
}


def _automatic(problem: Problem, options: Options) -> Result:
    if options.solver is not None:
        return _call("cutting_plane", problem, options)
    from .lp._auto.dispatch import solve_automatically
    from .lp._run import Run

    with Run(Prepared(problem), options, "auto") as run:
        solve_automatically(run)
    return run.result()


def _call(function: str, problem: Problem, options: Options, **settings: Any) -> Result:
    return getattr(lp, function)(problem, **settings, **vars(options))


def _with_oracle(loop: str, name: str, problem: Problem, options: Options) -> Result:
    return _call(loop, problem, options, oracle=_ORACLES[name](problem, options))


def _formulation(function: str, problem: Problem, options: Options) -> Result:
    return getattr(lp, function)(problem).solve(**vars(options))


def _fixed_support(problem: Problem, options: Options) -> Result:
    if options.init is None:
        raise InputError('method "fixed-support" takes its support from init, which is missing')
    return lp.fixed_support(problem, options.init).solve(**vars(replace(options, init=None)))


def _non_mass_split(problem: Problem, options: Options) -> Result:
    from .lp._approximations.two_approximation import non_mass_split

    return non_mass_split(problem, options)


METHODS: dict[str, _Method] = {
    "auto": _automatic,
    "cutting-plane": partial(_call, "cutting_plane"),
    **{name: partial(_with_oracle, "cutting_plane", name) for name in _ORACLES},
    "ellipsoid": partial(_call, "ellipsoid"),
    **{f"ellipsoid+{name}": partial(_with_oracle, "ellipsoid", name) for name in _ORACLES},
    **{
        name: partial(_formulation, name)
        for name in ("original", "reduced", "general", "hybrid", "transportation")
    },
    **{
        name: partial(_call, "column_generation", strategy=name)
        for name in ("1-col", "n-col", "all-col")
    },
    "dantzig-wolfe": partial(_call, "dantzig_wolfe"),
    "dw-l": partial(_call, "dantzig_wolfe", variant="DW-L"),
    "dw-a": partial(_call, "dantzig_wolfe", variant="DW-A"),
    "greedy-vertex": partial(_call, "greedy_vertex"),
    "fixed-support": _fixed_support,
    "two-approximation": partial(_call, "two_approximation"),
    "non-mass-split": _non_mass_split,
    "iterative-improvement": partial(_call, "iterative_improvement"),
}


def method_named(name: str) -> _Method:
    """Return the method that users call `name`. Underscores count as hyphens."""
    return METHODS[choose(name, METHODS, "method")]


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Minimise Σ λ_i W(μ_i, ν) over all measures ν, and prove a lower bound.

    Args:
        method: The algorithm. "auto" picks the fastest, and docs/methods.md lists the rest.
        exact: Also give the optimum in rationals, proved in exact arithmetic, as `result.exact`.
        tol: The relative gap at which a result is "optimal".
        time_limit: Seconds. At the limit, or on Ctrl-C, the best feasible result so far comes
            back with status "limit" and a `GeobaryWarning`.
        init: A Measure, Result or array of points to start from. The answer costs no more.
        solver: The name of a CVXPY solver, to run the method's linear programs on.
        progress: Show a bar with the gap, on standard error.
        callback: Called after each round with its `round`, `seconds`, `lower_bound`,
            `upper_bound`, `gap`, `potentials` and `cuts`. Returning True stops the run.

    >>> solve(Problem([[0, 4], [2, 8]])).cost
    2.5
    """
    options = Options.among(locals())
    return method_named(method)(check_problem(problem), options)


def barycenter(
    measures: Iterable[Any],
    weights: Any = None,
    *,
    method: str = "auto",
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Minimise Σ λ_i W₂²(μ_i, ν) over all measures ν. `solve` describes the options.

    `measures` holds `Measure` objects or arrays of points, of shape (n, d) or (n,).

    >>> barycenter([[[0, 0]], [[10, 0]]], [0.3, 0.7]).points
    array([[7., 0.]])
    """
    options = Options.among(locals())
    return method_named(method)(Problem(measures, weights), options)


def median(
    measures: Iterable[Any],
    weights: Any = None,
    *,
    metric: str = "l2",
    method: str = "auto",
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Minimise Σ λ_i W₁(μ_i, ν) over all measures ν. `solve` describes the options.

    `metric` is the ground distance: "l1", "l2" or "linf".

    >>> median([[[0, 0]], [[1, 0]], [[100, 0]]]).points
    array([[1., 0.]])
    """
    options = Options.among(locals())
    norm_named(metric, "a median", "barycenter")
    return method_named(method)(Problem(measures, weights, metric=metric), options)
