"""SEP on a support: at each of its points, every measure picks its best atom by itself."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._base import clock
from ..._base.arrays import Floats, Ints, Tuples
from ..._base.threads import parallel_map
from ..._prepared.on_support import OnSupport
from ...errors import TooLargeError
from ...metrics._point_tree import PointTree, point_tree
from .._interface import Pricer, Pricing, Request
from .envelope import Ranking, rank_by_table, rank_by_tree

#: So many atoms of each measure are ranked at each support point.
_RANKS = 3
#: A mixed swap draws among this many of a tuple's cheapest single swaps.
_MIXED = 9
#: The most pairs of a support point and a measure.
_MAX_PAIRS = 50_000_000
#: Fewer pairs of a support point and an atom are not worth waking a thread.
_PARALLEL_PAIRS = 1_000_000


class ScanPricer(Pricer):
    """Returns the best tuple at each support point, and its cheapest changes of one atom."""

    prepared: OnSupport

    def __init__(self, prepared: OnSupport) -> None:
        super().__init__(prepared)
        count, points = len(prepared.weights), len(prepared.support)
        if count * points > _MAX_PAIRS:
            raise TooLargeError(
                f"{count:,} measures on a support of {points:,} points make over {_MAX_PAIRS:,} "
                "pairs, which is the limit; use a smaller support"
            )
        self._random = np.random.default_rng(0)
        self._ranked: tuple[Floats, Ranking] | None = None

    def price(self, potentials: Floats, request: Request) -> Pricing:
        ranking = self._ranking(potentials, _RANKS if request.count > 1 else 1, request.deadline)
        if ranking is None:
            return Pricing(-math.inf, np.empty((0, len(self.prepared.weights)), np.int32))
        rows, values = ranking
        totals = values[..., 0].sum(axis=0)
        sources = _lowest(
            totals, max(request.cutoff, np.nextafter(totals.min(), np.inf)), request.count
        )
        rises = values[:, sources, 1:] - values[:, sources, :1]
        room = request.count - len(sources)
        swaps = _lowest((rises + totals[sources, None]).ravel(), request.cutoff, room)
        measures, places, ranks = np.unravel_index(swaps, np.maximum(rises.shape, 1))
        tuples = np.ascontiguousarray(rows[:, np.r_[sources, sources[places]], 0].T)
        swapped = np.arange(len(sources), len(tuples))
        tuples[swapped, measures] = rows[measures, sources[places], ranks + 1]
        return Pricing(float(totals.min()), tuples)

    def neighbours(self, potentials: Floats, tuples: Tuples) -> Tuples:
        """Return each tuple's cheapest swap and a mix of its cheap ones, and one for each atom.

        Atoms that are tight at one support point can be combined freely, and single swaps span
        too few of those combinations. Without a tuple of its own, a light atom's potential is free
        to run away.
        """
        ranking, prepared = self._ranking(potentials, _RANKS, math.inf), self.prepared
        assert ranking is not None
        sources = prepared.least(tuples)[0]
        rows, values = (part[:, sources].swapaxes(0, 1) for part in ranking)
        other = rows[..., 0] == tuples
        rivals = np.where(other, rows[..., 1], rows[..., 0])
        own = prepared.weights * prepared.ground_costs(tuples, sources) - potentials[tuples]
        rises = (np.where(other, values[..., 1], values[..., 0]) - own) / prepared.weights
        rivals = np.where(np.isfinite(rises), rivals, tuples)
        ranks = np.argsort(np.argsort(rises, axis=1), axis=1)
        chances = np.where(rises < 0, 0.8, 0.6 * (1 - ranks / min(_MIXED, tuples.shape[1])))
        mixed = (self._random.random(rises.shape) < chances) & (ranks < _MIXED)
        swapped = [np.where(chosen, rivals, tuples) for chosen in (ranks == 0, mixed)]
        return np.concatenate([*swapped, self._through_each_atom(ranking)])

    def _through_each_atom(self, ranking: Ranking) -> Tuples:
        """Return the cheapest tuple that holds each row."""
        prepared, least = self.prepared, ranking.values[..., 0]
        totals, hosts = least.sum(axis=0), Ranking.empty(len(prepared.masses), 1)

        def rank_support(i: int) -> None:
            rows = prepared.slices[i]
            own = Ranking(hosts.sites[rows], hosts.values[rows])
            self._rank(i, least[i] - totals, own, of_atoms=False)

        self._for_each_measure(rank_support)
        tuples = np.ascontiguousarray(ranking.sites[:, hosts.sites[:, 0], 0].T)
        tuples[np.arange(len(tuples)), prepared.owner] = np.arange(len(tuples))
        return tuples

    def _ranking(self, potentials: Floats, ranks: int, deadline: float) -> Ranking | None:
        """Return the best rows of each measure at each support point, or None at the deadline."""
        if self._ranked is not None:
            known, ranking = self._ranked
            if ranking.sites.shape[2] == ranks and np.array_equal(known, potentials):
                return ranking
        prepared, potentials = self.prepared, np.array(potentials)
        ranking = Ranking.empty(len(prepared.weights), len(prepared.support), ranks)

        def rank_atoms(i: int) -> None:
            if clock.now() < deadline:
                own = Ranking(ranking.sites[i], ranking.values[i])
                self._rank(i, potentials[prepared.slices[i]], own, of_atoms=True)
                own.sites[:] += prepared.offsets[i]

        self._for_each_measure(rank_atoms)
        if np.isinf(ranking.values[:, 0, 0]).any():
            return None
        self._ranked = potentials, ranking
        return ranking

    def _rank(self, i: int, paid: Floats, ranking: Ranking, *, of_atoms: bool) -> None:
        prepared, metric = self.prepared, self.prepared.metric
        rows, weight = prepared.slices[i], prepared.weights[i]
        if (table := prepared.table) is not None:
            rank_by_table(table.costs, table.lines[rows], weight, paid, of_atoms, ranking)
            return
        if of_atoms:
            tree, sites = prepared.on_points.tree, prepared.points[rows]
        else:
            tree, sites = self._atom_trees[i], prepared.support
        leaders = Ranking.empty(1, ranking.sites.shape[1])
        rank_by_tree(tree, sites, weight, paid, metric.order, metric.quadratic, ranking, leaders)

    @cached_property
    def _atom_trees(self) -> list[PointTree]:
        return [point_tree(self.prepared.points[rows]) for rows in self.prepared.slices]

    def _for_each_measure(self, work: Callable[[int], None]) -> None:
        prepared = self.prepared
        work(0)  # builds what the others share
        rest = range(1, len(prepared.weights))
        if len(prepared.masses) * len(prepared.support) > _PARALLEL_PAIRS:
            parallel_map(work, rest)
        else:
            for i in rest:
                work(i)


def _lowest(values: Floats, cutoff: float, count: int) -> Ints:
    """Return the places of the least values below the cutoff, in order."""
    places = np.flatnonzero(values < cutoff)
    return places[np.argsort(values[places], kind="stable")[:count]]
