"""The one entry point, which picks a picture by the type of its subject."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .. import geometry
from ..errors import InputError
from ..measure import Measure
from ..problem import Problem
from ..result import Result, Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(subject: Any, *, ax: Axes | None = None, bounds: Any = None) -> Axes:
    """Draw a result, measures, a result's `history`, or a planar diagram, overlay or arrangement.

    Atoms are discs whose area is proportional to their mass. A `Result` gets a figure with its
    inputs, its measure and its bounds over time; on a given `ax`, its measure over its inputs.
    Above three dimensions, or above two on flat axes, atoms are projected on principal axes.

    Args:
        subject: A `Result`, `Measure`, `Problem`, list of measures, `result.history`,
            `geometry.Diagram`, `geometry.Overlay` or `geometry.Arrangement`.
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.
        bounds: The window (xmin, ymin, xmax, ymax) of a planar picture.

    Returns:
        The axes that show the subject. Save the picture with `.figure.savefig(path)`.

    Raises:
        InputError: The subject is of another type or can't be drawn, or `bounds` is no rectangle.

    >>> from matplotlib.figure import Figure
    >>> voronoi = geometry.power_diagram([[0, 0], [2, 1]])
    >>> plot(voronoi, ax=Figure().add_subplot(), bounds=(-1, -1, 3, 2)).get_xlim() == (-1, 3)
    True
    """
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be matplotlib Axes, not a {type(ax).__name__}")
    if isinstance(subject, Measure):
        subject = [subject]
    if isinstance(subject, list | tuple) and subject:
        if all(isinstance(part, Round) for part in subject):
            return _plot_history(subject, ax, bounds)
        if all(isinstance(part, Measure) or getattr(part, "ndim", 0) == 2 for part in subject):
            subject = Problem(subject)
    if isinstance(subject, Problem | Result):
        return _plot_measures(subject, ax, bounds)
    if not isinstance(subject, geometry.Diagram | geometry.Overlay | geometry.Arrangement):
        raise InputError(
            "plot takes a Result, its history, a Measure, a list of Measures, a Problem, a "
            f"diagram, an overlay or an arrangement, not a {type(subject).__name__}; wrap points "
            "in Measure(points)"
        )
    from ._diagrams import plot_diagram

    ax = ax or _new_figure().add_subplot()
    plot_diagram(subject, ax, bounds)
    return ax


def _new_figure() -> Any:
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")


def _plot_history(history: Sequence[Round], ax: Axes | None, bounds: Any) -> Axes:
    from ._history import draw_bounds

    if bounds is not None:
        raise InputError("bounds is the window of a planar picture, and a history has none")
    ax = ax or _new_figure().add_subplot()
    draw_bounds(ax, history)
    return ax


def _plot_measures(subject: Problem | Result, ax: Axes | None, bounds: Any) -> Axes:
    from ._figures import draw_on, lay_out
    from ._view import View

    view = View(subject, bounds=bounds, flat=ax is not None and ax.name != "3d")
    return lay_out(_new_figure(), subject, view) if ax is None else draw_on(ax, subject, view)


def picture(subject: Problem | Result, kind: str, axis_names: Sequence[str] = ()) -> bytes:
    """Return the figure of `plot` as a file of the format `kind`. It needs no display."""
    from matplotlib.figure import Figure

    from ._figures import lay_out
    from ._view import View

    figure, stream = Figure(layout="constrained"), io.BytesIO()
    lay_out(figure, subject, View(subject, names=axis_names))
    # Axes of a fixed aspect can push their titles past the edge that the layout planned.
    figure.savefig(stream, format=kind, dpi=130, bbox_inches="tight")
    return stream.getvalue()
