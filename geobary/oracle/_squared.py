"""What all compiled pricers of the squared Euclidean cost share: tuple costs and swaps."""

import numpy as np

from ..arrays import Floats, Tuples
from ..compiled import vectorised
from ._base import Pricer

_BLOCK = 128
SWAPS = [3]


class SquaredPricer(Pricer):
    """A pricer for barycenters."""

    def costs(self, tuples: Tuples) -> Floats:
        return _costs(self.prepared.points, self.prepared.weights, tuples)

    def neighbours(self, potentials: Floats, tuples: Tuples) -> Tuples:
        prepared = self.prepared
        count = min(SWAPS[0], len(prepared.weights))
        return _cheapest_swaps(
            prepared.points, prepared.offsets, prepared.weights, potentials, tuples, count
        )


@vectorised
def _costs(points: Floats, weights: Floats, tuples: Tuples) -> Floats:
    """Return each tuple's variance, measured from its heaviest atom to keep the digits."""
    anchor = 0
    for i in range(len(weights)):
        anchor = i if weights[i] > weights[anchor] else anchor
    costs = np.zeros(len(tuples))
    for t in range(len(tuples)):
        for a in range(points.shape[1]):
            origin, first, second = points[tuples[t, anchor], a], 0.0, 0.0
            for i in range(len(weights)):
                offset = points[np.uint32(tuples[t, i]), a] - origin
                first += weights[i] * offset
                second += weights[i] * offset * offset
            costs[t] += second - first * first
    return costs


@vectorised
def _cheapest_swaps(
    points: Floats, offsets: Tuples, weights: Floats, potentials: Floats, tuples: Tuples, count: int
) -> Tuples:
    """For each tuple, return the `count` cheapest tuples that each change another measure.

    With the other atoms' mean at z, atom j of measure i adds λ_i (1 − λ_i) ‖x_ij − z‖² − p_ij.
    The inner loops run over a block of tuples, so that they vectorise.
    """
    k, d = tuples.shape[1], points.shape[1]
    swaps = np.empty((len(tuples) * count, k), np.int32)
    means, others = np.empty((d, _BLOCK)), np.empty((d, _BLOCK))
    scores, present, best = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    own, rival = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64)
    rises, rows = np.empty((_BLOCK, k)), np.empty((_BLOCK, k), np.int32)
    for start in range(0, len(tuples), _BLOCK):
        size = min(_BLOCK, len(tuples) - start)
        for a in range(d):
            for t in range(size):
                total = 0.0
                for i in range(k):
                    total += weights[i] * points[np.uint32(tuples[start + t, i]), a]
                means[a, t] = total
        for i in range(k):
            rest = max(1 - weights[i], 1e-16)
            factor = weights[i] * rest
            for t in range(size):
                own[t] = rival[t] = row = tuples[start + t, i]
                best[t], present[t] = np.inf, -potentials[row]
                for a in range(d):
                    others[a, t] = (means[a, t] - weights[i] * points[row, a]) / rest
                    present[t] += factor * (others[a, t] - points[row, a]) ** 2
            for row in range(offsets[i], offsets[i + 1]):
                potential = potentials[row]
                for t in range(size):
                    scores[t] = 0.0
                for a in range(d):
                    coordinate = points[row, a]
                    for t in range(size):
                        scores[t] += (others[a, t] - coordinate) ** 2
                for t in range(size):
                    score = factor * scores[t] - potential
                    better = (score < best[t]) & (own[t] != row)
                    best[t] = score if better else best[t]
                    rival[t] = row if better else rival[t]
            for t in range(size):
                rises[t, i], rows[t, i] = best[t] - present[t], rival[t]
        for t in range(size):
            for swap in range((start + t) * count, (start + t + 1) * count):
                cheapest = 0
                for i in range(k):
                    swaps[swap, i] = tuples[start + t, i]
                    cheapest = i if rises[t, i] < rises[t, cheapest] else cheapest
                swaps[swap, cheapest], rises[t, cheapest] = rows[t, cheapest], np.inf
    return swaps
