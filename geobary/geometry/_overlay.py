"""The common refinement of several diagrams."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.arguments import positive
from .._base.arrays import Floats, Ints, distinct_rows, frozen
from .._base.rationals import to_sympy
from ..errors import InputError
from ._c_diagram import CDiagram
from ._curved import curved_overlay
from ._diagram import Diagram, read_bounds
from ._limits import MAX_CELLS, Budget
from ._polyhedra import Polyhedra, Precision, intersect_all, spread
from ._power import PowerDiagram
from ._rational import exact_overlay
from ._tiling import refinement

if TYPE_CHECKING:
    from shapely import MultiPolygon, Polygon


class OverlayCell(NamedTuple):
    """The site of each diagram that owns a cell, and a point in the cell's interior."""

    indices: tuple[int, ...]
    point: np.ndarray


class Overlay:
    """The intersections of one cell from each of k diagrams. `overlay` makes one.

    Args:
        diagrams: Power diagrams or c-diagrams, all of one dimension.
        max_cells: Stop with an error rather than hold more cells, or convex pieces of them.
    """

    def __init__(self, diagrams: Iterable[Diagram], *, max_cells: int = MAX_CELLS) -> None:
        self._diagrams = _read_diagrams(diagrams)
        self._budget = Budget(positive(max_cells, "max_cells"))

    @property
    def diagrams(self) -> tuple[Diagram, ...]:
        """The k diagrams."""
        return self._diagrams

    @property
    def dimension(self) -> int:
        """The number d of coordinates."""
        return self.diagrams[0].dimension

    @cached_property
    def cells(self) -> tuple[OverlayCell, ...]:
        """Every intersection that has an interior, with its `indices` and a `point`, by indices.

        If all diagrams are exact, so is this, and the points hold `sympy.Rational`.
        """
        exact = [d for d in self.diagrams if isinstance(d, PowerDiagram) and d.exact]
        if len(exact) == len(self.diagrams):
            return self._exact_cells(exact)
        tuples, points = self._float_cells()
        cells = map(OverlayCell, map(tuple, tuples.tolist()), frozen(points))
        return tuple(sorted(cells, key=lambda cell: cell.indices))

    def locate(self, points: Any) -> Ints:
        """Return the tuple of sites that owns each point.

        Args:
            points: Shape (m, d), or (d,) for one point, or (m,) on the line.

        Returns:
            A site's index for each diagram, of shape (m, k), or (k,) for one point.
        """
        return np.stack([diagram.locate(points) for diagram in self.diagrams], axis=-1)

    def polygons(
        self, bounds: Any, *, tolerance: float | None = None
    ) -> list[Polygon | MultiPolygon]:
        """Return each cell's part of a rectangle in the plane, as a shapely shape, perhaps empty.

        Args:
            bounds: (xmin, ymin, xmax, ymax).
            tolerance: How far a drawn edge may lie from a curved one. By default it is a
                millionth of the rectangle's diagonal.

        Returns:
            A `Polygon` or `MultiPolygon` for each of `cells`, in their order.
        """
        import shapely

        layers = [np.array(d.polygons(bounds, tolerance=tolerance)) for d in self.diagrams]
        found = refinement(layers, read_bounds(bounds, self.dimension))
        return [found.get(cell.indices, shapely.Polygon()) for cell in self.cells]

    def __repr__(self) -> str:
        return f"<Overlay: {len(self.diagrams)} diagrams in dimension {self.dimension}>"

    def _exact_cells(self, diagrams: list[PowerDiagram]) -> tuple[OverlayCell, ...]:
        layers = [
            {site: d._exact_facets(site) for site in np.flatnonzero(d._visible).tolist()}
            for d in diagrams
        ]
        cells = exact_overlay(layers, self.dimension, self._budget)
        return tuple(OverlayCell(key, to_sympy(cell.interior_point())) for key, cell in cells)

    def _float_cells(self) -> tuple[Ints, Floats]:
        origin = self.diagrams[0]._origin
        shifts = [diagram._origin - origin for diagram in self.diagrams]
        sites = [d._local + shift for d, shift in zip(self.diagrams, shifts, strict=True)]
        precision = Precision.among(np.concatenate([spread(own) for own in sites]))
        curved = [d for d in self.diagrams if isinstance(d, CDiagram) and not d._straight]
        if curved:
            tuples, points = self._curved_cells(curved, sites, precision)
            return tuples, points + origin
        layers = [d._polyhedra.moved(shift) for d, shift in zip(self.diagrams, shifts, strict=True)]
        everywhere = np.full(self.dimension, np.inf)
        space = Polyhedra.box(-everywhere, everywhere)
        pieces = intersect_all(space, layers, precision, self._budget)
        order = np.argsort(-pieces.points[:, -1], kind="stable")
        deepest = order[distinct_rows(pieces.labels[order])[0]]
        return pieces.labels[deepest], pieces.points[deepest, :-1] + origin

    def _curved_cells(
        self, diagrams: list[CDiagram], sites: list[Floats], precision: Precision
    ) -> tuple[Ints, Floats]:
        if self.dimension != 2 or len(diagrams) != len(self.diagrams):
            raise InputError(
                f'cells under "{diagrams[0].metric}" can be overlaid only in the plane, and only '
                "with each other; locate works in any dimension, on any mixture"
            )
        layers = [
            (own[d._distinct], d._local_weights[d._distinct])
            for d, own in zip(diagrams, sites, strict=True)
        ]
        tuples, points = curved_overlay(layers, precision, self._budget)
        columns = [d._distinct[column] for d, column in zip(diagrams, tuples.T, strict=True)]
        return np.column_stack(columns), points


def _read_diagrams(diagrams: Iterable[Diagram]) -> tuple[Diagram, ...]:
    if not np.iterable(diagrams):
        raise InputError(f"an overlay takes a list of diagrams, not one {type(diagrams).__name__}")
    found = tuple(diagrams)
    if not found:
        raise InputError("there are no diagrams; give at least one")
    for index, diagram in enumerate(found):
        if not isinstance(diagram, Diagram):
            raise InputError(
                f"diagram {index} is a {type(diagram).__name__}; make it with power_diagram or "
                "c_diagram"
            )
        if diagram.dimension != found[0].dimension:
            raise InputError(
                f"diagram {index} has dimension {diagram.dimension}, but diagram 0 has "
                f"{found[0].dimension}"
            )
    return found


def overlay(diagrams: Iterable[Diagram], *, max_cells: int = MAX_CELLS) -> Overlay:
    """Return the intersections of one cell from each diagram.

    Of the n^k tuples of sites, only polynomially many have a cell in any fixed dimension. Unbounded
    and far-away cells count too.

    Args:
        diagrams: Power diagrams or c-diagrams, all of one dimension.
        max_cells: Stop with an error rather than hold more cells, or convex pieces of them.

    Returns:
        An `Overlay`. Its `cells` are computed when first asked for, and may raise `TooLargeError`.

    Raises:
        InputError: There are no diagrams, or their dimensions differ.

    >>> from geobary.geometry import power_diagram
    >>> [cell.indices for cell in overlay([power_diagram([0, 2]), power_diagram([1, 5])]).cells]
    [(0, 0), (1, 0), (1, 1)]
    """
    return Overlay(diagrams, max_cells=max_cells)
