"""The run of a method that works on given points."""

import math

import numpy as np

from ..._backends.cvxpy import incidence
from ..._base import clock
from ..._base.arrays import Floats, Ints, Tuples
from ..._base.limits import atom_pairs
from ..._prepared.floats import Prepared
from ...errors import InputError
from ...options import Options
from ...oracle._default import default_pricer
from ...oracle._interface import Request
from ...problem import Problem
from ...result import Result
from .._formulations.program import Atoms, Program
from .._formulations.refinement import vertices
from .._run import Run, bound_by_pairs
from .mass_split import Placement

#: The pairwise bound is left out beyond this many pairs of measures, or of atoms.
_MAX_MEASURE_PAIRS = 10_000
_MAX_ATOM_PAIRS = 20_000_000
#: The seconds that the oracle gets to improve a bound that nobody waits for.
_ORACLE_SECONDS = 2.0
#: A warm start has this many arcs from each point to each measure.
_SHORTLIST = 8


class SupportRun(Run):
    """A run that promises no optimum, and whose points need not be their tuples' centres.

    Attributes:
        placement: The answer so far.
        duals: The potentials of the last LP in the user's units, one per row.
        least: Their least reduced cost on that LP's support.
    """

    def __init__(self, problem: Problem, options: Options, method: str) -> None:
        if options.exact:
            raise InputError(
                f'method "{method}" promises no optimum, so it does not support exact=True; '
                'use method="auto"'
            )
        super().__init__(Prepared(problem), options, method)
        self.atoms = Atoms.of(self.prepared)
        self.placement: Placement
        self.duals: Floats = np.zeros(len(self.atoms))
        self.least = 0.0

    def keep(self, placement: Placement) -> None:
        """Take a feasible placement as the answer."""
        prepared, atoms = self.prepared, self.atoms
        points = placement.points[placement.sources]
        each = [prepared.metric.cost(atoms.points[rows] - points) for rows in placement.tuples.T]
        self.placement, self._cost = placement, float(atoms.weights @ each @ placement.masses)
        self.upper = (self._cost - prepared.constant) / (prepared.unit or 1)

    def place_on(self, support: Floats, tuples: Tuples, masses: Floats) -> Placement:
        """Give each tuple its cheapest point of the support, and ties to the first."""
        atoms = self.atoms
        costs = self.prepared.metric.pairwise(atoms.points, support)
        costs *= atoms.weights[atoms.owner, None]
        best = (incidence(tuples, len(atoms)).T @ costs).argmin(axis=1)
        used, sources = np.unique(best, return_inverse=True)
        return Placement(tuples, masses, support[used], sources)

    def solve_on(self, support: Floats) -> None:
        """Find an optimal vertex on the support, to the relative accuracy `tol`, or stop."""
        self._solve(Program.on_points(self.atoms, support), None)

    def solve_again(self) -> None:
        """Do so on the placement's own points, starting from its arcs and the last duals' best."""
        placement = self.placement
        program = Program.on_points(self.atoms, placement.points)
        reduced = program.split(program.price(self.duals).reduced)[2].reshape(-1, len(self.atoms))
        listed = np.zeros(reduced.shape, bool)
        for rows in self.prepared.slices:
            best = np.argsort(reduced[:, rows], axis=1)[:, :_SHORTLIST]
            np.put_along_axis(listed[:, rows], best, True, axis=1)
        listed[placement.sources[:, None], placement.tuples] = True
        self._solve(program, np.flatnonzero(np.append(np.ones(len(listed), bool), listed)))

    def _solve(self, program: Program, shortlist: Ints | None) -> None:
        for vertex in vertices(self, program, self._cost, shortlist):
            self.keep(self.place_on(program.points, vertex.tuples, vertex.masses))
            self.duals, self.least = vertex.potentials, vertex.least
            bound = max(0.0, float(self.duals @ self.prepared.masses) + self.least)
            if self._cost - bound <= max(float(self.options.tol), 1e-12) * self._cost:
                return
        self.stop("the solver could not reach the accuracy of tol on the support")

    def blur(self) -> float:
        """Bound the change in a tuple's cost from reading its atoms as floats or as decimals."""
        points, metric = self.atoms.points, self.prepared.metric
        slip, width = 2 * np.spacing(np.abs(points).max(axis=0)), np.ptp(points, axis=0)
        return float(metric.degree * slip.sum() * (width + slip).sum() ** (metric.degree - 1))

    def offer_user_potentials(self, potentials: Floats) -> None:
        """Take potentials in the user's units, one per row, that are feasible for every tuple."""
        self.offer_potentials(self._own(potentials), 0.0)

    def _own(self, potentials: Floats) -> Floats:
        return self.prepared.prepared_potentials([potentials[rows] for rows in self.prepared.rows])

    def raise_bound(self) -> None:
        """Bound the optimum over all supports, as well as is cheap."""
        prepared = self.prepared
        if self.stopped is not None:
            return
        few = math.comb(len(prepared.sizes), 2) <= _MAX_MEASURE_PAIRS
        if few and atom_pairs(prepared.sizes) <= _MAX_ATOM_PAIRS:
            bound_by_pairs(self, self.remaining)
        self.price_duals()

    def price_duals(self) -> None:
        """Bound the optimum over all supports by asking the oracle about the last duals."""
        prepared = self.prepared
        if self.remaining and self.stopped is None:
            query = self._own(self.duals)
            deadline = min(self.deadline, clock.now() + _ORACLE_SECONDS)
            request = Request(accuracy=1e-4 * abs(self.upper), deadline=deadline)
            self.offer_potentials(query, default_pricer(prepared).price(query, request).bound)

    def answer(self) -> Result:
        """Return the placement as a result."""
        placement = self.placement
        points = placement.points[placement.sources]
        return self.approximate_result(placement.tuples, placement.masses, points)
