"""The LP on a few points and many measures, by Benders' decomposition.

Once the points' masses are fixed, the LP falls apart into one small transport for each measure. The
master sees only those masses, and for each group of measures the slopes that bound its cost from
below. A box around the best masses keeps it from jumping about, as in Linderoth and Wright,
"Decomposition Algorithms for Stochastic Programming on a Computational Grid".
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from .small_transports import Evaluation, SmallTransports

#: More groups give fewer rounds and a larger master.
GROUPS = 32
#: The rounds needed grow with the number of points, from under 40 for nine.
_ROUNDS_PER_POINT = 50
#: A cut is dropped after so many rounds without use.
_PATIENCE = 12
#: A steeper slope says only "never", and would harm the solver.
_STEEPEST = 1e7
_LEAST_RADIUS = 1e-7


class Bracket(NamedTuple):
    """The best masses so far with their cost, and potentials that prove a bound on the points."""

    masses: Floats
    cost: float
    potentials: Floats
    bound: float


class _Cut(NamedTuple):
    group: int
    slope: Floats
    potentials: Floats
    used: int


def brackets(transports: SmallTransports, masses: Floats) -> Iterator[Bracket]:
    """Yield ever closer bounds on the LP, starting from the given masses."""
    best = latest = transports.evaluate(masses)
    radius = 0.5 / len(masses)
    cuts: list[_Cut] = []
    for turn in range(_ROUNDS_PER_POINT * len(masses)):
        for group, rows in enumerate(transports.groups):
            cuts.append(_Cut(group, latest.slopes[group], latest.potentials[rows].copy(), turn))
        solved = _master(cuts, masses, best, radius)
        if solved is None:
            return
        trial, gain, shares = solved
        potentials, slope = np.zeros_like(best.potentials), np.zeros_like(masses)
        for place in np.flatnonzero(shares):
            cut = cuts[place] = cuts[place]._replace(used=turn)
            potentials[transports.groups[cut.group]] += shares[place] * cut.potentials
            slope += shares[place] * cut.slope
        yield Bracket(masses, best.cost, potentials, float(slope.min()))
        if gain <= 0:
            return

        cuts = [cut for cut in cuts if cut.used > turn - _PATIENCE]
        latest = transports.evaluate(trial)
        ratio = (best.cost - latest.cost) / gain
        if ratio > 0.5 and np.abs(trial - masses).max() > 0.99 * radius:
            radius = min(2 * radius, 1.0)
        elif ratio < 0:
            radius = max(radius / min(max(-ratio, 1.2), 3), _LEAST_RADIUS)
        if ratio > 0:
            masses, best = trial, latest


def _master(
    cuts: list[_Cut], masses: Floats, best: Evaluation, radius: float
) -> tuple[Floats, float, Floats] | None:
    """Return the best masses in the box, the gain that the cuts promise, and each cut's share.

    Its variables are the changes in the masses and in the groups' costs, magnified by 1 / radius.
    """
    from scipy.optimize import linprog

    count, groups = len(masses), np.array([cut.group for cut in cuts])
    unit = best.cost / len(best.slopes) or 1.0
    slopes = np.minimum([cut.slope for cut in cuts], _STEEPEST * unit)
    slack = ((best.slopes @ masses)[groups] - slopes @ masses) / (unit * radius)
    objective = np.append(np.zeros(count), np.ones(len(best.slopes)))
    matrix = np.hstack([slopes / unit, -np.eye(len(best.slopes))[groups]])
    floors = np.append(np.maximum(-masses / radius, -1), np.full(len(best.slopes), -np.inf))
    bounds = np.column_stack([floors, np.where(objective, np.inf, 1)])
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    solved = linprog(objective, matrix, slack, [1 - objective], [0], bounds, options=tight)
    if not solved.success:
        return None
    trial = masses + radius * solved.x[:count]
    trial[trial <= 1e-12 * masses] = 0
    shares = np.maximum(-solved.ineqlin.marginals, 0)
    shares /= np.bincount(groups, shares)[groups]
    return trial / trial.sum(), -solved.fun * unit * radius, shares
