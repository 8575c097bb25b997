"""The hyperbolic edges of c-diagrams under ℓ2 in the plane: drawing them, and crossing them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, distinct_rows
from ..errors import TooLargeError
from ._limits import Budget
from ._polyhedra import Precision

_MAX_VERTICES = 1_000_000
#: Curves are followed to e^±this times the distance between their sites.
_REACH = 30.0
#: Probes stand this far from an edge, relative to the size of their coordinates.
_PROBES = np.outer([1, -1], 10.0 ** -np.arange(0.5, 13, 1.5)).ravel()


class Branches(NamedTuple):
    """The curves ‖y − far‖ − ‖y − near‖ = 2a, where `far` is the heavier site.

    Each is middle + a cosh(t) · axis + b sinh(t) · across. Points are complex numbers, and
    `axis` has length 1 and points to `near`. With a = 0 the curve is a line.
    """

    middle: np.ndarray
    axis: np.ndarray
    a: Floats
    b: Floats

    @classmethod
    def between(cls, sites: Floats, weights: Floats, pairs: Ints) -> "Branches":
        """Return the bisectors of pairs of visible sites. The order within a pair is immaterial."""
        low, high = np.sort(pairs, axis=1).T
        near, far = np.where(weights[low] <= weights[high], [low, high], [high, low])
        points = sites @ np.array([1, 1j])
        half = (points[near] - points[far]) / 2
        c, a = np.abs(half), (weights[far] - weights[near]) / 2
        b = np.sqrt(np.maximum(c - a, 1e-17 * c)) * np.sqrt(c + a)
        return cls(points[far] + half, half / c, a, b)

    def take(self, chosen: Any) -> "Branches":
        """Return the curves at these places."""
        return Branches(*(part[chosen] for part in self))

    def at(self, times: Floats) -> np.ndarray:
        """Return the points with these parameters."""
        return self.middle + self.axis * (self.a * np.cosh(times) + 1j * self.b * np.sinh(times))

    def velocity(self, times: Floats) -> np.ndarray:
        """Return the derivative of `at`."""
        return self.axis * (self.a * np.sinh(times) + 1j * self.b * np.cosh(times))


def _real(points: np.ndarray) -> Floats:
    return np.column_stack([points.real, points.imag])


def cut_by_curves(
    sites: Floats, weights: Floats, bounds: Floats, tolerance: float,
    shape: Any, site: int, rivals: Ints,
) -> Any:  # fmt: skip
    """Cut from a shape what the rivals win. Both cells along an edge get the same polyline."""
    import shapely

    for rival in rivals:
        curve = Branches.between(sites, weights, np.array([[site, rival]])).take(0)
        inside = _convex_side(curve, bounds, tolerance)
        is_near = (weights[site], site) < (weights[rival], rival)
        shape = (shapely.intersection if is_near else shapely.difference)(shape, inside)
        if shape.geom_type == "GeometryCollection":
            shape = shape.buffer(0)
    return shape


def _convex_side(curve: Branches, bounds: Floats, tolerance: float) -> Any:
    """Return a polygon that, within the bounds, is the side of the curve with the lighter site."""
    import shapely

    corners = bounds[[0, 2, 2, 0]] + 1j * bounds[[1, 1, 3, 3]]
    local = (corners - curve.middle) / curve.axis
    margin = abs(corners[2] - corners[0]) / 8
    end = max(local.real.max() + margin, 0)
    times = np.arcsinh(np.array([local.imag.min() - margin, local.imag.max() + margin]) / curve.b)
    if curve.a * np.cosh(times).max() > end:
        longest = np.arccosh(max(1, end / curve.a))
        times = np.clip(times, -longest, longest)
    # A chord that spans Δt stays within a · (cosh(Δt / 2) − 1) of the curve.
    steps = (times[1] - times[0]) * np.sqrt(curve.a / (7 * min(tolerance, curve.a / 9 or 1)))
    if steps > _MAX_VERTICES:
        raise TooLargeError(
            f"an edge would need over {_MAX_VERTICES:,} vertices; use a larger tolerance"
        )
    line = curve.at(np.linspace(times[0], times[1], int(steps) + 2))
    closing = line[[0, -1]] + curve.axis * (end + margin)
    side = shapely.convex_hull(shapely.linestrings(_real(np.concatenate([line, closing]))))
    return side if side.geom_type == "Polygon" else shapely.Polygon()


def touching_pairs(sites: Floats, weights: Floats) -> Ints:
    """Return the pairs of sites, all visible, whose cells share an edge, and perhaps a few more.

    In direction u from its site, a cell ends at the distance 1 / max(0, p·(u, 1)), over one point
    p for each rival. So only the vertices of the hull of those points and 0 can bound it.
    """
    from scipy.spatial import ConvexHull, QhullError

    pairs = []
    for site in range(len(sites)):
        rivals = np.delete(np.arange(len(sites)), site)
        moves, leads = sites[rivals] - sites[site], weights[rivals] - weights[site]
        lengths = np.hypot(*moves.T)
        room = np.maximum(lengths - np.abs(leads), 1e-17 * lengths) * (lengths + np.abs(leads))
        poles = np.column_stack([moves, leads]) / room[:, None]
        try:
            hull = ConvexHull(np.vstack([poles, np.zeros(3)]), qhull_options="Qc")
            kept = np.union1d(hull.vertices, hull.coplanar[:, 0])
            rivals = rivals[kept[kept < len(rivals)]]
        except QhullError:  # too few points, or all in one plane: keep them all
            pass
        pairs.append(np.column_stack([np.minimum(site, rivals), np.maximum(site, rivals)]))
    return np.unique(np.concatenate(pairs), axis=0)


def curved_overlay(
    layers: Sequence[tuple[Floats, Floats]], precision: Precision, budget: Budget
) -> tuple[Ints, Floats]:
    """Return the tuple of each cell in an overlay of (sites, weights), and a point inside it.

    Every cell has an edge. So each edge is cut wherever another curve crosses it, and each arc is
    probed on both sides. A probe counts only if it clearly lies in its cell.
    """
    pairs = [touching_pairs(*layer) for layer in layers]
    parts = [Branches.between(*layer, own) for layer, own in zip(layers, pairs, strict=True)]
    curves = Branches(*map(np.concatenate, zip(*parts, strict=True)))
    budget.check(len(curves.a) ** 2 // 20)
    found = [_survey(layers, np.concatenate([sites for sites, _ in layers]), precision)]
    for layer, own_pairs, own_curves in zip(layers, pairs, parts, strict=True):
        for place, pair in enumerate(own_pairs):
            for probes in _probes(own_curves.take(place), curves, layer, pair, precision):
                found.append(_best_of_each(*_survey(layers, probes, precision)))
    tuples, points, _ = _best_of_each(*map(np.concatenate, zip(*found, strict=True)))
    budget.check(len(tuples))
    return tuples, points


def _probes(
    curve: Branches, others: Branches, layer: tuple[Floats, Floats], pair: Ints,
    precision: Precision,
) -> Iterator[Floats]:  # fmt: skip
    """Yield points beside each arc of a curve that is an edge of its diagram."""
    cuts = np.unique(np.concatenate([_crossings(curve, others), np.arange(-_REACH, _REACH + 1)]))
    times = (cuts[1:] + cuts[:-1]) / 2
    points = curve.at(times)
    values = _values(_real(points), *layer)
    sizes = precision.scale + np.abs(points)
    on_edge = values[:, pair].min(axis=1) <= values.min(axis=1) + precision.thin * sizes
    if on_edge.any():
        across = 1j * curve.velocity(times[on_edge])
        steps = across / np.abs(across) * sizes[on_edge]
        yield _real((points[on_edge, None] + steps[:, None] * _PROBES).ravel())


def _crossings(curve: Branches, others: Branches) -> Floats:
    """Return parameters that include every one at which a curve meets another.

    With s = eᵗ, the equation b²x² − a²y² = a²b² of another curve is a quartic in s. Its roots are
    double if that curve is a line, so Newton's method refines them on the unsquared equation.
    """
    c = np.hypot(others.a, others.b)
    tip = curve.axis * (curve.a + 1j * curve.b) / 2
    terms = [tip + 0 * c, curve.middle - others.middle, curve.axis * curve.a - tip + 0 * c]
    local = np.array(terms) / (others.axis * c)
    quartics = _square(local.real * others.b / c) - _square(local.imag * others.a / c)
    quartics[2] -= (others.a / c * others.b / c) ** 2
    least = 1e-18 * np.abs(quartics).max(axis=0) + 1e-300
    companions = np.tile(np.eye(4, k=-1), (len(c), 1, 1))
    companions[:, 0] = -(quartics[1:] / np.where(abs(quartics[0]) > least, quartics[0], least)).T
    roots = np.linalg.eigvals(companions)
    places, which = np.nonzero(np.abs(roots.imag) < 1e-3 * roots.real)
    rough = np.clip(np.log(roots.real[places, which]), -_REACH, _REACH)
    return np.concatenate([rough, _refine(curve, others.take(places), rough)])


def _square(p: Floats) -> Floats:
    return np.array(
        [p[0] ** 2, 2 * p[0] * p[1], p[1] ** 2 + 2 * p[0] * p[2], 2 * p[1] * p[2], p[2] ** 2]
    )


def _refine(curve: Branches, others: Branches, times: Floats) -> Floats:
    for _ in range(3):
        local = (curve.at(times) - others.middle) / others.axis
        velocity = curve.velocity(times) / others.axis
        height = np.hypot(others.b, local.imag)
        misses = others.b * local.real - others.a * height
        rates = others.b * velocity.real - others.a * local.imag / height * velocity.imag
        small = np.abs(misses) < 0.01 * np.abs(rates)
        times = times - np.divide(misses, rates, out=np.zeros_like(times), where=small)
    return times


def _values(points: Floats, sites: Floats, weights: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return cdist(points, sites) - weights


def _survey(
    layers: Sequence[tuple[Floats, Floats]], points: Floats, precision: Precision
) -> tuple[Ints, Floats, Floats]:
    """Return the tuple, place and relative lead of those points that clearly lie in one cell."""
    tuples, leads = np.empty((len(points), len(layers)), np.intp), np.full(len(points), np.inf)
    for column, layer in enumerate(layers):
        values = _values(points, *layer)
        tuples[:, column] = values.argmin(axis=1)
        if values.shape[1] > 1:
            leads = np.minimum(leads, np.ptp(np.partition(values, 1, axis=1)[:, :2], axis=1))
    leads /= precision.scale + np.abs(points).max(axis=1)
    clear = leads > precision.thin
    return tuples[clear], points[clear], leads[clear]


def _best_of_each(tuples: Ints, points: Floats, leads: Floats) -> tuple[Ints, Floats, Floats]:
    order = np.argsort(-leads, kind="stable")
    best = order[distinct_rows(tuples[order])[0]]
    return tuples[best], points[best], leads[best]
