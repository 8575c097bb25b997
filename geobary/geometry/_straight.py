"""The cells of c-diagrams under ℓ1 and ℓ∞, whose edges are straight.

Such a norm is the largest of a few linear functions g·v. So around a site there is one cone for
each slope g, in which c(y, site) − weight = g·y + level. Within it, a rival wins on a convex set:
where each of its own linear functions is lower. For the same slope that is everywhere or nowhere,
which is how two sites can tie on a whole region. The lower index takes it.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Objects
from ..errors import TooLargeError
from ..metrics import Metric
from ._limits import Budget
from ._polyhedra import Polyhedra, Precision

#: The most slopes that a norm may have: ℓ1 has 2^d, and ℓ∞ has 2d.
_MAX_SLOPES = 32
#: Polygons are cut on integers up to this size, which floats add and halve without rounding.
_GRID = 2**44


def has_straight_edges(metric: Metric, dimension: int) -> bool:
    """Whether a norm is piecewise linear. On the line all of them are."""
    return dimension == 1 or not metric.isotropic


def slopes_of(metric: Metric, dimension: int) -> Ints:
    """Return the vectors g for which the norm of v is the largest g·v."""
    if (2**dimension if metric.order == 1 else 2 * dimension) > _MAX_SLOPES:
        raise TooLargeError(
            f'in dimension {dimension}, cells under "{metric.name}" have too many faces to list'
        )
    if metric.order == 1:
        return np.array(list(itertools.product([1, -1], repeat=dimension)))
    return np.concatenate([np.eye(dimension, dtype=int), -np.eye(dimension, dtype=int)])


def levels_of(sites: np.ndarray, weights: np.ndarray, slopes: Ints) -> np.ndarray:
    """Return the level of each site for each slope, in floats or in `Fraction`."""
    return -(sites @ slopes.T.astype(sites.dtype)) - weights[:, None]


def ranks_of(levels: np.ndarray) -> Ints:
    """Return who beats whom on each slope: the lower level, and in a tie the lower index."""
    return np.argsort(np.argsort(levels, axis=0, kind="stable"), axis=0)


class _Slabs(NamedTuple):
    """Pieces of cones. In each, low < (g′ − g)·y < high for every other slope g′."""

    sites: Ints
    cones: Ints
    low: Floats
    high: Floats

    def take(self, chosen: np.ndarray) -> "_Slabs":
        return _Slabs(*(part[chosen] for part in self))


class Cones:
    """The cones around weighted sites. `ranks` may settle ties better than floats can."""

    def __init__(
        self, sites: Floats, weights: Floats, metric: Metric, ranks: Ints | None = None
    ) -> None:
        self._sites, self._weights, self._metric = sites, weights, metric
        slopes = slopes_of(metric, sites.shape[1])
        self._levels = levels_of(sites, weights, slopes)
        self._ranks = ranks_of(self._levels) if ranks is None else ranks
        turns = slopes[None] - slopes[:, None]
        # For each slope, the others from the most alike on: cutting in that order makes few pieces.
        self._others = np.argsort((turns * turns).sum(axis=2), axis=1, kind="stable")[:, 1:]
        self._turns = np.take_along_axis(turns, self._others[:, :, None], axis=1)

    def pieces(self, precision: Precision, budget: Budget) -> Polyhedra:
        """Return solid convex pieces that tile space, each labelled with its owner."""
        sites, cones = np.indices(self._levels.shape).reshape(2, -1)
        high = self._limits(sites, cones, sites)
        slabs = _Slabs(sites, cones, np.full_like(high, -np.inf), high)
        distances = self._metric.pairwise(self._sites, self._sites)
        for rivals in np.argsort(distances - self._weights, axis=1).T:
            slabs = self._without(slabs, rivals[slabs.sites], precision)
            budget.check(len(slabs.sites))
        return self._polyhedra(slabs).solid(precision)

    def losses(self, site: int, rivals: Ints) -> Polyhedra:
        """Return overlapping convex sets that together are where a site loses to these rivals."""
        places, cones = np.nonzero(self._ranks[rivals] < self._ranks[site])
        sites = np.full(len(cones), site)
        high = self._limits(sites, cones, rivals[places])
        return self._polyhedra(_Slabs(sites, cones, np.full_like(high, -np.inf), high))

    def _limits(self, sites: Ints, cones: Ints, rivals: Ints) -> Floats:
        """The bounds on each (g′ − g)·y within which a rival's other slopes lie lower."""
        theirs = self._levels[rivals[:, None], self._others[cones]]
        return self._levels[sites, cones][:, None] - theirs

    def _without(self, slabs: _Slabs, rivals: Ints, precision: Precision) -> _Slabs:
        """Cut from each piece the part that its rival wins."""
        limits = self._limits(slabs.sites, slabs.cones, rivals)
        lost = slabs._replace(high=np.minimum(slabs.high, limits))
        hit = self._ranks[rivals, slabs.cones] < self._ranks[slabs.sites, slabs.cones]
        hit[hit] = self._are_solid(lost.take(hit), precision)
        if not hit.any():
            return slabs
        # Part t of what is left keeps the limits before t, and breaks limit t.
        places, turns = np.nonzero(hit[:, None] & (limits < slabs.high))
        parts, limits, order = slabs.take(places), limits[places], np.arange(limits.shape[1])
        parts = parts._replace(
            low=np.where(order == turns[:, None], limits, parts.low),
            high=np.where(order < turns[:, None], lost.high[places], parts.high),
        )
        parts = parts.take(self._are_solid(parts, precision))
        return _Slabs._make(map(np.concatenate, zip(slabs.take(~hit), parts, strict=True)))

    def _are_solid(self, slabs: _Slabs, precision: Precision) -> np.ndarray:
        solid = (slabs.high - slabs.low).min(axis=1) > 0
        if solid.any():
            solid[solid] = self._polyhedra(slabs.take(solid)).interiors(precision)
        return solid

    def _polyhedra(self, slabs: _Slabs) -> Polyhedra:
        turns = self._turns[slabs.cones]
        normals = np.concatenate([turns, -turns], axis=1)
        offsets = np.hstack([slabs.high, -slabs.low])
        finite = np.isfinite(offsets)
        rows = np.column_stack([normals[finite], offsets[finite]])
        rows /= np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)
        return Polyhedra.from_rows(rows, finite.sum(axis=1), slabs.sites, self._sites[slabs.sites])


def straight_polygons(
    sites: Objects, weights: Objects, metric: Metric, bounds: Floats, carve: Callable[..., Objects]
) -> Objects:
    """Return the planar cells of exact sites within bounds, through `carve(frame, cut)`.

    All edges run along an axis or a diagonal. So once the numbers are multiples of 4, every corner
    is whole, and shapely's floating-point operations are exact.
    """
    import shapely

    reach = max(np.abs(sites).max(), np.abs(weights).max(), Fraction(np.abs(bounds).max()))
    scale = _grid_scale([*sites.flat, *weights], reach)
    whole_sites, whole_weights = (
        4 * np.round((part * scale / 4).astype(np.float64)) for part in (sites, weights)
    )
    ranks = ranks_of(levels_of(sites, weights, slopes_of(metric, 2)))
    cones = Cones(whole_sites, whole_weights, metric, ranks)
    frame = 4 * (np.round(bounds * float(scale) / 4) + np.array([-1, -1, 1, 1]))

    def cut(shape: Any, site: int, rivals: Ints) -> Any:
        losses = cones.losses(site, rivals).polygons(frame, whole=True)
        return shapely.simplify(shapely.difference(shape, shapely.union_all(losses)), 0)

    shapes = carve(whole_sites, whole_weights, frame, cut)
    shapes = shapely.make_valid(shapely.transform(shapes, lambda xy: xy / float(scale)))
    return shapely.intersection(shapes, shapely.box(*bounds))


def _grid_scale(values: list[Fraction], reach: Fraction) -> Fraction:
    """Return a factor that makes the values multiples of 4, if the grid has room for that."""
    common = 1
    for value in values:
        common = math.lcm(common, value.denominator)
        if 4 * common * reach > _GRID:
            common = 1
            break
    return common * Fraction(2) ** math.floor(math.log2(_GRID / (common * reach)))
