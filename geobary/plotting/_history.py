"""The bounds of a run over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..result import Round, relative_gap
from ._discs import INK

#: Where a gap of zero stands on the logarithmic axis.
_CLOSED = 1e-16


def draw_bounds(ax: Any, history: Sequence[Round]) -> None:
    """Draw the cost and the lower bound. The optimum lies in the band between them."""
    seconds, lower, upper = np.array(history, float).reshape(-1, 3).T
    lower = np.where(np.isfinite(lower), lower, np.nan)
    ax.fill_between(seconds, lower, upper, step="post", color="0.92", linewidth=0)
    _steps(ax, seconds, upper, color="tab:orange", label="cost")
    _steps(ax, seconds, lower, color="tab:blue", label="lower bound", markersize=2.5)
    if len(upper) and not (upper[0] - lower > 1e-6 * abs(upper[0])).any():
        margin = 0.1 * abs(upper[0]) or 1  # or the axis would magnify rounding errors
        ax.set_ylim(upper[0] - margin, upper[0] + margin)
    ax.legend(fontsize="x-small", frameon=False, loc="best")
    _time_axis(ax)


def draw_gap(ax: Any, history: Sequence[Round]) -> None:
    """Draw the relative gap on a logarithmic axis."""
    gaps = np.array([relative_gap(step.lower_bound, step.upper_bound) for step in history])
    gaps = np.clip(gaps, _CLOSED, 10)
    _steps(ax, np.array([step.seconds for step in history]), gaps, color=INK)
    ax.set_ylim(gaps.min(initial=0.1) / 5, 3 * gaps.max(initial=1))
    ax.set_yscale("log")
    ax.minorticks_off()
    ax.set_ylabel("relative gap", fontsize="small")
    ax.grid(axis="y", color="0.92")
    _time_axis(ax)


def _steps(ax: Any, seconds: np.ndarray, values: np.ndarray, **style: Any) -> None:
    dots = {"marker": "o" if len(seconds) <= 40 else "", "markersize": 3.5}
    ax.step(seconds, values, where="post", **dots | style)


def _time_axis(ax: Any) -> None:
    start, end = ax.get_xlim()
    ax.set_xlim((start, end) if 0 < start < 0.9999 * end else (0, 1.05 * end))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel("seconds", fontsize="small")
    ax.tick_params(labelsize="small")
    ax.locator_params(axis="x", nbins=3)
    ax.spines[["top", "right"]].set_visible(False)
