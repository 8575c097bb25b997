"""Power diagrams, in floats or in rationals."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Objects, frozen
from .._base.rationals import to_sympy
from ..errors import InputError, TooLargeError
from ..metrics import SquaredEuclidean
from ._arrangement import most_cells
from ._cdd import Row, require_cdd
from ._diagram import Cell, Diagram
from ._hull import Adjacency, adjacency, bisectors, power_cells
from ._polyhedra import Polyhedra
from ._rational import Polyhedron, bisector, exact_adjacency, power_rows
from ._tiling import welded

MAX_EXACT_SITES = 2_000
#: The most vertices that the number of sites and the dimension may allow an exact diagram.
_MAX_EXACT_VERTICES = 3_000_000
#: Above this many sites, points are located through a k-d tree.
_TREE_SITES = 64


class Generators(NamedTuple):
    """A polyhedron as the hull of `vertices`, plus the cone of `rays` and the span of `lines`."""

    vertices: Objects
    rays: Objects
    lines: Objects


@dataclass(frozen=True, slots=True)
class PowerCell(Cell):
    """The convex polyhedron {y : normals @ y ≤ offsets} where one site is nearest.

    Row i is the facet shared with site `neighbours[i]`. An empty cell has the one row 0 ≤ −1.
    """

    _diagram: "PowerDiagram" = field(repr=False)

    @property
    def neighbours(self) -> Ints:
        """The sites whose cells share a facet with this one, in rising order."""
        return self._diagram.neighbours[self.site]

    @property
    def normals(self) -> np.ndarray:
        """The outward normals, of length 1 in floats, and whole numbers in an exact diagram."""
        return self._diagram._halfspaces(self.site)[:, :-1]

    @property
    def offsets(self) -> np.ndarray:
        """The right-hand side of each facet's inequality."""
        return self._diagram._halfspaces(self.site)[:, -1]

    def generators(self) -> Generators:
        """Describe the cell by what generates it. The diagram must be exact.

        Returns:
            Its `vertices`, `rays` and `lines`, as rows of d rationals.
        """
        diagram = self._diagram
        if not diagram.exact:
            raise InputError("generators need a diagram made with exact=True")
        if self.empty:
            return Generators(*[to_sympy(np.empty((0, diagram.dimension), object))] * 3)
        return Generators(*map(to_sympy, diagram._exact_cell(self.site).generators()))


class PowerDiagram(Diagram):
    """The partition of space by which site minimises ‖y − site‖² − weight.

    `power_diagram` makes one. Its cells are convex polyhedra.

    Args:
        sites: Shape (n, d), or (n,) on the line.
        weights: Shape (n,), of any sign, or None for the Voronoi diagram.
        exact: Compute the cells as rational polyhedra. This needs pycddlib.
    """

    def __init__(self, sites: Any, weights: Any = None, *, exact: bool = False) -> None:
        super().__init__(sites, weights, SquaredEuclidean())
        if not isinstance(exact, bool | np.bool_):
            raise InputError(f"exact must be True or False, not {exact!r}")
        self._exact = bool(exact)
        if exact:
            _check_exact_size(*self.sites.shape)
            require_cdd("an exact power diagram")

    @property
    def exact(self) -> bool:
        """Whether the cells are computed in rationals, and hold `sympy.Rational`."""
        return self._exact

    @property
    def facets(self) -> Ints:
        """The pairs (i, j), with i < j, of sites whose cells share a face of dimension d − 1."""
        return frozen(self._adjacency.pairs)

    @cached_property
    def neighbours(self) -> tuple[Ints, ...]:
        """For each site, the sites with which it shares a facet, in rising order."""
        own, other = np.concatenate([self.facets[:, ::-1], self.facets]).T
        other = frozen(other[np.argsort(own, kind="stable")])
        ends = np.cumsum(np.bincount(own, minlength=len(self.sites))).tolist()
        return tuple(other[start:stop] for start, stop in pairwise([0, *ends]))

    @cached_property
    def cells(self) -> tuple[PowerCell, ...]:
        """One cell per site, in their order. Each has `normals` and `offsets` for its facets."""
        return tuple(PowerCell(self, site) for site in range(len(self.sites)))

    @cached_property
    def _adjacency(self) -> Adjacency:
        if not self.exact:
            return adjacency(self._local, self._local_weights, self._precision)
        visible, pairs = exact_adjacency(self._exact_rows)
        mask = np.isin(np.arange(len(self.sites)), visible)
        return Adjacency(mask, np.array(pairs, np.intp).reshape(-1, 2))

    @property
    def _visible(self) -> np.ndarray:
        return self._adjacency.visible

    @cached_property
    def _polyhedra(self) -> Polyhedra:
        """The visible cells in floats, with interior points."""
        # An exact diagram may tell sites apart that are one in floats.
        parts = self._local, self._local_weights
        visible, pairs = adjacency(*parts, self._precision) if self.exact else self._adjacency
        cells = power_cells(*parts, np.flatnonzero(visible), pairs)
        cells.interiors(self._precision)
        return cells

    def _polygons(self, bounds: Floats, tolerance: float) -> Objects:
        import shapely

        shapes = np.full(len(self.sites), shapely.Polygon())
        shapes[self._polyhedra.labels[:, 0]] = self._polyhedra.polygons(bounds)
        return shapes

    def _fitted(self, shapes: Objects, bounds: Floats) -> Objects:
        return welded(shapes, bounds)

    @cached_property
    def _points(self) -> Floats:
        points = np.full(self.sites.shape, np.nan)
        points[self._visible] = self._polyhedra.points[:, :-1] + self._origin
        return frozen(points)

    def _interior_point(self, site: int) -> np.ndarray:
        if self.exact:
            return to_sympy(self._exact_cell(site).interior_point())
        return self._points[site]

    def _halfspaces(self, site: int) -> np.ndarray:
        """Return the rows (a, b) of a cell's inequalities a·y ≤ b."""
        if not self._visible[site]:
            nowhere = np.append(np.zeros(self.dimension, int), -1)[None]
            return to_sympy(nowhere.astype(object)) if self.exact else nowhere.astype(np.float64)
        if self.exact:
            table = np.array(self._exact_facets(site), object).reshape(-1, self.dimension + 1)
            return to_sympy(np.column_stack([-table[:, 1:], table[:, 0]]))
        others = self.neighbours[site]
        rows = bisectors(self._local, self._local_weights, np.full(len(others), site), others)
        rows[:, -1] += rows[:, :-1] @ self._origin
        return rows

    @cached_property
    def _exact_rows(self) -> list[Row]:
        return power_rows(self._exact_sites, self._weights.fractions)

    def _exact_facets(self, site: int) -> list[Row]:
        return [bisector(self._exact_rows, site, other) for other in self.neighbours[site]]

    def _exact_cell(self, site: int) -> Polyhedron:
        return Polyhedron.cut_out(self._exact_facets(site), self.dimension)

    @cached_property
    def _tree(self) -> Any:
        """At height √(max weight − weight), the nearest site is the one of least power."""
        from scipy.spatial import KDTree

        return KDTree(np.column_stack([self.sites, np.sqrt(self.weights.max() - self.weights)]))

    def _clear_owners(self, points: Floats) -> Ints:
        if len(self.sites) <= _TREE_SITES:
            return super()._clear_owners(points)
        distances, sites = self._tree.query(np.column_stack([points, np.zeros(len(points))]), 2)
        powers = distances**2
        errors = self._errors(points, powers, self.weights.max()).sum(axis=1)
        return np.where(powers[:, 1] - powers[:, 0] > errors, sites[:, 0], -1)


def _check_exact_size(count: int, dimension: int) -> None:
    limit = _MAX_EXACT_VERTICES
    if count > MAX_EXACT_SITES or most_cells([1] * count, (dimension + 1) // 2, limit) > limit:
        raise TooLargeError(
            f"an exact power diagram of {count:,} sites in dimension {dimension} is over the limit "
            f"of {MAX_EXACT_SITES:,} sites, or could have over {limit:,} vertices; use exact=False"
        )


def power_diagram(sites: Any, weights: Any = None, *, exact: bool = False) -> PowerDiagram:
    """Return the partition of space by which site z minimises ‖y − z‖² − weight.

    See Aurenhammer, "Power diagrams: properties, algorithms and applications". The sites may be
    repeated, collinear or cocircular, and are never perturbed.

    Args:
        sites: Shape (n, d), or (n,) on the line.
        weights: Shape (n,), of any sign. Without them this is the Voronoi diagram.
        exact: Compute the cells as rational polyhedra. This needs pycddlib.

    Returns:
        A `PowerDiagram`, whose parts are computed when first asked for.

    Raises:
        InputError: The shapes do not fit, or a number is not finite.
        TooLargeError: There are too many sites.
        SolverError: `exact` is set, and pycddlib is not installed.

    >>> diagram = power_diagram([[0, 0], [2, 0], [4, 0]], [0, -5, 0])
    >>> diagram.hidden, diagram.facets, diagram.locate([[1, 1], [3, 0]])
    (array([1]), array([[0, 2]]), array([0, 2]))
    """
    return PowerDiagram(sites, weights, exact=exact)
