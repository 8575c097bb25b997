"""SEP by looking at every tuple."""

import math
from typing import Any

import numpy as np

from ..._base import clock
from ..._base.arrays import Floats, Ints, Tuples
from ..._base.limits import check_size
from ..._base.tuple_set import Leaders
from ..._prepared.floats import Prepared
from ..._prepared.own_cost import OfTuple, prepare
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
        leaders = Leaders(request.count, request.cutoff)
        for index, block in enumerate(self._scan.blocks(potentials)):
            if index and clock.now() > request.deadline:
                return Pricing(-math.inf, leaders.best())
            if block.minima.min() < max(leaders.bar, leaders.least):
                leaders.add(*self._best_of(block, leaders.bar, request.count))
        return Pricing(leaders.least, leaders.best())

    def _best_of(self, block: Block, bar: float, count: int) -> tuple[Tuples, Floats]:
        """A block's `count` best tuples below `bar`, or its best. They lie in its best columns."""
        columns = _lowest(block.minima, bar, count)
        values = block.columns(columns).ravel()
        places = _lowest(values, bar, count)
        rows, chosen = np.divmod(places, len(columns))
        return self._scan.join(block.outer[rows], columns[chosen]), values[places]


def _lowest(values: Floats, bar: float, count: int) -> Ints:
    places = np.flatnonzero(values < bar)
    if len(places) <= 1 or count == 1:
        return values.argmin(axis=0, keepdims=True)
    if len(places) <= count:
        return places
    return places[np.argpartition(values[places], count - 1)[:count]]


class EnumerationOracle(Oracle):
    """Looks at every tuple, in blocks of bounded memory. It suits any metric and dimension.

    Args:
        problem: The measures, their weights and the metric, without a support.
        cost: A function from a tuple of k atom indices to its cost, of any sign, in place of the
            problem's metric and weights. A loop that is given this oracle takes its cost too.
        centre: With `cost`, a function from such a tuple to its `point`, of shape (d,).
        max_tuples: The most tuples. The default is 1,000,000,000 for barycenters, and 10,000,000
            for medians and for a cost of one's own.

    Raises:
        TooLargeError: There are over `max_tuples` tuples.
        InputError: `cost` or `centre` is no function.

    >>> EnumerationOracle(Problem([[0, 4], [2, 8]])).separate([[0, 5], [0, 0]])
    Separation(indices=(1, 0), reduced_cost=-4.0, point=array([3.]))
    >>> EnumerationOracle(Problem([[0, 4], [2, 8]]), cost=sum).separate([[0, 5], [0, 3]]).indices
    (1, 1)
    """

    _own_cost: tuple[OfTuple | None, OfTuple | None] = (None, None)

    def __init__(
        self,
        problem: Problem,
        *,
        cost: OfTuple | None = None,
        centre: OfTuple | None = None,
        max_tuples: int | None = None,
    ) -> None:
        super().__init__(problem)
        self._own_cost, self._max_tuples = (cost, centre), max_tuples
        check_tuple_count(prepare(problem, cost, centre), max_tuples, "EnumerationOracle")

    def _prepare(self) -> Prepared:
        if self._own_cost[0] is None:
            return super()._prepare()
        return prepare(self.problem, *self._own_cost)

    def _pricer(self, prepared: Prepared) -> Pricer:
        check_tuple_count(prepared, self._max_tuples, "EnumerationOracle")
        return EnumerationPricer(prepared)


def own_cost_of(oracle: Any) -> tuple[OfTuple | None, OfTuple | None]:
    """Return the `cost` and `centre` that an oracle was made with, if any."""
    return oracle._own_cost if isinstance(oracle, EnumerationOracle) else (None, None)
