"""A problem with a support, in integers."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._base.arrays import EPSILON, Floats, Ints, Objects, Tuples
from .._base.limits import check_deadline
from .._base.rationals import Ratios, objects, to_fraction
from ..problem import Problem, support_numbers, table_of, tuple_blocks
from .integers import IntegerProblem


class IntegerSupportProblem(IntegerProblem):
    """A tuple costs the least, over the support, of the sum of its rows' `terms`.

    Attributes:
        support: Shape (m, d), in the coordinates of `points`, times `total` for a barycenter.
    """

    def __init__(self, problem: Problem) -> None:
        self._given_support = support_numbers(problem).fractions
        whole, grain = Ratios.of(self._given_support)
        self._build(problem, grain, every_axis=True)
        self._stretch = self.total if self.metric.quadratic else 1
        origin = self._stretch * (self.weights @ self._origins) // self.total
        self.support: Objects = whole * (self._stretch * self._grain // grain) - origin
        self._table = table_of(problem)
        if self._table is not None:
            starts = np.cumsum([0, *map(len, problem.measures)])[self.active]
            self._lines = self._table.lines[starts[self.owner] + self.atoms]
            self._decimal = _common_denominator(self._table.costs)
            self._dearest = float(self._table.costs.max()) or 1.0
            self.unit = Fraction(1, self.total * self._decimal)

    @cached_property
    def reach(self) -> int:
        return int(max(np.abs(self.points).max(), np.abs(self.support).max() // self._stretch + 1))

    @cached_property
    def float_unit(self) -> int:
        if self._table is None:
            return (self.total * self.reach) ** self.metric.degree
        return int(to_fraction(self._dearest) / self.unit)

    @cached_property
    def _float_support(self) -> Floats:
        return (self.support / (self._stretch * self.reach)).astype(np.float64)

    @cached_property
    def float_error(self) -> float:
        """The most by which a sum of `float_terms`, one for each measure, can be off."""
        dimension = self.points.shape[1]
        return 16 * EPSILON * dimension * (len(self.weights) + dimension + 10)

    def float_terms(self, rows: Ints) -> Floats:
        """Return the rows' terms at every support point, roughly, in `float_unit`."""
        if self._table is None:
            costs = self.metric.pairwise(self.float_points[rows], self._float_support)
        else:
            costs = self._table.costs[self._lines[rows]] / self._dearest
        return self.float_weights[self.owner[rows], None] * costs

    def terms(self, rows: Ints, sources: Ints) -> Objects:
        """Return `total` times each row's weighted cost from its support point."""
        if self._table is None:
            costs = self.metric.cost(self._stretch * self.points[rows] - self.support[sources])
        else:
            values, places = np.unique(
                self._table.costs[self._lines[rows], sources], return_inverse=True
            )
            costs = objects(int(to_fraction(v) * self._decimal) for v in values.tolist())[places]
        return self.weights[self.owner[rows]] * costs * (self.total // self._stretch)

    def costs(self, tuples: Tuples, deadline: float = math.inf) -> Objects:
        return self._least(tuples, deadline)[1]

    def user_centres(self, tuples: Tuples) -> Objects:
        return self._given_support[self._least(tuples, math.inf)[0]]

    def _least(self, tuples: Tuples, deadline: float) -> tuple[Ints, Objects]:
        """Return each tuple's best support point, and its cost from there."""
        best, least = np.empty(len(tuples), np.intp), np.empty(len(tuples), object)
        for block in tuple_blocks(tuples, len(self.support)):
            check_deadline(deadline)
            part = tuples[block]
            rough = self.float_terms(part.ravel()).reshape(*part.shape, -1).sum(axis=1)
            places, sources = np.nonzero(rough <= rough.min(axis=1)[:, None] + 2 * self.float_error)
            terms = self.terms(part[places].ravel(), np.repeat(sources, part.shape[1]))
            costs = terms.reshape(len(places), -1).sum(axis=1) // self.total
            chosen = least_in_groups(costs, places)
            best[block], least[block] = sources[chosen], costs[chosen]
        return best, least


def least_in_groups(values: Objects, groups: Ints) -> Ints:
    """Return the place of the first least value in each of the groups 0, 1, ..., which rise."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    places = np.flatnonzero(values == np.minimum.reduceat(values, starts)[groups])
    return places[np.searchsorted(places, starts)]


def _common_denominator(costs: Floats) -> int:
    """Return a power of ten that makes each float's decimal, of up to 17 digits, whole."""
    broken = costs[costs != np.floor(costs)]
    return 10 ** (17 - math.floor(math.log10(broken.min()))) if len(broken) else 1


def integer_problem(problem: Problem) -> IntegerProblem:
    """Return a problem in integers, with its support if it has one."""
    return IntegerProblem(problem) if problem.support is None else IntegerSupportProblem(problem)
