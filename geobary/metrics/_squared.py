"""The cost of barycenters."""

import numpy as np

from .._base.arrays import Floats, Objects
from ._base import Metric, fold


class SquaredEuclidean(Metric):
    """c(x, y) = ‖x − y‖². A tuple's centre is its weighted mean."""

    name = "sqeuclidean"
    scipy_name = "sqeuclidean"
    order = 2.0
    degree = 2
    rational = True

    def cost(self, differences: np.ndarray) -> np.ndarray:
        return fold(np.add, differences * differences)

    def centres(self, atoms: Floats, weights: Floats) -> Floats:
        return weights @ atoms

    def exact_centre(self, atoms: Objects, weights: Objects) -> Objects:
        return weights @ atoms

    def pair_factor(self, weights: Floats) -> float:
        return 1.0
