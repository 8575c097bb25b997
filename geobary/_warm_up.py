"""Compiling ahead of time, by solving generated problems as a user would."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from . import geometry
from .errors import warnings_sent_to
from .methods import solve
from .problem import Problem

_METRICS = ("sqeuclidean", "l1", "l2", "linf")
#: A large problem only has to reach each stage of the solver. Compiling does not count.
_SECONDS = 3.0


def compile_all(report: Callable[[int, int, str], object] | None = None) -> None:
    """Compile the inner loops and save them, so that no later run has to.

    Args:
        report: Is called before each step with its number from 1, the number of steps, and a few
            words on it.
    """
    from ._base.interpreter import always_compiling

    steps = list(_steps())
    with always_compiling(), warnings_sent_to(lambda _: None):
        for number, (subject, step) in enumerate(steps, 1):
            if report is not None:
                report(number, len(steps), subject)
            step()


def _steps() -> Iterator[tuple[str, Callable[[], object]]]:
    for metric in _METRICS:
        kind = "barycenters" if metric == "sqeuclidean" else f"{metric} medians"
        for dimension in (1, 2, 3, 4):
            yield f"{kind} in dimension {dimension}", partial(_solve_small, metric, dimension)
        for dimension in (2, 3):
            large = partial(solve, _problem(metric, 5, 600, dimension), tol=0.05)
            yield f"large {kind} in dimension {dimension}", partial(large, time_limit=_SECONDS)
    yield "diagrams", _draw_diagrams


def _problem(metric: str, measures: int, atoms: int, dimension: int) -> Problem:
    points = np.random.default_rng(0).random((measures, atoms, dimension))
    return Problem(list(points), metric=metric)


def _solve_small(metric: str, dimension: int) -> None:
    solve(_problem(metric, 2, 6, dimension))
    solve(_problem(metric, 5, 8, dimension))
    tiny = _problem(metric, 3, 3, dimension)
    solve(tiny, exact=metric != "l2")
    for method in ("box-search", "tuple-search", "enumeration"):
        solve(tiny, method=method)


def _draw_diagrams() -> None:
    first, second = map(geometry.power_diagram, np.random.default_rng(0).random((2, 5, 2)))
    first.polygons((0, 0, 1, 1))
    len(first.facets)
    geometry.overlay([first, second]).polygons((0, 0, 1, 1))
    solve(_problem("sqeuclidean", 3, 3, 2), method="power-diagram")
