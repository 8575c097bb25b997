"""What power diagrams and c-diagrams share: their input, point location and polygons."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arguments import positive
from .._base.arrays import EPSILON, Floats, Ints, Objects, frozen
from .._base.rationals import Numbers
from ..errors import InputError, TooLargeError
from ..metrics import Metric
from ._polyhedra import Polyhedra, Precision, sample, spread

if TYPE_CHECKING:
    from shapely import MultiPolygon, Polygon

MAX_SITES = 5_000_000
#: Squared distances must stay finite.
_MAX_COORDINATE = 1e150
#: Distances are formed this many at a time.
_BLOCK = 1_000_000
#: By default, curved edges are drawn to this share of the diagonal of the bounds.
_TOLERANCE = 1e-6


@dataclass(frozen=True, slots=True)
class Cell:
    """The region where one site is nearest."""

    _diagram: Diagram = field(repr=False)
    site: int

    @property
    def empty(self) -> bool:
        """Whether the cell has no interior, so that its site is hidden."""
        return not self._diagram._visible[self.site]

    @property
    def point(self) -> np.ndarray | None:
        """A point in the cell's interior, or None if it is empty."""
        return None if self.empty else self._diagram._interior_point(self.site)


class Diagram(ABC):
    """The partition of space by which site minimises c(y, site) − weight.

    `power_diagram` and `c_diagram` make one. Its parts are computed when first asked for.

    Args:
        sites: Shape (n, d), or (n,) on the line.
        weights: Shape (n,), of any sign, or None for the Voronoi diagram.
        metric: The cost c. The class is abstract, so its subclasses supply that.
    """

    def __init__(self, sites: Any, weights: Any, metric: Metric) -> None:
        self._metric = metric
        self._sites = _read_sites(sites)
        count = len(self._sites.floats)
        self._weights = Numbers(np.zeros(count) if weights is None else weights, "weights")
        if self.weights.shape != (count,):
            raise InputError(f"there are {count} sites but weights of shape {self.weights.shape}")
        if np.abs(self.weights).max() > _MAX_COORDINATE**metric.degree:
            raise InputError(f"a weight is beyond ±{_MAX_COORDINATE**metric.degree:g}; rescale")
        # Shapes are computed around `_origin`, so that far-away sites keep their digits.
        self._origin, self._local = _centre(self._sites)
        self._local_weights = _centre(self._weights)[1][:, 0]
        self._precision = Precision.among(spread(self._local))

    @property
    def sites(self) -> Floats:
        """The sites, of shape (n, d). Read-only."""
        return self._sites.floats.reshape(len(self._sites.floats), -1)

    @property
    def weights(self) -> Floats:
        """The weights, of shape (n,). Read-only."""
        return self._weights.floats

    @property
    def metric(self) -> str:
        """The name of the cost c, which is "sqeuclidean" for a power diagram."""
        return self._metric.name

    @property
    def dimension(self) -> int:
        """The number d of coordinates."""
        return self.sites.shape[1]

    @property
    def hidden(self) -> Ints:
        """The indices of the sites whose cells have no interior."""
        return np.flatnonzero(~self._visible)

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """One cell per site, in their order, with its `site`, `empty` and an interior `point`."""
        return tuple(Cell(self, site) for site in range(len(self.sites)))

    def locate(self, points: Any) -> Ints:
        """Return the index of the site that owns each point. Ties go to the lowest index.

        The answer is exact: what floats cannot decide is decided in rationals.

        Args:
            points: Shape (m, d), or (d,) for one point, or (m,) on the line.

        Returns:
            The indices, of shape (m,), or one index for one point.

        Raises:
            InputError: The points have another dimension, or are not finite.
        """
        given, shape = read_points(points, self.dimension)
        floats = given.floats.reshape(-1, self.dimension)
        owners = self._clear_owners(floats)
        open_places = np.flatnonzero(owners < 0)
        step = max(1, _BLOCK // len(self.sites))
        for start in range(0, len(open_places), step):
            places = open_places[start : start + step]
            contenders = self._contenders(floats[places])
            owners[places] = contenders.argmax(axis=1)
            for row in np.flatnonzero(contenders.sum(axis=1) > 1):
                point = exact_row(given, places[row], self.dimension)
                owners[places[row]] = self._exact_owner(point, np.flatnonzero(contenders[row]))
        return owners.reshape(shape)[()]

    def polygons(
        self, bounds: Any, *, tolerance: float | None = None
    ) -> list[Polygon | MultiPolygon]:
        """Return each site's part of a rectangle in the plane, as a shapely shape, perhaps empty.

        Args:
            bounds: (xmin, ymin, xmax, ymax).
            tolerance: How far a drawn edge may lie from a curved one. By default it is a
                millionth of the rectangle's diagonal. Straight edges do not need it.

        Returns:
            A `Polygon` or `MultiPolygon` for each site, in their order.

        Raises:
            InputError: The dimension is not 2, or `bounds` is no rectangle.
        """
        import shapely

        box = read_bounds(bounds, self.dimension)
        if tolerance is None:
            tolerance = _TOLERANCE * float(np.hypot(*(box[2:] - box[:2])))
        shapes = self._polygons(box - np.tile(self._origin, 2), positive(tolerance, "tolerance"))
        shapes = shapely.transform(shapes, lambda xy: np.clip(xy + self._origin, box[:2], box[2:]))
        return list(self._fitted(shapes, box))

    def __repr__(self) -> str:
        size = f"{len(self.sites)} sites in dimension {self.dimension}"
        return f"<{type(self).__name__}: {size}, metric {self.metric!r}>"

    @property
    @abstractmethod
    def _visible(self) -> np.ndarray:
        """A mask of the sites whose cells have an interior."""

    @abstractmethod
    def _interior_point(self, site: int) -> np.ndarray:
        """Return a point inside a visible site's cell."""

    @abstractmethod
    def _polygons(self, bounds: Floats, tolerance: float) -> Objects:
        """Return the shapes within local bounds, in local coordinates."""

    @abstractmethod
    def _fitted(self, shapes: Objects, bounds: Floats) -> Objects:
        """Return the shapes with the same corners on both sides of each edge."""

    @property
    @abstractmethod
    def _polyhedra(self) -> Polyhedra:
        """Cells with straight edges, as solid convex pieces in local coordinates."""

    @cached_property
    def _exact_sites(self) -> Objects:
        return self._sites.fractions.reshape(self.sites.shape)

    def _clear_owners(self, points: Floats) -> Ints:
        """Return the owners that some shortcut can tell, and −1 for the rest."""
        return np.full(len(points), -1)

    def _contenders(self, points: Floats) -> np.ndarray:
        """Return a mask of the sites that may own each point, allowing for all rounding."""
        costs = self._metric.pairwise(points, self.sites)
        errors = self._errors(points, costs, self.weights)
        values = costs - self.weights
        return values - errors <= (values + errors).min(axis=1, keepdims=True)

    def _errors(self, points: Floats, costs: Floats, weights: Floats) -> Floats:
        """Bound how far costs − weights in floats lie from those of the exact numbers."""
        unit = 8 * EPSILON * (self.dimension + 1)
        blur = unit * np.abs(points).max(axis=1, keepdims=True) + 1e-150
        if self._metric.quadratic:
            blur = blur * (2 * np.sqrt(costs) + blur)
        return blur + unit * (costs + np.abs(weights))

    def _exact_owner(self, point: Objects, contenders: Ints) -> int:
        moves = [exact_row(self._sites, site, self.dimension) - point for site in contenders]
        weights = [exact_row(self._weights, site, 1)[0] for site in contenders]
        best = 0
        for place in range(1, len(contenders)):
            if self._is_nearer(moves[place], moves[best], weights[place] - weights[best]):
                best = place
        return int(contenders[best])

    def _is_nearer(self, move: Objects, rival: Objects, lead: Fraction) -> bool:
        """Whether c(move) − lead < c(rival), exactly."""
        if self._metric.rational:
            ours, theirs = self._metric.cost(np.array([move, rival]))
            return bool(ours - lead < theirs)
        return root_sign(move @ move, rival @ rival, lead) < 0


def root_sign(first: Fraction, second: Fraction, lead: Fraction) -> int:
    """Return the sign of √first − √second − lead."""
    if lead < 0:
        return -root_sign(second, first, -lead)
    rest = first - second - lead * lead  # to be compared with 2 · lead · √second
    difference = rest * abs(rest) - 4 * lead * lead * second
    return (difference > 0) - (difference < 0)


def exact_row(numbers: Numbers, row: int, width: int) -> Objects:
    """Return one row in `Fraction`, without converting a large array for it."""
    if "fractions" in vars(numbers):
        return numbers.fractions.reshape(-1, width)[row]
    return Numbers(numbers.floats.reshape(-1, width)[row], "numbers").fractions


def read_points(points: Any, dimension: int) -> tuple[Numbers, tuple[int, ...]]:
    """Check points to locate. Also return the shape of an array with an entry for each."""
    given = Numbers(points, "points")
    shape = given.floats.shape
    if np.abs(given.floats).max(initial=0) > _MAX_COORDINATE:
        raise InputError(f"a point has a coordinate beyond ±{_MAX_COORDINATE:g}; rescale")
    if shape == (0,) or (dimension == 1 and len(shape) < 2):
        return given, shape
    if shape[-1:] != (dimension,):
        raise InputError(f"points must have shape (m, {dimension}) or ({dimension},), not {shape}")
    return given, shape[:-1]


def read_bounds(bounds: Any, dimension: int) -> Floats:
    """Check a rectangle, and that it is for a diagram in the plane."""
    if dimension != 2:
        raise InputError(f"polygons need a diagram in the plane, not in dimension {dimension}")
    box = Numbers(bounds, "bounds").floats
    if box.shape != (4,) or not (box[:2] < box[2:]).all():
        raise InputError("bounds must be (xmin, ymin, xmax, ymax), with each min below its max")
    if np.abs(box).max() > _MAX_COORDINATE:
        raise InputError(f"bounds reach beyond ±{_MAX_COORDINATE:g}; rescale")
    return box


def _read_sites(sites: Any) -> Numbers:
    given = Numbers(sites, "sites")
    shape = given.floats.shape
    if len(shape) not in (1, 2):
        raise InputError(f"sites must have shape (n, d) or (n,), not {shape}")
    if 0 in shape:
        raise InputError(f"there are no sites: they have shape {shape}")
    if shape[0] > MAX_SITES:
        raise TooLargeError(f"{shape[0]:,} sites are over the limit of {MAX_SITES:,}")
    if np.abs(given.floats).max() > _MAX_COORDINATE:
        raise InputError(f"a site has a coordinate beyond ±{_MAX_COORDINATE:g}; rescale")
    return given


def _centre(numbers: Numbers) -> tuple[Floats, Floats]:
    """Return an origin amid the rows, and the exact rows less that origin, as floats."""
    table = numbers.floats.reshape(len(numbers.floats), -1)
    origin = np.quantile(sample(table), 0.5, axis=0, method="lower")
    distance, size = np.abs(origin).max(), np.median(spread(table))
    if distance <= 4 * size:
        return frozen(np.zeros_like(origin)), table
    local = table - origin
    # Far from zero, the gap between a float and its decimal would break the ties of a lattice.
    # Reading decimals is slow, so many sites get it only if they are very far.
    if table.size <= 20_000 or distance > 1e4 * size > 0:
        local += numbers.residuals.reshape(table.shape)
    return frozen(origin), frozen(local)
