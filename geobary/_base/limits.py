"""Limits on size and on time."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ..errors import TooLargeError
from . import clock
from .arguments import positive
from .threads import check_abandoned

#: The way out of a limit on the atoms.
THIN_OUT = "thin the measures out with Measure.coarsen or --max-atoms"


def check_size(count: int, limit: Any, option: str, claim: str, remedy: str = "") -> None:
    """Refuse a `count` over `limit`. `claim` has {} for the count, and `option` names the limit."""
    if count > positive(limit, option):
        raise refusal(claim.format(count_text(count)), limit, option, remedy)


def refusal(claim: str, limit: float, option: str, remedy: str = "") -> TooLargeError:
    """Return the error for a size that is over the limit which `option` sets."""
    remedy = remedy or f'use method="auto" or raise {option}'
    return TooLargeError(f"{claim}, over the limit of {count_text(math.floor(limit))}; {remedy}")


def count_text(count: int) -> str:
    """Return a count for a message, however many digits it has."""
    return f"{count:,}" if count < 10**18 else f"about {Decimal(count):.2e}"


def atom_pairs(sizes: Sequence[int]) -> int:
    """Count the pairs of atoms from different measures."""
    return (sum(sizes) ** 2 - sum(size**2 for size in sizes)) // 2


class OutOfTime(Exception):
    """A deadline has passed. Whoever set it catches this."""


def check_deadline(deadline: float) -> None:
    """Raise `OutOfTime` once `clock.now()` has reached the deadline."""
    check_abandoned()
    if clock.now() >= deadline:
        raise OutOfTime
