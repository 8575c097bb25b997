"""A result's measure as a table that `read_measures` reads back without options."""

from collections.abc import Sequence

from .._base.rationals import fraction_text, to_fraction
from ..result import Result
from ._cells import bare


def axis_names(dimension: int) -> list[str]:
    """Return x, y, z as far as they reach, or else x1, x2, ..."""
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{i + 1}" for i in range(dimension)]


def measure_csv(result: Result, input_names: Sequence[str] = ()) -> bytes:
    """Return the points and masses, as fractions if they are exact.

    It holds no text of the user's, so no cell can be taken for a formula.
    """
    solution = result.exact or result
    usual, given = axis_names(result.problem.dimension), list(map(bare, input_names))
    # After --coords y,x the first axis must not be called x.
    rows = [[*(given if sorted(given) == sorted(usual) else usual), "mass"]]
    for point, mass in zip(solution.points.tolist(), solution.masses.tolist(), strict=True):
        values = [*point, mass]
        rows.append([fraction_text(to_fraction(v)) if result.exact else repr(v) for v in values])
    return "".join(",".join(row) + "\n" for row in rows).encode()
