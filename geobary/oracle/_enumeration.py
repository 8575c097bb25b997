"""SEP by looking at every tuple."""

import math
import time

import numpy as np

from ..arrays import Floats, Tuples
from ..errors import TooLargeError
from ..prepared import Prepared
from ..problem import Problem
from ._base import Oracle, Pricer, Pricing, Request

_BLOCK = 1 << 15


class EnumerationPricer(Pricer):
    """Prices all tuples, one block at a time."""

    def price(self, potentials: Floats, request: Request) -> Pricing:
        total = math.prod(self.prepared.sizes)
        best, values = self._tuples(0, 0), np.empty(0)
        for start in range(0, total, _BLOCK):
            if start and time.monotonic() > request.deadline:
                return Pricing(-math.inf, best)
            block = self._tuples(start, min(total, start + _BLOCK))
            values = np.concatenate([values, self.prepared.reduced_costs(block, potentials)])
            order = np.argsort(values, kind="stable")[: request.count]
            best, values = np.concatenate([best, block])[order], values[order]
        return Pricing(float(values[0]), best)

    def _tuples(self, start: int, stop: int) -> Tuples:
        codes = np.arange(start, stop)
        tuples = np.empty((len(codes), len(self.prepared.sizes)), np.int32)
        for i, size in reversed(list(enumerate(self.prepared.sizes))):
            codes, tuples[:, i] = np.divmod(codes, size)
        return tuples + self.prepared.offsets[:-1]


class EnumerationOracle(Oracle):
    """Looks at every tuple, in blocks of bounded memory. It suits any metric and dimension."""

    def __init__(self, problem: Problem, *, max_tuples: int = 1_000_000_000) -> None:
        super().__init__(problem)
        count = math.prod(Prepared(problem).sizes)
        if count > max_tuples:
            raise TooLargeError(f"enumeration would visit {count:,} tuples")

    def _pricer(self, prepared: Prepared) -> Pricer:
        return EnumerationPricer(prepared)
