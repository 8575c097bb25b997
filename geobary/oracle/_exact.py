"""SEP in exact arithmetic."""

import math

import numpy as np

from ..arrays import Objects, Tuples, distinct_rows
from ._exact_boxes import search_boxes
from ._exact_problem import IntegerProblem, Ratios
from ._exact_tuples import search_tuples


def violated_tuples(
    problem: IntegerProblem, potentials: Ratios, deadline: float = math.inf
) -> tuple[Tuples, Objects]:
    """Return tuples of negative reduced cost, worst first, and those costs.

    The costs are numerators over the potentials' denominator. If there are none, the potentials
    are feasible for all tuples.
    """
    search = search_boxes if _suits_boxes(problem) else search_tuples
    tuples = search(problem, potentials, 1_000 + 20 * len(problem.points), deadline)
    tuples = tuples[distinct_rows(tuples)[0]]
    reduced = problem.reduced_costs(tuples, potentials, deadline)
    assert (reduced < 0).all(), "floats report a tuple only beyond their margin"
    order = np.argsort(reduced, kind="stable")[: 2 * len(problem.points)]
    return tuples[order], reduced[order]


def _suits_boxes(problem: IntegerProblem) -> bool:
    """Boxes take time exponential in d, and tuples in k. The kinks of ℓ∞ multiply fastest."""
    dimension = problem.points.shape[1]
    tuples = math.prod(np.diff(problem.offsets).tolist())
    if math.isinf(problem.metric.order):
        return dimension <= 3
    return dimension <= 3 or (dimension <= 6 and tuples > 30**dimension)
