"""A prepared problem whose answer must lie on a support."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import EPSILON, Floats, Ints, Tuples, distinct_rows
from .._base.decimals import decimal_residuals
from ..errors import InputError
from ..metrics import CostTable
from ..problem import Problem, check_any_problem, support_numbers, table_of, tuple_blocks
from .floats import Prepared, power_of_two

if TYPE_CHECKING:
    from ..metrics._on_points import OnPoints


class OnSupport(Prepared):
    """A tuple costs its minimum over the support, and its centre is the point that gives it.

    The shifts of a barycenter's measures have weighted mean zero, so they leave the support as it
    is: the cost from any point changes by the same terms, one for each atom.

    Attributes:
        support: Shape (m, d), in prepared coordinates and in the order of `problem.support`.
        table: For a metric that is a function, the costs of the rows in prepared units.
    """

    support: Floats
    table: CostTable | None = None

    def __init__(self, problem: Problem) -> None:
        self._given_support = support_numbers(problem)
        self._prepare(problem, keep_massless=False)
        if (table := table_of(problem)) is not None:
            self.unit = power_of_two(table.costs.max())
            self.table = CostTable(table.costs / self.unit, self._given_lines[self._source])

    @cached_property
    def _given_lines(self) -> Ints:
        table, problem = table_of(self.problem), self.problem
        assert table is not None
        return table.lines[np.repeat(problem.weights > 0, list(map(len, problem.measures)))]

    @cached_property
    def _support_residuals(self) -> Floats:
        given = self._given_support
        return given.residuals if given.beyond_floats else decimal_residuals(given.floats)

    def _merge(self, keys: Floats) -> None:
        # A function may tell atoms apart that the rounding of their centring can't.
        super()._merge(keys if table_of(self.problem) is None else self._given)

    def _set_points(self, points: Floats) -> None:
        origin = self._moves[0]
        support = (self._given_support.floats - origin) - self.weights @ (self._moves - origin)
        if self._far:
            support += self._support_residuals
        super()._set_points(np.concatenate([points, support]))
        self.points, self.support = np.split(self.points, [len(points)])

    @cached_property
    def on_points(self) -> "OnPoints":
        """The search of the support under a built-in metric."""
        from ..metrics._on_points import OnPoints

        return OnPoints(self.metric, self.support)

    def indices_of(self, points: Floats, label: str) -> Ints:
        """Return where each of the user's points stands in the support, or refuse one off it."""
        support = self._given_support.floats
        places = distinct_rows(np.concatenate([support, points]))[1][len(support) :]
        for point in points[places >= len(support)][:1]:
            nearest = support[np.abs(support - point).max(axis=1).argmin()]
            raise InputError(
                f"{label} has mass at {point.tolist()}, which is not on the support; "
                f"its nearest point is {nearest.tolist()}"
            )
        return places

    def least(self, tuples: Ints) -> tuple[Ints, Floats]:
        """Return the index of each tuple's best support point, and its cost from there."""
        if self.table is not None:
            return self.table.least(tuples, self.weights)
        best, costs = np.empty(len(tuples), np.intp), np.empty(len(tuples))
        for block in tuple_blocks(tuples, self.dimension):
            atoms = self.points.take(tuples[block], axis=0)
            best[block], costs[block] = self.on_points.least(atoms, self.weights)
        return best, costs

    def costs(self, tuples: Tuples) -> Floats:
        return self.least(tuples)[1]

    def centres(self, tuples: Tuples) -> Floats:
        return self.support[self.least(tuples)[0]]

    def user_points(self, points: Floats, near: Ints) -> Floats:
        """Return the support points, in the user's units, that are nearest to the given ones."""
        return self._given_support.floats[self.on_points.least(points[:, None], np.ones(1))[0]]

    def place(self, indices: Ints, points: Floats | None = None) -> tuple[Floats, Floats]:
        assert points is None, "a tuple's point is its best on the support"
        given = indices.take(self.active, axis=1) + self._starts[:-1]
        best, costs = self.least(self._given_rows[given])
        points = self._given_support.floats[best]
        if self.table is not None:
            return points, costs * self.unit
        for block in tuple_blocks(given, self.problem.dimension):
            moves = self._given.take(given[block], axis=0) - points[block, None]
            rests = self._residuals.take(given[block], axis=0)
            moves += rests - self._support_residuals[best[block], None]
            costs[block] = self.metric.cost(moves) @ self.weights
        return points, costs

    def for_exact_atoms(self, potentials: Sequence[Floats], cost: float) -> tuple[Floats, ...]:
        return super().for_exact_atoms(potentials, cost) if self.table is None else (*potentials,)

    def _coordinate_error(self, length: float) -> float:
        """Atoms and support are both rounded. Far from the atoms, that error is relative."""
        return 2 * EPSILON * self._magnitude


def by_table(prepared: Prepared) -> bool:
    """Whether the costs are a table, and so have nothing to do with the coordinates."""
    return isinstance(prepared, OnSupport) and prepared.table is not None


def prepared_for(problem: Problem) -> Prepared:
    """Prepare a problem for code that honours a support. `Prepared` itself refuses one."""
    return Prepared(problem) if check_any_problem(problem).support is None else OnSupport(problem)
