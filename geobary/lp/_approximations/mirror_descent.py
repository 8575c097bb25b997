"""Good masses for thousands of points, where their LP is out of the simplex method's reach.

This is accelerated mirror descent with the entropy, on the cost that `SmallTransports` evaluates.
It takes each slope as a guess at the next, and shortens its steps by how wrong the guesses were.
"""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import Floats
from .small_transports import SmallTransports

#: On nine shared points, these get over nine tenths of what the LP would gain.
_STEPS = 70
#: The first step's length times the cost, and the factor in the rule for the later ones.
_FIRST_STEP, _BOLDNESS = 0.25, 1.5
#: The share of the start that is spread evenly, so that a light point can grow.
_EVEN = 0.1
#: A point is emptied if its mass falls below this share of what it began with.
_FADED = 0.03


def descend(
    transports: SmallTransports, masses: Floats, halted: Callable[[], bool]
) -> tuple[Floats, Floats]:
    """Return masses that cost no more than the given ones, and the steps' mean potentials."""
    latest = transports.evaluate(masses)
    least, best, potentials = latest.cost, masses, latest.potentials
    if not least:
        return best, potentials
    start = leader = (1 - _EVEN) * masses + _EVEN / len(masses)
    guess = latest.slopes[0]
    slopes, misses = np.zeros_like(guess), (least * _BOLDNESS / _FIRST_STEP) ** 2
    trial = masses
    for step in range(1, _STEPS):
        if halted():
            break
        miss, guess = latest.slopes[0] - guess, latest.slopes[0]
        misses += step**2 * float(leader @ (miss - leader @ miss) ** 2)
        slopes += step * guess
        exponents = -(slopes + (step + 1) * guess) * _BOLDNESS / np.sqrt(misses)
        leader = start * np.exp(exponents - exponents.max())
        leader /= leader.sum()
        share = 2 / (step + 2)
        trial = trial + share * (leader - trial)
        kept = np.where(trial > _FADED * masses, trial, 0)
        kept /= kept.sum()
        latest = transports.evaluate(kept)
        potentials = potentials + share * (latest.potentials - potentials)
        if latest.cost < least:
            least, best = latest.cost, kept
    return best, potentials
