"""Fewer coordinates for points that lie in a subspace."""

import numpy as np

from .._base.arrays import EPSILON, Floats


def spanning_coordinates(points: Floats, may_rotate: bool) -> tuple[Floats, float]:
    """Drop the directions in which all points agree, which can only lower a tuple's cost.

    Also returns how far the rounding of a rotation may have moved a point.
    """
    varying = np.ptp(points, axis=0) > 0
    if not varying.any():
        return np.zeros((len(points), 1)), 0.0
    points = points[:, varying]
    if not may_rotate or points.shape[1] == 1:
        return points, 0.0
    differences = points - points[np.argmin(np.abs(points).sum(axis=1))]
    lengths = np.linalg.norm(differences, axis=1)
    # Directions, not positions: one far atom must not make the rest look flat.
    directions = differences[lengths > 0] / lengths[lengths > 0, None]
    _, spread, axes = np.linalg.svd(directions, full_matrices=False)
    spanned = axes[spread > 1e-13 * spread[0]]
    if len(spanned) == points.shape[1]:
        return points, 0.0
    turned = differences @ spanned.T
    if huddled(turned, min(1e-5, 0.01 / len(points)) * lengths):
        return points, 0.0
    return turned, float(2 * EPSILON * np.sqrt(points.shape[1]) * lengths.max())


def huddled(points: Floats, distances: Floats) -> bool:
    """Whether many points have another within their distance, which a rotation would blur."""
    ordered = np.argsort(points @ np.cos(np.arange(points.shape[1])))
    gaps = np.linalg.norm(np.diff(points[ordered], axis=0), axis=1)
    close = (gaps > 0) & (gaps < distances[ordered[1:]])
    return bool(5 * np.count_nonzero(close) > np.count_nonzero(gaps))
