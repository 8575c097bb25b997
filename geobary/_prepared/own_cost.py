"""A problem whose tuple costs come from the caller."""

import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, Tuples
from .._base.rationals import Numbers
from ..errors import InputError
from ..problem import Problem, check_problem, metric_of
from .floats import Prepared

#: From a tuple of atom indices, one per measure, to its cost or to its point.
OfTuple = Callable[[tuple[int, ...]], Any]

_MAX_COST = 1e150
#: Costs are remembered until their tuples hold this many indices in all.
_REMEMBERED = 1_000_000


class OwnCost(Prepared):
    """Nothing is dropped, merged or scaled, as the cost may tell any two atoms apart."""

    own_cost = True

    def __init__(self, problem: Problem, cost: OfTuple, centre: OfTuple | None) -> None:
        for name, function in (("cost", cost), ("centre", centre)):
            if function is not None and not callable(function):
                raise InputError(
                    f"{name} must be a function of a tuple of atom indices, "
                    f"not {reprlib.repr(function)}"
                )
        self.problem = check_problem(problem)
        self.metric = metric_of(problem)
        self._cost, self._centre_of = cost, centre
        self._known: dict[tuple[int, ...], float] = {}
        measures = problem.measures
        self.active, self.weights = np.arange(len(measures)), problem.weights
        self.points = np.concatenate([m.points for m in measures])
        self.masses = np.concatenate([m.masses for m in measures])
        self.offsets = np.cumsum([0, *map(len, measures)], dtype=np.int32)
        self.atoms = np.concatenate([np.arange(len(m)) for m in measures])
        self.rows = [np.arange(rows.start, rows.stop) for rows in self.slices]
        self.unit, self.constant, self._affine = 1.0, 0.0, np.zeros(len(self.masses))

    def costs(self, tuples: Tuples) -> Floats:
        return np.array([self._checked(tuple(row)) for row in self.atoms[tuples].tolist()], float)

    def _checked(self, indices: tuple[int, ...]) -> float:
        if indices in self._known:
            return self._known[indices]
        value = self._cost(indices)
        cost = real_number(value)
        if cost is None or not abs(cost) <= _MAX_COST:
            raise InputError(
                f"cost({indices}) is {reprlib.repr(value)}, but must be one finite number within "
                f"±{_MAX_COST:g}; to forbid a tuple, give it a high cost"
            )
        if len(self._known) * len(indices) >= _REMEMBERED:
            self._known.clear()
        self._known[indices] = cost
        return cost

    def user_potentials(self, potentials: Floats) -> tuple[Floats, ...]:
        return tuple(potentials[rows].copy() for rows in self.slices)

    def prepared_potentials(self, potentials: Sequence[Floats]) -> Floats:
        return np.concatenate(potentials)

    def user_coupling(self, tuples: Tuples, masses: Floats) -> tuple[Ints, Floats, Ints]:
        used = np.flatnonzero(masses > 0)
        return self.user_tuples(tuples[used]), masses[used], used

    def place(self, indices: Ints, points: Floats | None = None) -> tuple[Floats, Floats]:
        tuples = (indices + self.offsets[:-1]).astype(np.int32)
        if points is None and self._centre_of is None:
            points = Prepared(self.problem).place(indices)[0]
        elif points is None:
            points = np.array([self._point(tuple(row)) for row in indices.tolist()])
        return points, self.costs(tuples)

    def _point(self, indices: tuple[int, ...]) -> Floats:
        assert self._centre_of is not None
        point = np.atleast_1d(Numbers(self._centre_of(indices), f"centre({indices})").floats)
        if point.shape != (self.dimension,):
            raise InputError(
                f"centre({indices}) has shape {point.shape}, "
                f"but the measures have dimension {self.dimension}"
            )
        return point


def real_number(value: Any) -> float | None:
    """Return a scalar of any numeric type as a float, and anything else as None."""
    try:
        plain = isinstance(value, int | float)
        if not plain and (
            isinstance(value, str | bytes) or np.ndim(value) or np.iscomplexobj(value)
        ):
            return None
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def prepare(problem: Problem, cost: OfTuple | None, centre: OfTuple | None) -> Prepared:
    """Return the problem as a loop sees it, under the caller's cost if there is one."""
    if cost is None:
        if centre is not None:
            raise InputError("centre places the tuples of a cost of one's own, so it needs cost")
        return Prepared(problem)
    prepared = OwnCost(problem, cost, centre)
    # A fault in `centre` should show now, and not when the solve is done.
    prepared.place(np.zeros((1, len(prepared.weights)), np.intp))
    return prepared
