"""For each of many points y, the few sites x_j with the least weight × c(x_j, y) − paid_j."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints, Tuples
from ..._base.compiled import compiled, inlined
from ...metrics._point_tree import PointTree, norm_with

#: A site is dropped from a box only if it is behind by more than this share of the terms.
_ROUNDING = 1e-14


class Ranking(NamedTuple):
    """For each point, its best sites in order, and their values. A missing one has infinity."""

    sites: Tuples
    values: Floats

    @classmethod
    def empty(cls, *shape: int) -> "Ranking":
        """Return a ranking without sites, whose last axis runs over the ranks."""
        return cls(np.zeros(shape, np.int32), np.full(shape, np.inf))


@inlined
def _enter(sites: Tuples, values: Floats, point: int, site: int, value: float) -> None:
    rank = values.shape[1] - 1
    if value < values[point, rank]:
        while rank and value < values[point, rank - 1]:
            sites[point, rank], values[point, rank] = (
                sites[point, rank - 1],
                values[point, rank - 1],
            )
            rank -= 1
        sites[point, rank], values[point, rank] = site, value


@compiled
def rank_by_table(
    costs: Floats, lines: Ints, weight: float, paid: Floats, of_atoms: bool, ranking: Ranking
) -> None:
    """Rank the atoms at each support point or, unless `of_atoms`, the support at each atom."""
    sites, values = ranking
    for atom in range(len(lines)):
        for source in range(costs.shape[1]):
            point, site = (source, atom) if of_atoms else (atom, source)
            _enter(sites, values, point, site, weight * costs[lines[atom], source] - paid[site])


@inlined
def _cost(sites: Floats, site: int, points: Floats, point: int, order: float, root: bool) -> float:
    total = 0.0
    for axis in range(sites.shape[1]):
        total = norm_with(total, abs(sites[site, axis] - points[point, axis]), order)
    return math.sqrt(total) if root else total


@compiled
def rank_by_tree(
    tree: PointTree,
    places: Floats,
    weight: float,
    paid: Floats,
    order: float,
    squared: bool,
    ranking: Ranking,
    leaders: Ranking,
) -> None:
    """Go down the tree of the points, and drop each site where enough others beat it everywhere.

    `places` holds the sites. `leaders` is room for the ranking at one point.
    """
    sites, values = ranking
    best, least = leaders
    root, heights = order == 2 and not squared, np.empty(len(paid))
    # A node's sites are the first so many of `kept`. Its descendants only reorder those.
    kept, stack, pending = np.arange(len(paid)), np.empty((128, 2), np.intp), 1
    stack[0, 0], stack[0, 1] = 1, len(paid)
    while pending:
        pending -= 1
        node, count = stack[pending, 0], stack[pending, 1]
        for rank in range(least.shape[1]):
            least[0, rank] = np.inf
        for site in kept[:count]:
            cost = _cost(places, site, tree.centres, node, order, root)
            heights[site] = weight * cost - paid[site]
            _enter(best, least, 0, site, heights[site])
        radius = 0.0
        for axis in range(places.shape[1]):
            radius = norm_with(radius, tree.halves[node, axis], order)
        radius = math.sqrt(radius) if order == 2 else radius

        staying = 0
        for place in range(count):
            site, rank = kept[place], least.shape[1] - 1
            while rank >= 0 and heights[site] > least[0, rank]:
                # Two squares differ by an affine function, and a norm has slope 1.
                swing = 0.0 if squared else radius
                for axis in range(places.shape[1] if squared else 0):
                    apart = abs(places[site, axis] - places[best[0, rank], axis])
                    swing += apart * tree.halves[node, axis]
                doubt = _ROUNDING * (
                    abs(heights[site]) + abs(paid[site]) + abs(paid[best[0, rank]])
                )
                if heights[site] - least[0, rank] <= 2 * weight * swing + doubt:
                    break
                rank -= 1
            if rank >= 0:
                kept[place], kept[staying] = kept[staying], site
                staying += 1

        if 2 * node < len(tree.spans):
            for child in range(2 * node, 2 * node + 2):
                stack[pending, 0], stack[pending, 1] = child, staying
                pending += 1
            continue
        for point in range(tree.spans[node, 0], tree.spans[node, 1]):
            for site in kept[:staying]:
                value = weight * _cost(places, site, tree.points, point, order, root) - paid[site]
                _enter(sites, values, tree.labels[point], site, value)
