"""Where points land in a picture, so that all its panels agree."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._base.arrays import Floats, distinct_rows
from .._base.rationals import Numbers
from ..errors import InputError
from ..files._printable import shortened
from ..files._result_csv import axis_names
from ..problem import Problem
from ..result import Result

#: Users' text is neither mathematics nor TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


class View:
    """A projection to at most three dimensions, and a window that holds all atoms.

    Attributes:
        dimension: That of the picture.
        low, high: The window's corners.
        pixels: Whether the inputs look like images.
        crowded: Whether the inputs would hide each other on one planar panel.
    """

    def __init__(
        self,
        subject: Problem | Result,
        *,
        bounds: Any = None,
        flat: bool = False,
        names: Sequence[str] = (),
    ) -> None:
        problem = subject.problem if isinstance(subject, Result) else subject
        atoms = np.concatenate([measure.points for measure in problem.measures])
        self.pixels = _are_pixels(problem)
        self._origin, self._basis = atoms.mean(axis=0), None
        self.names = [shortened(name) for name in names] or axis_names(problem.dimension)
        if problem.dimension > (2 if flat else 3):
            self._basis, self.names = _principal_axes(atoms - self._origin)
        self.dimension = len(self.names)
        shared = self.dimension == 2 and 2 * len(distinct_rows(atoms)[0]) <= len(atoms)
        self.crowded = len(problem.measures) > 1 and (self.pixels or shared)
        if isinstance(subject, Result):
            atoms = np.concatenate([atoms, subject.points])
        self._fixed = bounds is not None
        self.low, self.high = _window(self.project(atoms)) if bounds is None else self._box(bounds)

    def project(self, points: Floats) -> Floats:
        """Return the picture's coordinates of `points`."""
        return points if self._basis is None else (points - self._origin) @ self._basis

    def zoomed(self, points: Floats) -> "View":
        """Return the same view with a window around `points`, unless the caller chose one."""
        view = copy.copy(self)
        if not self._fixed:
            view.low, view.high = _window(self.project(points))
        return view

    def frame(self, ax: Any) -> None:
        """Set the window, the aspect and the labels of `ax`."""
        for axis, name, low, high in zip("xyz", self.names, self.low, self.high, strict=False):
            getattr(ax, f"set_{axis}lim")(low, high)
            getattr(ax, f"set_{axis}label")(name, fontsize="small", **PLAIN)
            getattr(ax, f"{axis}axis").set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.tick_params(labelsize="small")
        extent = self.high - self.low
        to_scale = self._fixed or _is_to_scale(extent)
        if ax.name == "3d":
            ax.set_box_aspect(extent if to_scale and len(extent) == 3 else None, zoom=0.88)
        elif self.dimension == 2 and to_scale:
            ax.set_aspect("equal")

    def _box(self, bounds: Any) -> tuple[Floats, Floats]:
        if self.dimension != 2:
            raise InputError(f"bounds is for planar pictures, not for dimension {self.dimension}")
        box = Numbers(bounds, "bounds").floats
        if box.shape != (4,) or not (box[:2] < box[2:]).all():
            raise InputError(f"bounds must be (xmin, ymin, xmax, ymax), not {bounds!r}")
        return box[:2], box[2:]


def _are_pixels(problem: Problem) -> bool:
    if problem.dimension != 2 or any((measure.points % 1).any() for measure in problem.measures):
        return False
    atoms = sum(map(len, problem.measures))
    extents = sum(float(np.ptp(measure.points, axis=0).max()) for measure in problem.measures)
    return atoms >= max(20 * len(problem.measures), extents)


def _principal_axes(centred: Floats) -> tuple[Floats, list[str]]:
    scaled = centred / (np.abs(centred).max() or 1)
    padded = np.concatenate([scaled, np.zeros((1, scaled.shape[1]))])  # one atom has two axes too
    _, spread, directions = np.linalg.svd(padded, full_matrices=False)
    shares = spread**2 / ((spread**2).sum() or 1)
    names = [f"principal axis {i + 1} ({shares[i]:.0%} of the variance)" for i in range(2)]
    return directions[:2].T, names


def _window(points: Floats) -> tuple[Floats, Floats]:
    low, high = points.min(axis=0), points.max(axis=0)
    extent = high - low
    size = extent.max() or np.abs(high).max() or 1.0
    margin = np.where(extent > 1e-9 * size, 0.07 * extent, 0.25 * size)
    margin = np.maximum(margin, 1e-12 * np.abs(high))  # what matplotlib's ticks can resolve
    extent = extent + 2 * margin
    if _is_to_scale(extent):  # then fill the panel, which is about square
        margin += np.maximum(0.85 * extent.max() - extent, 0) / 2
    return low - margin, high + margin


def _is_to_scale(extent: Floats) -> bool:
    """Axes in very different units would shrink to a line at their true proportions."""
    return bool(extent.max() < 8 * extent.min())
