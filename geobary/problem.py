"""A barycenter or median problem: measures, weights and a metric."""

from collections.abc import Iterable
from typing import Any

from ._base.arrays import Floats, Objects, frozen
from .errors import InputError
from .given import read_given
from .measure import Measure
from .metrics import Metric, metric_named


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
        self._measures, self._weights = read_given(measures, weights)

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
