"""Measures as discs whose area is proportional to their mass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from ..files._printable import shortened
from ..measure import Measure
from ._look import PLAIN
from ._view import View

INK = "#14213d"
FAINT = "#c3c8d0"
MAX_LEGEND = 10
#: Beyond this many discs, those that would print on top of each other are merged.
_MAX_DISCS = 40_000
#: Beyond this many measures, one collection holds all their discs.
_MAX_LAYERS = 50


def colours(count: int) -> list[Any]:
    """Distinct colours for a few measures, or a scale along their order for many."""
    if count <= MAX_LEGEND:
        return [colormaps["tab10"](i) for i in range(count)]
    return list(map(tuple, colormaps["viridis"](np.linspace(0, 1, count))))


def names(measures: Sequence[Measure], length: int = 18) -> list[str]:
    """What to call each measure."""
    full = [measure.name or str(i) for i, measure in enumerate(measures)]
    short = [shortened(name, length) for name in full]
    if len(set(short)) < len(set(full)):  # numbered names differ at their ends
        return [
            shortened(name if len(name) <= length else "…" + name[1 - length :]) for name in full
        ]
    return short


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
    if len(sizes) > _MAX_DISCS and not isinstance(colour, np.ndarray):
        points, sizes = _merged(points, sizes)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    columns = list(points[order].T)
    if ax.name == "3d":
        style["depthshade"] = False
    ax.scatter(
        *columns,
        s=np.maximum(sizes[order], 0.3),  # a speck, where the true size would not print
        color=colour[order] if isinstance(colour, np.ndarray) else colour,
        linewidths=0,
        rasterized=len(order) > 20_000,
        **style,
    )


def _merged(points: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one disc for each cell of a fine lattice, with the area of all that lie in it."""
    points, sizes = points[sizes > 0], sizes[sizes > 0]
    side = 300 if points.shape[1] == 2 else 50
    places = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    cells = np.rint(places * (side - 1)).astype(np.intp) @ side ** np.arange(points.shape[1])
    totals = np.bincount(cells, sizes)
    sums = np.column_stack([np.bincount(cells, sizes * axis) for axis in points.T])
    return sums[totals > 0] / totals[totals > 0, None], totals[totals > 0]


def draw_layers(
    ax: Any, parts: Sequence[np.ndarray], sizes: Sequence[np.ndarray], palette: Any, **style: Any
) -> None:
    """Draw several measures, each in its colour. Of very many atoms, a random sample is drawn."""
    counts = list(map(len, parts))
    if len(parts) <= _MAX_LAYERS and sum(counts) <= 3 * _MAX_DISCS:
        for points, own, colour in zip(parts, sizes, palette, strict=False):
            draw_discs(ax, points, own, colour, **style)
        return
    owners, areas = np.repeat(np.arange(len(parts)), counts), np.concatenate(sizes)
    # A disc that is kept with some chance grows to stand for those that are not.
    chances = np.minimum(1, areas * (_MAX_DISCS / areas.sum()) + (len(areas) <= _MAX_DISCS))
    kept = np.flatnonzero(np.random.default_rng(0).random(len(areas)) < chances)
    shades = to_rgba_array(palette)[owners[kept]]
    draw_discs(ax, np.concatenate(parts)[kept], areas[kept] / chances[kept], shades, **style)


def draw_inputs(ax: Any, view: View, measures: Sequence[Measure], faint: bool = False) -> None:
    """Draw all measures on one panel: in colour with a key, or faintly as a backdrop."""
    scale = disc_scale(ax, view, measures, len(measures))
    palette = [FAINT] * len(measures) if faint else colours(len(measures))
    parts = [view.project(measure.points) for measure in measures]
    draw_layers(ax, parts, [scale * measure.masses for measure in measures], palette, alpha=0.7)
    if not faint:
        draw_key(ax, measures)


def draw_measure(
    ax: Any, view: View, measure: Measure, peers: Sequence[Measure], ink: Any = INK
) -> None:
    """Draw one measure in dark ink. Among images, it is drawn to the scale of its `peers`."""
    points = view.project(measure.points)
    scale = disc_scale(ax, view, [measure, *peers] if view.pixels else [measure], layers=2)
    if view.pixels:
        scale *= 0.6 if peers else 1  # off the grid, discs of full size would overlap
    elif peers and len(measure) > 30:
        # Many points in a small part of the window would run together into a blot.
        reach = np.max(np.ptp(points, axis=0) / (view.high - view.low))
        scale *= np.clip(1.5 * reach, 0.2, 1) ** 2
    draw_discs(ax, points, scale * measure.masses, ink, alpha=0.85, zorder=3)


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
