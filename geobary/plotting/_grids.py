"""Measures on a grid: images as images, and histograms as densities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap

from .._base.arrays import Floats
from .._base.spreading import on_lattice
from ..measure import Measure
from ..result import Result, picture_grain
from ._discs import FAINT, INK, colours, draw_key
from ._view import View, cell_edges

#: The heaviest pixels, with this share of the mass, all get the full colour.
_SATURATED = 0.02
#: With more bins than this, the steps of a histogram would look like noise.
_MAX_STEPS = 40
#: More curves than this are thinned out evenly, and drawn as pixels in a vector file.
_MAX_CURVES = 500


def densities(view: View, subject: Measure | Result) -> Floats:
    """Return the mass per unit of length or area in each cell, with one axis a coordinate."""
    assert view.ticks is not None
    smooth = view.look.smooth and view.regular
    grain = picture_grain(subject) if smooth else None
    values = on_lattice(view.ticks, subject.points, subject.masses, grain)[0]
    for axis, ticks in enumerate(view.ticks):
        widths = np.diff(cell_edges(ticks))
        values /= np.expand_dims(widths, tuple(set(range(values.ndim)) - {axis}))
    return values


def draw_image(ax: Any, view: View, subject: Measure | Result, ink: Any = INK) -> None:
    """Draw photographs in grey with the heavy pixels bright, and shapes as ink on white."""
    assert view.ticks is not None
    values = densities(view, subject).T
    ordered = np.sort(values[values > 0])
    full = ordered[np.cumsum(ordered).searchsorted((1 - _SATURATED) * ordered.sum())]
    cmap = view.look.cmap
    if cmap is None and view.filled:
        cmap = "gray_r" if view.look.dark_is_heavy else "gray"
    elif cmap is None:
        cmap = LinearSegmentedColormap.from_list("ink", ["white", ink])
    across, up = map(cell_edges, view.ticks)
    if view.regular:
        window = (across[0], across[-1], up[0], up[-1])
        ax.imshow(values, cmap, vmin=0, vmax=full, origin="lower", extent=window, aspect="auto")
    else:
        ax.pcolormesh(across, up, values, cmap=cmap, vmin=0, vmax=full, rasterized=True)


def draw_densities(
    ax: Any,
    view: View,
    measures: Sequence[Measure],
    answer: Measure | Result | None,
    faint: bool = False,
) -> None:
    """Draw the inputs as lines, in colour with a key or faintly, and the answer filled."""
    if answer is None and len(measures) == 1:
        measures, answer = [], measures[0]
    if measures:
        shown = slice(None, None, -(-len(measures) // _MAX_CURVES))
        curves = [_curve(view, measure) for measure in measures[shown]]
        lines = LineCollection(
            curves,
            colors=FAINT if faint else colours(len(measures))[shown],
            linewidths=1.2 if len(curves) <= 30 else 0.5,
            alpha=0.9 if len(curves) <= 30 else 0.4,
            rasterized=sum(map(len, curves)) > 100_000,
        )
        ax.add_collection(lines)
        if not faint:
            draw_key(ax, measures)
    if answer is not None:
        places, heights = _curve(view, answer).T
        ax.fill_between(places, heights, color=INK, alpha=0.15, linewidth=0, zorder=3)
        ax.plot(places, heights, color=INK, linewidth=1.8, zorder=4)
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    view.frame(ax)
    ax.set_ylabel("density", fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)


def _curve(view: View, subject: Measure | Result) -> Floats:
    assert view.ticks is not None
    places, heights = view.ticks[0], densities(view, subject)
    if len(places) <= _MAX_STEPS:
        places, heights = np.repeat(cell_edges(places), 2), np.pad(np.repeat(heights, 2), 1)
    return np.column_stack([places, heights])
