"""Fewer coordinates for points that lie in a subspace."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import EPSILON, Floats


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
    varying = np.ptp(points, axis=0) > 0
    if not varying.any():
        return Span(np.zeros((len(points), 1)), varying)
    points = points[:, varying]
    if not may_rotate or points.shape[1] == 1:
        return Span(points, varying)
    differences = points - points[np.argmin(np.abs(points).sum(axis=1))]
    lengths = np.linalg.norm(differences, axis=1)
    # Directions, not positions: one far atom must not make the rest look flat.
    directions = differences[lengths > 0] / lengths[lengths > 0, None]
    _, spread, axes = np.linalg.svd(directions, full_matrices=False)
    spanned = axes[spread > 1e-13 * spread[0]]
    if len(spanned) == points.shape[1]:
        return Span(points, varying)
    turned = differences @ spanned.T
    if huddled(turned, min(1e-5, 0.01 / len(points)) * lengths):
        return Span(points, varying)
    error = float(2 * EPSILON * np.sqrt(points.shape[1]) * lengths.max())
    return Span(turned, varying, spanned, error)


def huddled(points: Floats, distances: Floats) -> bool:
    """Whether many points have another within their distance, which a rotation would blur."""
    ordered = np.argsort(points @ np.cos(np.arange(points.shape[1])))
    gaps = np.linalg.norm(np.diff(points[ordered], axis=0), axis=1)
    close = (gaps > 0) & (gaps < distances[ordered[1:]])
    return bool(5 * np.count_nonzero(close) > np.count_nonzero(gaps))
