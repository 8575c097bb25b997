"""The options that all methods share, and what a callback sees."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from ._base.arrays import Floats, Ints
from .errors import InputError
from .result import relative_gap


@dataclass(frozen=True, eq=False)
class Event:
    """What a callback is told after each round, in the user's units and indices.

    Attributes:
        round: The number of the round, from 1.
        seconds: The time since the start.
        lower_bound, upper_bound: The best bounds so far.
        potentials: The round's query to the oracle, or None if it made none.
        cuts: The tuples that came back, of shape (m, k).
        reduced_costs: Each cut's cost minus its `potentials`, of shape (m,), or None.
    """

    round: int
    seconds: float
    lower_bound: float
    upper_bound: float
    potentials: tuple[Floats, ...] | None
    cuts: Ints
    reduced_costs: Floats | None = None

    @property
    def gap(self) -> float:
        """(upper_bound − lower_bound) / upper_bound."""
        return relative_gap(self.lower_bound, self.upper_bound)


#: A callback that returns True stops the run.
Callback = Callable[[Event], Any]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked options of one run. `geobary.solve` documents them."""

    exact: bool = False
    tol: float = 1e-9
    time_limit: float | None = None
    init: Any = None
    solver: str | None = None
    progress: bool = False
    callback: Callback | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.tol, numbers.Real) or not 0 <= float(self.tol) < 1:
            raise InputError(f"tol must be a number from 0 to below 1, not {self.tol!r}")
        limit = self.time_limit
        if limit is not None and (not isinstance(limit, numbers.Real) or not float(limit) >= 0):
            raise InputError(f"time_limit must be a non-negative number of seconds, not {limit!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if self.solver is not None and not isinstance(self.solver, str):
            raise InputError(f'solver must be a name such as "HIGHS", not {self.solver!r}')

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Return the options among a public function's arguments, which are its `locals()`."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    @property
    def seconds(self) -> float:
        """The time limit, or infinity."""
        return math.inf if self.time_limit is None else float(self.time_limit)
