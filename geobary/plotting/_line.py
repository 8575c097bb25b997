"""Measures on the line: a row of discs each, and their cumulative distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..measure import Measure
from ._discs import INK, colours, disc_scale, draw_layers, names
from ._look import PLAIN
from ._view import View

#: More distributions than this are thinned out evenly.
_MAX_CURVES = 200


def draw_rows(ax: Any, view: View, measures: Sequence[Measure], answer: Measure | None) -> None:
    """Draw the measures from the top down, and the answer below them."""
    rows = [*measures, *([answer] if answer else [])]
    palette = [*colours(len(measures)), INK]
    scale = disc_scale(ax, view, rows) * min(1, 14 / len(rows))
    # Among many rows, the answer needs more than one row's room for its label.
    heights = [*range(len(measures)), len(measures) + len(measures) // 16][: len(rows)]
    parts = [
        np.column_stack([measure.points, np.full(len(measure), height)])
        for height, measure in zip(heights, rows, strict=True)
    ]
    draw_layers(
        ax, parts, [scale * measure.masses for measure in rows], palette, alpha=0.7, zorder=3
    )
    named = [*range(0, len(measures), len(measures) // 16 + 1), *range(len(measures), len(rows))]
    labels = names(rows)
    view.frame(ax)
    ax.set_yticks([heights[i] for i in named], [labels[i] for i in named], **PLAIN)
    margin = max(0.6, len(rows) / 30)
    ax.set_ylim(heights[-1] + margin, -margin)
    ax.grid(axis="y", color="0.9")


def draw_distributions(ax: Any, view: View, measures: Sequence[Measure], answer: Measure) -> None:
    """Draw the share of the mass up to each x. The answer's curve is the dark one."""
    shown = slice(None, None, len(measures) // _MAX_CURVES + 1)
    for measure, colour in zip(measures[shown], colours(len(measures))[shown], strict=True):
        ax.step(*_steps(view, measure), where="post", color=colour, linewidth=1, alpha=0.6)
    ax.step(*_steps(view, answer), where="post", color=INK, linewidth=2.2)
    view.frame(ax)
    ax.set_ylabel("mass up to here", fontsize="small")


def _steps(view: View, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(measure.points[:, 0])
    places = np.concatenate([view.low, measure.points[order, 0], view.high])
    return places, np.concatenate([[0], np.cumsum(measure.masses[order]), [1]])
