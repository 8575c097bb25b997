"""Cutting planes on a proximal interior-point master.

The master is solved loosely and near the last potentials. Its potentials are then central, which
keeps the number of rounds low. Convergence is not proven, so the loop reports a stall.
"""

import math

import numpy as np

from ..arrays import Floats, Tuples
from ..oracle._base import Pricer, Pricing, Request
from ._crossover import cross_over
from ._interior import Iterate
from ._pool import Pool, minima, spread, sums, unseen
from ._run import Run
from ._start import starting_potentials, starting_tuples
from ._tuning import K

#: The loop has stalled if its gap has not fallen by a tenth in this many rounds.
_PATIENCE = 40


class ProximalLoop:
    """The state of the loop between rounds."""

    def __init__(self, run: Run, pricer: Pricer) -> None:
        self.run, self.pricer, self.prepared = run, pricer, run.prepared
        prepared = run.prepared
        self.atoms = len(prepared.masses)
        self.weights = prepared.weights[prepared.owner]
        self.shares = (prepared.masses * (self.atoms / len(prepared.weights))) ** K.wpow
        self.salts = np.random.default_rng(0).integers(1, 2**63, self.atoms)

        potentials = starting_potentials(prepared)
        found = self._price(potentials, math.inf, 0.1 * run.upper, prove=False).tuples
        tuples = np.concatenate([found, starting_tuples(prepared, potentials)])
        tuples = np.concatenate([tuples, pricer.neighbours(potentials, tuples)])
        if run.options.init is not None:
            tuples = np.concatenate([tuples, run.tuples])
        pool = Pool(prepared, tuples[unseen(tuples[:0], tuples, self.salts)])
        costs, shares = pricer.costs(pool.tuples), minima(pool.tuples, self.shares)
        masses = shares / shares.sum()
        slacks = np.maximum(costs - sums(pool.tuples, potentials), 0)
        #: The size of a typical reduced cost at the start, which sets the scale of the rest.
        self.unit = float(slacks @ masses) or run.upper
        self.iterate = Iterate(pool, costs, shares, masses, slacks + self.unit, potentials)
        self.usage = np.zeros(len(costs))
        self.goal, self.trust = K.tol0 * self.unit, K.tau0
        self.best_estimate = -math.inf

    def solve(self) -> None:
        """Run rounds until the run is finished or the loop stalls."""
        mark, marked, failures = math.inf, 0, 0
        try:
            while not self.run.halted and len(self.run.history) - marked < _PATIENCE:
                gap = self._round()
                if gap is None:
                    return
                if gap < 0.9 * mark:
                    mark, marked = gap, len(self.run.history)
                if gap <= 0 or self.run.converged:
                    if cross_over(self.run, self.iterate) or (failures := failures + 1) > 2:
                        return
        finally:
            self._hand_over()

    def _hand_over(self) -> None:
        """Leave the run with the most promising tuples."""
        if not len(self.run.pool):
            order = np.argsort(self.iterate.slacks / self.iterate.masses, kind="stable")
            self.run.pool = self.iterate.pool.tuples[order[: 5 * self.atoms]]

    def _round(self) -> float | None:
        """Solve the master, price and grow the pool. Return how far the gap is above its aim."""
        run, point, wanted = self.run, self.iterate, self.prepared.masses
        centre = point.potentials
        stiffness = wanted / self.weights / (self.trust * self.unit)
        if not point.descend(wanted, stiffness, self.goal, run.deadline):
            return None
        potentials, inner = point.potentials, point.complementarity
        marginals = point.pool.marginals(point.masses)
        unmet = float(np.abs(wanted - marginals) @ self.weights)
        estimate = abs(float(point.costs @ point.masses + potentials @ (wanted - marginals)))
        aim = 0.5 * run.tolerance_at(min(estimate, run.upper))
        self._offer_rounding(marginals)

        slack = inner * self.atoms / len(point.masses)
        pricing = self._price(potentials, K.cut * slack, 0.1 * max(inner, aim), prove=inner < aim)
        tuples, costs, reduced = self._new_tuples(pricing.tuples, K.cut * slack)
        worst = -float(reduced.min(initial=0.0))
        run.end_round(potentials, pricing.tuples)

        lifts = spread(tuples, -reduced, self.weights)
        violation = float(lifts @ wanted) ** (1 - K.mix) * worst**K.mix
        value = float(potentials @ wanted) - worst
        surprise = violation / (inner + stiffness @ (potentials - centre) ** 2)
        if K.verbose:
            print(
                f"{len(run.history)} it{K.its} n{len(point.masses) / self.atoms:.1f} comp {inner / estimate:.1e} worst {worst / estimate:.1e} viol {violation / estimate:.1e} lb {1 - run.lower / estimate:.1e} ub {run.upper / estimate - 1:.1e} inf {unmet:.1e} tau {self.trust:.1e} sur {surprise:.1f} found {len(pricing.tuples) / self.atoms:.2f} new {len(tuples) / self.atoms:.2f} t {run.history[-1].seconds:.2f}"
            )
        # Trust the pool further only on a new best bound: otherwise the potentials can run away.
        if surprise > K.sur_hi:
            self.trust *= K.down
        elif surprise < K.sur_lo and (value > self.best_estimate or not worst):
            self.trust = min(1e9, self.trust * K.up)
        self.best_estimate = max(self.best_estimate, value)
        pace = K.shrink if violation > 0.05 * inner else K.fast
        self.goal = min((inner + violation) / pace, estimate / 3, K.grow * self.goal)
        self.goal = max(self.goal, K.inf * unmet * min(self.unit, 2 * estimate), 0.3 * aim)

        gap = float(point.costs @ point.masses + potentials @ (wanted - marginals)) - run.lower
        if max(gap, inner) <= aim and unmet < max(1e-6, run.options.tol):
            self.goal = 0.1 * inner
            return 0.0
        self._grow(tuples, costs, reduced, K.lift * lifts, slack)
        return inner + worst + unmet * estimate

    def _price(self, potentials: Floats, cutoff: float, accuracy: float, prove: bool) -> Pricing:
        request = Request(int(K.count * self.atoms), cutoff, accuracy, prove, self.run.deadline)
        pricing = self.pricer.price(potentials, request)
        self.run.offer_potentials(potentials, pricing.bound)
        return pricing

    def _offer_rounding(self, marginals: Floats) -> None:
        point = self.iterate
        self.run.offer_coupling(point.pool.tuples, point.masses)

    def _new_tuples(self, found: Tuples, cutoff: float) -> tuple[Tuples, Floats, Floats]:
        """Return the found tuples and the neighbours that are new, with costs and reduced costs."""
        point = self.iterate
        count = min(int(K.top * self.atoms), len(point.masses) - 1)
        heavy = np.sort(np.argpartition(-point.masses / point.shares, count)[:count])
        seeds = np.concatenate([found, point.pool.tuples[heavy]])
        tuples = np.concatenate([found, self.pricer.neighbours(point.potentials, seeds)])
        tuples = tuples[unseen(point.pool.tuples, tuples, self.salts)]
        costs = self.pricer.costs(tuples)
        reduced = costs - sums(tuples, point.potentials)
        useful = reduced < cutoff
        return tuples[useful], costs[useful], reduced[useful]

    def _grow(
        self, tuples: Tuples, costs: Floats, reduced: Floats, lifts: Floats, slack: float
    ) -> None:
        """Drop idle tuples, add new ones, and restart from a point near the central path."""
        point = self.iterate
        self.usage = np.maximum(K.memory * self.usage, point.masses / point.shares)
        most = int((K.pool + K.poolk * len(self.prepared.weights)) * self.atoms)
        kept: np.ndarray = np.arange(len(point.masses))
        if len(kept) > most:
            score = -self.usage if K.memory else point.slacks
            kept = np.flatnonzero(score <= np.partition(score, most)[most])
        if len(kept) == len(point.masses) and not len(tuples):
            return
        old, shares = point.pool.tuples[kept], minima(tuples, self.shares)
        # Lowering potentials only where tuples are violated leaves the rest of the plan in place.
        old_slacks = point.slacks[kept] + sums(old, lifts)
        slacks = np.maximum(reduced + sums(tuples, lifts), K.news * slack)
        level = point.masses[kept] @ old_slacks / point.shares[kept].sum()
        old_masses = np.maximum(
            point.masses[kept], K.floor * level * point.shares[kept] / old_slacks
        )
        masses = shares * np.minimum(K.newx * level / slacks, 1 / self.atoms)
        pool = Pool(self.prepared, np.concatenate([old, tuples]))
        columns = [
            (point.costs[kept], costs),
            (point.shares[kept], shares),
            (old_masses, masses),
            (old_slacks, slacks),
            (self.usage[kept], np.zeros(len(costs))),
        ]
        *merged, self.usage = (np.concatenate(pair)[pool.order] for pair in columns)
        self.iterate = Iterate(pool, *merged, point.potentials - lifts)
