"""Exact SEP in a few dimensions, by branch and bound on boxes.

The least reduced cost is the minimum of f(y) = Σ_i min_j (λ_i c(x_ij, y) − p_ij). With each term
replaced by an affine function under it, f is concave, so the corners of a box bound it. The search
runs in floats, which close a box only by more than their margin. The same code then settles the
remaining boxes in integers. It never lists tied tuples, however many there are.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._base.arrays import Tuples
from ..._base.limits import check_deadline
from ..._base.rationals import Ratios
from ..._prepared.integers import IntegerProblem
from .arithmetic import Arithmetic, in_floats, in_integers
from .regions import Boxes, KinkGrid, MeanLattice, Region, joined, kink_normals

#: A batch holds about this many values: one for each candidate at each corner of its box.
_BATCH = 100_000
#: Boxes are given up if they can't hold this share of the worst violation so far.
_SHARE = 64


def search_boxes(
    problem: IntegerProblem, potentials: Ratios, count: int, deadline: float
) -> Tuples:
    """Return tuples of negative reduced cost, stopping at about `count`. None is a proof."""
    kinds: list[Callable[[IntegerProblem, Arithmetic], Region]] = [MeanLattice]
    if not problem.metric.quadratic:
        choices = kink_normals(problem.metric.order, problem.points.shape[1])
        kinds = [partial(KinkGrid, normals=normals) for normals in choices]
    everything = np.diff(problem.offsets)[None], np.arange(len(problem.points))

    search, numbers = _Search(problem, count, deadline), in_floats(problem, potentials)
    regions = [kind(problem, numbers) for kind in kinds]
    undecided = [search.explore(region, region.whole(*everything)) for region in regions]
    if not search.found:
        numbers = in_integers(problem, potentials)
        for kind, parts in zip(kinds, undecided, strict=True):
            if parts:
                region = kind(problem, numbers)
                search.explore(region, region.adopt(joined(parts)))
    return np.concatenate([np.empty((0, len(problem.weights)), int), *search.found], dtype=np.int32)


class _Search:
    """Collects violated tuples from one region after another."""

    def __init__(self, problem: IntegerProblem, count: int, deadline: float) -> None:
        self.found: list[np.ndarray] = []
        self._wanted, self._deadline = count, deadline
        self._degree = problem.metric.degree
        self._worst: Any = 0

    def explore(self, region: Region, boxes: Boxes) -> list[Boxes]:
        """Close the boxes, and return those that are too small for the arithmetic to decide."""
        margin, undecided, stack = region.numbers.margin, [], [boxes]
        while stack and self._wanted > 0:
            check_deadline(self._deadline)
            boxes = stack.pop()
            if len(boxes.rows) << region.dimension > _BATCH and len(boxes.low) > 1:
                first = np.arange(len(boxes.low)) < len(boxes.low) // 2
                stack += [boxes.take(first), boxes.take(~first)]
                continue
            boxes = region.narrow(boxes)
            if len(boxes.low):
                boxes = self._bound(region, boxes)
            # In integers a box of one point is always closed, as its bound is then exact.
            small = region.widths(boxes).max(axis=1) ** self._degree <= 16 * margin
            if small.any():
                assert margin
                undecided.append(boxes.take(small))
            if not small.all():
                stack.append(region.split(boxes.take(~small)))
        return undecided

    def _bound(self, region: Region, boxes: Boxes) -> Boxes:
        """Return the boxes that stay open, without the candidates that are beaten throughout."""
        margin, corners = region.numbers.margin, region.corners(boxes)
        starts, counts, shape = boxes.starts, boxes.counts.ravel(), (-1, *boxes.counts.shape)
        least = np.minimum.reduceat(corners.under, starts, axis=1).reshape(shape)
        bounds = (least.sum(axis=2) + corners.shared_under).min(axis=0) - margin

        # Each measure's favourite is its best atom near the middle. Together they make a tuple.
        scores = corners.true[0] + corners.true[-1]
        best = np.flatnonzero(scores == np.repeat(np.minimum.reduceat(scores, starts), counts))
        favourites = best[np.searchsorted(best, starts)]
        theirs = corners.true.take(favourites, axis=1)
        values = (theirs.reshape(shape).sum(axis=2) + corners.shared_true).min(axis=0) + margin

        good_enough = (values < 0) & (bounds >= 2 * values - 4 * margin)
        if good_enough.any():
            self.found.append(boxes.rows[favourites].reshape(boxes.counts.shape)[good_enough])
            self._wanted -= len(self.found[-1])
            self._worst = min(self._worst, values[good_enough].min())
        # A favourite's term minus an affine one is convex, so it is largest at a corner.
        kept = (corners.under <= np.repeat(theirs + margin, counts, axis=1)).any(axis=0)
        fewer = np.add.reduceat(kept, starts, dtype=np.intp).reshape(boxes.counts.shape)
        boxes = boxes._replace(counts=fewer, rows=boxes.rows[kept])
        return boxes.take(~good_enough & (_SHARE * bounds < self._worst))
