"""Merge nearby weighted points into their means."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import EPSILON, Floats, Ints


class Merged(NamedTuple):
    """Fewer points, and a bound on the root mean square of the distances that mass has moved."""

    points: Floats
    masses: Floats
    distance: float


def merge_points(points: Floats, masses: Floats, limit: int) -> Merged:
    """Return at most `limit` means of cells. The masses are positive and sum to 1."""
    cells = _cells(points, masses, limit)
    totals = np.bincount(cells, masses).astype(np.float64)
    # Offsets from one of a cell's own points keep the digits of a small cloud far from zero.
    anchors = np.empty((len(totals), points.shape[1]))
    anchors[cells] = points
    means = anchors + _sums(cells, masses, (points - anchors[cells]).T).T / totals[:, None]
    moved = _root_mean_square(points - means[cells], masses)
    return Merged(means, totals, moved + rounding_distance(points))


def rounding_distance(points: Floats) -> float:
    """Bound how far rounding moves a measure on these points, in its places and its masses."""
    size, width = np.abs(points).max(), np.ptp(points, axis=0).max()
    return math.sqrt(points.shape[1]) * float(4 * EPSILON * size + 4 * math.sqrt(EPSILON) * width)


def _root_mean_square(offsets: Floats, masses: Floats) -> float:
    scale = np.abs(offsets).max() or 1.0
    return float(scale * math.sqrt(masses @ np.square(offsets / scale).sum(axis=1)))


def _sums(cells: Ints, masses: Floats, axes: Floats) -> Floats:
    """Return Σ mass · value for each axis and cell."""
    return np.array([np.bincount(cells, masses * values) for values in axes])


def _cells(points: Floats, masses: Floats, limit: int) -> Ints:
    """Keep cutting the cells of most squared error, through their mean across their widest axis."""
    offsets = np.ascontiguousarray((points - points[0]).T)
    offsets /= np.abs(offsets).max() or 1.0
    cells, whole = np.zeros(len(points), np.intp), np.zeros(1, bool)
    while len(whole) < limit:
        means = _sums(cells, masses, offsets) / np.bincount(cells, masses)
        for values, mean in zip(offsets, means, strict=True):
            values -= mean[cells]
        spreads = _sums(cells, masses, np.square(offsets))
        errors = np.where(whole, 0, spreads.sum(axis=0))
        chosen = _worst(errors, limit - len(whole))
        if not len(chosen):
            break
        cutting = np.zeros(len(whole), bool)
        cutting[chosen] = True
        members = np.flatnonzero(cutting[cells])
        beyond = members[offsets[spreads.argmax(axis=0)[cells[members]], members] > 0]
        # Copies of one point may show an error by rounding, but all fall on one side.
        counts = np.bincount(cells[beyond], minlength=len(whole))
        cut = cutting & (counts > 0) & (counts < np.bincount(cells))
        beyond = beyond[cut[cells[beyond]]]
        cells[beyond] = len(whole) + np.cumsum(cut)[cells[beyond]] - 1
        whole = np.concatenate([whole | (cutting & ~cut), np.zeros(cut.sum(), bool)])
    return cells


def _worst(errors: Floats, room: int) -> Ints:
    """Choose the cells to cut in one pass: those near the worst, and enough to need few passes."""
    order = np.argsort(-errors, kind="stable")[: np.count_nonzero(errors)]
    return order[: min(room, max(np.count_nonzero(errors > errors.max() / 3), len(order) // 4))]
