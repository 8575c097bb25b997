"""The one door to pycddlib, whose versions 2 and 3 have different interfaces."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from ..errors import SolverError

Row = tuple[int, ...]


def require_cdd(purpose: str) -> Any:
    """Return the module that computes in rationals, or say how to install it."""
    try:
        import cdd

        if hasattr(cdd, "matrix_from_array"):
            import cdd.gmp

            return cdd.gmp
    except ImportError:
        raise SolverError(
            f"{purpose} needs pycddlib; install it with `pip install pycddlib==2.1.8.post1`, or "
            'with `pip install ".[cdd]"` in a checkout of geobary'
        ) from None
    return cdd


def cone_generators(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Return the extreme rays of {x : row·x ≥ 0 for all rows}, and a basis of its lines."""
    cdd = require_cdd("exact geometry")
    inequalities = [(0, *row) for row in rows]
    if hasattr(cdd, "matrix_from_array"):
        matrix = cdd.matrix_from_array(inequalities, rep_type=cdd.RepType.INEQUALITY)
        found = cdd.copy_generators(cdd.polyhedron_from_matrix(matrix))
        generators = found.array
    else:
        matrix = cdd.Matrix(inequalities, number_type="fraction")
        matrix.rep_type = cdd.RepType.INEQUALITY
        found = cdd.Polyhedron(matrix).get_generators()
        generators = list(found)
    rays: list[Row] = []
    lines: list[Row] = []
    linear = found.lin_set
    for place, (is_vertex, *direction) in enumerate(generators):
        if not is_vertex:  # a cone's only vertex is the origin
            (lines if place in linear else rays).append(whole_row(direction))
    return rays, lines


def whole_row(values: Iterable[Fraction | int]) -> Row:
    """Return the least positive multiple of a row that is all integers."""
    values = list(values)
    scale = math.lcm(*(value.denominator for value in values))
    whole = [value.numerator * (scale // value.denominator) for value in values]
    divisor = math.gcd(*whole) or 1
    return tuple(value // divisor for value in whole)
