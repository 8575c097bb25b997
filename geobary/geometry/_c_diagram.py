"""Additively weighted Voronoi diagrams under ℓ1, ℓ2 and ℓ∞."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, Objects, frozen
from ..errors import TooLargeError
from ..metrics import norm_named
from ._curved import cut_by_curves
from ._diagram import Diagram, root_sign
from ._limits import MAX_CELLS, Budget
from ._polyhedra import Polyhedra
from ._straight import (
    Cones,
    has_straight_edges,
    levels_of,
    ranks_of,
    slopes_of,
    straight_polygons,
)
from ._tiling import areas_only, refinement

#: Cells compare all pairs of sites, so they are offered for this many. `locate` has no such limit.
MAX_CELL_SITES = 3_000


class CDiagram(Diagram):
    """The partition of space by which site minimises ‖y − site‖ − weight."""

    @property
    def _straight(self) -> bool:
        return has_straight_edges(self._metric, self.dimension)

    def _check_size(self) -> None:
        if len(self.sites) > MAX_CELL_SITES:
            raise TooLargeError(
                f"the cells of a c-diagram need at most {MAX_CELL_SITES:,} sites, not "
                f"{len(self.sites):,}; locate works with any number"
            )

    @cached_property
    def _polyhedra(self) -> Polyhedra:
        self._check_size()
        slopes = slopes_of(self._metric, self.dimension)
        ranks = ranks_of(levels_of(self._exact_sites, self._weights.fractions, slopes))
        cones = Cones(self._local, self._local_weights, self._metric, ranks)
        return cones.pieces(self._precision, Budget(MAX_CELLS))

    @cached_property
    def _visible(self) -> np.ndarray:
        if self._straight:
            return np.isin(np.arange(len(self.sites)), self._polyhedra.labels)
        self._check_size()
        return np.array([self._holds_its_site(site) for site in range(len(self.sites))])

    def _holds_its_site(self, site: int) -> bool:
        """Under ℓ2 a cell has an interior just if no rival draws level at the site itself."""
        own, lead = self._exact_sites[site], self._weights.fractions[site]
        for rival in np.flatnonzero(self._contenders(self.sites[[site]])[0]):
            move = self._exact_sites[rival] - own
            sign = root_sign(move @ move, Fraction(0), self._weights.fractions[rival] - lead)
            if sign < 0 or (sign == 0 and (any(move) or rival < site)):
                return False
        return True

    def _interior_point(self, site: int) -> Floats:
        if not self._straight:
            return self.sites[site]
        points = self._polyhedra.points[self._polyhedra.labels[:, 0] == site]
        return frozen(points[np.argmax(points[:, -1]), :-1] + self._origin)

    def _polygons(self, bounds: Floats, tolerance: float) -> Objects:
        self._check_size()
        if self._straight:
            sites = self._exact_sites - np.array([Fraction(value) for value in self._origin])
            weights = self._weights.fractions - self._weights.fractions.max()
            # A site this light is beaten everywhere, and its weight would only coarsen the grid.
            weights = np.maximum(weights, -4 * np.ptp(sites) - Fraction(np.ptp(bounds)))
            carve = partial(self._carve, np.arange(len(sites)))
            return areas_only(straight_polygons(sites, weights, self._metric, bounds, carve))
        parts = self._local, self._local_weights, bounds
        return self._carve(self._distinct, *parts, partial(cut_by_curves, *parts, tolerance))

    def _fitted(self, shapes: Objects, bounds: Floats) -> Objects:
        import shapely

        found = refinement([shapes], bounds)
        return np.array([found.get((site,), shapely.Polygon()) for site in range(len(shapes))])

    @cached_property
    def _distinct(self) -> Ints:
        """The visible sites, less those that floats cannot tell from an earlier one."""
        visible = np.flatnonzero(self._visible)
        return visible[np.sort(np.unique(self._local[visible], axis=0, return_index=True)[1])]

    def _carve(
        self, chosen: Ints, sites: Floats, weights: Floats, bounds: Floats, cut: Callable[..., Any]
    ) -> Objects:
        """Cut each chosen site's cell from a rectangle, from the nearest rivals on."""
        import shapely

        shapes = np.full(len(sites), shapely.Polygon())
        for site in chosen:
            rivals = chosen[chosen != site]
            # No point closer to the site than half of this can go to the rival.
            gaps = self._metric.cost(sites[rivals] - sites[site]) - weights[rivals] + weights[site]
            rivals, gaps = rivals[np.argsort(gaps)], np.sort(gaps)
            shape, done = shapely.box(*bounds), 0
            while done < len(rivals) and not shape.is_empty:
                radius = self._metric.cost(shapely.get_coordinates(shape) - sites[site]).max()
                if gaps[done] > 2.000001 * radius:
                    break
                batch = rivals[done : done + 4 + done // 2]
                shape, done = cut(shape, site, batch), done + len(batch)
            shapes[site] = shape
        return areas_only(shapes)


def c_diagram(sites: Any, weights: Any = None, *, metric: str = "l2") -> Diagram:
    """Return the partition of space by which site z minimises ‖y − z‖ − weight.

    This is Definition 20 of Altschuler and Boix-Adserà, "Wasserstein barycenters can be computed in
    polynomial time in fixed dimension". Under "l1" and "linf" the cells are polyhedra, not convex
    in general, and a region where sites tie goes to the lowest index. Under "l2" their edges are
    hyperbolic.

    Args:
        sites: Shape (n, d), or (n,) on the line.
        weights: Shape (n,), of any sign. Without them this is the Voronoi diagram.
        metric: "l1", "l2" or "linf".

    Returns:
        A `Diagram`, whose parts are computed when first asked for.

    Raises:
        InputError: The shapes do not fit, a number is not finite, or the metric is no norm.
        TooLargeError: There are too many sites.

    >>> c_diagram([[0, 0], [1, 1]], metric="l1").locate([[5, -5], [5, 5]])
    array([0, 1])
    """
    return CDiagram(sites, weights, norm_named(metric, "a c-diagram", "power_diagram"))
