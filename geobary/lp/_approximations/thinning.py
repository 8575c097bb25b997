"""Carathéodory's reduction of a coupling to N − k + 1 of its tuples, at no higher cost.

With many measures the tuples' matrix has no sparsity that lasts, so all of this is dense.
"""

import numpy as np

from ..._base.arrays import Floats, Ints, Tuples
from ..._prepared.floats import Prepared, heaviest_rows

#: So many directions are followed before the others are brought up to date.
_BLOCK = 512
#: An entry of a direction is rounding below this share of the largest.
_NOISE = 1e-11


def thin_out(prepared: Prepared, tuples: Tuples, masses: Floats) -> tuple[Tuples, Floats]:
    """Move mass along each direction that keeps the marginals, downhill, until a tuple is empty."""
    rank = len(prepared.masses) - len(prepared.weights) + 1
    if len(tuples) <= rank:
        return tuples, masses
    order, directions = _null_space(prepared, tuples)
    basis = _Basis(order[:rank].copy(), masses.copy(), prepared.costs(tuples))
    others = order[rank:]
    while len(others):
        slots, changes = basis.follow(others[:_BLOCK], directions[:_BLOCK])
        others, directions = others[_BLOCK:], directions[_BLOCK:]
        directions += directions[:, slots] @ changes
    kept = basis.members[basis.masses[basis.members] > 0]
    return tuples[kept], basis.masses[kept]


def _null_space(prepared: Prepared, tuples: Tuples) -> tuple[Ints, Floats]:
    """Order the tuples, and write each one after the first N − k + 1 as a combination of those."""
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dgetrf

    kept = np.delete(np.arange(len(prepared.masses)), heaviest_rows(prepared)[1:])
    matrix = np.zeros((len(prepared.masses), len(tuples)), bool)
    matrix[tuples, np.arange(len(tuples))[:, None]] = True
    # A zero pivot does no harm, as only the unit lower factor is used.
    factors, swaps, _ = dgetrf(matrix[kept].astype(np.float64).T, overwrite_a=True)
    order = np.arange(len(tuples))
    for place, other in enumerate(swaps):
        order[place], order[other] = order[other], order[place]
    square, rest = factors[: len(kept)], factors[len(kept) :]
    options = {"lower": True, "unit_diagonal": True, "check_finite": False}
    return order, solve_triangular(square, rest.T, trans="T", **options).T


class _Basis:
    """The tuple in each slot of the basis, and the masses and costs of all tuples."""

    def __init__(self, members: Ints, masses: Floats, costs: Floats) -> None:
        self.members, self.masses, self._costs = members, masses, costs

    def follow(self, others: Ints, directions: Floats) -> tuple[Ints, Floats]:
        """Empty one tuple for each of the others, whose combinations are `directions`.

        Returns `slots` and `changes`: a combination d becomes d + d[slots] @ changes.
        """
        if len(others) == 1:
            return self._pivot(others[0], directions[0])
        half = len(others) // 2
        first, early = self.follow(others[:half], directions[:half])
        rest = directions[half:]
        second, late = self.follow(others[half:], rest + rest[:, first] @ early)
        return np.concatenate([first, second]), np.vstack([early + early[:, second] @ late, late])

    def _pivot(self, other: int, direction: Floats) -> tuple[Ints, Floats]:
        members, masses = self.members, self.masses
        sign = 1.0 if self._costs[other] < self._costs[members] @ direction else -1.0
        falling = np.flatnonzero(sign * direction > _NOISE * np.abs(direction).max())
        room = masses[members[falling]] / np.abs(direction[falling])
        step = min(room.min(initial=np.inf), masses[other] if sign < 0 else np.inf)
        masses[members] = np.maximum(masses[members] - sign * step * direction, 0)
        masses[other] += sign * step
        if sign < 0 and not masses[other]:
            return members[:0], np.empty((0, len(members)))
        ties = falling[room <= step]
        slot = ties[np.argmax(np.abs(direction[ties]))]
        members[slot] = other
        change = direction / -direction[slot]
        change[slot] = 1 / direction[slot] - 1
        return np.array([slot]), change[None]
