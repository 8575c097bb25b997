"""Measures as discs whose area is proportional to their mass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from ..files._printable import shortened
from ..measure import Measure
from ._view import PLAIN, View

INK = "#14213d"
FAINT = "#c3c8d0"
MAX_LEGEND = 10


def colours(count: int) -> list[Any]:
    """Distinct colours for a few measures, or a scale along their order for many."""
    if count <= MAX_LEGEND:
        return [colormaps["tab10"](i) for i in range(count)]
    return list(colormaps["viridis"](np.linspace(0, 1, count)))


def names(measures: Sequence[Measure], length: int = 18) -> list[str]:
    """What to call each measure."""
    return [shortened(measure.name or str(i), length) for i, measure in enumerate(measures)]


def disc_scale(ax: Any, view: View, measures: Sequence[Measure], layers: int = 1) -> float:
    """Return the marker size of mass 1, such that `layers` of these measures leave room."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    side = 72 * min(box.width, box.height) / ax.figure.dpi
    heaviest = max(float(measure.masses.max()) for measure in measures)
    if view.pixels:
        pitch = side / float((view.high - view.low).max())
        return min(1.25 * pitch, side / 12) ** 2 / heaviest
    return min((side / 14) ** 2 / heaviest, 0.09 * side**2 / layers)


def draw_discs(ax: Any, points: np.ndarray, sizes: np.ndarray, colour: Any, **style: Any) -> None:
    """Draw the heavy atoms first, so that they hide no light ones. Zero masses are left out."""
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    columns = list(points[order].T)
    if ax.name == "3d":
        style["depthshade"] = False
    ax.scatter(
        *columns,
        s=np.maximum(sizes[order], 0.3),  # a speck, where the true size would not print
        color=colour,
        linewidths=0,
        rasterized=len(order) > 20_000,
        **style,
    )


def draw_inputs(ax: Any, view: View, measures: Sequence[Measure], faint: bool = False) -> None:
    """Draw all measures on one panel: in colour with a key, or faintly as a backdrop."""
    scale = disc_scale(ax, view, measures, len(measures))
    palette = [FAINT] * len(measures) if faint else colours(len(measures))
    for measure, colour in zip(measures, palette, strict=True):
        draw_discs(ax, view.project(measure.points), scale * measure.masses, colour, alpha=0.7)
    if not faint:
        draw_key(ax, measures)


def draw_measure(ax: Any, view: View, measure: Measure, peers: Sequence[Measure]) -> None:
    """Draw one measure in dark ink. Among images, it is drawn to the scale of its `peers`."""
    points = view.project(measure.points)
    scale = disc_scale(ax, view, [measure, *peers] if view.pixels else [measure], layers=2)
    if view.pixels:
        scale *= 0.6 if peers else 1  # off the grid, discs of full size would overlap
    elif peers and len(measure) > 30:
        # Many points in a small part of the window would run together into a blot.
        reach = np.max(np.ptp(points, axis=0) / (view.high - view.low))
        scale *= np.clip(1.5 * reach, 0.2, 1) ** 2
    draw_discs(ax, points, scale * measure.masses, INK, alpha=0.85, zorder=3)


def draw_key(ax: Any, measures: Sequence[Measure]) -> None:
    """Name the colours below the panel: all of a few measures, or a sample of many."""
    count = len(measures)
    shown = range(count) if count <= MAX_LEGEND else np.linspace(0, count - 1, 6).astype(int)
    palette, labels = colours(count), names(measures)
    longest = max(len(labels[i]) for i in shown)
    drop = 8 if ax.name == "3d" else 32  # clear of the axis label
    legend = ax.legend(
        [Line2D([], [], color=palette[i], marker="o", linestyle="") for i in shown],
        [str(i) for i in shown],  # older matplotlib drops a label that begins with "_"
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-drop, units="points"),
        ncols=max(2, 52 // (longest + 5)),
        title=None if count <= MAX_LEGEND else "coloured in order",
        title_fontsize="x-small",
        fontsize="x-small",
        frameon=False,
        handletextpad=0.1,
        columnspacing=0.6,
    )
    for text, i in zip(legend.get_texts(), shown, strict=True):
        text.set(text=labels[i], **PLAIN)
