"""A set of tuples."""

from typing import Any

import numpy as np

from .arrays import Tuples


class TupleSet:
    """Remembers tuples, to tell which are new."""

    def __init__(self) -> None:
        self._seen: set[bytes] = set()

    def admit(self, tuples: Tuples) -> Tuples:
        """Return the tuples not met before, each once, and remember them."""
        fresh = []
        for place, key in enumerate(_keys(tuples)):
            if key not in self._seen:
                self._seen.add(key)
                fresh.append(place)
        return np.ascontiguousarray(tuples[fresh], np.int32)

    def forget(self, tuples: Tuples) -> None:
        """Let the tuples count as new again."""
        self._seen.difference_update(_keys(tuples))


def _keys(tuples: Tuples) -> list[Any]:
    rows = np.ascontiguousarray(tuples, np.int32)
    return rows.view(np.dtype((np.void, 4 * rows.shape[1]))).ravel().tolist()
