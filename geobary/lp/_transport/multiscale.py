"""Transport between two large measures: flows from coarse bins to fine ones, then pivots.

It never looks at all pairs of atoms. The bound is that of potentials made feasible for all pairs.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.limits import OutOfTime
from ...errors import TooLargeError
from ...metrics import Metric
from .bins import Bins, Hierarchy
from .entries import WHOLE, Entries, whole_masses
from .network_simplex import ArcLists, network_simplex
from .pairs import Patch, Sites, cost_kind, dip, totals
from .plan import as_forest, sparse_plans, to_atoms

#: A level's pairs reach this many dips of a bin, and its flow is right to this share of one.
#: With a third of that reach, errors pile up from level to level until mass is stranded.
_REACH, _TOLERANCE = 24.0, 0.125
#: Once every bin is an atom, this many more levels make the potentials finer before any pivot.
_BEYOND = 3
#: The sets of pairs on which the network simplex may run.
_ROUNDS = 100
_ONE = np.ones(1)


class PlanBracket(NamedTuple):
    """A plan, its cost, and potentials for the sources and the targets, if they were asked for."""

    plan: Entries
    cost: float
    sources: Floats
    targets: Floats


class _BinPlan(NamedTuple):
    """A plan between bins, and the potentials of the targets' bins."""

    sources: Bins
    targets: Bins
    plan: Entries
    potentials: Floats
    scale: float


class LargeTransport:
    """The transport between two sets of points with positive masses."""

    def __init__(self, metric: Metric, *sides: tuple[Floats, Floats]) -> None:
        self._metric, self._kind = metric, cost_kind(metric)
        self._dimension, self._masses = sides[0][0].shape[1], [masses for _, masses in sides]
        self._sides = [Hierarchy(x, masses, np.array([0, len(x)])) for x, masses in sides]
        self._units = [whole_masses(masses) for masses in self._masses]

    def solve(self, accuracy: float, deadline: float, bounded: bool = True) -> PlanBracket:
        """Return a bracket with this relative gap, or the best by the deadline.

        Unless it is to be `bounded`, one that the deadline cuts short has zero potentials.
        """
        levels = self._levels(deadline)
        level = next(levels)
        try:
            for level in levels:
                cost = self._cost(level)  # if it is next to nothing, the two may be the same
                if level.scale <= accuracy * cost or cost <= 1e-6 * level.scale:
                    found = self._bracket(level, True)
                    if self._meets(found, accuracy):
                        return found
            before = math.inf, math.inf
            for level in self._pivoted(level, deadline):  # noqa: B020
                found = self._bracket(level, True)
                reached = found.cost, found.cost - self._bound(found)
                if self._meets(found, max(accuracy, 1e-12)) or reached == before:
                    break
                before = reached
        except (OutOfTime, TooLargeError):
            return self._bracket(level, bounded)
        return found

    def _bound(self, found: PlanBracket) -> float:
        return max(float(found.sources @ self._masses[0] + found.targets @ self._masses[1]), 0.0)

    def _meets(self, found: PlanBracket, accuracy: float) -> bool:
        return found.cost - self._bound(found) <= accuracy * found.cost

    def _levels(self, deadline: float) -> Iterator[_BinPlan]:
        """Yield the levels from the third on. Up to there they ignore the deadline."""
        width = (max(float(np.ptp(side.points, axis=0).max()) for side in self._sides) or 1.0) / 4
        level, beyond = None, 0
        for depth in range(60):
            sources, targets = (side.bins(width) for side in self._sides)
            scale = dip(self._metric, self._dimension, width)
            potentials, reach = np.zeros(len(targets.points)), math.inf
            if level is not None:
                potentials, reach = self._lifted(level, targets.points), _REACH * scale
            sites = Sites(
                targets.points, targets.offsets, potentials, potentials * 0 + reach, self._kind
            )
            patch = Patch(sources.points.copy(), np.arange(len(sources.points)))
            supply, demand = (self._bin_units(n, bins) for n, bins in enumerate((sources, targets)))
            setting = (_TOLERANCE * scale, deadline if depth > 2 else math.inf)
            (plan,), potentials = sparse_plans(patch, supply[patch.places], sites, demand, *setting)
            plan = plan._replace(sources=patch.places[plan.sources])
            level, width = _BinPlan(sources, targets, plan, potentials, scale), width / 2
            if depth >= 2:
                yield level
                beyond += len(sources.points) + len(targets.points) > 0.9 * sum(
                    map(len, self._masses)
                )
            if beyond > _BEYOND:
                return

    def _bin_units(self, side: int, bins: Bins) -> Ints:
        return np.add.reduceat(self._units[side][self._sides[side].rows], bins.starts[:-1])

    def _transformed(self, points: Floats, others: Floats, potentials: Floats) -> Floats:
        """Return the points' largest potentials that are feasible with those of the others."""
        sites = Sites(others, np.array([0, len(others)]), potentials, potentials * 0, self._kind)
        return totals(points, sites, _ONE, math.inf)

    def _lifted(self, level: _BinPlan, points: Floats) -> Floats:
        """Return potentials for finer targets."""
        if len(points) == len(level.potentials):
            return level.potentials
        own = self._transformed(level.sources.points, level.targets.points, level.potentials)
        return self._transformed(points, level.sources.points, own)

    def _costs(self, plan: Entries, sources: Floats, targets: Floats) -> Floats:
        return self._metric.cost(sources[plan.sources] - targets[plan.targets])

    def _cost(self, level: _BinPlan) -> float:
        costs = self._costs(level.plan, level.sources.points, level.targets.points)
        return float(costs @ level.plan.units / WHOLE)

    def _on_atoms(self, level: _BinPlan, bounded: bool) -> _BinPlan:
        """Share a level's plan out among the atoms of both sides."""
        sources, targets = (side.atoms() for side in self._sides)
        units = [own[side.rows] for own, side in zip(self._units, self._sides, strict=True)]
        plan = to_atoms(level.plan, level.sources.points, level.targets, targets.points, units[1])
        plan = to_atoms(plan.reversed(), targets.points, level.sources, sources.points, units[0])
        potentials = self._lifted(level, targets.points) if bounded else 0 * targets.masses
        return _BinPlan(sources, targets, plan.reversed(), potentials, level.scale)

    def _bracket(self, level: _BinPlan, bounded: bool) -> PlanBracket:
        level = self._on_atoms(level, bounded)
        (sources, targets), plan = self._sides, level.plan
        potentials = [np.zeros(len(masses)) for masses in self._masses]
        if bounded:
            own = self._transformed(sources.points, targets.points, level.potentials)
            potentials[0][sources.rows] = own
            potentials[1][targets.rows] = self._transformed(targets.points, sources.points, own)
        plan = Entries(sources.rows[plan.sources], targets.rows[plan.targets], plan.units)
        return PlanBracket(plan, self._cost(level), *potentials)

    def _pivoted(self, level: _BinPlan, deadline: float) -> Iterator[_BinPlan]:
        """Yield the optimum on the pairs near the potentials, again and again."""
        level = self._on_atoms(level, True)
        points, (sources, targets, plan, potentials, scale) = level.sources.points, level
        patch, reach = Patch(points.copy(), np.arange(len(points))), _REACH * scale
        plan = as_forest(
            plan,
            self._costs(plan, points, targets.points),
            len(points),
            len(points) + len(potentials),
        )
        for _ in range(_ROUNDS):
            sites = Sites(
                targets.points, targets.offsets, potentials, potentials * 0 + reach, self._kind
            )
            least, pairs = patch.pairs(sites, _ONE, reach)
            if len(pairs.atoms) < 3 * len(points):  # with more to choose from, fewer rounds do
                reach *= 4
            tails = patch.places[pairs.slots]
            order = np.argsort(tails, kind="stable")
            found = Entries(tails[order], pairs.atoms[order], order)
            first = found.sources.searchsorted(np.arange(len(points) + 1))
            arcs = ArcLists(first, pairs.atoms[order], self._costs(found, points, targets.points))
            prices = np.concatenate([least[np.argsort(patch.places)], -potentials])
            plan, prices = network_simplex(
                arcs, plan, self._costs(plan, points, targets.points), prices, deadline
            )
            potentials = -prices[len(points) :]
            yield _BinPlan(sources, targets, plan, potentials, scale)
