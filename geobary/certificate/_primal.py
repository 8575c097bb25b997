"""A solution's coupling, read exactly: its marginals, its cost, and the upper bound they give."""

from collections.abc import Sequence
from decimal import Context
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Ints, Objects
from .._base.rationals import to_fraction
from ..errors import InputError
from ..given import measure_label
from ..measure import exact_masses, exact_points
from ..problem import Problem, exact_weights
from ..result import ExactSolution, Result
from ._ground import ground_of
from ._lattice import whole

#: Bits below the input's last, so that rounding to whole numbers loses nothing visible.
_SPARE_BITS = 128


class Fault(Exception):
    """The result is wrong. The message says where."""


def show(value: Fraction, digits: int = 15) -> str:
    """A number of any size, for a message."""
    context = Context(prec=digits, Emin=-(10**9), Emax=10**9)
    rounded = context.divide(value.numerator, value.denominator)
    return f"{float(rounded):.{digits}g}" if abs(rounded.adjusted()) < 300 else f"{rounded:e}"


def mismatch(found: Fraction, wanted: Fraction) -> str:
    """Two numbers and their difference, which may lie beyond the digits shown."""
    return f"{show(found)}, not {show(wanted)} (off by {show(found - wanted, 3)})"


def read(values: Any, shape: tuple[int, ...], what: str) -> Objects:
    """Return `values` as an array of `Fraction`."""
    array = np.asarray(values, object)
    if array.shape != shape:
        raise Fault(f"the shape of {what} is {array.shape}, not {shape}")
    try:
        return np.array([to_fraction(value) for value in array.flat], object).reshape(shape)
    except InputError as error:
        raise Fault(f"{what}: {error}") from None


def read_indices(values: Any, shape: tuple[int, ...], limits: Sequence[int], what: str) -> Ints:
    """Return `values` as indices, whose columns lie below the `limits`."""
    array = np.asarray(values)
    if array.shape != shape or array.dtype.kind not in "iu":
        raise Fault(f"{what} must be whole numbers of shape {shape}")
    wrong = (array < 0) | (array >= limits)
    for place in np.argwhere(wrong)[:1] if wrong.any() else ():
        raise Fault(f"{what}{place.tolist()} is {array[tuple(place)]}, which is out of range")
    return array


class Solution:
    """The numbers of a result or of its exact solution as `Fraction`, with shapes checked."""

    def __init__(self, problem: Problem, given: Result | ExactSolution) -> None:
        self.problem, self.ground = problem, ground_of(problem)
        coupling, sizes = given.coupling, [len(measure) for measure in problem.measures]
        count, rows = len(given.points), len(coupling.masses)
        self.cost: Fraction = read(given.cost, (), "the cost").item()
        self.points = read(given.points, (count, problem.dimension), "the points")
        self.masses = read(given.masses, (count,), "the masses")
        self.amounts = read(coupling.masses, (rows,), "the coupling's masses")
        self.tuples = read_indices(coupling.tuples, (rows, len(sizes)), sizes, "coupling.tuples")
        self.sources = read_indices(
            coupling.point_indices, (rows,), [count], "coupling.point_indices"
        )
        if len(given.potentials) != len(sizes):
            raise Fault(
                f"there are {len(sizes)} measures but {len(given.potentials)} arrays of potentials"
            )
        self.potentials = [
            read(part, (sizes[i],), f"the potentials of measure {i}")
            for i, part in enumerate(given.potentials)
        ]
        for row in np.flatnonzero(self.amounts < 0)[:1]:
            raise Fault(
                f"row {row} of the coupling has the negative mass {show(self.amounts[row])}"
            )
        [self._amounts], self._mass_unit = whole(self.amounts)

        [self._weights], total = whole(exact_weights(problem))
        arrays, denominator = whole(self.points, *map(exact_points, problem.measures))
        refinement = self.ground.refinement(total) << _SPARE_BITS
        self._points, *self._atoms = (array.T * refinement for array in arrays)
        self._cost_unit = total * (denominator * refinement) ** self.ground.degree

    def check_marginals(self, tolerance: Fraction) -> None:
        """The coupling must carry each atom's mass, and each point's."""
        for i, measure in enumerate(self.problem.measures):
            for j in np.flatnonzero(abs(self._marginals[i] - exact_masses(measure)) > tolerance):
                raise Fault(self._marginal_fault(i, j))
        self.check_point_masses(tolerance)

    def check_point_masses(self, tolerance: Fraction) -> None:
        """Each point's mass must be what the coupling takes from it."""
        found = _sums(self.sources, self._amounts, len(self.masses), self._mass_unit)
        for j in np.flatnonzero((abs(found - self.masses) > tolerance) | (self.masses < 0))[:1]:
            raise Fault(
                f"the marginal of point {j} is {mismatch(found[j], self.masses[j])}, its mass"
            )

    @cached_property
    def _marginals(self) -> list[Objects]:
        return self._marginals_of(self._amounts, self._mass_unit)

    def _marginals_of(self, amounts: Objects, unit: int) -> list[Objects]:
        pairs = zip(self.tuples.T, self.problem.measures, strict=True)
        return [_sums(column, amounts, len(measure), unit) for column, measure in pairs]

    def _marginal_fault(self, i: int, j: int | np.intp) -> str:
        measure = self.problem.measures[i]
        both = mismatch(self._marginals[i][j], exact_masses(measure)[j])
        return f"the marginal of atom {j} of {measure_label(i, measure)} is {both}"

    def dual_terms(self) -> Objects:
        """Each potential times its atom's mass."""
        masses = np.concatenate([exact_masses(measure) for measure in self.problem.measures])
        return np.concatenate(self.potentials) * masses

    def realised_cost(self, *, blurred: bool = False) -> Fraction:
        """The coupling's cost from the stated points, or the most if these move by a rounding."""
        return self._total(self._costs_from_points(True) if blurred else self._row_costs)

    def centred_cost(self) -> Fraction:
        """The coupling's cost, with each tuple served from its own centre."""
        return self._total(self._centred_costs)

    def check_points(self, tolerance: Fraction) -> None:
        """No point may add more than `tolerance` to the cost by missing its tuples' centres."""
        wasted = (self._row_costs - self._centred_costs) * self._amounts
        row = int(wasted.argmax())
        excess = Fraction(wasted[row], self._mass_unit * self._cost_unit)
        if excess > tolerance:
            raise Fault(
                f"point {self.sources[row]} is not a centre of its tuple "
                f"{tuple(self.tuples[row].tolist())}, which adds {show(excess, 3)} to the cost"
            )

    def reduced_cost(self, indices: list[int]) -> Fraction:
        """A tuple's cost, or just above, less its potentials."""
        cost = Fraction(self._tuple_costs(np.array([indices]))[0], self._cost_unit)
        return cost - sum(part[j] for part, j in zip(self.potentials, indices, strict=True))

    def repair_cost(self, tolerance: Fraction, relative: Fraction) -> Fraction:
        """Return the most that making the marginals exact can add to the cost.

        Each row is scaled as far as its fullest atom allows, and the heaviest point serves what
        is left. It is a fault if this is over `tolerance` and what a `relative` error in the
        masses explains.
        """
        wanted, one = [exact_masses(measure) for measure in self.problem.measures], 1 << _SPARE_BITS
        factors = np.full(len(self.tuples), 2 * one, object)
        for i in np.flatnonzero(self._weights).tolist():  # a plan of zero weight is free
            found = np.where(self._marginals[i] > 0, self._marginals[i], 1)
            factors = np.minimum(factors, (wanted[i] * one // found)[self.tuples[:, i]])
        served = self._marginals_of(self._amounts * factors, self._mass_unit * one)
        growth = self._total(self._row_costs * np.maximum(factors - one, 0)) / one

        hub = self._points[:, [self.masses.argmax()]]
        costs = [
            w * self.ground.cost(x - hub) for w, x in zip(self._weights, self._atoms, strict=True)
        ]
        rests = [(m - s) @ c for m, s, c in zip(wanted, served, costs, strict=True)]
        extra = growth + sum(rests) / self._cost_unit
        spread = sum(m @ c for m, c in zip(wanted, costs, strict=True)) / self._cost_unit
        if extra > tolerance + relative * spread:
            errors = [
                abs(m - f) * c for m, f, c in zip(wanted, self._marginals, costs, strict=True)
            ]
            i = int(np.argmax([part.max() for part in errors]))
            raise Fault(
                f"{self._marginal_fault(i, errors[i].argmax())}, and the atom is so far away that "
                f"this hides up to {show(extra, 3)} of the cost"
            )
        return extra

    def _total(self, costs: Objects) -> Fraction:
        return Fraction(costs @ self._amounts, self._mass_unit * self._cost_unit)

    @cached_property
    def _row_costs(self) -> Objects:
        return self._costs_from_points(False)

    def _costs_from_points(self, blurred: bool) -> Objects:
        points, costs = self._points[:, self.sources], np.zeros(len(self.tuples), object)
        for weight, atoms, column in zip(self._weights, self._atoms, self.tuples.T, strict=True):
            away = atoms[:, column] - points
            costs += weight * self.ground.cost(abs(away) + (abs(points) >> 50) if blurred else away)
        return costs

    @cached_property
    def _centred_costs(self) -> Objects:
        blocks = np.array_split(self.tuples, self.tuples.size // 20_000 + 1)
        return np.minimum(np.concatenate(list(map(self._tuple_costs, blocks))), self._row_costs)

    def _tuple_costs(self, tuples: Ints) -> Objects:
        active = np.flatnonzero(self._weights)
        atoms = np.stack([self._atoms[i][:, tuples[:, i]] for i in active], axis=-1)
        return self.ground.bracket(atoms, self._weights[active])[1]


def _sums(indices: Ints, amounts: Objects, count: int, unit: int) -> Objects:
    """The total of `amounts` / `unit` at each of `count` indices."""
    totals = np.zeros(count, object)
    np.add.at(totals, indices, amounts)
    return np.array([Fraction(total, unit) for total in totals], object)
