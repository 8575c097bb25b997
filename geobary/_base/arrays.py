"""Array types, and small helpers for arrays."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Objects = NDArray[np.object_]
#: Shape (m, k), C-contiguous. Each entry is a row of `Prepared.points`.
Tuples = NDArray[np.int32]

EPSILON = float(np.finfo(np.float64).eps)

_Array = TypeVar("_Array", bound=np.ndarray)


def frozen(array: _Array) -> _Array:
    """Make `array` read-only, in place, and return it."""
    array.flags.writeable = False
    return array


def distinct_rows(array: np.ndarray) -> tuple[Ints, Ints]:
    """Return where each distinct row first stands, in order, and each row's place among those."""
    order = np.lexsort(array.T[::-1]) if array.shape[1] else np.arange(len(array))
    ordered = array[order]
    opens = np.ones(len(array), bool)
    opens[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    first = order[opens]
    place = np.empty(len(array), np.intp)
    place[order] = np.argsort(np.argsort(first))[np.cumsum(opens) - 1]
    return np.sort(first), place


def product_rows(sizes: Sequence[int], start: int = 0, stop: int | None = None) -> Tuples:
    """Return the rows from `start` to `stop` of the table of all indices below `sizes`.

    The last index varies fastest. Unlike numpy's tools, this takes over 64 of them.
    """
    return rows_at(sizes, np.arange(start, math.prod(sizes) if stop is None else stop))


def rows_at(sizes: Sequence[int], codes: Ints) -> Tuples:
    """Return the rows of that table which have these numbers."""
    table = np.empty((len(codes), len(sizes)), np.int32)
    for place in reversed(range(len(sizes))):
        codes, table[:, place] = np.divmod(codes, sizes[place])
    return table
