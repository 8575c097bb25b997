"""The rows of weights that `geobary interpolate` solves, and how they are shown."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from ..errors import InputError, TooLargeError

MAX_ROWS = 1000
#: The steps from one input to the next, both included: in a square, a strip and an animation.
_SQUARE_STEPS, _STRIP_STEPS, _FRAME_STEPS = 5, 7, 17
#: An animation rests on each input for so many frames.
_REST = 5


class Tour(NamedTuple):
    """Rows of weights, the panels in each row of a picture, and the order of an animation."""

    rows: list[list[Fraction]]
    columns: int
    frames: list[int]


def tour(count: int, steps: int | None, animated: bool) -> Tour:
    """Return the square between four measures, or else a path through all of them in order.

    >>> [[float(weight) for weight in row] for row in tour(2, 3, False).rows]
    [[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]]
    """
    if count < 2:
        raise InputError(
            "interpolate needs two measures or more; give more files, or name a column with --group"
        )
    square, closed = count == 4 and not animated, animated and count > 2
    if steps is None:
        steps = _FRAME_STEPS if animated else _SQUARE_STEPS if square else _STRIP_STEPS
    size = steps**2 if square else (count - 1 + closed) * (steps - 1) + (not closed)
    if size > MAX_ROWS:
        raise TooLargeError(
            f"that would be {size:,} results, over the limit of {MAX_ROWS:,}; "
            "use fewer --steps or fewer measures"
        )
    times = [Fraction(step, steps - 1) for step in range(steps)]
    if square:
        rows = [[(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t] for t in times for s in times]
        return Tour(rows, steps, [])
    legs = pairwise([*range(count), 0] if closed else range(count))
    rows = [
        [(1 - t) * (i == start) + t * (i == end) for i in range(count)]
        for start, end in legs
        for t in (times[:-1] if closed or end < count - 1 else times)
    ]
    order = range(size) if closed else [*range(size), *range(size - 2, 0, -1)]
    frames = [index for index in order for _ in range(_REST if 1 in rows[index] else 1)]
    return Tour(rows, size if size <= 13 else min(steps - 1, 12) if steps > 4 else 12, frames)
