"""Cheap neighbours of a tuple, for medians."""

import math

import numpy as np

from ..arrays import Floats, Tuples
from ..compiled import compiled, vectorised


@compiled
def cheapest_swaps(
    columns: Floats,
    offsets: Tuples,
    weights: Floats,
    order: float,
    potentials: Floats,
    tuples: Tuples,
    centres: Floats,
    swapped: Tuples,
) -> None:
    """Write, for each tuple, those with one atom swapped that cost least at its own centre.

    `columns` has shape (d, N), and `swapped` (m, swaps, k), with at most one swap per measure.
    """
    size = len(weights)
    distances, rises, rivals = np.empty(len(potentials)), np.empty(size), np.empty(size, np.int32)
    for t in range(len(tuples)):
        _distances(columns, centres[t], order, distances)
        for i in range(size):
            own, weight = tuples[t, i], weights[i]
            rival, least = own, np.inf
            paid = weight * distances[own] - potentials[own]
            distances[own] = np.inf
            for row in range(np.uint32(offsets[i]), np.uint32(offsets[i + 1])):
                value = weight * distances[row] - potentials[row]
                rival, least = np.int32(row) if value < least else rival, min(value, least)
            rivals[i], rises[i] = rival, least - paid
        for swap in range(swapped.shape[1]):
            cheapest = 0
            for i in range(size):
                swapped[t, swap, i] = tuples[t, i]
                cheapest = i if rises[i] < rises[cheapest] else cheapest
            swapped[t, swap, cheapest], rises[cheapest] = rivals[cheapest], np.inf


@vectorised
def _distances(columns: Floats, centre: Floats, order: float, distances: Floats) -> None:
    for row in range(len(distances)):
        distances[row] = 0.0
    for axis in range(len(columns)):
        at = centre[axis]
        for row in range(len(distances)):
            away = abs(columns[axis, row] - at)
            total = distances[row] + (away * away if order == 2 else away)
            distances[row] = max(distances[row], away) if order > 2 else total
    if order == 2:
        for row in range(len(distances)):
            distances[row] = math.sqrt(distances[row])
