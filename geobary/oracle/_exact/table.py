"""The exact search for a cost of one's own, which has no structure to use: it tries every tuple."""

import math

import numpy as np

from ..._base.arrays import EPSILON, Tuples, rows_at
from ..._base.rationals import Ratios
from ..._prepared.own_rationals import RationalCosts

#: Tuples that floats can't judge are priced exactly, this many at a time.
_BLOCK = 10_000


def search_table(problem: RationalCosts, potentials: Ratios, count: int, deadline: float) -> Tuples:
    """Return up to `count` tuples of negative reduced cost. None is a proof."""
    values = (potentials.fractions() * problem.unit).astype(np.float64)
    paid = np.zeros(1)
    for rows in problem.slices:
        paid = np.add.outer(paid, values[rows]).ravel()
    costs = problem.all_costs(deadline)
    # Each of the k + 1 terms is rounded once, and so is each of their k sums.
    largest = math.fsum(np.abs(values[rows]).max() for rows in problem.slices)
    margin = 2 * EPSILON * (len(problem.slices) + 1) * (np.abs(costs) + largest) + 1e-300
    reduced = np.subtract(costs, paid, out=paid)
    codes = np.flatnonzero(reduced <= margin)
    codes = codes[np.argsort(reduced[codes], kind="stable")]
    sizes = np.diff(problem.offsets).tolist()
    for block in np.split(codes, range(count, len(codes), _BLOCK)):
        tuples = rows_at(sizes, block) + problem.offsets[:-1]
        violated = tuples[problem.reduced_costs(tuples, potentials, deadline) < 0]
        if len(violated):
            break
    return violated[:count]
