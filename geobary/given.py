"""The measures and weights of a problem, from whatever the caller gave."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ._base.arrays import distinct_rows
from ._base.grid import InputGrid
from ._base.rationals import Shares
from .errors import InputError, TooLargeError
from .measure import Measure, as_measure, axes_of, grid_of, point_numbers

MAX_ATOMS = 2_000_000


def read_given(measures: Iterable[Any], weights: Any) -> tuple[tuple[Measure, ...], Shares]:
    """Return the checked measures, and their weights."""
    table = hasattr(measures, "columns")  # it would iterate over their names
    if table or isinstance(measures, str | bytes | Mapping) or not np.iterable(measures):
        raise InputError(
            f"measures must be a list of Measures or point arrays, not one "
            f"{type(measures).__name__}; read_measures reads files and tables"
        )
    parts = _read_measures(measures)
    shares = Shares(np.ones(len(parts)) if weights is None else weights, "weights")
    if len(shares.floats) != len(parts):
        raise InputError(f"there are {len(parts)} measures but {len(shares.floats)} weights")
    return parts, shares


def _read_measures(values: Iterable[Any]) -> tuple[Measure, ...]:
    measures: list[Measure] = []
    atoms = 0
    for index, value in enumerate(values):
        measure = as_measure(value, f"measure {index}")
        measures.append(measure)
        atoms += len(measure)
        if measure.dimension != measures[0].dimension:
            raise InputError(
                f"{measure_label(index, measure)} has dimension {measure.dimension}, "
                f"but {measure_label(0, measures[0])} has dimension {measures[0].dimension}"
            )
        if atoms > MAX_ATOMS:
            raise TooLargeError(f"the measures have over {MAX_ATOMS:,} atoms, which is the limit")
    if not measures:
        raise InputError("there are no measures; give at least one")
    return tuple(measures)


def common_grid(measures: Sequence[Measure]) -> InputGrid:
    """Return the pixels, voxels or bins that the measures were made from, or their shared atoms.

    A measure that was made from points fits a grid that holds its atoms. Where there is no common
    grid, an `InputError` names two measures that differ.

    >>> common_grid([Measure.from_image([[0, 1, 0]]), Measure.from_image([[1, 0, 0]])]).shape
    (1, 3)
    """
    owners = (index for index, measure in enumerate(measures) if grid_of(measure))
    owner = next(owners, 0)
    first, recorded = measures[owner], grid_of(measures[owner])
    grid = recorded or InputGrid.bins(point_numbers(first)[distinct_rows(first.points)[0]])
    for index, measure in enumerate(measures):
        own = grid_of(measure)
        if own is not None:
            fits, cause = own == grid, "is on {own}, but {first} is on {grid}"
        elif recorded is not None:
            fits, cause = grid.holds(measure.points), "has atoms off the {grid} of {first}"
        else:
            fits = _has_atoms(measure, grid)
            cause = "has other atoms than {first}, and neither was made from pixels or bins"
        if not fits:
            cause = cause.format(own=own, grid=grid, first=measure_label(owner, first))
            raise InputError(
                f"the measures have no common grid: {measure_label(index, measure)} {cause}; "
                "use images of one size, or histograms on the same bins, empty ones included"
            )
    return grid


def _has_atoms(measure: Measure, grid: InputGrid) -> bool:
    """Whether the atoms are the grid's points, in any order."""
    points = measure.points
    if np.array_equal(points, grid.points):
        return True
    return grid.holds(points) and len(distinct_rows(points)[0]) == len(grid)


def common_axes(measures: Iterable[Measure]) -> tuple[str, ...]:
    """Return the first names for the coordinates that an input has, or ()."""
    return next(filter(None, map(axes_of, measures)), ())


def measure_label(index: int, measure: Measure) -> str:
    """How messages name a measure of a problem."""
    return f"measure {index}" + ("" if measure.name is None else f" ({measure.name!r})")
