"""A barycenter or median problem: measures, weights and a metric."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ._base.arrays import Floats, Ints, Objects, frozen
from ._base.rationals import Numbers
from .errors import InputError
from .given import measure_label, read_given
from .measure import Measure
from .metrics import Metric, metric_named

_BLOCK = 200_000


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

    def costs(self, tuples: Any) -> Floats:
        """Return each tuple's cost, min Σ λ_i c(x_i, y) over the points y.

        Args:
            tuples: Shape (m, k). Each row holds the index of one atom of each measure, from 0.

        Returns:
            The m costs.

        Raises:
            InputError: If the shape is wrong, or an index is not that of an atom.

        >>> Problem([[0, 4], [2, 8]]).costs([[0, 0], [1, 1]])
        array([1., 4.])
        """
        indices = _checked_tuples(tuples, self.measures)
        active = np.flatnonzero(self.weights)
        measures, weights = [self.measures[i] for i in active], self.weights[active]
        rows = indices[:, active] + np.cumsum([0, *map(len, measures)])[:-1]
        atoms = np.concatenate([measure.points for measure in measures])
        costs = np.empty(len(rows))
        for block in tuple_blocks(rows, self.dimension):
            costs[block] = self._metric.tuple_costs(atoms.take(rows[block], axis=0), weights)
        return costs

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self.measures)} measures, {sum(map(len, self.measures))} atoms, "
            f"dimension {self.dimension}, {self.metric}>"
        )


def _checked_tuples(tuples: Any, measures: tuple[Measure, ...]) -> Ints:
    values = Numbers(tuples, "tuples").floats
    if values.shape == (0,):
        values = values.reshape(0, len(measures))
    if values.ndim != 2 or values.shape[1] != len(measures):
        raise InputError(
            f"tuples must have shape (m, {len(measures)}), with an atom of each measure in each "
            f"row, not {values.shape}"
        )
    sizes = np.array([len(measure) for measure in measures])
    for row, i in np.argwhere((values < 0) | (values >= sizes) | (values != np.floor(values)))[:1]:
        raise InputError(
            f"tuples[{row}, {i}] is {values[row, i]:.15g}, but the atoms of "
            f"{measure_label(i, measures[i])} are numbered 0 to {sizes[i] - 1}"
        )
    return values.astype(np.intp)


def tuple_blocks(tuples: np.ndarray, width: int) -> list[slice]:
    """Cut tuples into blocks that stay in the cache, at `width` numbers for each index."""
    step = max(1, _BLOCK // (tuples.shape[1] * width))
    return [slice(start, start + step) for start in range(0, len(tuples), step)]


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
