"""A built-in ground cost, when centres must be among given points."""

import numpy as np

from .._base.arrays import Floats, Ints
from ._base import Metric
from ._point_tree import best_points, point_tree


class OnPoints:
    """Finds which of the `points` is the best centre of a tuple."""

    def __init__(self, metric: Metric, points: Floats) -> None:
        self._metric, self._points, self.tree = metric, points, point_tree(points)

    def least(self, atoms: Floats, weights: Floats) -> tuple[Ints, Floats]:
        """Return the best point and its cost, for tuples of shape (m, k, d)."""
        best, targets, pulls = np.zeros(len(atoms), np.intp), atoms, np.array(weights)
        if self._metric.quadratic:  # the cost rises with the distance from the mean
            targets, pulls = (weights @ atoms)[:, None], np.ones(1)
        best_points(self.tree, np.ascontiguousarray(targets), pulls, self._metric.order, best)
        return best, self._metric.cost(atoms - self._points[best, None]) @ weights

    def tuple_costs(self, atoms: Floats, weights: Floats) -> Floats:
        """Return those costs alone."""
        return self.least(atoms, weights)[1]
