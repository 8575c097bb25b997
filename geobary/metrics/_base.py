"""What every ground cost provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from .._base.arrays import Floats, Objects


class Metric(ABC):
    """A ground cost c(x, y) = ‖x − y‖ ** degree."""

    name: ClassVar[str]
    #: The norm's order: 1, 2 or infinity.
    order: ClassVar[float]
    #: 2 for barycenters, 1 for medians.
    degree: ClassVar[int]
    #: Whether rational atoms have a rational centre and cost.
    rational: ClassVar[bool]
    #: The same cost in `scipy.spatial.distance.cdist`.
    scipy_name: ClassVar[str]

    @property
    def quadratic(self) -> bool:
        """Whether a tuple's centre is its weighted mean."""
        return self.degree == 2

    @property
    def isotropic(self) -> bool:
        """Whether rotations keep the cost."""
        return self.order == 2

    @abstractmethod
    def cost(self, differences: np.ndarray) -> np.ndarray:
        """Return c over the last axis. If `rational`, arrays of `Fraction` give exact values."""

    @abstractmethod
    def centres(self, atoms: Floats, weights: Floats) -> Floats:
        """Return a y that minimises Σ λ_i c(x_i, y) for each tuple: shape (m, k, d) to (m, d)."""

    @abstractmethod
    def exact_centre(self, atoms: Objects, weights: Objects) -> Objects:
        """Return such a y for one tuple of shape (k, d), all in `Fraction`. Needs `rational`."""

    @abstractmethod
    def pair_factor(self, weights: Floats) -> float:
        """Return f with C ≥ f · Σ_{i<j} λ_i λ_j c(x_i, x_j), and equality when k = 2."""

    def tuple_costs(self, atoms: Floats, weights: Floats) -> Floats:
        """Return min_y Σ λ_i c(x_i, y) for each tuple: shape (m, k, d) to (m,)."""
        # The heaviest atom is within k times the cost of the centre, so no digits are lost.
        local = atoms - atoms[:, np.argmax(weights), None]
        local -= self.centres(local, weights)[:, None]
        return self.cost(local) @ weights

    def pairwise(self, first: Floats, second: Floats) -> Floats:
        """Return the matrix of c between two sets of points."""
        from scipy.spatial.distance import cdist

        return cdist(first, second, self.scipy_name)


def fold(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Reduce the last axis. numpy's own reduction is several times slower on a short one."""
    if values.shape[-1] > 4 or values.ndim == 1:
        return combine.reduce(values, axis=-1)
    total = values[..., 0]
    for axis in range(1, values.shape[-1]):
        total = combine(total, values[..., axis])
    return total
