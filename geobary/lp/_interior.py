"""Primal-dual interior-point steps on a pool of tuples, with a proximal term on the potentials.

The master is: maximise b·p − ½ Σ W (p − centre)², subject to Aᵀp + s = c and s ≥ 0. Its
multipliers x are the tuples' masses. The central path is weighted: x s = μ w, where a tuple's
share w grows with its lightest atom, so that light atoms are resolved as early as heavy ones.
"""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import vectorised
from ._pool import Pool, sums
from ._tuning import K


class Direction(NamedTuple):
    """A Newton direction, and how far the primal and the dual may follow it."""

    masses: Floats
    potentials: Floats
    slacks: Floats
    primal_step: float
    dual_step: float


@dataclass
class Iterate:
    """A point with positive masses and slacks. Neither side need be feasible."""

    pool: Pool
    costs: Floats
    shares: Floats
    masses: Floats
    slacks: Floats
    potentials: Floats

    @property
    def complementarity(self) -> float:
        """x·s: the duality gap on the pool, once both sides are feasible."""
        return float(self.masses @ self.slacks)

    def descend(self, wanted: Floats, stiffness: Floats, goal: float, deadline: float) -> bool:
        """Step until x·s < goal. `wanted` is b and `stiffness` is W. Returns False on failure."""
        centre, total = self.potentials, self.shares.sum()
        violation = self.costs - sums(self.pool.tuples, centre) - self.slacks
        infeasibility = 1.0
        for _ in range(30):
            if not self.pool.factor(self.masses / self.slacks, stiffness):
                return False
            K.its += 1
            K.cols += len(self.masses)
            unmet = (
                wanted - self.pool.marginals(self.masses) - stiffness * (self.potentials - centre)
            )
            step = self._direction(unmet, violation, K.tgt * goal / total, total)
            if not math.isfinite(step.potentials.sum()):
                return False
            self.masses = self.masses + step.primal_step * step.masses
            self.slacks = self.slacks + step.dual_step * step.slacks
            self.potentials = self.potentials + step.dual_step * step.potentials
            violation *= 1 - step.dual_step
            infeasibility *= 1 - min(step.primal_step, step.dual_step)
            if self.complementarity < goal and infeasibility < K.resid:
                break
            if time.monotonic() > deadline:
                break
        return True

    def _direction(self, unmet: Floats, violation: Floats, floor: float, total: float) -> Direction:
        """Mehrotra's predictor and corrector, then Gondzio's centrality correctors."""
        products = self.masses * self.slacks
        step = self._newton(unmet, violation, -products)
        now = products.sum() / total
        reached = _reached(self.masses, self.slacks, *step[::2], step.primal_step) / total
        targets = min(now, max(now * (reached / now) ** 3, floor)) * self.shares
        second_order = (step.primal_step * step.dual_step) ** K.sec
        change = targets - products - second_order * step.masses * step.slacks
        step = self._newton(unmet, violation, change)
        for _ in range(int(K.gond)):
            if min(step.primal_step, step.dual_step) > K.enough:
                break
            change += _recentring(self.masses, self.slacks, targets, *step[::2], step.primal_step)
            corrected = self._newton(unmet, violation, change)
            if sum(corrected[3:]) < K.gain * sum(step[3:]):
                break
            step = corrected
        return step

    def _newton(self, unmet: Floats, violation: Floats, change: Floats) -> Direction:
        """Solve for the step that meets the constraints and changes x s by `change`."""
        K.sols += len(change)
        pushes = _pushes(self.masses, self.slacks, violation, change)
        potentials = self.pool.normal.solve(unmet + self.pool.marginals(pushes))
        slacks = sums(self.pool.tuples, potentials)
        primal, dual = _complete(self.masses, self.slacks, violation, change, pushes, slacks)
        frac = K.frac
        return Direction(
            pushes, potentials, slacks, frac / max(primal, frac), frac / max(dual, frac)
        )


@vectorised
def _pushes(masses: Floats, slacks: Floats, violation: Floats, change: Floats) -> Floats:
    pushes = np.empty(len(masses))
    for t in range(len(masses)):
        pushes[t] = (masses[t] * violation[t] - change[t]) / slacks[t]
    return pushes


@vectorised
def _complete(
    masses: Floats, slacks: Floats, violation: Floats, change: Floats, dx: Floats, ds: Floats
) -> tuple[float, float]:
    """Turn Aᵀdp, given in `ds`, into dx and ds. Return the greatest relative fall of each."""
    for t in range(len(masses)):
        ds[t] = violation[t] - ds[t]
        dx[t] = (change[t] - masses[t] * ds[t]) / slacks[t]
    primal = dual = 0.0
    for t in range(len(masses)):  # the tests rarely pass, which spares the divisions
        if -dx[t] > primal * masses[t]:
            primal = -dx[t] / masses[t]
        if -ds[t] > dual * slacks[t]:
            dual = -ds[t] / slacks[t]
    return primal, dual


@vectorised
def _reached(
    masses: Floats, slacks: Floats, dx: Floats, ds: Floats, dual: float, primal: float
) -> float:
    total = 0.0
    for t in range(len(masses)):
        total += (masses[t] + primal * dx[t]) * (slacks[t] + dual * ds[t])
    return total


@vectorised
def _recentring(
    masses: Floats,
    slacks: Floats,
    targets: Floats,
    dx: Floats,
    ds: Floats,
    dual: float,
    primal: float,
) -> Floats:
    """Return what pulls each x s back to within a factor 10 of its target after a longer step."""
    pulls = np.empty(len(masses))
    primal, dual = min(1.0, primal + 0.3), min(1.0, dual + 0.3)
    for t in range(len(masses)):
        product = (masses[t] + primal * dx[t]) * (slacks[t] + dual * ds[t])
        inside = min(max(product, 0.1 * targets[t]), 10 * targets[t])
        pulls[t] = max(inside - product, -10 * targets[t])
    return pulls
