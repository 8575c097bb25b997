"""The distinct rows among millions, by sorting a hash of each in place of the rows."""

import numpy as np

from .._base.arrays import Floats, Ints, distinct_rows

#: Below this many rows, sorting them is as quick.
_FEW = 2_000
_ODD = np.uint64(0x9E3779B97F4A7C15)


def distinct_points(points: Floats, groups: Ints | None = None) -> tuple[Ints, Ints]:
    """Return what `distinct_rows` does. Points of different groups count as distinct."""
    columns = [*points.T] if groups is None else [groups, *points.T]
    if len(points) < _FEW:
        return distinct_rows(np.column_stack(columns))
    # The low bits of a key hold its row, so that a plain sort does the work of a stable argsort.
    bits, every = np.uint64(len(points).bit_length()), np.arange(len(points))
    keys = np.sort(_hashes(columns) >> bits << bits | every.view(np.uint64))
    hashes = keys >> bits
    opens = np.concatenate([[True], hashes[1:] != hashes[:-1]])
    if opens.all():
        return every, every
    order, leaders = (keys - (hashes << bits)).view(np.int64), np.empty_like(every)
    leaders[order] = order[opens][np.cumsum(opens) - 1]
    strays = np.flatnonzero(np.any([column[leaders] != column for column in columns], axis=0))
    first, place = distinct_rows(np.column_stack([column[strays] for column in columns]))
    leaders[strays] = strays[first[place]]
    leads = leaders == every
    return np.flatnonzero(leads), (np.cumsum(leads) - 1)[leaders]


def _hashes(columns: list[np.ndarray]) -> np.ndarray:
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        hashes += (column + 0.0).view(np.uint64)  # −0 becomes 0
        hashes ^= hashes >> np.uint64(32)
        hashes *= _ODD
        hashes ^= hashes >> np.uint64(29)
        hashes *= _ODD
    return hashes
