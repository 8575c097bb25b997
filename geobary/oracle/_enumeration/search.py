"""SEP by looking at every tuple."""

import math

import numpy as np

from ..._base import clock
from ..._base.arrays import Floats, Ints, Tuples
from ..._base.limits import check_size
from ..._prepared.floats import Prepared
from ...problem import Problem
from .._interface import Oracle, Pricer, Pricing, Request
from .blocks import Block, Scan, has_quick_costs

#: One call takes a second or so at the first limit. Under the second, all costs can be kept.
MAX_QUICK_TUPLES = 1_000_000_000
MAX_SLOW_TUPLES = 10_000_000


def check_tuple_count(prepared: Prepared, max_tuples: int | None, who: str) -> None:
    """Refuse a problem that has too many tuples to look at each."""
    if max_tuples is None:
        max_tuples = MAX_QUICK_TUPLES if has_quick_costs(prepared) else MAX_SLOW_TUPLES
    own = "pass an oracle for your cost, or an EnumerationOracle with a higher max_tuples"
    claim, remedy = who + " would visit {} tuples", own if prepared.own_cost else ""
    check_size(math.prod(prepared.sizes), max_tuples, "max_tuples", claim, remedy)


class EnumerationPricer(Pricer):
    """Prices all tuples, and returns exactly the best ones."""

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._scan = Scan(prepared)

    def price(self, potentials: Floats, request: Request) -> Pricing:
        bound, best = math.inf, self.prepared.offsets[None, :-1]
        leaders = _Leaders(request.count, request.cutoff)
        for index, block in enumerate(self._scan.blocks(potentials)):
            if index and clock.now() > request.deadline:
                bound = -math.inf
                break
            column = block.minima.argmin(axis=0, keepdims=True)
            if block.minima[column[0]] < bound:
                bound = float(block.minima[column[0]])
                best = self._scan.join(block.outer[block.columns(column).argmin(axis=0)], column)
            if request.count > 1 and block.minima[column[0]] < leaders.bar:
                leaders.add(*self._below(block, leaders.bar, request.count))
        return Pricing(bound, leaders.ranked() if leaders.size else best)

    def _below(self, block: Block, bar: float, count: int) -> tuple[Tuples, Floats]:
        """A block's `count` best tuples below `bar`. They lie in its `count` best columns."""
        columns = _lowest(block.minima, bar, count)
        values = block.columns(columns).ravel()
        places = _lowest(values, bar, count)
        rows, chosen = np.divmod(places, len(columns))
        return self._scan.join(block.outer[rows], columns[chosen]), values[places]


def _lowest(values: Floats, bar: float, count: int) -> Ints:
    places = np.flatnonzero(values < bar)
    if len(places) <= count:
        return places
    return places[np.argpartition(values[places], count - 1)[:count]]


class _Leaders:
    """The `count` best tuples so far. A newcomer must be below `bar`."""

    def __init__(self, count: int, bar: float) -> None:
        self.count, self.bar, self.size = count, bar, 0
        self._tuples: list[Tuples] = []
        self._values: list[Floats] = []

    def add(self, tuples: Tuples, values: Floats) -> None:
        self._tuples.append(tuples)
        self._values.append(values)
        self.size += len(values)
        if self.size >= self.count:
            self.ranked()
            self.bar = float(self._values[0][-1])

    def ranked(self) -> Tuples:
        """Drop all but the leaders, and return them, best first."""
        values = np.concatenate(self._values)
        order = np.argsort(values, kind="stable")[: self.count]
        self._tuples, self._values = [np.concatenate(self._tuples)[order]], [values[order]]
        self.size = len(order)
        return self._tuples[0]


class EnumerationOracle(Oracle):
    """Looks at every tuple, in blocks of bounded memory. It suits any metric and dimension.

    Args:
        max_tuples: More tuples raise `TooLargeError`. The default is 1,000,000,000 for
            barycenters, and 10,000,000 for medians and for a cost of one's own.

    >>> EnumerationOracle(Problem([[0, 4], [2, 8]])).separate([[0, 5], [0, 0]])
    Separation(indices=(1, 0), reduced_cost=-4.0, point=array([3.]))
    """

    def __init__(self, problem: Problem, *, max_tuples: int | None = None) -> None:
        super().__init__(problem)
        self._max_tuples = max_tuples
        check_tuple_count(Prepared(problem), max_tuples, "EnumerationOracle")

    def _pricer(self, prepared: Prepared) -> Pricer:
        check_tuple_count(prepared, self._max_tuples, "EnumerationOracle")
        return EnumerationPricer(prepared)
