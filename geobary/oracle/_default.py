"""Which oracle is the fastest for a problem."""

from .._prepared.floats import Prepared
from .._prepared.on_support import OnSupport
from ._interface import Pricer


def prefers_tuple_search(prepared: Prepared) -> bool:
    """Whether the tuple search beats the box search, whose rounds grow eightfold with each axis."""
    return prepared.dimension > 3


def default_pricer(prepared: Prepared) -> Pricer:
    """Return the fastest oracle for a problem."""
    if isinstance(prepared, OnSupport):
        from ._support.scan import ScanPricer

        return ScanPricer(prepared)
    if prefers_tuple_search(prepared):
        from ._tuples_or_boxes import TupleOrBoxSearchPricer

        return TupleOrBoxSearchPricer(prepared)
    from ._boxes.search import box_pricer

    return box_pricer(prepared)
