"""The two faces of an oracle: `Oracle` for users, and `Pricer` for the loops."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Tuples
from .._base.rationals import Numbers
from .._prepared.floats import Prepared
from ..errors import InputError
from ..given import measure_label
from ..problem import Problem, check_problem


class Separation(NamedTuple):
    """An oracle's answer: a tuple of least reduced cost.

    Attributes:
        indices: One atom index per measure.
        reduced_cost: The tuple's cost minus its potentials. The potentials are feasible if and
            only if this is not negative.
        point: The tuple's centre. An oracle of one's own may leave it out.
    """

    indices: tuple[int, ...]
    reduced_cost: float
    point: Floats | None = None


@dataclass(frozen=True)
class Request:
    """What a loop wants from one pricing call, in prepared units.

    Attributes:
        count: Return at most about this many tuples.
        cutoff: Tuples other than the best are of use only below this reduced cost.
        accuracy: The bound may lie this far below the least reduced cost.
        prove: If false, a pricer that has a cheap heuristic may answer with it and no bound.
        deadline: The `clock.now()` at which to give up, with a weaker bound or none.
    """

    count: int = 1
    cutoff: float = 0.0
    accuracy: float = 0.0
    prove: bool = True
    deadline: float = math.inf


class Pricing(NamedTuple):
    """A proven lower bound on the least reduced cost (−inf for none), and tuples, best first."""

    bound: float
    tuples: Tuples


class Pricer(ABC):
    """Finds tuples of low reduced cost in a prepared problem."""

    def __init__(self, prepared: Prepared) -> None:
        self.prepared = prepared

    @abstractmethod
    def price(self, potentials: Floats, request: Request) -> Pricing:
        """Search all tuples. Unless the request allows less, the first is a least one."""

    def costs(self, tuples: Tuples) -> Floats:
        """Return `prepared.costs(tuples)`. A pricer may know a faster way."""
        return self.prepared.costs(tuples)

    def reduced_costs(self, tuples: Tuples, potentials: Floats) -> Floats:
        """Return each tuple's cost minus its potentials."""
        return self.costs(tuples) - potentials[tuples].sum(axis=1)

    def neighbours(self, potentials: Floats, tuples: Tuples) -> Tuples:
        """Return cheap tuples that differ from the given ones in one measure, if it knows any."""
        return tuples[:0]


class Oracle(ABC):
    """Solves SEP for one `problem`, in the user's units and indices."""

    def __init__(self, problem: Problem) -> None:
        self.problem = check_problem(problem)

    @abstractmethod
    def _pricer(self, prepared: Prepared) -> Pricer:
        """Return the algorithm, set up for some preparation of `self.problem`."""

    @cached_property
    def _standalone_pricer(self) -> Pricer:
        return self._pricer(Prepared(self.problem, keep_massless=True))

    def separate(self, potentials: Sequence[Any]) -> Separation:
        """Return a tuple of least reduced cost, given one array of potentials per measure."""
        given = [part.floats for part in read_potentials(self.problem, potentials)]
        prepared = self._standalone_pricer.prepared
        rows = self._standalone_pricer.price(prepared.prepared_potentials(given), Request()).tuples[
            0
        ]
        chosen = np.full(len(given), -1)
        chosen[prepared.active] = rows
        # Among repeated atoms, and in a measure of zero weight, the largest potential wins.
        indices = tuple(
            int(np.argmax(np.where(own == row, values, -np.inf)))
            for own, row, values in zip(prepared.rows, chosen, given, strict=True)
        )
        points, costs = prepared.place(np.array([indices]))
        paid = math.fsum(values[index] for values, index in zip(given, indices, strict=True))
        return Separation(indices, float(costs[0] - paid), points[0])


def pricer_of(oracle: Oracle, prepared: Prepared) -> Pricer:
    """Return an oracle's algorithm, set up for a loop's own preparation of the problem."""
    return oracle._pricer(prepared)


def read_potentials(problem: Problem, potentials: Sequence[Any]) -> list[Numbers]:
    """Check that there is one finite potential per atom."""
    count = len(problem.measures)
    if not hasattr(potentials, "__len__") or len(potentials) != count:
        raise InputError(f"potentials must be {count} arrays, one per measure")
    parts = []
    for index, (measure, values) in enumerate(zip(problem.measures, potentials, strict=True)):
        label = measure_label(index, measure)
        parts.append(Numbers(values, f"potentials of {label}"))
        if parts[-1].floats.shape != (len(measure),):
            shape = parts[-1].floats.shape
            raise InputError(f"{label} has {len(measure)} atoms but potentials of shape {shape}")
    return parts
