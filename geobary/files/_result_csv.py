"""A result's measure as a table that `read_measures` reads back without options."""

from ..rationals import fraction_text, to_fraction
from ..result import Result


def axis_names(dimension: int) -> list[str]:
    """Return x, y, z as far as they reach, or else x1, x2, ..."""
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{i + 1}" for i in range(dimension)]


def measure_csv(result: Result) -> bytes:
    """Return the points and masses, as fractions if they are exact.

    It holds no text of the user's, so no cell can be taken for a formula.
    """
    solution = result.exact or result
    rows = [[*axis_names(result.problem.dimension), "mass"]]
    for point, mass in zip(solution.points.tolist(), solution.masses.tolist(), strict=True):
        values = [*point, mass]
        rows.append([fraction_text(to_fraction(v)) if result.exact else repr(v) for v in values])
    return "".join(",".join(row) + "\n" for row in rows).encode()
