"""The choices that a caller makes about a picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import choose, positive
from .._base.grid import InputGrid
from ..errors import InputError, TooLargeError
from ..files._printable import printable
from ..given import common_grid
from ..measure import Measure, source_grid

#: Users' text is neither mathematics nor TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
STYLES = ("auto", "grid", "discs")
#: The resolution of files, in dots per inch.
DPI = 130
MAX_PIXELS = 100_000_000
#: The longest side of a figure whose size is not given, in inches.
_LONGEST = 12.5
#: Measures that merely share their atoms are taken for histograms from so many of them.
_MIN_BINS = 16


@dataclass(frozen=True, kw_only=True)
class Look:
    """The checked options of `plot`, which documents them."""

    bounds: Any = None
    alone: bool = False
    style: str = "auto"
    smooth: bool = True
    cmap: Any = None
    title: str | None = None
    size: Any = None
    dpi: float | None = None
    #: Whether the images' dark pixels were read as their mass.
    dark_is_heavy: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "style", choose(self.style, STYLES, "style"))
        if self.title is not None and not isinstance(self.title, str):
            raise InputError(f"title must be text, not {self.title!r}")
        if self.size is not None and np.shape(self.size) != (2,):
            raise InputError(f"size must be a width and a height in inches, not {self.size!r}")
        dpi = DPI if self.dpi is None else positive(self.dpi, "dpi")
        sides = [_LONGEST, _LONGEST / 2] if self.size is None else self.size
        pixels = [positive(side, "size") * dpi for side in sides]
        if not (math.prod(pixels) <= MAX_PIXELS and max(pixels) < 2**16):
            raise TooLargeError(
                f"the picture would have {pixels[0]:,.0f} × {pixels[1]:,.0f} pixels, over the "
                f"limit of {MAX_PIXELS:,}, or 65,535 a side; the size is in inches"
            )
        if dpi < 10 or min(pixels) < 10:
            raise InputError("the picture would be too small to draw; raise its size or its dpi")
        if self.cmap is not None:
            from matplotlib import colormaps

            try:
                colormaps.get_cmap(self.cmap)
            except (ValueError, TypeError):
                raise InputError(
                    f"cmap {self.cmap!r} is no colour map of matplotlib, such as gray or magma"
                ) from None

    def grid_of(self, measures: Sequence[Measure]) -> InputGrid | None:
        """Return the measures' grid, if the style asks for it or, by default, if it suits them."""
        if self.style != "grid":
            return _suitable_grid(measures) if self.style == "auto" else None
        grid = common_grid(measures)
        if grid.dimension > 2 or grid.ticks is None:
            raise InputError(
                f'the style "grid" draws bins on a line or in a planar lattice, not {grid}; '
                'use "discs"'
            )
        return grid

    def resize(self, figure: Any, width: float, height: float) -> None:
        """Give a figure the size that was asked for, or else this one."""
        figure.set_size_inches((width, height) if self.size is None else tuple(self.size))


def _suitable_grid(measures: Sequence[Measure]) -> InputGrid | None:
    recorded = any(map(source_grid, measures))
    alike = len(set(map(len, measures))) == 1 and len(measures[0]) >= _MIN_BINS
    weighted = any(np.ptp(measure.masses) for measure in measures[:10])
    if measures[0].dimension > 2 or not (recorded or (alike and weighted)):
        return None
    try:
        grid = common_grid(measures)
    except InputError:
        return None
    return grid if grid.regular or (recorded and grid.ticks is not None) else None


def set_title(ax: Any, text: str) -> None:
    """Put plain text over a panel."""
    ax.set_title(text, fontsize="medium", **PLAIN)


def retitled(ax: Any, title: str | None) -> Any:
    """Put the caller's title, if any, in the place of a panel's own, and return the panel."""
    if title is not None:
        set_title(ax, _printable_lines(title))
    return ax


def set_heading(figure: Any, title: str | None, **place: float) -> None:
    """Put the caller's title, if any, over all panels."""
    if title:
        figure.suptitle(_printable_lines(title), **PLAIN, **place)


def _printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.splitlines()))
