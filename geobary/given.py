"""The measures and weights of a problem, from whatever the caller gave."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._base.rationals import Shares
from .errors import InputError, TooLargeError
from .measure import Measure, as_measure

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


def measure_label(index: int, measure: Measure) -> str:
    """How messages name a measure of a problem."""
    return f"measure {index}" + ("" if measure.name is None else f" ({measure.name!r})")
