"""A barycenter or median problem: measures, weights and a metric."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._base.arrays import Floats, Objects, frozen
from ._base.rationals import Shares
from .errors import InputError, TooLargeError
from .measure import Measure, as_measure
from .metrics import Metric, metric_named

MAX_ATOMS = 2_000_000
#: A vertex has up to N − k + 1 tuples of k indices each.
MAX_COUPLING_ENTRIES = 200_000_000


class Problem:
    """Find the measure ν that minimises Σ λ_i W(μ_i, ν).

    W is the squared 2-Wasserstein distance for the metric "sqeuclidean", and the 1-Wasserstein
    distance for "l1", "l2" and "linf". `measures` holds `Measure` objects or arrays of points.
    `weights` are the λ_i: equal by default, and normalised.

    >>> Problem([[0, 1], [2, 5, 6]], [1, 3]).weights
    array([0.25, 0.75])
    """

    __slots__ = ("_measures", "_metric", "_weights")

    def __init__(
        self, measures: Iterable[Any], weights: Any = None, *, metric: str = "sqeuclidean"
    ) -> None:
        self._metric = metric_named(metric)
        if isinstance(measures, Problem):
            raise InputError("measures is a Problem already; pass it to solve")
        table = hasattr(measures, "columns")  # it would iterate over their names
        if table or isinstance(measures, str | bytes | Mapping) or not np.iterable(measures):
            raise InputError(
                f"measures must be a list of Measures or point arrays, not one "
                f"{type(measures).__name__}; read_measures reads files and tables"
            )
        self._measures = _read_measures(measures)
        count = len(self._measures)
        self._weights = Shares(np.ones(count) if weights is None else weights, "weights")
        if len(self.weights) != count:
            raise InputError(f"there are {count} measures but {len(self.weights)} weights")

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The k measures."""
        return self._measures

    @property
    def weights(self) -> Floats:
        """The k weights, which sum to 1. Read-only."""
        return frozen(self._weights.floats)

    @property
    def metric(self) -> str:
        """One of "sqeuclidean", "l1", "l2" and "linf"."""
        return self._metric.name

    @property
    def dimension(self) -> int:
        """The number d of coordinates."""
        return self._measures[0].dimension

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self.measures)} measures, {sum(map(len, self.measures))} atoms, "
            f"dimension {self.dimension}, {self.metric}>"
        )


def _read_measures(values: Iterable[Any]) -> tuple[Measure, ...]:
    measures: list[Measure] = []
    atoms = 0
    for index, value in enumerate(values):
        measure = as_measure(value, f"measure {index}")
        measures.append(measure)
        atoms += len(measure)
        if measure.dimension != measures[0].dimension:
            raise InputError(
                f"{measure_label(index, measure)} has dimension {measure.dimension}, "
                f"but {measure_label(0, measures[0])} has dimension {measures[0].dimension}"
            )
        if atoms > MAX_ATOMS:
            raise TooLargeError(f"the measures have over {MAX_ATOMS:,} atoms, which is the limit")
        if (atoms - index) * (index + 1) > MAX_COUPLING_ENTRIES:
            raise TooLargeError(
                f"the coupling of the first {index + 1:,} measures, with {atoms:,} atoms, could "
                f"have over {MAX_COUPLING_ENTRIES:,} entries, which is the limit; use fewer"
            )
    if not measures:
        raise InputError("there are no measures; give at least one")
    return tuple(measures)


def measure_label(index: int, measure: Measure) -> str:
    """How messages name a measure of a problem."""
    return f"measure {index}" + ("" if measure.name is None else f" ({measure.name!r})")


def check_problem(value: Any) -> Problem:
    """Return `value`, or say that it is no `Problem`."""
    if not isinstance(value, Problem):
        raise InputError(
            f"expected a Problem, not a {type(value).__name__}; wrap measures in Problem(measures)"
        )
    return value


def metric_of(problem: Problem) -> Metric:
    """The object behind `problem.metric`."""
    return problem._metric


def exact_weights(problem: Problem) -> Objects:
    """The normalised weights as an array of `Fraction`."""
    return problem._weights.fractions


def given_weights(problem: Problem) -> Objects:
    """The weights before normalisation, as `Fraction`. They rebuild the problem bit for bit."""
    return problem._weights.given.fractions


def require_barycenter(problem: Problem, name: str) -> None:
    """Refuse a median problem, for an algorithm that needs the squared Euclidean cost."""
    if not metric_of(check_problem(problem)).quadratic:
        raise InputError(
            f'{name} supports only the metric "sqeuclidean", not "{problem.metric}"; '
            'use method="auto"'
        )
