"""Exact SEP for medians on a line, where so many atoms tie that boxes would take quadratic time."""

import numpy as np

from .._base.arrays import Ints, Objects, Tuples
from .._base.limits import check_deadline
from .._prepared.integers import IntegerProblem, Ratios


def search_line(problem: IntegerProblem, potentials: Ratios, count: int, deadline: float) -> Tuples:
    """Return up to `count` tuples of negative reduced cost. None is a proof.

    Some atom of a tuple is its centre, so it is enough to find the best tuple at each atom.
    """
    positions, places = np.unique(problem.points[:, 0], return_inverse=True)
    totals, best = np.zeros(len(positions), object), []
    for weight, rows in zip(problem.weights, problem.slices, strict=True):
        check_deadline(deadline)
        slope, paid = weight * potentials.denominator, potentials.numerators[rows]
        own = problem.points[rows, 0]
        # The best atom on the left of a position, and that on its right. Rows are sorted.
        split = np.searchsorted(places[rows], np.arange(len(positions)))
        from_left = _running_argmin(-slope * own - paid)
        from_right = len(own) - 1 - _running_argmin((slope * own - paid)[::-1])[::-1]
        sides = np.stack([from_left[(split - 1).clip(0)], from_right[split.clip(0, len(own) - 1)]])
        values = slope * np.abs(own[sides] - positions) - paid[sides]
        totals += values.min(axis=0)
        best.append((rows.start + np.choose(values.argmin(axis=0), sides)).astype(np.int32))
    violated = np.flatnonzero(totals < 0)
    return np.column_stack(best)[violated[np.argsort(totals[violated])[:count]]]


def _running_argmin(values: Objects) -> Ints:
    records = values == np.minimum.accumulate(values)
    return np.maximum.accumulate(np.where(records, np.arange(len(values)), 0))
