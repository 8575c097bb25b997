"""The proof for atoms in tight clusters: first over tuples of clusters, then within each of those.

A plain search would repeat the same work for each atom of a cluster, with shares that are far too
coarse to tell the atoms apart.
"""

import math

import numpy as np

from ..._base.arrays import Floats, Ints, Tuples
from ..._prepared.floats import Prepared
from .local_search import pair_sums
from .russian_doll import GiveUp, Goal, Pairs, Progress, Proof, balance

#: Squared distances between a measure's clusters are this many times those within them.
_SEPARATION = 2.0
#: Clusters pay if they take this share off the logarithm of the number of tuples.
_SAVING = 0.3
#: Up to this many tuples, the plain search is quick in any case.
_FEW_TUPLES = 1e8
#: Setting up a search within clusters is this much work for each measure.
_SETUP = 50_000


def cluster_labels(prepared: Prepared) -> Ints | None:
    """Number each atom's cluster, in the order of the measures. None says that they don't pay."""
    log_tuples = np.log(prepared.sizes).sum()
    if log_tuples < math.log(_FEW_TUPLES):
        return None
    points = [prepared.points[rows] for rows in prepared.slices]
    parts = [_own_labels(prepared.metric.pairwise(part, part)) for part in points]
    counts = [part.max() + 1 for part in parts]
    if np.log(counts).sum() > (1 - _SAVING) * log_tuples:
        return None
    return np.concatenate(parts) + np.cumsum([0, *counts])[prepared.owner]


def _own_labels(costs: Floats) -> Ints:
    """Cut one measure at the widest gap in its distances, if that is wide enough."""
    size = len(costs)
    # The few shortest distances have wide gaps by chance.
    ranked = np.sort(costs[np.triu_indices(size, 1)])[max(2, size // 2) :]
    gaps = np.diff(np.log(ranked + 1e-300))
    if gaps.max(initial=0) < math.log(_SEPARATION):
        return np.arange(size)
    first_near = (costs <= ranked[gaps.argmax()]).argmax(axis=1)
    return np.unique(first_near, return_inverse=True)[1]


def bound_by_clusters(pairs: Pairs, labels: Ints, goal: Goal, give_up: GiveUp) -> float:
    """Do what `Proof(pairs, give_up).bound(goal)` does, given the atoms' clusters."""
    outer = _ClusterGoal(pairs, labels, goal, give_up)
    return min(Proof(outer.coarse, outer.gives_up).bound(outer), outer.floor)


def _coarsen(pairs: Pairs, members: list[Ints], give_up: GiveUp) -> Pairs:
    """Give two clusters the least term of their atoms, with the potentials shared out."""
    shares, owner, atoms = balance(pairs, give_up)[0], pairs.owner, np.concatenate(members)
    starts = np.cumsum([0, *map(len, members)])[:-1]
    homes, table = owner[atoms[starts]], np.empty((len(members),) * 2)
    for cluster, rows in enumerate(members):
        terms = pairs.table[rows] + shares[:, rows].T[:, owner] + shares[homes[cluster]]
        table[cluster] = np.minimum.reduceat(terms.min(axis=0)[atoms], starts)
    table[homes[:, None] == homes] = 0
    offsets = np.searchsorted(homes, np.arange(len(pairs.offsets))).astype(np.int32)
    return pairs._replace(table=table, potentials=np.zeros(len(table)), offsets=offsets)


class _ClusterGoal(Goal):
    """Takes tuples of clusters, and searches within each for the true goal.

    Attributes:
        floor: A bound on all tuples in the clusters taken so far.
    """

    def __init__(self, pairs: Pairs, labels: Ints, goal: Goal, give_up: GiveUp) -> None:
        super().__init__(goal.best, goal.cutoff, goal.accuracy, exact=False)
        self._members: list[Ints] = [np.flatnonzero(labels == n) for n in range(labels.max() + 1)]
        self._pairs, self._goal, self._give_up = pairs, goal, give_up
        self._progress, self._given_up = Progress(0, 0), False
        self.coarse, self.floor = _coarsen(pairs, self._members, give_up), math.inf

    def gives_up(self, progress: Progress) -> bool:
        """Ask the caller, until the answer is yes."""
        self._progress = progress
        self._given_up = self._given_up or self._give_up(progress)
        return self._given_up

    def take(self, tuples: Tuples) -> None:
        values = pair_sums(self.coarse.table, np.ascontiguousarray(tuples))
        for place in np.argsort(values, kind="stable"):
            if self._given_up or values[place] >= self.bar:
                self.floor = min(self.floor, float(values[place]))
                return
            self.floor = min(self.floor, self._search_within(tuples[place]))
            self.best, self.cutoff = self._goal.best, self._goal.cutoff

    def _search_within(self, clusters: Tuples) -> float:
        parts = [self._members[cluster] for cluster in clusters]
        rows, pairs, start = np.concatenate(parts), self._pairs, self._progress
        fine = pairs._replace(
            table=pairs.table[np.ix_(rows, rows)],
            potentials=pairs.potentials[rows],
            offsets=np.cumsum([0, *map(len, parts)], dtype=np.int32),
        )

        def give_up(own: Progress) -> bool:
            return self.gives_up(Progress(start.work + own.work, start.total + own.total))

        bound = Proof(fine, give_up).bound(_PartGoal(self._goal, rows))
        spent = self._progress.work - start.work + _SETUP * len(parts)
        self._progress = Progress(start.work + spent, start.total + spent)
        self.work += int(spent)
        return bound


class _PartGoal(Goal):
    """A goal as a search of some of the atoms sees it."""

    def __init__(self, goal: Goal, rows: Ints) -> None:
        super().__init__(goal.best, goal.cutoff, goal.accuracy)
        self._goal, self._rows = goal, rows.astype(np.int32)

    def take(self, tuples: Tuples) -> None:
        self._goal.take(self._rows[tuples])
        self.best, self.cutoff = self._goal.best, self._goal.cutoff
