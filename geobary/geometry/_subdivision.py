"""Every tuple that may own a point of a box, in an overlay of c-diagrams under ℓ2.

Curved cells can be thinner than any drawing of them. So this does not draw: it halves boxes, and
rules a site out of a box only if another provably beats it throughout. What is left includes the
tuple of every cell, however thin, and a few tuples whose cells only come close to meeting.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import EPSILON, Floats, Ints
from ._limits import Budget
from ._polyhedra import ranges

#: Listing this many tuples is always cheaper than halving their box.
_FEW = 12


class _Level(NamedTuple):
    """Boxes of one size, each with the sites that may own part of it.

    Attributes:
        centres, half: Where the boxes are, and their half-widths.
        sites: The sites of box 0 in diagram 0, then in diagram 1, ..., then those of box 1, ...
        counts: Shape (boxes, k): how many there are of each.
    """

    centres: Floats
    half: Floats
    sites: Ints
    counts: Ints

    def take(self, boxes: Ints) -> "_Level":
        totals = self.counts.sum(axis=1)
        places = ranges((np.cumsum(totals) - totals)[boxes], totals[boxes])
        return _Level(self.centres[boxes], self.half, self.sites[places], self.counts[boxes])


def possible_tuples(
    layers: Sequence[tuple[Floats, Floats]],
    low: Floats,
    high: Floats,
    scale: float,
    budget: Budget,
    wanted: Callable[[Floats, float], np.ndarray],
) -> Ints:
    """Return tuples of sites, with repeats, that include the owners of each point of a box.

    Each layer is a diagram's (sites, weights). Near 0, `scale` sets the size of rounding.
    `wanted(values, radius)` masks the boxes to go on with, given each diagram's least
    distance − weight at their centres, and how far they reach from there.
    """
    sizes = np.array([len(weights) for _, weights in layers])
    points, weights = map(np.concatenate, zip(*layers, strict=True))
    level = _Level(((low + high) / 2)[None], (high - low) / 2, np.arange(len(points)), sizes[None])
    # The sum of a set's random keys names that set. Two sets share a name with chance 2⁻⁶⁴.
    keys = np.random.default_rng(0).integers(0, 2**64, len(points), dtype=np.uint64)
    found, listed, total = [], keys[:0], 0
    while len(level.centres):
        level, values = _thin_out(level, points, weights, scale)
        level = level.take(np.flatnonzero(wanted(values, float(np.linalg.norm(level.half)))))
        totals = level.counts.sum(axis=1)
        names = np.add.reduceat(keys[level.sites], np.cumsum(totals) - totals)
        names, first, family, members = np.unique(
            names, return_index=True, return_inverse=True, return_counts=True
        )
        # Edges that coincide never part, and their boxes multiply. Listing their tuples takes over
        # once it is cheaper than halving all the boxes that have the same sites.
        products = np.exp(np.log(level.counts[first]).sum(axis=1).clip(max=99)).round()
        known = np.isin(names, listed)
        ripe = ~known & (products <= np.maximum(_FEW, members * 2.0 ** len(low)))
        total += int(products[ripe].sum())
        going_on = np.flatnonzero(~(known | ripe)[family])
        budget.check(max(total, 2 * len(going_on)))
        found.append(_all_tuples(level.take(first[ripe])))
        listed = np.concatenate([listed, names[ripe]])
        level = _halve(level.take(going_on))
    return np.concatenate(found) - (np.cumsum(sizes) - sizes)


def _thin_out(
    level: _Level, points: Floats, weights: Floats, scale: float
) -> tuple[_Level, Floats]:
    """Drop each site that is nowhere in its box better than the owner of the centre.

    Also return those owners' distance − weight there.
    """
    counts = level.counts.ravel()
    starts, groups = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    centres = level.centres[groups // level.counts.shape[1]]
    moves = centres - points[level.sites]
    distances = np.sqrt(np.einsum("ij,ij->i", moves, moves))
    values = distances - weights[level.sites]
    least = np.minimum.reduceat(values, starts)
    gaps = values - least[groups]
    winners = np.flatnonzero(gaps == 0)
    owners = winners[np.diff(groups[winners], prepend=-1) > 0][groups]
    radius = np.linalg.norm(level.half)
    distances = np.maximum(distances, 1e-150)
    slopes = moves / distances[:, None]
    # A distance r lies above its tangent plane, and at most radius² / 2r above it.
    fall = np.abs(slopes - slopes[owners]) @ level.half + radius**2 / (2 * distances[owners])
    rounding = 2 * EPSILON * (scale + np.abs(level.centres).max(axis=1))
    kept = gaps < np.minimum(fall, 2 * radius)
    kept &= (radius > rounding)[groups // level.counts.shape[1]]
    kept[owners] = True
    left = np.add.reduceat(kept, starts, dtype=np.intp).reshape(level.counts.shape)
    return level._replace(sites=level.sites[kept], counts=left), least.reshape(left.shape)


def _halve(level: _Level) -> _Level:
    """Cut every box in two, across its longest side."""
    step = np.where(np.arange(len(level.half)) == np.argmax(level.half), level.half / 2, 0)
    centres = np.concatenate([level.centres - step, level.centres + step])
    return _Level(
        centres, level.half - step, np.tile(level.sites, 2), np.tile(level.counts, (2, 1))
    )


def _all_tuples(level: _Level) -> Ints:
    counts = level.counts
    starts = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
    products = counts.prod(axis=1)
    boxes, codes = np.repeat(np.arange(len(counts)), products), ranges(0 * products, products)
    tuples = np.empty((len(codes), counts.shape[1]), np.int32)
    for column in range(counts.shape[1]):
        sizes = counts[boxes, column]
        codes, places = codes // sizes, codes % sizes
        tuples[:, column] = level.sites[starts[boxes, column] + places]
    return tuples
