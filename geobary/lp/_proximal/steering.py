"""How the proximal loop sets its next round from what the last one showed.

The constants come from a stochastic search on generated problems of the kinds in
benchmarks/problems.py.
"""

import math
from typing import NamedTuple

#: The pool starts at the first of these many tuples per atom, and may swell to the second.
_ROOM, _MOST_ROOM = 6, 80
#: The first trust. A warm one falls with the square of the measures, as their tuples' do.
_COLD_TRUST, _WARM_TRUST = 3.3, 7e5


class Outcome(NamedTuple):
    """What a round showed. All but the last two are costs."""

    #: The optimum, as far as it is known.
    estimate: float
    #: The duality gap on the pool.
    inner: float
    #: How far the new tuples are violated: a blend of the worst and the mean over all mass.
    violation: float
    #: The potentials' value, less that violation.
    value: float
    #: The proximal term, W (p − centre)².
    proximal: float
    #: The share of the mass that is misplaced, and the part of it that the proximal term causes.
    unmet: float
    held: float


class Steering:
    """The settings of the master.

    Attributes:
        unit: The size of a typical reduced cost at the start, which is the scale of the rest.
        trust: How far the potentials may move: the proximal term is inversely proportional to it.
        goal: The duality gap to which the master is solved.
        room: How many tuples per atom the pool keeps.
    """

    def __init__(self, unit: float, trust: float, gap: float) -> None:
        self.unit, self.trust, self.goal, self.room = unit, trust, 0.26 * unit, float(_ROOM)
        self._best_value, self._gap, self._first_gap = -math.inf, gap, gap

    @classmethod
    def cold(cls, unit: float) -> "Steering":
        """Start far from the optimum, with a pool that fences little in."""
        return cls(unit, _COLD_TRUST, math.inf)

    @classmethod
    def warm(cls, gap: float, measures: int) -> "Steering":
        """Start within a gap of the optimum."""
        return cls(gap, max(_WARM_TRUST / measures**2, _COLD_TRUST), gap)

    def update(self, outcome: Outcome, aim: float) -> float:
        """Set the next round, and return the share of this round's step that is to be kept."""
        estimate, inner, violation, value, proximal, unmet, held = outcome
        surprise = violation / (inner + proximal)
        # A pool that forgets tuples which it needs again goes round in circles.
        if surprise > 3 or value < self._best_value:
            self.room = min(1.1 * self.room, _MOST_ROOM)
        binding = held * estimate / (inner + violation)
        self._update_trust(surprise, binding, value > self._best_value or not violation)
        self._best_value = max(self._best_value, value)

        # A step into a direction that the pool does not fence in is mostly taken back.
        share = min(1.0, 2.7 * self._gap / violation) if violation else 1.0
        self._gap = min(inner + share * violation, self._first_gap)
        if violation > 10 * self._first_gap:  # a warm start must not be thrown away
            self.trust /= 3
        pace = 2.3 if violation > 0.06 * inner else 32
        self.goal = min(self._gap / pace, 0.35 * estimate, 1.6 * self.goal)
        misplaced = (0.02 * unmet + 0.056 * held) * min(self.unit, estimate)
        self.goal = max(self.goal, misplaced, 0.3 * aim)
        return share

    def _update_trust(self, surprise: float, binding: float, improved: bool) -> None:
        """Trust the pool less if it misled, and more if that was what held the loop back."""
        stuck = binding > 12
        if surprise > 3.6 and not stuck:
            self.trust *= 0.75 * (3.6 / min(surprise, 100)) ** 0.25
        elif surprise < 2.4 and binding > 0.065 and (improved or stuck):
            self.trust = min(1e9, self.trust * (2 if surprise > 0.2 else 3.5))
