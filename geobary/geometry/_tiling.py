"""Polygons that fit together to the last bit.

Where two edges almost coincide, shapely's floating-point unions and intersections can silently lose
a whole polygon. So neighbouring cells get identical corners, and diagrams are overlaid by cutting
their outlines on an integer grid, which is robust.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, Objects, distinct_rows


class _Grid:
    """Whole coordinates for some corners within bounds. Those a step apart become one."""

    def __init__(self, corners: Floats, bounds: Floats) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        self._origin, self._bounds = bounds[:2], bounds
        size = (bounds[2:] - bounds[:2]).max()
        self._step = max(size * 2.0**-43, 2 * np.spacing(np.abs(bounds).max()))
        nodes = np.round((corners - self._origin) / self._step)
        first, places = distinct_rows(nodes)
        close = KDTree(nodes[first]).query_pairs(1.5, output_type="ndarray")
        links = coo_array((np.ones(len(close)), tuple(close.T)), shape=(len(first),) * 2)
        groups = connected_components(links, directed=False)[1]
        leaders = first[np.unique(groups, return_index=True)[1]]
        self._nodes, self._corners = nodes[leaders], corners[leaders]
        self.nodes, self.corners = self._nodes[groups[places]], self._corners[groups[places]]

    def restore(self, nodes: Floats) -> Floats:
        """Return the points at these nodes: the given corners where there are any."""
        places = distinct_rows(np.concatenate([self._nodes, nodes]))[1][len(self._nodes) :]
        points = np.clip(self._origin + nodes * self._step, self._bounds[:2], self._bounds[2:])
        known = places < len(self._nodes)
        points[known] = self._corners[places[known]]
        return points


def welded(shapes: Objects, bounds: Floats) -> Objects:
    """Give the same floats to corners that differ by rounding. Cells must meet edge to edge."""
    import shapely

    shapes = shapely.transform(shapes, lambda corners: _Grid(corners, bounds).corners)
    return _mended(shapes)


def refinement(layers: Sequence[Objects], bounds: Floats) -> dict[tuple[int, ...], Any]:
    """Overlay tilings of one rectangle. Return the shape for each choice of a tile from each."""
    import shapely

    tiles = np.concatenate(layers)
    grid = _Grid(shapely.get_coordinates(tiles), bounds)
    tiles = shapely.transform(tiles, lambda _: grid.nodes)
    outlines = shapely.union_all(shapely.boundary(tiles), grid_size=1)
    faces = shapely.get_parts(shapely.polygonize([outlines]))
    points = shapely.point_on_surface(faces)
    ends = np.cumsum([len(layer) for layer in layers])[:-1]
    labels = np.column_stack([_holders(layer, points) for layer in np.split(tiles, ends)])
    first, places = distinct_rows(labels)
    shapes = faces[first]
    for place in np.flatnonzero(np.bincount(places) > 1):
        shapes[place] = shapely.coverage_union_all(faces[places == place])
    shapes = _mended(shapely.transform(shapes, grid.restore))
    return dict(zip(map(tuple, labels[first].tolist()), shapes, strict=True))


def _holders(tiles: Objects, points: Objects) -> Ints:
    """Return the tile that holds each point, or in a crack between drawn curves the nearest."""
    import shapely

    holders = np.full(len(points), -1)
    found, inside = shapely.STRtree(points).query(tiles, "intersects")
    holders[inside] = found
    holders[holders < 0] = shapely.STRtree(tiles).nearest(points[holders < 0])
    return holders


def _mended(shapes: Objects) -> Objects:
    """Repair the slivers that rounding has folded onto themselves."""
    import shapely

    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken])
    return areas_only(shapely.remove_repeated_points(shapes))


def areas_only(shapes: Objects) -> Objects:
    """Strip shapely geometries of their points and lines, in place, and return them."""
    import shapely

    kinds = shapely.get_type_id(shapes)
    for place in np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[place])
        shapes[place] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    shapes[(shapely.get_dimensions(shapes) < 2) | shapely.is_empty(shapes)] = shapely.Polygon()
    return shapes
