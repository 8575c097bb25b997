"""A ground cost of the caller's own, which is known only between a support and the atoms."""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._base.arrays import Floats, Ints, distinct_rows, frozen
from .._base.rationals import as_array
from ..errors import InputError, TooLargeError
from ._base import Metric

#: From points (m, d) and atoms (n, d) to costs (m, n).
CostFunction = Callable[[Floats, Floats], Any]

MAX_COSTS = 40_000_000
_MAX_COST = 1e150
#: A negative cost below this share of the greatest is no rounding error.
_ROUNDING = 1e-12
_BLOCK = 200_000


class CostTable(NamedTuple):
    """Atom j costs `costs[lines[j], s]` from support point s. Equal atoms share a line."""

    costs: Floats
    lines: Ints

    def least(self, tuples: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """Return the best support point of each tuple of atoms, and its cost from there."""
        from scipy.sparse import csr_array

        best, least = np.empty(len(tuples), np.intp), np.empty(len(tuples))
        step = max(1, _BLOCK // self.costs.shape[1])
        for start in range(0, len(tuples), step):
            block = slice(start, start + step)
            lines = self.lines[tuples[block]]
            ends = len(weights) * np.arange(len(lines) + 1)
            entries = np.tile(weights, len(lines)), lines.ravel(), ends
            sums = csr_array(entries, (len(lines), len(self.costs))) @ self.costs
            best[block] = sums.argmin(axis=1)
            least[block] = sums[np.arange(len(lines)), best[block]]
        return best, least


def tabulate(function: CostFunction, support: Floats, atoms: Floats) -> CostTable:
    """Call the function once, on the distinct atoms, and check what it returns."""
    first, lines = distinct_rows(atoms)
    shape = len(support), len(first)
    if shape[0] * shape[1] > MAX_COSTS:
        raise TooLargeError(
            f"metric would give the costs from {shape[0]:,} support points to {shape[1]:,} "
            f"distinct atoms, over the limit of {MAX_COSTS:,}; use fewer, or a built-in metric"
        )
    given = function(support.copy(), atoms[first])
    try:
        given = as_array(given)
        if given.dtype.kind not in "fiubO":
            raise TypeError(f"its values have the type {given.dtype}")
        costs = np.array(given.T, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"metric must return an array of real numbers, but {error}") from None
    if given.shape != shape:
        raise InputError(
            f"metric must return shape {shape} for {shape[0]} support points and {shape[1]} "
            f"distinct atoms, not {given.shape}"
        )
    for wrong, rule in (
        (~(np.abs(costs) <= _MAX_COST), "finite, and below 1e150; to forbid a move, make it dear"),
        (costs < -_ROUNDING * costs.max(), "non-negative; adding a constant changes no answer"),
    ):
        if wrong.any():
            line, point = np.unravel_index(wrong.argmax(), wrong.shape)
            raise InputError(
                f"metric gives the cost {costs[line, point]:g} from the support point "
                f"{support[point].tolist()} to the atom {atoms[first[line]].tolist()}, but every "
                f"cost must be {rule}"
            )
    return CostTable(frozen(np.maximum(costs, 0, out=costs)), lines)


class Tabled(Metric):
    """Stands where a problem has a `CostTable`. Its coordinates only sort the atoms."""

    name = "custom"
    order = 1.0
    degree = 1
    rational = True

    def _unknown(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("a metric that is a function is known only from the support to the atoms")

    cost = centres = exact_centre = pair_factor = pairwise = _unknown
