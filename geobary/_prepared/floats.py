"""A problem in the units that solvers work in, and the way back to the user's."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._base.arrays import EPSILON, Floats, Ints, Tuples, distinct_rows
from ..measure import beyond_floats, point_residuals
from ..problem import Problem, check_problem, metric_of, tuple_blocks
from .north_west import share_out
from .span import spanning_coordinates

#: Beyond this ratio of position to size, the gap between a float and its decimal matters.
_FAR = 300


class Prepared:
    """A problem without zero weights, zero masses or repeated atoms, centred and scaled.

    All atoms stand in one array, and a tuple holds one *row* of it per measure. With
    `keep_massless`, atoms of zero mass stay, as an oracle for arbitrary potentials needs.

    Attributes:
        points: Shape (N, d), within [−1, 1]. It has only the axes that the atoms span, at least 1.
        masses: Shape (N,).
        offsets: Measure i owns the rows offsets[i]:offsets[i + 1].
        weights: The k positive weights.
        active: The user's index of each of the k measures.
        atoms: The user's index of each row's atom, within its measure.
        rows: For each of the user's measures, the row of each atom, or −1 if it was dropped.
        unit, constant: A coupling's cost is `unit` × its cost here + `constant`.
    """

    #: Whether tuple costs come from the caller, and so may be negative.
    own_cost = False

    def __init__(self, problem: Problem, *, keep_massless: bool = False) -> None:
        self.problem = check_problem(problem)
        self.metric = metric_of(problem)
        self.active: Ints = np.flatnonzero(problem.weights)
        self.weights: Floats = problem.weights[self.active]
        shifts, local = self._centre(keep_massless)
        self._merge(local, keep_massless)
        points = np.concatenate(local)[self._source]
        scale = _power_of_two(np.abs(points).max())
        self._span, self._scale = spanning_coordinates(points / scale, self.metric.isotropic), scale
        self.points: Floats = np.ascontiguousarray(self._span.points)
        self._turning_error = self._span.error * scale
        self.unit = scale**self.metric.degree
        # Moving measure i by s_i adds λ_i (2 s_i·x + ‖s_i‖²) to the cost, if Σ λ_i s_i = 0.
        shifts = (shifts - self.weights @ shifts)[self.owner]
        self._affine = self.weights[self.owner] * (shifts * (2 * points + shifts)).sum(axis=1)
        self.constant = float(self._affine @ self.masses)

    def _centre(self, keep_massless: bool) -> tuple[Floats, list[Floats]]:
        """Return each measure's shift from a common origin, and its atoms after the shift."""
        measures = [self.problem.measures[i] for i in self.active]
        used = [slice(None) if keep_massless else m.masses > 0 for m in measures]
        everything = np.concatenate([m.points[u] for m, u in zip(measures, used, strict=True)])
        # The median is not dragged away by one far atom, which would cost the rest their digits.
        origin = np.quantile(everything, 0.5, axis=0, method="lower")
        shifts = np.zeros((len(measures), len(origin)))
        if self.metric.quadratic:
            shifts = np.array([m.masses @ (m.points - origin) for m in measures])
            shifts -= shifts[0]
            shifts -= self.weights @ shifts
        reach = max(
            np.abs(m.points[u] - origin - shift).max()
            for m, u, shift in zip(measures, used, shifts, strict=True)
        )
        # Shifts with few bits are subtracted without rounding, so lattices keep their ties.
        grain = max(_power_of_two(reach) * 2.0**-10, np.spacing(np.abs(everything).max()))
        origin, shifts = np.round(origin / grain) * grain, np.round(shifts / grain) * grain
        local = [m.points - (origin + shift) for m, shift in zip(measures, shifts, strict=True)]
        self._moves, self._magnitude = origin + shifts, float(np.abs(everything).max())
        if self._magnitude > _FAR * reach:
            local = [part + point_residuals(m) for part, m in zip(local, measures, strict=True)]
            self._magnitude = max(np.abs(p[u]).max() for p, u in zip(local, used, strict=True))
        self._magnitude, self._local = max(self._magnitude, reach), local
        return shifts, local

    def _merge(self, local: list[Floats], keep_massless: bool) -> None:
        self.rows: list[Ints] = [np.full(len(m), -1) for m in self.problem.measures]
        atoms, masses, offsets = [], [], [0]
        for i, points in zip(self.active, local, strict=True):
            given = self.problem.measures[i].masses
            kept = np.arange(len(given)) if keep_massless else np.flatnonzero(given)
            first, place = distinct_rows(points[kept])
            self.rows[i][kept] = offsets[-1] + place
            atoms.append(kept[first])
            masses.append(np.bincount(place, given[kept]))
            offsets.append(offsets[-1] + len(first))
        self.atoms: Ints = np.concatenate(atoms)
        self.masses: Floats = np.concatenate(masses).astype(np.float64)
        self.offsets: Tuples = np.array(offsets, np.int32)
        self._source = np.cumsum([0, *map(len, local)])[self.owner] + self.atoms

    @cached_property
    def owner(self) -> Ints:
        """The measure of each row."""
        return np.repeat(np.arange(len(self.weights)), np.diff(self.offsets))

    @cached_property
    def slices(self) -> list[slice]:
        """The rows of each measure."""
        return [slice(start, stop) for start, stop in pairwise(self.offsets.tolist())]

    @property
    def sizes(self) -> list[int]:
        """The number of atoms in each measure, as Python ints, whose product can't overflow."""
        return [rows.stop - rows.start for rows in self.slices]

    @property
    def dimension(self) -> int:
        """The number of axes of `points`."""
        return self.points.shape[1]

    def costs(self, tuples: Tuples) -> Floats:
        """Return the cost of each tuple."""
        costs = np.empty(len(tuples))
        for block in tuple_blocks(tuples, self.dimension):
            costs[block] = self.metric.tuple_costs(self.points[tuples[block]], self.weights)
        return costs

    def centres(self, tuples: Tuples) -> Floats:
        """Return the centre of each tuple, in prepared coordinates."""
        centres = np.empty((len(tuples), self.dimension))
        for block in tuple_blocks(tuples, self.dimension):
            centres[block] = self.metric.centres(self.points[tuples[block]], self.weights)
        return centres

    def reduced_costs(self, tuples: Tuples, potentials: Floats) -> Floats:
        """Return each tuple's cost minus its potentials."""
        return self.costs(tuples) - potentials[tuples].sum(axis=1)

    def marginals(self, tuples: Tuples, masses: Floats) -> Floats:
        """Return the mass that a coupling puts on each row."""
        each = np.repeat(masses, tuples.shape[1])
        return np.bincount(tuples.ravel(), each, len(self.masses)).astype(np.float64, copy=False)

    def user_cost(self, cost: float) -> float:
        """Return a coupling's cost, or a bound on it, in the user's units."""
        return float(cost * self.unit + self.constant)

    def rounding(self, potentials: Floats) -> Floats:
        """Return what each potential must give up to cover the rounding in pricing it.

        A tight tuple costs no more than its potentials' absolute sum, so they set the scale.
        """
        return 16 * EPSILON * (np.abs(potentials) + np.abs(self._affine) / (self.unit or 1))

    def user_potentials(self, potentials: Floats) -> tuple[Floats, ...]:
        """Return potentials for the user's atoms. They are feasible if the given ones are."""
        values = potentials * self.unit + self._affine
        parts = [np.zeros(len(rows)) for rows in self.rows]
        tops = np.maximum.reduceat(values, self.offsets[:-1])
        for i, top in zip(self.active, tops, strict=True):
            # Costs are non-negative, so a dropped atom is safe if it cancels all the others.
            safe = min(top, top - tops.sum()) - 1e-12 * np.abs(tops).sum()
            parts[i] = np.where(self.rows[i] >= 0, values[self.rows[i]], safe)
        return tuple(parts)

    def for_exact_atoms(self, potentials: Sequence[Floats], cost: float) -> tuple[Floats, ...]:
        """Lower the user's potentials so that they hold for the atoms as given, not as rounded.

        Moving each atom by at most δ lowers a median's tuple cost C by at most δ. A barycenter's
        falls by at most 2δ√C ≤ δ (C / ℓ + ℓ), for any length ℓ.
        """
        length = cost ** (1 / self.metric.degree)
        error = EPSILON * self._magnitude
        if error > 1e-11 * length > 0:  # the estimate would matter, so measure it
            error = self._coordinate_error()
        error = error * self.problem.dimension ** (1 / self.metric.order) + self._turning_error
        factor, drop = 1.0, error
        if self.metric.quadratic:
            factor, drop = (max(0.0, 1 - error / length), error * length) if length else (0.0, 0.0)
        pairs = zip(potentials, self.problem.weights, strict=True)
        return tuple(factor * part - drop * weight for part, weight in pairs)

    def _coordinate_error(self) -> float:
        error = 0.0
        for i, move, local in zip(self.active, self._moves, self._local, strict=True):
            measure, used = self.problem.measures[i], self.rows[i] >= 0
            terms = np.broadcast_arrays(measure.points, -move, -local, point_residuals(measure))
            sums = map(math.fsum, np.stack(terms, axis=-1)[used].reshape(-1, 4).tolist())
            error = max(error, *map(abs, sums))
        return error

    def prepared_potentials(self, potentials: Sequence[Floats]) -> Floats:
        """Return the user's potentials in prepared units. Repeated atoms give their largest."""
        values = np.full(len(self.masses), -np.inf)
        for rows, given in zip(self.rows, potentials, strict=True):
            np.maximum.at(values, rows[rows >= 0], given[rows >= 0])
        return (values - self._affine) / (self.unit or 1)

    @cached_property
    def user_atoms(self) -> Floats:
        """Each row's atom in the user's units."""
        return np.concatenate([self.problem.measures[i].points for i in self.active])[self._source]

    def user_points(self, points: Floats, near: Ints) -> Floats:
        """Return points in the user's units, measured from the rows `near` to keep their digits."""
        moves = self._span.original_moves(points - self.points[near]) * self._scale
        back = self._moves - self._moves[0]
        return self.user_atoms[near] + (moves + (self.weights @ back - back)[self.owner[near]])

    def user_tuples(self, tuples: Tuples) -> Ints:
        """Return tuples of the user's atom indices. Measures of zero weight get atom 0."""
        indices = np.zeros((len(tuples), len(self.rows)), np.intp)
        indices[:, self.active] = self.atoms[tuples]
        return indices

    def user_coupling(self, tuples: Tuples, masses: Floats) -> tuple[Ints, Floats, Ints]:
        """Share a coupling out over repeated atoms and measures of zero weight.

        Returns the user's tuples, their masses, and the given tuple that each comes from.
        """
        indices = self.user_tuples(tuples)
        sources: Ints = np.arange(len(tuples))
        column = {i: place for place, i in enumerate(self.active.tolist())}
        for i, (measure, rows) in enumerate(zip(self.problem.measures, self.rows, strict=True)):
            if i in column and (rows >= 0).sum() == np.ptp(rows[rows >= 0]) + 1:
                continue
            groups = tuples[sources, column[i]] if i in column else np.full(len(sources), -1)
            pieces, atoms, masses = share_out(groups, masses, rows, measure.masses)
            indices, sources = indices[pieces], sources[pieces]
            indices[:, i] = atoms
        return indices, masses, sources

    def place(self, indices: Ints, points: Floats | None = None) -> tuple[Floats, Floats]:
        """Return a point for each of the user's tuples, and its cost, in the user's units.

        The points are the tuples' centres, unless they are given.
        """
        measures = [self.problem.measures[i] for i in self.active]
        starts = np.cumsum([0, *map(len, measures)])[:-1]
        rows = indices[:, self.active] + starts
        atoms = np.concatenate([m.points for m in measures])
        found, costs = self._place(atoms, np.zeros_like(atoms), rows, points)
        far = np.abs(found).max() > 30 * _FAR * np.median(costs) ** (1 / self.metric.degree)
        if far and (costs.any() or any(map(beyond_floats, measures))):
            residuals = np.concatenate([point_residuals(m) for m in measures])
            found, costs = self._place(atoms, residuals, rows, points)
        return found, costs

    def _place(
        self, atoms: Floats, residuals: Floats, rows: Ints, points: Floats | None
    ) -> tuple[Floats, Floats]:
        found, costs = np.empty((len(rows), atoms.shape[1])), np.empty(len(rows))
        anchor = int(np.argmax(self.weights))
        for block in tuple_blocks(rows, atoms.shape[1]):
            members, rests = atoms[rows[block]], residuals[rows[block]]
            origin = members[:, anchor] if points is None else points[block]
            local = (members - origin[:, None]) + (rests - rests[:, anchor, None])
            if points is None:
                centres = self.metric.centres(local, self.weights)
                moved = origin + (centres + rests[:, anchor])
                found[block] = _where_shared(local == centres[:, None], members, moved)
                local -= centres[:, None]
            else:  # a point that prints like an atom is that atom
                found[block] = origin
                own = _where_shared(members == origin[:, None], rests, 0.0)
                local = (members - origin[:, None]) + (rests - own[:, None])
            costs[block] = self.metric.cost(local) @ self.weights
        return found, costs


def _where_shared(shared: np.ndarray, values: Floats, otherwise: Floats | float) -> Floats:
    """Where a tuple's point shares a coordinate with one of its atoms, take that atom's value."""
    own = np.take_along_axis(values, shared.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(shared.any(axis=1), own, otherwise)


def _power_of_two(size: float) -> float:
    """The least power of two above `size`, or 1 for 0. Dividing by it rounds nothing."""
    return float(np.ldexp(1.0, np.frexp(size)[1]))


def heaviest_rows(prepared: Prepared) -> list[int]:
    """Return each measure's row of greatest mass, which is the safest one to leave implied."""
    return [rows.start + int(np.argmax(prepared.masses[rows])) for rows in prepared.slices]
