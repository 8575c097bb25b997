"""The compiled search over boxes for the squared Euclidean cost.

A tuple of least reduced cost minimises f(y) = Σ_i min_j (λ_i ‖x_ij − y‖² − p_ij) at its own mean.
The search keeps one invariant: every such tuple whose mean lies in a box is made of that box's
candidates. Three facts remove the rest.

- Swapping atom j for w changes a tuple's reduced cost by the difference of their power distances
  at its mean, minus λ_i² ‖x_ij − x_iw‖². An optimal tuple's atoms therefore win by that margin,
  which also ends the search near ties.
- The mean of a box's tuples must be able to lie in the box.
- f(y) − ‖y − centre‖² is concave, so the corners bound f from below.

`axes` is a tuple of d zeros. Its length is part of its type, so the loops over axes unroll.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Floats, Tuples
from ..compiled import compiled, inlined

#: A box with at most this many tuples is enumerated.
_LEAF = 12
#: Lanes share out the boxes of this depth.
_SHARING_DEPTH = 6
_NOISE = 32 * EPSILON

# The entries of `Search.counters` and `Search.levels`.
PENDING, FOUND, SHARED = 0, 1, 2
CUTOFF, BEST, FLOOR = 0, 1, 2
# The columns of `Search.settled`, which the d coordinates of the mean follow.
_WEIGHT, _VALUE, _SIZE, _MEAN = 0, 1, 2, 3


class Search(NamedTuple):
    """The state of one depth-first search, which can be paused.

    A measure with one candidate left is settled. All settled atoms act as a single one, with
    their total weight, their mean, and their variance minus their potentials as its value.
    """

    boxes: Floats  # the stack: lower and upper corners
    depths: Tuples
    candidates: Tuples  # per depth: the rows of the unsettled measures
    starts: Tuples  # per depth: where each unsettled measure's rows begin, and then their end
    unsettled: Tuples  # per depth: how many measures are unsettled
    settled: Floats  # per depth
    chosen: Tuples  # the row of each settled measure
    tuples: Tuples  # the output
    counters: Tuples  # boxes on the stack, tuples in the output, boxes shared out
    levels: Floats  # the cutoff, the least value seen, and a bound for boxes too small to split


def new_search(points: Floats, offsets: Tuples, weights: Floats, room: int) -> Search:
    """Allocate a search with room for so many tuples."""
    (count, dimension), measures = points.shape, len(weights)
    depth = 64 * (dimension + 1)
    search = Search(
        np.empty((depth + 1, 2, dimension)),
        np.empty(depth + 1, np.int32),
        np.empty((depth, count), np.int32),
        np.empty((depth, measures + 1), np.int32),
        np.empty(depth, np.int32),
        np.zeros((depth, _MEAN + dimension)),
        np.empty(measures, np.int32),
        np.empty((room + _LEAF, measures), np.int32),
        np.zeros(3, np.int32),
        np.empty(3),
    )
    search.candidates[0], search.starts[0] = np.arange(count), offsets
    search.unsettled[0] = measures
    return search


def restart(search: Search, box: Floats, cutoff: float) -> None:
    """Put the box of all possible means on an empty stack."""
    search.boxes[0], search.depths[0] = box, 0
    search.counters[:] = 1, 0, 0
    search.levels[:] = cutoff, np.inf, np.inf


@compiled
def advance(
    search: Search,
    points: Floats,
    owner: Tuples,
    weights: Floats,
    potentials: Floats,
    axes: tuple[int, ...],
    lane: int,
    lanes: int,
    budget: int,
    theta: float,
) -> None:
    """Visit boxes until none is left, the output is full, or `budget` candidates were seen."""
    d = len(axes)
    boxes, depths, candidates, starts, unsettled, settled, chosen, tuples, counters, levels = search
    values, pulls = np.empty(len(points)), np.empty((len(points), d))
    centre, half, low, high = np.empty(d), np.empty(d), np.empty(d), np.empty(d)
    pull, corners, lowest = np.empty(d), np.empty(1 << d), np.empty(1 << d)
    top = counters[PENDING]
    while top and budget > 0 and counters[FOUND] + _LEAF <= len(tuples):
        top -= 1
        above = depths[top]
        depth = above + 1
        if above == _SHARING_DEPTH:
            counters[SHARED] += 1
            if counters[SHARED] % lanes != lane:
                continue
        radius, position = 0.0, 0.0
        for a in range(d):
            centre[a] = (boxes[top, 0, a] + boxes[top, 1, a]) / 2
            half[a] = max(boxes[top, 1, a] - centre[a], centre[a] - boxes[top, 0, a])
            radius += half[a]
            position += abs(centre[a])
        for a in range(_MEAN + d):
            settled[depth, a] = settled[above, a]
        budget -= starts[above, unsettled[above]] + 8

        # Keep the candidates that can win somewhere in the box.
        kept, groups, count, size = 0, 0, 1.0, 0.0
        for group in range(unsettled[above]):
            first, last = starts[above, group], starts[above, group + 1]
            measure = owner[candidates[above, first]]
            weight = weights[measure]
            least, winner = np.inf, candidates[above, first]
            for place in range(first, last):
                row = np.uint32(candidates[above, place])
                value = weight * _squared_distance(points, row, centre, axes) - potentials[row]
                values[place] = value
                winner = row if value < least else winner
                least = min(least, value)
            noise = _NOISE * (abs(least) + 2 * abs(potentials[winner]))
            begin, winner_place, winner_stays = kept, 0, True
            for place in range(first, last):
                row = np.uint32(candidates[above, place])
                reach, margin = 0.0, 0.0
                for a in range(d):
                    apart = points[row, a] - points[np.uint32(winner), a]
                    reach += abs(apart) * half[a]
                    margin += apart * apart
                reach = 2 * (1 + _NOISE) * weight * reach + noise
                reach += _NOISE * (abs(values[place]) + 2 * abs(potentials[row]))
                margin *= theta * weight * weight
                behind = values[place] - least
                winner_stays &= margin - behind <= reach
                winner_place = kept if row == winner else winner_place
                candidates[depth, kept], values[kept] = row, values[place]
                kept += margin + behind <= reach
            if not winner_stays:
                kept -= 1
                candidates[depth, winner_place] = candidates[depth, kept]
                values[winner_place] = values[kept]
            count *= kept - begin
            if kept - begin > 1:
                starts[depth, groups] = begin
                size += abs(least) + 2 * abs(potentials[winner])
                groups += 1
            elif kept > begin:
                kept = begin
                chosen[measure] = row = candidates[depth, begin]
                _settle(settled, depth, points, row, weight, potentials[row], axes)
            else:
                break
        if count == 0:
            continue
        starts[depth, groups], unsettled[depth] = kept, groups

        # A tuple's mean is the centre plus the sum of its atoms' pulls.
        spread = 0.0
        for a in range(d):
            offset = settled[depth, _MEAN + a] - centre[a]
            low[a] = high[a] = pull[a] = settled[depth, _WEIGHT] * offset
            spread += pull[a] * offset
        base = settled[depth, _VALUE] + spread
        for corner in range(1 << d):
            corners[corner] = base + _toward_corner(pull, half, corner, axes)
        for group in range(groups):
            first, last = starts[depth, group], starts[depth, group + 1]
            weight = weights[owner[candidates[depth, first]]]
            for a in range(d):
                least, most = np.inf, -np.inf
                for place in range(first, last):
                    moved = weight * (points[np.uint32(candidates[depth, place]), a] - centre[a])
                    pulls[place, a] = moved
                    least, most = min(least, moved), max(most, moved)
                low[a] += least
                high[a] += most
            for corner in range(1 << d):
                lowest[corner] = np.inf
            for place in range(first, last):
                for corner in range(1 << d):
                    value = values[place]
                    for a in range(d):
                        value += (2 if corner >> a & 1 else -2) * half[a] * pulls[place, a]
                    lowest[corner] = min(lowest[corner], value)
            for corner in range(1 << d):
                corners[corner] += lowest[corner]
        size += settled[depth, _SIZE] + spread + radius * radius
        blur = _NOISE * (position + np.sqrt(size))
        noise = blur * np.sqrt(size)
        bound = np.inf
        for corner in range(1 << d):
            bound = min(bound, corners[corner] - noise)
        # Above the sharing depth all lanes must see the same boxes, whatever each has found.
        empty = above >= _SHARING_DEPTH and bound > max(levels[CUTOFF], levels[BEST])
        for a in range(d):
            low[a], high[a] = max(low[a] - blur, -half[a]), min(high[a] + blur, half[a])
            empty |= low[a] > high[a]
        if empty:
            continue

        tiny = radius <= 8 * d * blur or depth + 1 >= len(unsettled)
        if count <= _LEAF or tiny:
            if count > _LEAF:
                levels[FLOOR] = min(levels[FLOOR], bound)
            for code in range(int(min(count, _LEAF))):
                value, rest = base, np.uint32(code)
                for a in range(d):
                    low[a] = pull[a]
                for group in range(groups):
                    choices = np.uint32(starts[depth, group + 1] - starts[depth, group])
                    place = starts[depth, group] + np.int32(rest % choices)
                    rest //= choices
                    chosen[owner[candidates[depth, place]]] = candidates[depth, place]
                    value += values[place]
                    for a in range(d):
                        low[a] += pulls[place, a]
                inside = True
                for a in range(d):
                    value -= low[a] * low[a]
                    inside &= abs(low[a]) <= half[a] + blur
                if (inside or tiny) and value - noise <= max(levels[CUTOFF], levels[BEST]):
                    levels[BEST] = min(levels[BEST], value + noise)
                    for measure in range(len(chosen)):
                        tuples[counters[FOUND], measure] = chosen[measure]
                    counters[FOUND] += 1
            continue

        widest = 0
        for a in range(d):
            boxes[top, 0, a] = boxes[top + 1, 0, a] = centre[a] + low[a]
            boxes[top, 1, a] = boxes[top + 1, 1, a] = centre[a] + high[a]
            if high[a] - low[a] > high[widest] - low[widest]:
                widest = a
        middle = centre[widest] + (low[widest] + high[widest]) / 2
        boxes[top, 0, widest] = boxes[top + 1, 1, widest] = middle
        depths[top] = depths[top + 1] = depth
        top += 2
    counters[PENDING] = top


@inlined
def _squared_distance(points: Floats, row: int, centre: Floats, axes: tuple[int, ...]) -> float:
    total = 0.0
    for a in range(len(axes)):
        apart = points[row, a] - centre[a]
        total += apart * apart
    return total


@inlined
def _toward_corner(pull: Floats, half: Floats, corner: int, axes: tuple[int, ...]) -> float:
    total = 0.0
    for a in range(len(axes)):
        total += (2 if corner >> a & 1 else -2) * half[a] * pull[a]
    return total


@inlined
def _settle(
    settled: Floats,
    depth: int,
    points: Floats,
    row: int,
    weight: float,
    potential: float,
    axes: tuple[int, ...],
) -> None:
    """Merge an atom into the settled ones, by Welford's update."""
    before = settled[depth, _WEIGHT]
    share, variance = weight / (before + weight), 0.0
    for a in range(len(axes)):
        apart = points[row, a] - settled[depth, _MEAN + a]
        settled[depth, _MEAN + a] += share * apart
        variance += before * share * apart * apart
    settled[depth, _WEIGHT] = before + weight
    settled[depth, _VALUE] += variance - potential
    settled[depth, _SIZE] += variance + abs(potential)
