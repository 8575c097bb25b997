"""The claim that no tuple is violated, restated in whole numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._base.arrays import Ints, Objects
from ..errors import TooLargeError
from ..measure import exact_points
from ..problem import Problem, exact_weights
from ._ground import ChebyshevGround, EuclideanGround, Ground, Squared, Taxicab, ground_of

#: The bits that numbers may take in all, once they are on a common denominator.
_MAX_BITS = 2**33


def whole(*arrays: np.ndarray) -> tuple[list[Objects], int]:
    """Return arrays of `Fraction` as arrays of ints, and their common denominator."""
    size, common = sum(array.size for array in arrays), 1
    for denominator in {value.denominator for array in arrays for value in array.flat}:
        common = math.lcm(common, denominator)
        if size * common.bit_length() > _MAX_BITS:
            raise TooLargeError(
                f"the common denominator of {size:,} numbers has over {common.bit_length():,} "
                "bits, which is too many to check"
            )
    scale = np.frompyfunc(lambda value: value.numerator * (common // value.denominator), 1, 1)
    return [scale(array) for array in arrays], common


@dataclass(frozen=True)
class Claim:
    """For every tuple, its cost plus its atoms' penalties is at least `level`.

    That is, f(y) = Σ_i min_j (weight_i × c(y − x_ij) + penalty_ij) ≥ level. It is enough to show
    this at every y with whole coordinates. All atoms stand in one array, and tuples hold *rows*.

    Attributes:
        points: Shape (d, N).
        sizes: The number of rows of each measure.
        margin: 0 for ints. For floats, a bound on the rounding error of any value of f.
        projected: Whether the points were moved onto a line, so that it claims more than it must.
    """

    ground: Ground
    points: np.ndarray
    penalties: np.ndarray
    weights: np.ndarray
    sizes: Ints
    level: float
    margin: float = 0
    projected: bool = False

    @cached_property
    def extent(self) -> int:
        """The greatest coordinate. The least is 0."""
        return max(self.points.max(), 1)

    @cached_property
    def starts(self) -> Ints:
        """The first row of each measure."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def row_weights(self) -> np.ndarray:
        """The weight of each row's measure."""
        return np.repeat(self.weights, self.sizes)

    @cached_property
    def rounded(self) -> "Claim":
        """The claim in floats, with coordinates in [0, 1] and weights that sum to 1.

        A measure's terms are then at most 4d times its weight, and each value of f or of a bound
        on it takes under 4 (k + d + 10) roundings of 2⁻⁵³. The margin is 32 times the product.
        """
        d, k, total = len(self.points), len(self.weights), self.weights.sum()
        unit = total * self.extent**self.ground.degree
        return replace(
            self,
            points=(self.points / self.extent).astype(float),
            penalties=(self.penalties / unit).astype(float),
            weights=(self.weights / total).astype(float),
            level=min(self.level, 3 * d * unit) / unit,  # every tuple fails at either
            margin=2.0**-44 * d * (k + d + 10),
        )


def restate(
    problem: Problem, potentials: Sequence[Objects], floor: Fraction, project: bool
) -> tuple[Claim, list[Ints]]:
    """Return a claim that implies "every reduced cost is at least `floor`".

    Also return the atoms that it kept of each measure. Measures of zero weight keep their
    greatest potential only, and have no rows. With `project`, points that all but lie on a line
    are put on it, where the search is far quicker.
    """
    [weights], total = whole(exact_weights(problem))
    active = np.flatnonzero(weights)
    ground = ground_of(problem)
    clouds, denominator = whole(*(exact_points(problem.measures[i]).T for i in active))
    refinement = ground.refinement(total)
    clouds = [cloud * refinement for cloud in clouds]

    # A cost of 1 is `unit` in whole numbers. Large weights make rounding a slope harmless.
    values, boost = whole(*potentials)
    precision = 1 if ground.rational else 2**80
    per_potential = precision * total * (denominator * refinement) ** ground.degree
    weights, unit = weights[active] * boost * precision, per_potential * boost
    paid = [values[i] * per_potential for i in active]
    idle = sum(values[i].max() for i in np.setdiff1d(range(len(values)), active)) * per_potential
    if isinstance(ground, Squared):
        clouds, paid = _aligned(clouds, paid, weights)
    level = math.ceil(sum(part.max() for part in paid) + idle + floor * unit)
    if not ground.rational and level > 0:  # a centre is within d − 1 of a whole point
        level += problem.dimension * weights.sum()

    points = np.concatenate(clouds, axis=1)
    line = _along_line(ground, points) if project and isinstance(ground, EuclideanGround) else None
    ground, points, stretch = _simplified(ground, points if line is None else line)
    penalties = np.concatenate([part.max() - part for part in paid]) * stretch
    owners = np.repeat(active, [len(part) for part in paid])
    reach = np.repeat(weights, [len(part) for part in paid]) * ground.cost(
        np.ptp(points, 1)[:, None]
    )
    rows = _useful_rows(owners, points, penalties, reach)

    atoms = np.concatenate([np.arange(len(part)) for part in paid])
    kept = [np.array([part.argmax()]) for part in values]
    ends = np.searchsorted(owners[rows], active[1:])
    for i, own in zip(active, np.split(rows, ends), strict=True):
        kept[i] = atoms[own]
    sizes = np.array([len(kept[i]) for i in active])
    parts = points[:, rows], penalties[rows], weights, sizes, level * stretch
    return Claim(ground, *parts, projected=line is not None), kept


def _aligned(
    clouds: list[Objects], paid: list[Objects], weights: Objects
) -> tuple[list[Objects], list[Objects]]:
    """Move the measures onto each other, so that floats see their shapes.

    If Σ λ_i s_i = 0, the tuple (x_i + s_i) costs Σ λ_i s_i·(2 x_i + s_i) more than (x_i).
    """
    corners = np.array([cloud.min(axis=1) for cloud in clouds])
    shifts = corners - weights @ corners // weights.sum()
    clouds = [cloud - corner[:, None] for cloud, corner in zip(clouds, corners, strict=True)]
    return clouds, [
        part - weight * (shift @ (2 * cloud + shift[:, None]))
        for part, weight, shift, cloud in zip(paid, weights, shifts, clouds, strict=True)
    ]


def _simplified(ground: Ground, points: Objects) -> tuple[Ground, Objects, int]:
    """Return an easier cost and coordinates for it, and the factor by which costs have grown."""
    varying = np.flatnonzero(np.ptp(points, axis=1))
    points, stretch = points[varying if len(varying) else [0]], 1
    if isinstance(ground, ChebyshevGround) and len(points) == 2:
        # 2 max(|x|, |y|) = |x + y| + |x − y|
        ground, points, stretch = Taxicab(), np.array([[1, 1], [1, -1]], object) @ points, 2
    if ground.degree == len(points) == 1:
        ground = Taxicab()
    return ground, points - points.min(axis=1, keepdims=True), stretch


def _along_line(ground: EuclideanGround, points: Objects) -> Objects | None:
    """Project points that all but lie on a slanted line. No distance grows, but by rounding."""
    if np.count_nonzero(np.ptp(points, axis=1)) < 2:
        return None
    local = points - points[:, :1]
    direction = local[:, [ground.cost(local).argmax()]]
    length = ground.cost(direction)
    along = direction.T @ local // length
    aside = local - direction * along // length
    return along if (ground.cost(aside) << 48 <= length).all() else None


def _useful_rows(owners: Ints, points: Objects, penalties: Objects, reach: Objects) -> Ints:
    """Drop atoms whose penalty outweighs any cost, and all but the best of repeated ones."""
    best: dict[tuple[int, ...], int] = {}
    for row in np.flatnonzero(penalties <= reach).tolist():
        place = (owners[row], *points[:, row])
        if place not in best or penalties[row] < penalties[best[place]]:
            best[place] = row
    return np.sort(list(best.values()))
