"""The normal matrix A D Aᵀ + W of a pool of tuples, factored by a multifrontal Cholesky method."""

import numpy as np

from ..._base.arrays import Floats, Tuples
from ..._base.compiled import compiled, vectorised
from ...errors import TooLargeError
from .blas import add_gram, eliminate
from .dissection import PANEL, PARENT, PIVOTS, ROWS, SIZE, WORK, Fronts

MAX_BYTES = 8 * 2**30
#: From this many measures on, nearby tuples are multiplied as one dense block.
_DENSE_FROM = 20
_CHUNK = 64


class NormalMatrix:
    """Factors and solves for one pool. Memory grows with the factor's non-zeros."""

    def __init__(self, tuples: Tuples, fronts: Fronts) -> None:
        factor, work = fronts.table[-1, [PANEL, WORK]].tolist()
        if 8 * (factor + work) > MAX_BYTES:
            raise TooLargeError(
                f"the master would need {8 * (factor + work) / 2**30:.0f} GB, over the limit of "
                f"{MAX_BYTES // 2**30} GB; use fewer atoms"
            )
        self._tuples, self._fronts = tuples, fronts
        self._by_home = np.argsort(fronts.homes, kind="stable")
        self._damping = 1e-13
        self._factor, self._work = np.empty(factor), np.empty(work)

    def factor(self, scales: Floats, diagonal: Floats, own: Floats) -> bool:
        """Factor A diag(scales) Aᵀ + diag(diagonal). Returns False if rounding prevents it."""
        pool = (self._tuples, self._by_home, scales, self._tuples.shape[1] >= _DENSE_FROM)
        # A is rank deficient, and near the optimum so is its support: rounding needs some room.
        while self._damping < 1e-6:
            if _factor(
                self._fronts, *pool, diagonal + self._damping * own, self._factor, self._work
            ):
                return True
            self._damping *= 100
        return False

    def solve(self, vector: Floats) -> Floats:
        """Overwrite the vector with the solution, and return it."""
        _solve(self._fronts.table, self._fronts.rows, self._factor, vector)
        return vector


@compiled
def _factor(
    fronts: Fronts,
    tuples: Tuples,
    by_home: np.ndarray,
    scales: Floats,
    dense: bool,
    diagonal: Floats,
    factor: Floats,
    work: Floats,
) -> bool:
    table, all_rows, homes = fronts
    opened, where = np.zeros(len(table), np.bool_), np.empty(len(diagonal), np.uint32)
    places, stop = np.empty(len(diagonal), np.uint32), 0
    for front in range(len(table) - 1):
        size, pivots = table[front, SIZE], table[front, PIVOTS]
        block, rows = _open(table, front, opened, work), all_rows[table[front, ROWS] :]
        for place in range(size):
            where[rows[place]] = place
        start = stop
        while stop < len(homes) and homes[by_home[stop]] == front:
            stop += 1
        if dense:
            _add_chunks(block, size, where, tuples, by_home[start:stop], scales)
        else:
            _add_tuples(block, size, where, tuples, by_home[start:stop], scales)
        for place in range(pivots):
            block[place * (size + 1)] += diagonal[rows[place]]
        if pivots and not eliminate(np.intp(block.ctypes.data), size, pivots):
            return False
        panel = factor[table[front, PANEL] :]
        for entry in range(size * pivots):
            panel[entry] = block[entry]
        parent = table[front, PARENT]
        if parent >= 0:
            place = 0
            for own in range(pivots, size):
                while all_rows[table[parent, ROWS] + place] != rows[own]:
                    place += 1
                places[own - pivots] = place
            target, rest = _open(table, parent, opened, work), block[pivots * (size + 1) :]
            _extend(target, table[parent, SIZE], rest, size, places[: size - pivots])
    return True


@compiled
def _open(table: np.ndarray, front: int, opened: np.ndarray, work: Floats) -> Floats:
    """Return a front's workspace, with its lower triangle cleared on first use."""
    block, size = work[table[front, WORK] :], table[front, SIZE]
    if not opened[front]:
        opened[front] = True
        for column in range(size):
            entries = block[column * (size + 1) :]
            for row in range(size - column):
                entries[row] = 0.0
    return block


@compiled
def _extend(target: Floats, stride: int, source: Floats, pitch: int, places: np.ndarray) -> None:
    """Add a lower triangle to the rows and columns `places`, which ascend."""
    for column in range(len(places)):
        into, entries = target[places[column] * stride :], source[column * (pitch + 1) :]
        below = places[column:]
        for row in range(len(below)):
            into[below[row]] += entries[row]


@compiled
def _add_tuples(
    block: Floats, size: int, where: np.ndarray, tuples: Tuples, members: np.ndarray, scales: Floats
) -> None:
    k, stride = tuples.shape[1], np.uint64(size)
    places = np.empty(k, np.uint64)
    for t in members:
        scale = scales[t]
        for i in range(k):
            places[i] = first = np.uint64(where[np.uint32(tuples[t, i])])
            for j in range(i + 1):
                block[min(first, places[j]) * stride + max(first, places[j])] += scale


@compiled
def _add_chunks(
    block: Floats, size: int, where: np.ndarray, tuples: Tuples, members: np.ndarray, scales: Floats
) -> None:
    """Like `_add_tuples`. Nearby tuples share most atoms, so a chunk of them is nearly dense."""
    most = min(size, _CHUNK * tuples.shape[1])
    slots, places = np.zeros(size, np.uint32), np.empty(size, np.uint32)
    columns, gram = np.empty(most * _CHUNK), np.empty(most * most)
    for start in range(0, len(members), _CHUNK):
        chunk, count = members[start : start + _CHUNK], 0
        for t in chunk:
            for i in range(tuples.shape[1]):
                slots[where[np.uint32(tuples[t, i])]] = 1
        for place in range(size):
            if slots[place]:
                slots[place], places[count] = count, place
                count += 1
        for entry in range(count * len(chunk)):
            columns[entry] = 0.0
        for column in range(len(chunk)):
            root, entries = np.sqrt(scales[chunk[column]]), columns[column * count :]
            for i in range(tuples.shape[1]):
                entries[slots[where[np.uint32(tuples[chunk[column], i])]]] = root
        source = np.intp(columns.ctypes.data)
        add_gram(np.intp(gram.ctypes.data), count, count, source, count, len(chunk), 1.0, 0.0)
        _extend(block, size, gram, count, places[:count])
        for slot in range(count):
            slots[places[slot]] = 0


@vectorised
def _solve(table: np.ndarray, all_rows: Tuples, factor: Floats, vector: Floats) -> None:
    local, count = np.empty(len(vector)), len(table) - 1
    for step in range(2 * count):
        front = step if step < count else 2 * count - 1 - step
        size, pivots = table[front, SIZE], table[front, PIVOTS]
        rows, panel = all_rows[table[front, ROWS] :], factor[table[front, PANEL] :]
        for place in range(size):
            local[place] = vector[np.uint32(rows[place])]
        for turn in range(pivots):
            pivot = turn if step < count else pivots - 1 - turn
            column, below = panel[pivot * (size + 1) + 1 :], local[pivot + 1 : size]
            if step < count:
                local[pivot] = value = local[pivot] / panel[pivot * (size + 1)]
                for row in range(len(below)):
                    below[row] -= column[row] * value
            else:
                value = local[pivot]
                for row in range(len(below)):
                    value -= column[row] * below[row]
                local[pivot] = value / panel[pivot * (size + 1)]
        for place in range(size):
            vector[np.uint32(rows[place])] = local[place]
