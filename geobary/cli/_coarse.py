"""--max-atoms: how far the merging of atoms can have moved the optimum."""

import math

import numpy as np

from .._base.merging import rounding_distance
from ..problem import Problem, metric_of
from ..result import Result


def describe_merging(problem: Problem, before: int) -> str:
    """Say what the merging did to measures that had `before` atoms in all."""
    after = sum(map(len, problem.measures))
    if before == after:
        return "  no measure has more atoms than --max-atoms, so none are merged"
    moved = "the square root of the optimal cost" if metric_of(problem).quadratic else "the optimum"
    return (
        f"Merged {before:,} atoms into {after:,}, which moves {moved} by at most "
        f"{1.005 * _shift(problem):.3g}"  # so that printing rounds up
    )


def _shift(problem: Problem) -> float:
    """Bound by the triangle inequality how far the optimum has moved, as a distance."""
    moved = np.array([measure.displacement for measure in problem.measures])
    metric = metric_of(problem)
    if metric.quadratic:
        return math.sqrt(problem.weights @ moved**2)
    # A norm of order below 2 exceeds the Euclidean one by up to this factor.
    stretch = problem.dimension ** max(0.0, 1 / metric.order - 0.5)
    return float(stretch * problem.weights @ moved)


def original_bounds(result: Result) -> list[float]:
    """Bound the optimum before the merging. The result's measure costs at most the upper end."""
    problem, shift = result.problem, _shift(result.problem)
    if not metric_of(problem).quadratic:
        return [max(0.0, result.lower_bound - shift), result.cost + shift]
    low = max(0.0, math.sqrt(max(0.0, result.lower_bound)) - shift)
    # Each merged atom is the mean of its parts, so spreading it again adds just their variance.
    slack = max(rounding_distance(measure.points) for measure in problem.measures)
    return [low**2, (math.sqrt(result.cost + shift**2) + slack) ** 2]
