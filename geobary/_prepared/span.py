"""Fewer coordinates for points that lie in a subspace."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import EPSILON, Floats
from ..metrics import fold

#: A direction whose singular value is below this share of the greatest is rounding.
_FLAT = 1e-13
#: So many points usually show that no direction can be dropped.
_SAMPLE = 2_000


class Span(NamedTuple):
    """Points on the `varying` axes, or along the rows of `turn`, which lie in those axes.

    `error` is how far the rounding of that rotation may have moved a point.
    """

    points: Floats
    varying: np.ndarray
    turn: Floats | None = None
    error: float = 0.0

    def original_moves(self, moves: Floats) -> Floats:
        """Return differences between points of the span in the original coordinates."""
        original = np.zeros((len(moves), len(self.varying)))
        if self.varying.any():
            original[:, self.varying] = moves if self.turn is None else moves @ self.turn
        return original


def spanning_coordinates(points: Floats, may_rotate: bool) -> Span:
    """Drop the directions in which all points agree, which can only lower a tuple's cost."""
    sample = points[:: len(points) // _SAMPLE + 1]
    varying = np.ptp(sample, axis=0) > 0
    varying[~varying] = (points[:, ~varying] != points[0, ~varying]).any(axis=0)
    if not varying.any():
        return Span(np.zeros((len(points), 1)), varying)
    points = points if varying.all() else points[:, varying]
    if not may_rotate or points.shape[1] == 1:
        return Span(points, varying)
    nearest = points[np.argmin(fold(np.add, np.abs(points)))]
    # More directions only raise the least singular value, and the greatest is at most √N.
    if len(sample) < len(points):
        spread = np.linalg.svd(_directions(sample[:, varying] - nearest)[0], compute_uv=False)
        if np.count_nonzero(spread > _FLAT * np.sqrt(len(points))) == points.shape[1]:
            return Span(points, varying)
    differences = points - nearest
    directions, lengths = _directions(differences)
    _, spread, axes = np.linalg.svd(directions, full_matrices=False)
    spanned = axes[spread > _FLAT * spread[0]]
    if len(spanned) == points.shape[1]:
        return Span(points, varying)
    turned = differences @ spanned.T
    if huddled(turned, min(1e-5, 0.01 / len(points)) * lengths):
        return Span(points, varying)
    error = float(2 * EPSILON * np.sqrt(points.shape[1]) * lengths.max())
    return Span(turned, varying, spanned, error)


def _directions(differences: Floats) -> tuple[Floats, Floats]:
    """Return unit vectors, so that one far atom can't make the rest look flat, and the lengths."""
    lengths = np.sqrt(fold(np.add, differences * differences))
    return differences[lengths > 0] / lengths[lengths > 0, None], lengths


def huddled(points: Floats, distances: Floats) -> bool:
    """Whether many points have another within their distance, which a rotation would blur."""
    ordered = np.argsort(points @ np.cos(np.arange(points.shape[1])))
    gaps = np.linalg.norm(np.diff(points[ordered], axis=0), axis=1)
    close = (gaps > 0) & (gaps < distances[ordered[1:]])
    return bool(5 * np.count_nonzero(close) > np.count_nonzero(gaps))
