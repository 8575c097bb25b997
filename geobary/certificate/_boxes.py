"""Branch and bound over boxes of centres, for few dimensions.

Each atom's term of f lies above its tangent plane at a box's centre. With those planes in their
place f is concave, so its least corner bounds it on the box. Floats go first, and decide only
what is clear by their margin. Whole numbers decide the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Ints, Objects
from ..errors import SolverError
from ._ground import Taxicab, divide
from ._lattice import Claim

#: The numbers in a batch's largest array.
BATCH = 2**17


class _Boxes(NamedTuple):
    """A batch of boxes with whole corners, and the atoms that can give f somewhere in each."""

    low: Objects  # shape (m, d)
    high: Objects
    idle: Ints  # the splits since a box last lost an atom
    counts: Ints  # shape (m, k), all positive
    rows: Ints  # by box, then by measure

    def where(self, chosen: np.ndarray) -> "_Boxes":
        rows = self.rows[np.repeat(chosen, self.counts.sum(axis=1))]
        return _Boxes(
            self.low[chosen], self.high[chosen], self.idle[chosen], self.counts[chosen], rows
        )

    def per_measure(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Reduce the last axis from one value per row to shape (m, k)."""
        starts = np.cumsum(self.counts) - self.counts.ravel()
        return reduce.reduceat(values, starts, axis=-1).reshape(
            values.shape[:-1] + self.counts.shape
        )

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Repeat the last two axes, of shape (m, k) or (m, 1), to one value per row."""
        repeats = self.counts.ravel() if values.shape[-1] > 1 else self.counts.sum(axis=1)
        return np.repeat(values.reshape(*values.shape[:-2], -1), repeats, axis=-1)


def has_dominant_measure(claim: Claim) -> bool:
    """Whether one measure has half the weight, so that under a norm its atoms are the centres."""
    return claim.ground.degree == 1 and 2 * claim.weights.max() >= claim.weights.sum()


def suspects(claim: Claim) -> Iterator[Ints]:
    """Yield batches of tuples. If any tuple breaks the claim, so does one of these."""
    low, high = claim.points.min(axis=1)[None], claim.points.max(axis=1)[None]
    if has_dominant_measure(claim) and len(claim.points) > 1:
        heaviest = claim.weights.argmax()
        low = high = claim.points.T[claim.starts[heaviest] :][: claim.sizes[heaviest]]
    # Under ℓ1, each coordinate of a centre is that of an atom.
    grids = [np.unique(axis) for axis in claim.points] if isinstance(claim.ground, Taxicab) else []
    rows, counts, idle = np.arange(claim.sizes.sum()), claim.sizes[None], np.zeros(1, int)
    roots = [_Boxes(a[None], b[None], idle, counts, rows) for a, b in zip(low, high, strict=True)]
    yield from _search(claim, claim.rounded, grids, roots)


def _search(
    exact: Claim, claim: Claim, grids: list[Objects], stack: list[_Boxes]
) -> Iterator[Ints]:
    dimension = len(claim.points)
    while stack:
        batch, room = [], BATCH >> min(dimension, 8)
        while stack and room > 0:
            batch.append(stack.pop())
            room -= len(batch[-1].rows)
        boxes = _Boxes(*map(np.concatenate, zip(*batch, strict=True)))
        bounds, at_centres, best, leads = _examine(claim, exact.extent, boxes)
        yield best[at_centres < -claim.margin]

        # An atom is not needed where it is never ahead of its measure's best at the centre.
        doubt = claim.margin and claim.margin * claim.row_weights[boxes.rows] + 1e-90
        needed = leads > -doubt
        counts = boxes.per_measure(np.add, needed.astype(int))
        idle = np.where((counts == boxes.counts).all(axis=1), boxes.idle + 1, 0)
        untied = boxes.per_measure(np.add, (leads > doubt).astype(int))
        boxes = boxes._replace(idle=idle, counts=counts, rows=boxes.rows[needed])

        few = np.minimum(2 + idle / dimension, 10)
        unproven = bounds < claim.margin
        leaves = unproven & (np.log2(counts).sum(axis=1) <= few)
        yield from _tuples_of(boxes.where(leaves))
        unproven &= ~leaves
        if claim.margin:
            tied = (np.log2(untied).sum(axis=1) <= few) | (2 * untied.sum(1) < counts.sum(1))
            unclear = unproven & (tied | (bounds > -2 * claim.margin))
            if unclear.any():
                yield from _search(exact, exact, grids, [boxes.where(unclear)])
            unproven &= ~unclear
        if unproven.any():
            stack += _halves(boxes.where(unproven), grids)


def _examine(claim: Claim, extent: int, boxes: _Boxes) -> tuple[np.ndarray, ...]:
    """Compare f with the level, and the atoms with each other.

    Returns a bound on f − level in each box; its value at the centre; the best tuple there; and
    a bound on how far each other atom can be ahead of that tuple's. The best have infinity.
    """
    low, high, ground = boxes.low.T, boxes.high.T, claim.ground
    if claim.margin:
        low, high = (low / extent).astype(float), (high / extent).astype(float)
    centres = divide(low + high, 2)
    away = boxes.per_row(centres[..., None]) - claim.points.take(boxes.rows, axis=1)
    slopes = ground.slope(away, claim.row_weights[boxes.rows])
    heights = divide((slopes * away).sum(axis=0), ground.degree) + claim.penalties[boxes.rows]

    planes, corners = heights[None], centres[:, None]
    for axis in np.flatnonzero((low != high).any(axis=1)):
        moves = [end[axis] - centres[axis] for end in (low, high)]
        planes = np.concatenate([planes + slopes[axis] * boxes.per_row(m[:, None]) for m in moves])
        corners = np.concatenate([corners, corners], axis=1)
        corners[axis] += np.repeat(moves, len(planes) // 2, axis=0)
    bounds = boxes.per_measure(np.minimum, planes).sum(axis=2).min(axis=0)

    lowest = boxes.per_measure(np.minimum, heights)
    places = np.where(heights == boxes.per_row(lowest), np.arange(len(heights)), len(heights))
    places = boxes.per_measure(np.minimum, places)
    best = boxes.rows[places]
    # A convex term less a plane is greatest at a corner. Two squares differ as their planes do.
    if ground.degree == 2:
        ceilings = planes[:, places]
    else:
        costs = ground.cost(corners[..., None] - claim.points[:, None, best])
        ceilings = claim.weights * costs + claim.penalties[best]
    leads = (boxes.per_row(ceilings) - planes).max(axis=0)
    leads[places] = np.inf
    return bounds - claim.level, lowest.sum(axis=1) - claim.level, best, leads


def _halves(boxes: _Boxes, grids: list[Objects]) -> list[_Boxes]:
    """Split each box across its longest side, leaving out the gap that holds no centre."""
    each, axes = np.arange(len(boxes.low)), (boxes.high - boxes.low).argmax(axis=1)
    if (boxes.low[each, axes] == boxes.high[each, axes]).any():
        raise SolverError("the checker met a reduced cost that it can't tell from its limit")
    below = (boxes.low[each, axes] + boxes.high[each, axes]) // 2
    above = below + 1
    for axis, grid in enumerate(grids):
        places = np.searchsorted(grid, above[axes == axis])
        below[axes == axis], above[axes == axis] = grid[places - 1], grid[places]
    high, low = boxes.high.copy(), boxes.low.copy()
    high[each, axes], low[each, axes] = below, above
    return [boxes._replace(high=high), boxes._replace(low=low)]


def _tuples_of(boxes: _Boxes) -> Iterator[Ints]:
    """Yield every tuple of each box's atoms."""
    counts, sizes = boxes.counts, boxes.counts.prod(axis=1)
    starts = np.cumsum(counts).reshape(counts.shape) - counts
    strides, ends = np.cumprod(counts, axis=1) // counts, np.cumsum(sizes)
    step = BATCH // counts.shape[1] + 1
    for first in range(0, sizes.sum(), step):
        numbers = np.arange(first, min(first + step, ends[-1]))
        box = np.searchsorted(ends, numbers, "right")
        # Any run of n consecutive numbers meets every remainder of n.
        yield boxes.rows[starts[box] + numbers[:, None] // strides[box] % counts[box]]
