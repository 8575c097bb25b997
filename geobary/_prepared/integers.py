"""A problem in integers, for exact arithmetic without a gcd after every operation."""

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._base.arrays import Floats, Ints, Objects, Tuples
from .._base.limits import check_deadline
from .._base.rationals import Ratios, objects
from ..measure import exact_masses, exact_points
from ..problem import Problem, check_problem, exact_weights, metric_of


class IntegerProblem:
    """A problem without zero weights, zero masses or repeated atoms, in which costs are integers.

    As in `Prepared`, a tuple holds one row per measure. Each measure's rows are sorted by position.

    Attributes:
        points: Shape (N, d), centred. It has only the axes on which atoms differ, at least 1.
        weights, total: The k positive weights, and their sum.
        masses: The mass of each row.
        offsets, owner, slices: Which rows belong to which measure.
        active, atoms, rows: As in `Prepared`.
        unit: A tuple's cost is `unit` × its cost here, plus the `shift_costs` of its rows.
    """

    def __init__(self, problem: Problem) -> None:
        self._build(check_problem(problem, "exact=True"))

    def _build(self, problem: Problem, finer: int = 1, *, every_axis: bool = False) -> None:
        """Set the attributes, on a lattice that also holds the multiples of 1 / `finer`."""
        self.problem, self.metric = problem, metric_of(problem)
        self.active: Ints = np.flatnonzero(exact_weights(problem))
        self.weights, self.total = Ratios.of(exact_weights(problem)[self.active])
        points = self._merge()
        self.owner: Ints = np.repeat(np.arange(len(self.active)), np.diff(self.offsets))
        self.slices = [slice(*ends) for ends in pairwise(self.offsets.tolist())]
        # On even coordinates, ℓ∞ centres are whole numbers too.
        self._grain = 2 * math.lcm(points.denominator, finer)
        whole = self._grain // points.denominator * points.numerators
        self._origins = self._choose_origins(whole)
        local = whole - self._origins[self.owner]
        varying = (local != 0).any(axis=0) | every_axis
        self._axes = np.flatnonzero(varying) if varying.any() else np.arange(1)
        self.points: Objects = local[:, self._axes]
        self.unit = Fraction(1, (self.total * self._grain) ** self.metric.degree)
        self._known_costs: dict[bytes, int] = {}

    def _merge(self) -> Ratios:
        """Set the rows and their masses, and return their points."""
        measures = [self.problem.measures[i] for i in self.active]
        whole, grain = Ratios.of(np.concatenate([exact_points(m) for m in measures]))
        given, scale = Ratios.of(np.concatenate([exact_masses(m) for m in measures]))
        self.rows: list[Ints] = [np.full(len(m), -1) for m in self.problem.measures]
        points: list[tuple[int, ...]] = []
        masses, atoms, offsets, start = [], [], [0], 0
        for i, measure in zip(self.active, measures, strict=True):
            groups: dict[tuple[int, ...], list[int]] = {}
            for atom in np.flatnonzero(given[start : start + len(measure)]).tolist():
                groups.setdefault(tuple(whole[start + atom]), []).append(atom)
            for point, members in sorted(groups.items()):
                self.rows[i][members] = len(points)
                points.append(point)
                masses.append(sum(given[start + atom] for atom in members))
                atoms.append(members[0])
            offsets.append(len(points))
            start += len(measure)
        self.masses = Ratios(objects(masses), scale)
        self.atoms: Ints = np.array(atoms)
        self.offsets: Tuples = np.array(offsets, np.int32)
        return Ratios(np.array(points, object), grain)

    def _choose_origins(self, points: Objects) -> Objects:
        """Return a point for each measure to count from. Only squared costs let them differ."""
        if self.metric.quadratic:
            moments = np.add.reduceat(self.masses.numerators[:, None] * points, self.offsets[:-1])
            return moments // self.masses.denominator
        return np.tile(np.sort(points, axis=0)[len(points) // 2], (len(self.weights), 1))

    @cached_property
    def reach(self) -> int:
        """The largest absolute coordinate, or 1."""
        return int(np.abs(self.points).max()) or 1

    @cached_property
    def float_unit(self) -> int:
        """The cost here of a tuple that costs 1 in `float_points` and `float_weights`."""
        return (self.total * self.reach) ** self.metric.degree

    @cached_property
    def float_points(self) -> Floats:
        """The points scaled into [−1, 1], correctly rounded."""
        return (self.points / self.reach).astype(np.float64)

    @cached_property
    def float_weights(self) -> Floats:
        """The weights scaled to sum to 1, correctly rounded."""
        return (self.weights / self.total).astype(np.float64)

    @cached_property
    def pulls(self) -> Objects:
        """Each row's point times its weight. Their sum over a tuple is `total` × its mean."""
        return self.weights[self.owner, None] * self.points

    def costs(self, tuples: Tuples, deadline: float = math.inf) -> Objects:
        """Return the cost of each tuple."""
        if self.metric.quadratic:
            squares = self.total * (self.pulls * self.points).sum(axis=1)
            return squares[tuples].sum(axis=1) - self.metric.cost(self.pulls[tuples].sum(axis=1))
        return objects(self._median_cost(rows, deadline) for rows in tuples)

    def _median_cost(self, rows: Tuples, deadline: float) -> int:
        key = rows.tobytes()
        if key not in self._known_costs:
            check_deadline(deadline)
            if len(self._known_costs) > 1_000_000:
                self._known_costs.clear()
            atoms = self.points[rows]
            centre, scale = Ratios.of(self.metric.exact_centre(atoms, self.weights))
            cost, rest = divmod(self.metric.cost(scale * atoms - centre) @ self.weights, scale)
            assert not rest, "the cost of a tuple on even coordinates is a whole number"
            self._known_costs[key] = cost
        return self._known_costs[key]

    def reduced_costs(
        self, tuples: Tuples, potentials: Ratios, deadline: float = math.inf
    ) -> Objects:
        """Return each tuple's cost minus its potentials, times their denominator."""
        paid = potentials.numerators[tuples].sum(axis=1)
        return potentials.denominator * self.costs(tuples, deadline) - paid

    def marginals(self, tuples: Tuples, masses: Objects) -> Objects:
        """Return the mass that a coupling puts on each row."""
        found = np.zeros(len(self.points), object)
        np.add.at(found, tuples, masses[:, None])
        return found

    def user_centres(self, tuples: Tuples) -> Objects:
        """Return the centre of each tuple in the user's units, as `Fraction`."""
        centres = np.tile(self.weights @ self._origins, (len(tuples), 1))
        if self.metric.quadratic:
            centres[:, self._axes] += self.pulls[tuples].sum(axis=1)
        else:
            local = [self.metric.exact_centre(self.points[rows], self.weights) for rows in tuples]
            centres[:, self._axes] += self.total * np.array(local)
        return centres * Fraction(1, self.total * self._grain)

    def shift_costs(self) -> Ratios:
        """Return what each row adds to a tuple's cost when the measures move back, in `unit`.

        Moving measure i by s_i adds λ_i (2 s_i·x + ‖s_i‖²), if Σ λ_i s_i = 0.
        """
        shifts = (self.total * self._origins - self.weights @ self._origins)[self.owner]
        across = 2 * self.total * (shifts[:, self._axes] * self.points).sum(axis=1)
        added = self.weights[self.owner] * (across + (shifts * shifts).sum(axis=1))
        return Ratios(added, self.total)
