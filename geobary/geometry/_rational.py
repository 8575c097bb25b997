"""Polyhedra, power diagrams and their overlays in exact arithmetic.

Everything is homogeneous and whole: the point y is any positive multiple of (1, y), a direction is
(0, y), and the row (b, a) is the halfspace b + a·y ≥ 0.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from operator import mul
from typing import NamedTuple

import numpy as np

from .._base.arrays import Objects
from ._cdd import Row, cone_generators, whole_row
from ._limits import Budget


class Polyhedron(NamedTuple):
    """A rational polyhedron, by its halfspaces and by its generators. Vertices count as rays."""

    rows: list[Row]
    rays: list[Row]
    lines: list[Row]

    @classmethod
    def cut_out(cls, rows: Iterable[Row], dimension: int) -> "Polyhedron":
        """Return the intersection of halfspaces, less those that touch no vertex."""
        rows = list(rows)
        rays, lines = cone_generators([(1, *[0] * dimension), *rows])
        vertices = [ray for ray in rays if ray[0]]
        touching = [row for row in rows if any(not dot(row, vertex) for vertex in vertices)]
        return cls(touching, rays, lines)

    @property
    def dimension(self) -> int:
        """The dimension of the space. The polyhedron must not be empty."""
        return len(self.rays[0]) - 1

    def meet(self, rows: Iterable[Row]) -> "Polyhedron":
        """Return the part within more halfspaces."""
        return self.cut_out([*self.rows, *rows], self.dimension)

    def is_solid(self) -> bool:
        """Whether it has an interior."""
        return bool(self.rays) and rank(self.rays + self.lines) > self.dimension

    def side(self, row: Row) -> int:
        """Return the side of a hyperplane on which a solid polyhedron lies, or 0 for both."""
        if any(dot(row, line) for line in self.lines):
            return 0
        values = [dot(row, ray) for ray in self.rays]
        return (max(values) > 0) - (min(values) < 0)

    def interior_point(self) -> Objects:
        """Return the mean of the vertices plus each ray at length 1, in `Fraction`."""
        vertices, rays, _ = self.generators()
        steps = sum(ray / max(abs(ray)) for ray in rays)
        return vertices.sum(axis=0) / len(vertices) + steps

    def generators(self) -> tuple[Objects, Objects, Objects]:
        """Return the vertices, rays and lines in the ordinary sense, sorted, in `Fraction`."""

        def table(rows: Iterable[Row]) -> Objects:
            values = sorted([Fraction(value, row[0] or 1) for value in row[1:]] for row in rows)
            return np.array(values, object).reshape(-1, self.dimension)

        vertices = table(ray for ray in self.rays if ray[0])
        return vertices, table(ray for ray in self.rays if not ray[0]), table(self.lines)


def dot(first: Row, second: Row) -> int:
    """The inner product of two rows."""
    return sum(map(mul, first, second))


def rank(rows: Sequence[Row]) -> int:
    """The rank of a list of rows."""
    from flint import fmpz_mat

    return int(fmpz_mat(rows).rank()) if rows else 0


def power_rows(sites: Objects, weights: Objects) -> list[Row]:
    """Return ‖y − z‖² − w − ‖y‖² for each site as a row, all scaled by one positive number."""
    table = np.column_stack([(sites * sites).sum(axis=1) - weights, -2 * sites])
    whole, width = whole_row(table.flat), table.shape[1]
    return [whole[start : start + width] for start in range(0, len(whole), width)]


def bisector(rows: Sequence[Row], own: int, other: int) -> Row:
    """Return the halfspace where `own` beats `other`, given their `power_rows`."""
    return whole_row(theirs - ours for ours, theirs in zip(rows[own], rows[other], strict=True))


def exact_adjacency(rows: Sequence[Row]) -> tuple[list[int], list[tuple[int, int]]]:
    """Return the visible sites and the pairs that share a facet, given their `power_rows`.

    The cells are the facets of the polyhedron under the graphs of all the rows.
    """
    width = len(rows[0])
    first: dict[Row, int] = {}
    for site, row in enumerate(rows):
        first.setdefault((*row, -1), site)
    rays, lines = cone_generators([(1, *[0] * width), *first])
    touched = {site: [ray for ray in rays if not dot(row, ray)] for row, site in first.items()}
    visible = [site for site, own in touched.items() if rank(own + lines) == width]
    meeting: dict[Row, list[int]] = defaultdict(list)
    for site in visible:
        for ray in touched[site]:
            meeting[ray].append(site)
    shared: dict[tuple[int, int], list[Row]] = defaultdict(list)
    for ray, sites in meeting.items():
        for pair in itertools.combinations(sites, 2):
            shared[pair].append(ray)
    pairs = [
        pair
        for pair, common in sorted(shared.items())
        if any(ray[0] for ray in common) and rank(common + lines) == width - 1
    ]
    return visible, pairs


def exact_overlay(
    layers: Sequence[dict[int, list[Row]]], dimension: int, budget: Budget
) -> list[tuple[tuple[int, ...], Polyhedron]]:
    """Return the solid intersections of one cell from each layer, which maps sites to rows."""
    cells: list[tuple[tuple[int, ...], Polyhedron]] = [((), Polyhedron.cut_out([], dimension))]
    for layer in layers:
        parents, cells = cells, []
        for (indices, parent), (site, rows) in itertools.product(parents, layer.items()):
            if all(parent.side(row) >= 0 for row in rows):
                cell = parent.meet(rows)
                if cell.is_solid():
                    cells.append(((*indices, site), cell))
                    budget.check(len(cells))
    return cells
