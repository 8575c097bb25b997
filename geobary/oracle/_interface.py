"""The two faces of an oracle: `Oracle` for users, and `Pricer` for the loops."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Tuples
from .._base.rationals import Numbers, Ratios
from .._base.tuple_set import cheapest
from .._prepared.floats import Prepared
from .._prepared.integers import IntegerProblem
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


#: From a problem, potentials, a count and a deadline to about that many tuples whose reduced cost
#: is negative in exact arithmetic. If it finds none, there are none.
ExactSearch = Callable[[IntegerProblem, Ratios, int, float], Tuples]


class Pricer(ABC):
    """Finds tuples of low reduced cost in a prepared problem."""

    #: The algorithm's own proof for `exact=True`, if it has one.
    exact_search: ExactSearch | None = None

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
    """Solves the separation problem (SEP): given potentials, find a tuple of least reduced cost.

    A tuple picks one atom of each measure. Its reduced cost is its cost minus its atoms'
    potentials. Everything is in the units and the atom order of `problem`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = check_problem(problem)

    @abstractmethod
    def _pricer(self, prepared: Prepared) -> Pricer:
        """Return the algorithm, set up for some preparation of `self.problem`."""

    @cached_property
    def _standalone_pricer(self) -> Pricer:
        return self._pricer(self._prepare())

    def _prepare(self) -> Prepared:
        return Prepared(self.problem, keep_massless=True)

    def separate(self, potentials: Sequence[Any]) -> Separation:
        """Return a tuple t of least reduced cost, C_t − Σ_i potentials[i][t_i].

        Args:
            potentials: k arrays, the i-th of shape (n_i,), in the problem's units and atom order.

        Returns:
            The tuple's `indices`, its `reduced_cost` and its centre, `point`.

        Raises:
            InputError: There is not one finite potential for each atom.

        >>> from geobary.oracle import EnumerationOracle
        >>> EnumerationOracle(Problem([[0, 4], [2, 8]])).separate([[0, 5], [0, 0]]).indices
        (1, 0)
        """
        return self._separate(read_potentials(self.problem, potentials), 1, math.inf)[0]

    def separate_many(
        self, potentials: Sequence[Any], count: int, *, below: float = math.inf
    ) -> list[Separation]:
        """Return a tuple of least reduced cost, and further cheap ones that the search comes by.

        Only `EnumerationOracle` and `TupleSearchOracle` look for exactly the cheapest.

        Args:
            potentials: k arrays, the i-th of shape (n_i,), in the problem's units and atom order.
            count: The most tuples to return.
            below: Tuples after the first must have a reduced cost below this.

        Returns:
            From 1 to `count` different tuples, by rising reduced cost.

        Raises:
            InputError: The potentials are not valid, or `count` is no positive integer.

        >>> from geobary.oracle import EnumerationOracle
        >>> oracle = EnumerationOracle(Problem([[0, 4], [2, 8]]))
        >>> [found.reduced_cost for found in oracle.separate_many([[0, 5], [0, 0]], 3, below=0)]
        [-4.0, -1.0]
        """
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
            raise InputError(f"count must be a positive integer, not {count!r}")
        if not isinstance(below, Real) or math.isnan(below):
            raise InputError(f"below must be a number, not {below!r}")
        return self._separate(read_potentials(self.problem, potentials), int(count), below)

    def _separate(self, potentials: list[Numbers], count: int, below: float) -> list[Separation]:
        given, pricer = [part.floats for part in potentials], self._standalone_pricer
        prepared = pricer.prepared
        # In a measure of zero weight, and among repeated atoms, the largest potential wins.
        best = [int(np.argmax(part)) for part in given]
        unweighted = sum(given[i][best[i]] for i in np.delete(range(len(given)), prepared.active))
        cutoff = (float(below) + unweighted) / (prepared.unit or 1) if count > 1 else 0.0
        request = Request(min(count, math.prod(prepared.sizes)), cutoff)
        rows = pricer.price(prepared.prepared_potentials(given), request).tuples
        indices, atoms = np.tile(best, (len(rows), 1)), np.empty(len(prepared.masses), np.intp)
        for i in prepared.active:
            order = np.argsort(-given[i], kind="stable")
            own, first = np.unique(prepared.rows[i][order], return_index=True)
            atoms[own] = order[first]
        indices[:, prepared.active] = atoms[rows]
        points, costs = prepared.place(indices)
        paid = np.column_stack([part[own] for part, own in zip(given, indices.T, strict=True)])
        values = costs - [math.fsum(terms) for terms in paid.tolist()]
        return [
            Separation(tuple(indices[t].tolist()), float(values[t]), points[t])
            for t in cheapest(values, count, below)
        ]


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
