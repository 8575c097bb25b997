"""SEP in exact arithmetic."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.arrays import Objects, Tuples, distinct_rows
from ..._prepared.integers import IntegerProblem, Ratios
from .._exact_line import search_line
from .boxes import search_boxes
from .tuples import search_tuples


def violated_tuples(
    problem: IntegerProblem, potentials: Ratios, deadline: float = math.inf
) -> tuple[Tuples, Objects]:
    """Return tuples of negative reduced cost, worst first, and those costs.

    The costs are numerators over the potentials' denominator. If there are none, the potentials
    are feasible for all tuples.
    """
    tuples = _best_search(problem)(problem, potentials, 1_000 + 20 * len(problem.points), deadline)
    tuples = tuples[distinct_rows(tuples)[0]]
    reduced = problem.reduced_costs(tuples, potentials, deadline)
    assert (reduced < 0).all(), "floats report a tuple only beyond their margin"
    order = np.argsort(reduced, kind="stable")[: 4 * len(problem.points)]
    return tuples[order], reduced[order]


def _best_search(problem: IntegerProblem) -> Callable[[IntegerProblem, Ratios, int, float], Tuples]:
    """Boxes take time exponential in d, and tuples in k. The kinks of ℓ∞ multiply fastest."""
    dimension, metric = problem.points.shape[1], problem.metric
    if dimension == 1 and not metric.quadratic:
        return search_line
    many_tuples = dimension <= 6 and math.prod(np.diff(problem.offsets).tolist()) > 30**dimension
    if dimension <= 3 or (many_tuples and not math.isinf(metric.order)):
        return search_boxes
    return search_tuples
