"""A cost of one's own in exact arithmetic."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Objects, Tuples, product_rows
from .._base.limits import check_deadline
from .._base.rationals import Numbers, Ratios, objects
from ..measure import exact_masses, exact_points
from ..problem import exact_weights
from .integers import IntegerProblem
from .own_cost import OwnCost

#: The costs that are worked out between two looks at the clock.
_BLOCK = 2_000


class RationalCosts(IntegerProblem):
    """The exact twin of an `OwnCost`, with the same rows. Its costs are `Fraction`.

    They have no common denominator, as that of all tuples could have millions of digits.

    Args:
        size: The size of a typical cost, which becomes about `float_unit` here.
    """

    float_unit = 1024

    def __init__(self, prepared: OwnCost, size: float) -> None:
        self._prepared, self.problem, self.metric = prepared, prepared.problem, prepared.metric
        self.active, self.atoms, self.rows = prepared.active, prepared.atoms, prepared.rows
        self.offsets, self.owner, self.slices = prepared.offsets, prepared.owner, prepared.slices
        self.weights, self.total = Ratios.of(exact_weights(self.problem))
        self.points = np.concatenate([exact_points(m) for m in self.problem.measures])
        self.masses = Ratios.of(np.concatenate([exact_masses(m) for m in self.problem.measures]))
        self.unit = Fraction(2) ** math.frexp(size)[1] / self.float_unit

    def costs(self, tuples: Tuples, deadline: float = math.inf) -> Objects:
        return objects(cost / self.unit for cost in self._given_costs(tuples, deadline))

    def _given_costs(self, tuples: Tuples, deadline: float) -> list[Fraction]:
        costs: list[Fraction] = []
        for start in range(0, len(tuples), _BLOCK):
            check_deadline(deadline)
            block = self.atoms[tuples[start : start + _BLOCK]].tolist()
            costs += [self._prepared.exact_cost(tuple(indices)) for indices in block]
        return costs

    def all_costs(self, deadline: float) -> Floats:
        """Return every tuple's cost in the caller's units, correctly rounded, in C order."""
        table, sizes = self._table, self._prepared.sizes
        if np.isnan(table[-1]):
            for start in range(0, len(table), _BLOCK):
                stop = min(start + _BLOCK, len(table))
                tuples = product_rows(sizes, start, stop) + self.offsets[:-1]
                table[start:stop] = self._given_costs(tuples, deadline)
        return table

    @cached_property
    def _table(self) -> Floats:
        return np.full(math.prod(self._prepared.sizes), np.nan)

    def user_centres(self, tuples: Tuples) -> Objects:
        """Centres under ℓ2 are irrational, so those are rounded. They don't affect the cost."""
        prepared, indices = self._prepared, self.atoms[tuples]
        if prepared.centre_of is not None:
            return np.array(
                [prepared.point(tuple(row)).fractions.ravel() for row in indices.tolist()]
            )
        if not self.metric.rational:
            return Numbers(prepared.place(indices)[0], "centres").fractions
        weights = exact_weights(self.problem)
        used = np.flatnonzero(weights)
        centres = [
            self.metric.exact_centre(self.points[rows[used]], weights[used]) for rows in tuples
        ]
        return np.array(centres) * Fraction(1)

    def shift_costs(self) -> Ratios:
        return Ratios(np.zeros(len(self.points), object), 1)
