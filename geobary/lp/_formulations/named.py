"""The five LPs of Borgwardt and Patterson, "Improved Linear Programs for Discrete Barycenters"."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ..._base.arrays import product_rows
from ..._base.limits import count_text
from ...errors import InputError, TooLargeError
from ...problem import Problem, check_problem, require_barycenter
from .grid import Lattice, require_equal_weights
from .means import Floor, Means, quick_floor
from .model import MAX_VARIABLES, Model
from .program import Arcs, Atoms, Program, Size

#: Counting the means of a model that is over its limit may take this many partial sums.
_MAX_SUMS = 40_000_000
#: This many coordinates are quickly read as rationals, which gives a grid's exact size.
_FEW_NUMBERS = 20_000
_SUPPORTS = ("means", "subgrid", "grid")


class _General(Model):
    def _count(self, *, limited: bool) -> Size:
        return Size(tuples=math.prod(self._atoms.sizes))

    def _build(self, atoms: Atoms) -> Program:
        tuples = product_rows(atoms.sizes)
        tuples += atoms.offsets[:-1]
        return Program.on_tuples(atoms, tuples)


class _OnMeans(Model):
    """A model on the set S of weighted means, or on a grid that holds it."""

    _title: ClassVar[str]

    def __init__(self, problem: Problem, support: str, max_variables: int) -> None:
        require_barycenter(problem, f"LP ({self._title})")
        if not isinstance(support, str) or support not in _SUPPORTS:
            raise InputError(f"unknown support {support!r}; choose from {', '.join(_SUPPORTS)}")
        if support != "means":
            require_equal_weights(problem)
        super().__init__(problem, self._title, max_variables)
        self._support = support

    @abstractmethod
    def _least(self, floor: Floor) -> int:
        """Return a lower bound on the number of variables."""

    @abstractmethod
    def _count_on_means(self, means: Means) -> Size: ...

    @abstractmethod
    def _count_on_grid(self, lattice: Lattice, *, limited: bool) -> Size: ...

    @abstractmethod
    def _on_means(self, means: Means) -> Program: ...

    @abstractmethod
    def _on_grid(self, lattice: Lattice) -> Program: ...

    def _count(self, *, limited: bool) -> Size:
        on_grid = self._support != "means"
        if limited and (not on_grid or self._atoms.points.size > _FEW_NUMBERS):
            floor = quick_floor(self._atoms, lambda floor: self._least(floor) > self._limit)
            self._check_floor(floor, limited=True)
        if on_grid:
            return self._count_on_grid(self._lattice(self._atoms), limited=limited)
        return self._count_on_means(self._means(self._atoms, limited=limited))

    def _build(self, atoms: Atoms) -> Program:
        if self._support == "means":
            return self._on_means(self._means(atoms))
        return self._on_grid(self._lattice(atoms))

    def _lattice(self, atoms: Atoms) -> Lattice:
        return Lattice(atoms, subgrid=self._support == "subgrid")

    def _means(self, atoms: Atoms, *, limited: bool = False) -> Means:
        return Means(atoms, lambda floor: self._check_floor(floor, limited=limited))

    def _check_floor(self, floor: Floor, *, limited: bool) -> None:
        least, budget = self._least(floor), max(_MAX_SUMS, 2 * self._limit)
        if floor.sums <= budget and not (limited and least > self._limit):
            return
        tuples = math.prod(self._atoms.sizes)
        most = count_text(self._least(Floor(tuples, 0, tuples, 0)))
        amount = f"at least {least:,} variables ({most} if all means differ)"
        if least > self._limit:
            raise self._refusal(amount)
        raise self._refusal(f"{amount}, and finding them takes {floor.sums:,} sums", budget)

    def _refusal(self, amount: str, limit: int | None = None) -> TooLargeError:
        where = "" if self._support == "means" else " on the grid that holds the atoms exactly"
        return super()._refusal(amount + where, limit)


class _Original(_OnMeans):
    _title = "original"

    def _least(self, floor: Floor) -> int:
        return floor.means * (len(self._atoms) + 1)

    def _count_on_means(self, means: Means) -> Size:
        return Size(points=len(means), arcs=len(means) * len(self._atoms))

    def _count_on_grid(self, lattice: Lattice, *, limited: bool) -> Size:
        return Size(points=lattice.size, arcs=lattice.size * len(self._atoms))

    def _on_means(self, means: Means) -> Program:
        return Program.on_points(means.atoms, means.points())

    def _on_grid(self, lattice: Lattice) -> Program:
        return Program.on_points(lattice.atoms, lattice.points())


class _Reduced(_OnMeans):
    _title = "reduced"

    def _least(self, floor: Floor) -> int:
        return floor.means + max(floor.arcs, floor.means * len(self._atoms.sizes))

    def _count_on_means(self, means: Means) -> Size:
        return Size(points=len(means), arcs=means.count_arcs())

    def _count_on_grid(self, lattice: Lattice, *, limited: bool) -> Size:
        return Size(points=lattice.size, arcs=lattice.count_arcs())

    def _on_means(self, means: Means) -> Program:
        arcs = Arcs.joined(list(means.arcs(np.ones(len(means), bool))))
        return Program.on_points(means.atoms, means.points(), arcs)

    def _on_grid(self, lattice: Lattice) -> Program:
        arcs = Arcs.joined([*lattice.arcs_by_atom()])
        return Program.on_points(lattice.atoms, lattice.points(), arcs)


class _Hybrid(_OnMeans):
    _title = "hybrid"

    def _least(self, floor: Floor) -> int:
        return floor.hybrid

    def _count_on_means(self, means: Means) -> Size:
        degrees = _degrees(means)
        shared = degrees > 0
        return Size(int(means.counts[~shared].sum()), int(shared.sum()), int(degrees.sum()))

    def _on_means(self, means: Means) -> Program:
        shared = _degrees(means) > 0
        points = Program.on_points(means.atoms, means.points(), Arcs.joined([*means.arcs(shared)]))
        return points.mixed(shared, means.tuples(~shared))

    def _count_on_grid(self, lattice: Lattice, *, limited: bool) -> Size:
        if lattice.size > self._limit:
            raise self._refusal(f"{count_text(lattice.size)} points to choose variables for")
        shared = _crowded(lattice)
        arcs = 0
        for part in lattice.arcs_by_atom():
            arcs += int(shared[part.sources].sum())
            if limited and arcs > self._limit:
                raise self._refusal(f"at least {arcs:,} variables")
        means = self._means(lattice.atoms, limited=limited)
        tuples = means.counts[~shared[means.totals(lattice.offsets)]].sum()
        return Size(int(tuples), int(shared.sum()), arcs)

    def _on_grid(self, lattice: Lattice) -> Program:
        shared, means = _crowded(lattice), self._means(lattice.atoms)
        tuples = means.tuples(~shared[means.totals(lattice.offsets)])
        arcs = Arcs.joined([part.leaving(shared) for part in lattice.arcs_by_atom()])
        return Program.on_points(lattice.atoms, lattice.points(), arcs).mixed(shared, tuples)


def _degrees(means: Means) -> np.ndarray:
    """Return each mean's number of arcs, or 0 where its tuples take no more variables."""
    degrees = np.zeros(len(means), np.int64)
    for part in means.arcs(means.counts > len(means.atoms.sizes) + 1):
        degrees += np.bincount(part.sources, minlength=len(means))
    return np.where(means.counts > degrees + 1, degrees, 0)


def _crowded(lattice: Lattice) -> np.ndarray:
    """Mark the points with N_k > N + 1, which is the paper's k·K^d + 1 on a full grid."""
    threshold = len(lattice.atoms) + 1
    return lattice.counts(threshold + 1) > threshold


def general(problem: Problem, *, max_variables: int = MAX_VARIABLES) -> Model:
    """Return LP (general): one variable per tuple, and one equation per atom.

    It is the smallest model for atoms in general position, and supports every metric.

    >>> model = general(Problem([[0, 4], [2, 8], [1, 3, 5]]))
    >>> model.n_variables, model.n_constraints, model.solve().status
    (12, 7, 'optimal')
    """
    return _General(problem, "general", max_variables)


def transportation(problem: Problem, *, max_variables: int = MAX_VARIABLES) -> Model:
    """Return LP (transportation), which is LP (general) for two measures."""
    count = len(check_problem(problem).measures)
    if count != 2:
        raise InputError(f'LP (transportation) takes two measures, not {count}; use "general"')
    return _General(problem, "transportation", max_variables)


def original(
    problem: Problem, *, support: str = "means", max_variables: int = MAX_VARIABLES
) -> Model:
    """Return LP (original): a mass for each distinct weighted mean, and arcs to all atoms.

    `support` is "means" for the exact set S. With equal weights and atoms on a grid, it may be
    "grid" for the k-times finer grid, or "subgrid" for its part G. See `fine_grid`.

    >>> original(Problem([[0, 1, 2], [0, 1, 2]])).n_variables  # 5 means, each with 6 arcs
    35
    """
    return _Original(problem, support, max_variables)


def reduced(
    problem: Problem, *, support: str = "means", max_variables: int = MAX_VARIABLES
) -> Model:
    """Return LP (reduced): LP (original) with arcs only to the atoms that can make each mean.

    `support` is as in `original`. On a grid, the arcs are those of the boundary reduction.
    """
    return _Reduced(problem, support, max_variables)


def hybrid(
    problem: Problem, *, support: str = "means", max_variables: int = MAX_VARIABLES
) -> Model:
    """Return LP (hybrid): each mean has its tuples or its arcs, whichever are fewer variables.

    `support` is as in `original`. On a grid, a point has arcs if its count N_k exceeds N + 1.
    """
    return _Hybrid(problem, support, max_variables)
