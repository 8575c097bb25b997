"""Cutting planes with the tuple search, where proofs are dear and must be rationed."""

import math
import time
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Tuples
from ..oracle._base import Pricer, Pricing, Request
from ..oracle._either_search import TupleOrBoxSearchPricer, merged
from ..oracle._tuple_proof import SECONDS_PER_WORK, Progress
from ..threads import single_threaded_blas
from ._crossover import cross_over
from ._default import finish_by_simplex
from ._high_dimension import announce, bound_by_pairs
from ._proximal import ProximalLoop
from ._recoupling import SECONDS_PER_PAIR, recouple
from ._run import Run

#: A proof is *dear* once it has taken this much work, a tenth of a second or so.
_DEAR = 0.1 / SECONDS_PER_WORK
#: An estimate is believed after this many seconds of the proof. It may be this many times too high.
_SETTLING, _DOUBT = 1.0, 4.0
#: The most local searches from each atom that are tried before a dear proof.
_MAX_TRIES = 16
#: Each loose proof aims at this share of the gap that is left.
_TIGHTENING = 0.7


class Supervisor(Pricer):
    """Runs the loop, and stands between it and the oracle.

    Args:
        bounded: Whether the run has the bound of `bound_by_pairs`.
        announced: Whether the user has been told that the run will be long.
    """

    def __init__(self, run: Run, *, bounded: bool, announced: bool) -> None:
        super().__init__(run.prepared)
        self._run, self._bounded, self._announced = run, bounded, announced
        self._oracle = TupleOrBoxSearchPricer(run.prepared)
        self._loop: ProximalLoop | None = None
        #: The most work that a proof has taken.
        self._work = 0.0

    def solve(self) -> None:
        """Run until the optimum is proven or the run is stopped."""
        run, deadline = self._run, self._run.deadline
        with single_threaded_blas():
            try:
                run.deadline -= self._polishing_seconds()
                self._loop = ProximalLoop(run, self)
                self._loop.solve()
            finally:
                run.deadline = deadline
            if self._bounded and run.halted and not run.at_vertex and not run.converged:
                self._polish(self._loop)
            self._loop = None
            finish_by_simplex(run, self)

    def costs(self, tuples: Tuples) -> Floats:
        return self._oracle.costs(tuples)

    def neighbours(self, potentials: Floats, tuples: Tuples) -> Tuples:
        return self._oracle.neighbours(potentials, tuples)

    def price(self, potentials: Floats, request: Request) -> Pricing:
        if not request.prove:
            return self._oracle.price(potentials, request)
        # The proximal loop can do without a bound for as long as it gets new cuts.
        if self._work > _DEAR and self._loop is not None:
            pricing = self._search_harder(potentials, request)
            best = pricing.tuples[:1]
            if self.costs(best)[0] - potentials[best].sum() < -10 * request.accuracy:
                return pricing
        pricing, finished = self._prove(potentials, request)
        return pricing if finished else self._prove_loosely(potentials, request, pricing)

    def _search_harder(self, potentials: Floats, request: Request) -> Pricing:
        one_try = len(potentials) ** 2 * len(self.prepared.weights)
        tries = int(np.clip(0.3 * self._work / one_try, 1, _MAX_TRIES))
        return self._oracle.search(potentials, replace(request, prove=False), tries, lambda _: True)

    def _prove(self, potentials: Floats, request: Request) -> tuple[Pricing, bool]:
        """Price with a proof. Say whether that had time to finish."""
        began, hopeless, secured = time.monotonic(), False, False

        def give_up(progress: Progress) -> bool:
            nonlocal began, hopeless, secured
            self._work = max(self._work, progress.work)
            if progress.work < _DEAR:
                return False
            now = time.monotonic()
            if not secured and progress.total > 20 * _DEAR:
                secured = True
                self._secure()
                began += time.monotonic() - now
                return False
            if now - began < min(_SETTLING, 0.1 * (request.deadline - now)):
                return False
            seconds = (now - began) * progress.total / progress.work
            self._announced = self._announced or announce(self._run, seconds)
            hopeless = seconds > _DOUBT * (request.deadline - began)
            return hopeless

        pricing = self._oracle.search(potentials, request, 1, give_up)
        if self._oracle.boxes is not None and "box" not in self._run.method:
            self._run.method += ", proved by box search"
        return pricing, not hopeless

    def _secure(self) -> None:
        """Before a long proof, give the run a sparse coupling and a bound to fall back on."""
        run = self._run
        if not self._bounded:
            self._bounded = True
            bound_by_pairs(run, max(0.5 * run.remaining, 0.1))
        if self._loop is not None and not run.at_vertex:
            cross_over(run, self._loop.iterate)

    def _prove_loosely(self, potentials: Floats, request: Request, last: Pricing) -> Pricing:
        """Spend the time that is left on ever tighter bounds, since loose ones are cheap."""
        run, value = self._run, float(potentials @ self.prepared.masses)
        accuracy = math.inf
        while run.remaining and accuracy > request.accuracy:
            run.offer_potentials(potentials, last.bound)
            accuracy = max(_TIGHTENING * min(accuracy, value - run.lower), request.accuracy)
            loose = Request(accuracy=accuracy, deadline=request.deadline)
            last = merged(self, potentials, last, self._oracle.price(potentials, loose))
        return last

    def _polishing_seconds(self) -> float:
        """The time to keep for `_polish`."""
        if not self._bounded:
            return 0.0
        sweep = 2 * SECONDS_PER_PAIR * len(self.prepared.masses) ** 2
        return min(sweep, 0.25 * self._run.remaining)

    def _polish(self, loop: ProximalLoop) -> None:
        """Round an unfinished iterate well: keep its heaviest tuples, and recouple them."""
        point, run = loop.iterate, self._run
        if math.isfinite(run.remaining):
            heavy = np.argsort(-point.masses / point.shares)[: len(self.prepared.masses)]
            coupling = point.pool.tuples[heavy], point.masses[heavy]
            run.offer_coupling(*recouple(self.prepared, *coupling, run.deadline, sweeps=1))
