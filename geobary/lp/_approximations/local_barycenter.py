"""The exact barycenter of the few atoms that one point serves, as in §3.3 of Borgwardt's paper."""

import math

import numpy as np

from ..._backends.cvxpy import TYPICAL_COST
from ..._backends.highs import add_marginals, add_tuples, new_highs, solve_highs
from ..._base.arrays import Floats, Tuples, product_rows
from ...errors import SolverError
from .._formulations.program import Atoms

#: A part with more tuples keeps its greedy coupling, whatever the cutoff.
MAX_TUPLES = 5_000


def paper_cutoff(measures: int, points: int) -> int:
    """Return the number of atoms up to which the paper solves a part exactly."""
    return 2 * measures if measures < points else measures + int(math.log(measures))


def best_coupling(atoms: Atoms, tuples: Tuples, masses: Floats) -> tuple[Tuples, Floats]:
    """Return an optimal vertex with the marginals of a coupling, or that coupling if it is one.

    A measure with one atom only moves all means alike, so it stays out of the LP.
    """
    split = np.flatnonzero((tuples != tuples[0]).any(axis=0))
    rows, given = np.unique(tuples[:, split], return_inverse=True)
    given, sizes = (
        given.reshape(len(tuples), -1),
        np.unique(atoms.owner[rows], return_counts=True)[1],
    )
    if len(split) < 2 or math.prod(sizes.tolist()) > MAX_TUPLES:
        return tuples, masses
    choices = (product_rows(sizes.tolist()) + np.cumsum(sizes) - sizes).astype(np.int32)
    wanted = np.bincount(given.ravel(), np.repeat(masses, len(split))).astype(np.float64)
    # The marginals fix all of the cost but for the variance of the means, which is to be greatest.
    origins = atoms.points[tuples[0]][atoms.owner[rows]]
    pulls = atoms.weights[atoms.owner[rows], None] * (atoms.points[rows] - origins)
    gains = (pulls[choices].sum(axis=1) ** 2).sum(axis=1)
    values = _greatest(gains, choices, wanted)
    before = (pulls[given].sum(axis=1) ** 2).sum(axis=1) @ masses
    if values is None or gains @ values <= before * (1 + 1e-12):
        return tuples, masses
    used = np.flatnonzero(values)
    better = np.tile(tuples[0], (len(used), 1))
    better[:, split] = rows[choices[used]]
    return better, values[used]


def _greatest(gains: Floats, choices: Tuples, wanted: Floats) -> Floats | None:
    """Return the masses of greatest gain, unless the solver can't match the marginals."""
    highs, unit = new_highs(dual_feasibility_tolerance=1e-9), wanted.max() / TYPICAL_COST
    add_marginals(highs, wanted / unit)
    add_tuples(highs, choices, -TYPICAL_COST * gains / (gains.max() or 1), np.zeros(len(gains)))
    try:
        values = np.array(solve_highs(highs, math.inf, "a local barycenter").col_value)
    except SolverError:
        return None
    values = unit * np.where(values > 1e-13, values, 0)
    found = np.bincount(choices.ravel(), np.repeat(values, choices.shape[1]))
    return values if np.abs(found - wanted).max() <= 1e-14 * wanted.max() else None
