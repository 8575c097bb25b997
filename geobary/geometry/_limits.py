"""How much room and time a construction may take."""

import math
import time
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..errors import InputError, TooLargeError

MAX_CELLS = 1_000_000


class OutOfTime(Exception):
    """The deadline of a `Budget` has passed. Whoever set it catches this."""


@dataclass(frozen=True)
class Budget:
    """The most cells to hold, and the `time.monotonic()` at which to give up."""

    cells: float = math.inf
    deadline: float = math.inf

    def check(self, cells: int = 0) -> None:
        """Raise an error if this many cells are too many, or time is up."""
        if cells > self.cells:
            raise TooLargeError(
                f"the cells have over {self.cells:,.0f} pieces, which is the limit; "
                "use fewer sites, or raise max_cells"
            )
        if time.monotonic() > self.deadline:
            raise OutOfTime


def read_positive(value: Any, name: str) -> float:
    """Return an option that must be a positive number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)
