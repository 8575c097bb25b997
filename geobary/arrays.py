"""Array types, and the helper that makes values immutable."""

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
