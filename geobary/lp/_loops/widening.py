"""Swaps of one atom for oracles that have none, so that the proximal master treats all alike."""

from ..._base.arrays import Floats, Tuples
from ...oracle._interface import Pricer, Pricing, Request
from ...oracle._swaps.median import MedianSwaps
from ...oracle._swaps.squared import SquaredPricer


class _Forwarding(Pricer):
    def __init__(self, pricer: Pricer) -> None:
        super().__init__(pricer.prepared)
        self._pricer = pricer

    def price(self, potentials: Floats, request: Request) -> Pricing:
        return self._pricer.price(potentials, request)


class _WithSquaredSwaps(_Forwarding, SquaredPricer):
    pass


class _WithMedianSwaps(_Forwarding):
    def __init__(self, pricer: Pricer) -> None:
        super().__init__(pricer)
        self._swaps = MedianSwaps(pricer.prepared)

    def neighbours(self, potentials: Floats, tuples: Tuples) -> Tuples:
        return self._swaps.cheapest(potentials, tuples)


def widened(pricer: Pricer) -> Pricer:
    """Return a pricer with the same answers and bounds, which also knows `neighbours`."""
    if type(pricer).neighbours is not Pricer.neighbours:
        return pricer
    return (_WithSquaredSwaps if pricer.prepared.metric.quadratic else _WithMedianSwaps)(pricer)
