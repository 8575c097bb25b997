"""The check of a size against a limit that the caller may raise, and of a named choice."""

import math
import numbers
from collections.abc import Collection
from typing import Any

from ..errors import InputError, TooLargeError


def check_size(count: int, limit: Any, option: str, claim: str, remedy: str = "") -> None:
    """Refuse a `count` over `limit`. `claim` has {} for the count, and `option` names the limit."""
    number: Any = limit
    if not isinstance(limit, numbers.Real) or not number > 0:
        raise InputError(f"{option} must be a positive number, not {limit!r}")
    if count > number:
        remedy = remedy or f'use method="auto" or raise {option}'
        excess = f"{claim.format(_spell(count))}, over the limit of {_spell(math.floor(number))}"
        raise TooLargeError(f"{excess}; {remedy}")


def _spell(count: int) -> str:
    return f"{count:,}" if count < 10**30 else f"about 10^{math.log10(count):.0f}"


def choose(value: Any, names: Collection[str], option: str) -> str:
    """Return the one of `names` that `value` spells, in any case and with any separator."""
    if isinstance(value, str):
        for name in names:
            if name.lower() == value.lower().replace("_", "-").replace(" ", "-"):
                return name
    raise InputError(f"unknown {option} {value!r}; choose from {', '.join(names)}")
