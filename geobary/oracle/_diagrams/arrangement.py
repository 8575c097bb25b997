"""SEP in exact arithmetic, through the arrangement of the facets of k power diagrams."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints, Objects
from ..._prepared.floats import Prepared
from ...errors import TooLargeError
from ...geometry._arrangement import box, most_cells, split, upright
from ...geometry._cdd import require_cdd
from ...geometry._limits import Budget
from ...geometry._rational import bisector, dot, exact_adjacency, power_rows
from ...measure import exact_points
from ...problem import Problem, exact_weights, require_barycenter
from .._interface import Separation, read_potentials
from .cells import CellOracle, CellPricer, Layer

#: An exact diagram cannot be stopped at a deadline, so it must be quick.
_MAX_ATOMS = 300


def arrangement_tuples(layers: Sequence[tuple[Objects, Objects]], budget: Budget) -> Ints:
    """Return the owners of each cell that the facets' hyperplanes cut from the sites' box.

    Each layer is a power diagram's sites and weights, in `Fraction`.
    """
    diagrams = [power_rows(*layer) for layer in layers]
    planes = set()
    for rows in diagrams:
        budget.check()
        planes |= {upright(bisector(rows, *pair)) for pair in exact_adjacency(rows)[1]}
    sites = np.concatenate([sites for sites, _ in layers])
    low, high = sites.min(axis=0), sites.max(axis=0)
    region = box(low, np.where(low < high, high, low + 1))
    tuples = set()
    for _, cell in split(region, sorted(planes), budget):
        # The sum of all generators is an interior point, in homogeneous coordinates.
        inside = tuple(map(sum, zip(*cell.rays, strict=True)))
        powers = ([dot(row, inside) for row in rows] for rows in diagrams)
        tuples.add(tuple(own.index(min(own)) for own in powers))
    return np.array(sorted(tuples))


def _binary(values: Floats) -> Objects:
    return np.vectorize(Fraction, otypes=[object])(values)


class ArrangementPricer(CellPricer):
    """Finds the cells exactly, for the floats that it is given."""

    def expected_cells(self) -> int:
        dimension = self.prepared.dimension
        if max(self.prepared.sizes) > _MAX_ATOMS:
            raise TooLargeError(
                f"ArrangementOracle takes at most {_MAX_ATOMS} atoms a measure, not "
                f'{max(self.prepared.sizes):,}; use method="auto"'
            )
        # A planar graph has at most 3n edges. From d = 3 on, any two cells can touch.
        per_site = {1: 1, 2: 3}.get(dimension, max(self.prepared.sizes))
        planes = sum(min(n * per_site, n * (n - 1) // 2) for n in self.prepared.sizes)
        return most_cells((1 for _ in range(planes)), dimension, self.max_cells)

    def cells(self, layers: list[Layer], budget: Budget, cutoff: float) -> Ints:
        exact = [(_binary(sites), _binary(weights)) for sites, weights in layers]
        return arrangement_tuples(exact, budget)


class ArrangementOracle(CellOracle):
    """Extends every facet of the measures' power diagrams to a hyperplane, and visits each cell.

    This is Lemma 18 of Altschuler and Boix-Adserà, "Wasserstein barycenters can be computed in
    polynomial time in fixed dimension". It serves barycenters, and needs pycddlib. `separate` works
    in rationals throughout, so its tuple is a least one exactly, and only the returned numbers are
    rounded. A problem whose arrangement could have over `max_cells` cells is refused.

    >>> oracle = ArrangementOracle(Problem([[0, 4], [2]]))
    >>> oracle.separate([[0, "1e-40"], [1]])
    Separation(indices=(1, 0), reduced_cost=-1e-40, point=array([3.]))
    """

    _pricer_type = ArrangementPricer

    def __init__(self, problem: Problem, *, max_cells: int = 200_000) -> None:
        require_barycenter(problem, "ArrangementOracle")
        super().__init__(problem, max_cells=max_cells)
        require_cdd("ArrangementOracle")

    def separate(self, potentials: Sequence[Any]) -> Separation:
        """Return a tuple of least reduced cost, given one array of potentials per measure."""
        given = [part.fractions for part in read_potentials(self.problem, potentials)]
        self._pricer(Prepared(self.problem, keep_massless=True))  # massless atoms count here too
        weights = exact_weights(self.problem)
        points = [exact_points(measure) for measure in self.problem.measures]
        active = np.flatnonzero(weights)
        cells = arrangement_tuples([(points[i], given[i] / weights[i]) for i in active], Budget())
        # In a measure of zero weight, the largest potential wins everywhere.
        tuples = np.tile([np.argmax(part) for part in given], (len(cells), 1))
        tuples[:, active] = cells
        atoms = np.stack([own[tuples[:, i]] for i, own in enumerate(points)], axis=1)
        centres = weights @ atoms
        values = ((atoms - centres[:, None]) ** 2).sum(axis=2) @ weights
        values -= sum(part[tuples[:, i]] for i, part in enumerate(given))
        best = np.argmin(values)
        point = centres[best].astype(np.float64)
        return Separation(tuple(tuples[best].tolist()), float(values[best]), point)
