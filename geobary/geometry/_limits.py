"""How much room and time a construction may take."""

import math
from dataclasses import dataclass

from .._base.limits import check_deadline
from ..errors import TooLargeError

MAX_CELLS = 1_000_000


@dataclass(frozen=True)
class Budget:
    """The most cells to hold, and the `clock.now()` at which to give up."""

    cells: float = math.inf
    deadline: float = math.inf

    def check(self, cells: int = 0) -> None:
        """Raise an error if this many cells are too many, or time is up."""
        if cells > self.cells:
            raise TooLargeError(
                f"the cells have over {self.cells:,.0f} pieces, which is the limit; "
                "use fewer sites, or raise max_cells"
            )
        check_deadline(self.deadline)
