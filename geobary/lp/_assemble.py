"""From a solution in prepared units to a `Result` in the user's."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, Tuples, distinct_rows
from .._prepared.floats import Prepared
from ..result import Coupling, Result, Round, Status


def assemble(
    prepared: Prepared,
    tuples: Tuples,
    masses: Floats,
    points: Floats | None,
    potentials: Floats,
    status: Status,
    method: str,
    history: Sequence[Round],
    seconds: float,
) -> Result:
    """Build the result of a feasible coupling and feasible potentials.

    `points` holds each tuple's point in the user's units, or is None for the tuples' centres.
    """
    points, costs = prepared.place(prepared.user_tuples(tuples), points)
    cost = math.fsum((costs * masses).tolist())
    indices, masses, sources = prepared.user_coupling(tuples, masses)
    first, point_indices = distinct_rows(points[sources])

    parts = prepared.user_potentials(potentials)
    if not prepared.own_cost:
        parts = prepared.for_exact_atoms(parts, cost)
    lower = _value(prepared, parts)
    if lower > cost:  # by rounding alone; lowering potentials keeps them feasible
        parts = (parts[0] - (lower - cost), *parts[1:])
        lower = cost
    if lower <= 0 and not prepared.own_cost:
        parts, lower = tuple(np.zeros_like(part) for part in parts), 0.0
    return Result(
        points=points[sources[first]] + 0.0,
        masses=np.bincount(point_indices, masses).astype(np.float64),
        cost=cost,
        lower_bound=lower,
        potentials=parts,
        coupling=Coupling(indices, np.array(masses), point_indices),
        status=status,
        history=(*history, Round(seconds, lower, cost)),
        problem=prepared.problem,
        method=method,
        own_cost=prepared.own_cost,
    )


def _value(prepared: Prepared, potentials: Sequence[Floats]) -> float:
    pairs = zip(potentials, prepared.problem.measures, strict=True)
    return math.fsum(np.concatenate([part * measure.masses for part, measure in pairs]).tolist())
