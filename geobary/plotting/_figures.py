"""How the panels of a figure fit together."""

import math
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..files._printable import counted, shortened
from ..measure import Measure
from ..problem import Problem, metric_of
from ..result import Result
from ._discs import INK, disc_scale, draw_discs, draw_inputs, draw_measure, names
from ._grids import draw_densities, draw_image
from ._history import draw_bounds, draw_gap
from ._line import draw_distributions, draw_rows
from ._look import PLAIN, retitled, set_heading, set_title
from ._view import View

MAX_THUMBNAILS = 36


def answer_name(problem: Problem) -> str:
    """What a solution of the problem is called."""
    if problem.metric == "custom":
        return "measure"
    return "barycenter" if metric_of(problem).quadratic else f"{problem.metric} median"


def lay_out(figure: Any, subject: Problem | Result, view: View) -> Any:
    """Fill an empty figure, and return the axes that show the subject."""
    look = view.look
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.08)
    if isinstance(subject, Problem):
        look.resize(figure, 6, 5.6)
        ax = _input_panel(figure, figure.add_gridspec()[0], subject, view, None)
        return retitled(ax, look.title)
    if look.alone:
        look.resize(figure, *((5, 3.2) if view.dimension == 1 else (4.4, 4.2)))
        return draw_on(add_axes(figure, figure.add_gridspec()[0], view), subject, view)
    look.resize(figure, 12.5, 4.8)
    grid = figure.add_gridspec(1, 3, width_ratios=[4, 4, 2.7], wspace=0.04)
    answer = answer_of(subject)
    _input_panel(figure, grid[0], subject.problem, view, answer)
    ax = add_axes(figure, grid[1], view)
    if view.dimension == 1 and not view.answer_on_grid:
        draw_distributions(ax, view, subject.problem.measures, answer)
        set_title(ax, _answer_title(subject))
    elif view.pixels:
        _draw(ax, subject, view.zoomed(subject.points), backdrop=False)
    else:
        _draw(ax, subject, view)
    _history_panel(grid[2], subject)
    set_heading(figure, look.title)
    return ax


def draw_on(ax: Any, subject: Problem | Result, view: View) -> Any:
    """Draw the subject on a panel that stands by itself."""
    if ax.name == "3d" and view.dimension != 3:
        raise InputError("3-D axes need measures in dimension 3; give flat axes, or none")
    alone = view.look.alone and isinstance(subject, Result)
    _draw(ax, subject, view, backdrop=not alone)
    if alone:
        set_title(ax, "")
        if view.answer_on_grid and view.of_images:
            ax.set_axis_off()
    return retitled(ax, view.look.title)


def _draw(ax: Any, subject: Problem | Result, view: View, backdrop: bool = True) -> Any:
    if isinstance(subject, Problem):
        measures, answer, title = subject.measures, None, _input_title(subject.measures)
    else:
        measures, answer = subject.problem.measures, answer_of(subject)
        title = _answer_title(subject)
    set_title(ax, title)
    on_grid = view.ticks is not None if answer is None else view.answer_on_grid
    behind, result = measures if backdrop else [], subject if isinstance(subject, Result) else None
    if view.dimension == 1:
        if on_grid:
            draw_densities(ax, view, behind, result, faint=answer is not None)
        else:
            draw_rows(ax, view, behind, answer)
        return ax
    if ax.name == "3d":
        ax.computed_zorder = False  # or the backdrop could cover the answer
    if on_grid and (answer is not None or len(measures) == 1):
        draw_image(ax, view, result or measures[0])
    elif answer is None and len(measures) == 1:
        draw_measure(ax, view, measures[0], [])
    else:
        if backdrop and (answer is None or view.ticks is None):
            draw_inputs(ax, view, measures, faint=answer is not None)
        if answer is not None:
            draw_measure(ax, view, answer, measures)
    view.frame(ax)
    return ax


def answer_of(result: Result) -> Measure:
    """The result's measure, with a name."""
    return Measure(result.points, result.masses, name=answer_name(result.problem))


def add_axes(figure: Any, cell: Any, view: View) -> Any:
    """Add flat or 3-D axes, as the view needs."""
    return figure.add_subplot(cell, projection="3d" if view.dimension == 3 else None)


def _input_title(measures: Sequence[Measure]) -> str:
    atoms = counted(sum(map(len, measures)), "atom")
    name = measures[0].name if len(measures) == 1 else None
    return f"{shortened(name) if name else counted(len(measures), 'measure')}, {atoms}"


def _answer_title(result: Result) -> str:
    name = answer_name(result.problem)
    kind = f"{'exact' if result.exact else result.status} {name}"
    if result.status == "limit":
        kind = f"best {name} so far"
    return f"{kind}, {counted(len(result.points), 'point')}"


def _input_panel(
    figure: Any, cell: Any, problem: Problem, view: View, answer: Measure | None
) -> Any:
    if view.crowded:
        return _thumbnails(figure.add_subplot(cell), problem.measures, view)
    ax = add_axes(figure, cell, view)
    if view.dimension == 1 and view.ticks is None:
        draw_rows(ax, view, problem.measures, answer)
        set_title(ax, _input_title(problem.measures))
        return ax
    return _draw(ax, problem, view)


def _thumbnails(ax: Any, measures: Sequence[Measure], view: View) -> Any:
    """Give each measure a tile of its own inside `ax`."""
    shown = measures[:MAX_THUMBNAILS]
    columns = math.ceil(math.sqrt(len(shown)))
    rows = math.ceil(len(shown) / columns)
    width, height = 1 / columns, 1 / max(rows, columns - 0.5)
    scale = (
        disc_scale(ax, view, shown) * ((0.9 if view.pixels else 2) * min(width, 0.9 * height)) ** 2
    )
    for i, (measure, name) in enumerate(zip(shown, names(shown, 50 // columns), strict=True)):
        row, column = divmod(i, columns)
        bottom = 0.5 + (rows / 2 - row - 1) * height
        tile = ax.inset_axes([(column + 0.03) * width, bottom, 0.94 * width, 0.84 * height])
        if view.ticks is None:
            draw_discs(tile, view.project(measure.points), scale * measure.masses, INK)
        else:
            draw_image(tile, view, measure)
        view.frame(tile)
        tile.set(xticks=[], yticks=[], xlabel="", ylabel="")
        tile.spines[:].set_color("0.8")
        tile.set_title(name, fontsize="x-small", pad=2, **PLAIN)
    ax.set_axis_off()
    cut = f" (the first {len(shown)} shown)" if len(shown) < len(measures) else ""
    set_title(ax, _input_title(measures) + cut)
    return ax


def _history_panel(cell: Any, result: Result) -> None:
    top, bottom = cell.subgridspec(2, 1).subplots(sharex=True)
    draw_bounds(top, result.history)
    draw_gap(bottom, result.history)
    top.set_xlabel("")
    set_title(top, f"cost {result.cost:.10g}\ngap {result.gap:.2g}")
