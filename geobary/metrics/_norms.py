"""The costs of medians. Their kernels are imported on first use, since numba is slow to load."""

import math
from fractions import Fraction

import numpy as np

from .._base.arrays import Floats, Objects
from ._base import Metric, fold


class Norm(Metric):
    """c(x, y) = ‖x − y‖. A tuple's centre is a weighted median, and need not be unique."""

    degree = 1

    def pair_factor(self, weights: Floats) -> float:
        # The triangle inequality gives Σ_{i<j} λ_i λ_j c(x_i, x_j) ≤ Σ λ_i (1 − λ_i) c(x_i, y).
        return 1.0 if len(weights) == 1 else float(1 / (1 - weights.min()))


class Manhattan(Norm):
    """The ℓ1 norm. A centre is the lower weighted median on each axis."""

    name = "l1"
    scipy_name = "cityblock"
    order = 1.0
    rational = True

    def cost(self, differences: np.ndarray) -> np.ndarray:
        return fold(np.add, np.abs(differences))

    def centres(self, atoms: Floats, weights: Floats) -> Floats:
        from ._weighted_median import axis_medians

        centres = np.empty((len(atoms), atoms.shape[2]))
        axis_medians(_plain(atoms), np.array(weights, np.float64), centres)
        return centres

    def exact_centre(self, atoms: Objects, weights: Objects) -> Objects:
        centre = np.empty(atoms.shape[1], object)
        for axis, values in enumerate(atoms.T):
            order = np.argsort(values)
            centre[axis] = values[order[np.argmax(2 * np.cumsum(weights[order]) >= weights.sum())]]
        return centre


class Euclidean(Norm):
    """The ℓ2 norm. A centre is the Fermat–Weber point."""

    name = "l2"
    scipy_name = "euclidean"
    order = 2.0
    rational = False

    def cost(self, differences: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            lengths = np.sqrt(np.einsum("...a,...a->...", differences, differences))
        unsafe = (lengths < 1e-140) | (lengths > 1e140)  # the squares left the range of floats
        if lengths.ndim == 0:
            return np.hypot.reduce(np.abs(differences)) if unsafe else lengths
        lengths[unsafe] = np.hypot.reduce(np.abs(differences[unsafe]), axis=-1)
        return lengths

    def centres(self, atoms: Floats, weights: Floats) -> Floats:
        from ._fermat import fermat_points

        count, size, dimension = atoms.shape
        if dimension == 1:
            return Manhattan().centres(atoms, weights)
        local, axes = atoms, None
        if dimension > size:  # Newton's method is cubic in the dimension, so work in the span
            axes, spanned = np.linalg.qr((atoms - atoms[:, np.argmax(weights), None]).mT)
            local = spanned.mT
        anchors, moves = np.empty(count, np.intp), np.empty((count, local.shape[2]))
        fermat_points(_plain(local), weights / weights.sum(), anchors, moves)
        if axes is not None:
            moves = np.einsum("tab,tb->ta", axes, moves)
        return atoms[np.arange(count), anchors] + moves

    def exact_centre(self, atoms: Objects, weights: Objects) -> Objects:
        raise NotImplementedError("a Euclidean median of rational points is irrational in general")


class Chebyshev(Norm):
    """The ℓ∞ norm. In the plane it is ℓ1 turned by 45°, and beyond that a centre solves an LP."""

    name = "linf"
    scipy_name = "chebyshev"
    order = math.inf
    rational = True

    def cost(self, differences: np.ndarray) -> np.ndarray:
        return fold(np.maximum, np.abs(differences))

    def centres(self, atoms: Floats, weights: Floats) -> Floats:
        if atoms.shape[2] == 1:
            return Manhattan().centres(atoms, weights)
        centres = np.empty((len(atoms), atoms.shape[2]))
        if atoms.shape[2] == 2:
            from ._weighted_median import diagonal_medians as solve
        else:
            from ._cubes import cube_centres as solve
        solve(_plain(atoms), weights / weights.sum(), centres)
        return centres

    def exact_centre(self, atoms: Objects, weights: Objects) -> Objects:
        if atoms.shape[1] == 1:
            return Manhattan().exact_centre(atoms, weights)
        if atoms.shape[1] == 2:
            turn = np.array([[1, 1], [1, -1]], object)
            return Manhattan().exact_centre(atoms @ turn, weights) @ turn * Fraction(1, 2)
        from ._cubes import exact_cube_centre

        return exact_cube_centre(atoms, weights)


def _plain(array: np.ndarray) -> Floats:
    """The one kind of array that the kernels are compiled for."""
    return np.require(array, np.float64, ["C", "W"])
