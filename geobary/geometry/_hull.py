"""Which cells of a power diagram touch, from the lower hull of the lifted sites.

Site z with weight w lifts to (z, ‖z‖² − w). Two cells share a facet when their lifts share an edge
of the lower hull. Qhull cuts faces that are not simplices into simplices, and loses what lies
below its precision. Linear programs settle those places, so the input is never joggled.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, distinct_rows
from ..errors import TooLargeError
from ._polyhedra import Polyhedra, Precision

#: Above this dimension a hull has so many facets that testing all pairs of sites is quicker.
_MAX_HULL_DIMENSION = 5
#: The most numbers in the bisectors that linear programs test.
_MAX_TESTED = 30_000_000
#: Hull facets closer than this to each other, or to the vertical, are in doubt.
_DOUBT = 1e-9


class Adjacency(NamedTuple):
    """A mask of the sites whose cells have an interior, and the sorted pairs that share a facet."""

    visible: np.ndarray
    pairs: Ints


class _Guess(NamedTuple):
    """What the hull suggests.

    Attributes:
        pairs: The edges of the lower hull, and perhaps more.
        doubtful: The sites whose edges may be too many.
        unsure: The sites whose edges may be too few.
        grazing: The sites that are no vertex, but lie within rounding of the hull.
    """

    pairs: Ints
    doubtful: Ints
    unsure: Ints
    grazing: Ints


def adjacency(sites: Floats, weights: Floats, precision: Precision) -> Adjacency:
    """Return the visible sites and their facets. Of repeated sites the first heaviest counts."""
    kept = _heaviest_of_each(sites, weights)
    visible = np.zeros(len(sites), bool)
    if len(kept) == 1:
        visible[kept] = True
        return Adjacency(visible, np.empty((0, 2), np.intp))
    sites, weights = sites[kept], weights[kept]
    pairs = _settle(sites, weights, _guess(sites, weights), precision)
    visible[kept[pairs] if len(pairs) else kept[np.argmax(weights)]] = True
    return Adjacency(visible, kept[pairs])


def power_cells(sites: Floats, weights: Floats, chosen: Ints, pairs: Ints) -> Polyhedra:
    """Return the cells of the chosen sites, in order, as bounded by the given pairs."""
    return _cells(sites, weights, chosen, pairs)[0]


def bisectors(sites: Floats, weights: Floats, own: Ints, other: Ints) -> Floats:
    """Return the rows (a, b), with ‖a‖ = 1, of the halfspaces where `own` beats `other`."""
    normals = sites[other] - sites[own]
    lengths = np.hypot.reduce(np.abs(normals), axis=1)
    normals /= lengths[:, None]
    middles = (normals * (sites[own] + sites[other])).sum(axis=1)
    with np.errstate(over="ignore"):
        shifts = np.clip((weights[own] - weights[other]) / lengths, -1e290, 1e290)
    return np.column_stack([normals, (middles + shifts) / 2])


def _cells(sites: Floats, weights: Floats, chosen: Ints, pairs: Ints) -> tuple[Polyhedra, Ints]:
    """Also return the pair behind each row. A cell's rows come nearest first."""
    own, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    wanted = np.flatnonzero(np.isin(own, chosen))
    own, other = own[wanted], other[wanted]
    rows = bisectors(sites, weights, own, other)
    order = np.lexsort([rows[:, -1] - (rows[:, :-1] * sites[own]).sum(axis=1), own])
    counts = np.bincount(own, minlength=len(sites))[chosen]
    cells = Polyhedra.from_rows(rows[order], counts, chosen, sites[chosen])
    return cells, wanted[order] % max(1, len(pairs))


def _heaviest_of_each(sites: Floats, weights: Floats) -> Ints:
    if len(np.unique(sites[:, 0])) == len(sites):
        return np.arange(len(sites))
    order = np.argsort(-weights, kind="stable")
    return np.sort(order[distinct_rows(sites[order])[0]])


def _guess(sites: Floats, weights: Floats) -> _Guess:
    from scipy.spatial import ConvexHull, QhullError

    everyone = np.arange(len(sites))
    no_guess = _Guess(np.empty((0, 2), np.intp), everyone, everyone, everyone[:0])
    base = _flatten(sites)
    heights = (sites * sites).sum(axis=1) - weights
    span = np.ptp(heights) + np.ptp(sites, axis=0).max() ** 2
    if base.shape[1] > _MAX_HULL_DIMENSION or not 1e-290 < span < np.inf:
        return no_guess
    # An apex above the middle gives the hull a volume even if all lifts lie in one hyperplane.
    apex = np.append(base.mean(axis=0), 2.0)
    lifted = np.column_stack([base, (heights - heights.min()) / span])
    try:
        hull = ConvexHull(np.vstack([lifted, apex]), qhull_options="Qc")
    except QhullError:
        return no_guess
    upward = hull.equations[:, -2]
    lower = np.flatnonzero((upward < _DOUBT) & (hull.simplices < len(sites)).all(axis=1))
    in_doubt = upward[lower] > -_DOUBT
    for neighbour in hull.neighbors[lower].T:
        close = np.flatnonzero(np.abs(upward[neighbour] - upward[lower]) < _DOUBT)
        bends = hull.equations[neighbour[close]] - hull.equations[lower[close]]
        in_doubt[close] |= np.abs(bends).max(axis=1) < _DOUBT
    simplices = hull.simplices[lower]
    suspects = _edges(simplices[in_doubt], len(sites))
    # Sites this close together can have a shape that the lifts are too coarse to show.
    short = ((sites[suspects[:, 0]] - sites[suspects[:, 1]]) ** 2).sum(axis=1) < _DOUBT * span
    grazing = hull.coplanar[:, 0].astype(np.intp)
    edges = _edges(simplices, len(sites))
    return _Guess(edges, np.unique(suspects), np.unique(suspects[short]), grazing)


def _flatten(sites: Floats) -> Floats:
    """Return coordinates within the sites' span, of size 1. Affine maps keep the lower hull."""
    moves = sites - sites[np.argmin(np.abs(sites).sum(axis=1))]
    moves /= np.abs(moves).max()
    lengths = np.abs(moves).max(axis=1)
    # Directions, not positions: one far site must not make the rest look flat.
    directions = moves[lengths > 0] / lengths[lengths > 0, None]
    _, spread, axes = np.linalg.svd(directions, full_matrices=False)
    if len(spread) < sites.shape[1] or spread[-1] < 1e-3 * spread[0]:
        moves = moves @ axes[spread > 1e-13 * spread[0]].T
    return moves / np.abs(moves).max(axis=0)


def _edges(simplices: Ints, count: int) -> Ints:
    ends = list(itertools.combinations(range(simplices.shape[1]), 2))
    return _distinct_pairs(simplices[:, ends].reshape(-1, 2), count)


def _distinct_pairs(pairs: Ints, count: int) -> Ints:
    first, second = pairs.T.astype(np.int64)
    codes = np.sort(
        (np.minimum(first, second) * count + np.maximum(first, second))[first != second]
    )
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], count))


def _all_pairs(some: Ints, others: Ints, sites: Floats) -> Ints:
    if len(some) * len(others) * (sites.shape[1] + 1) > _MAX_TESTED:
        raise TooLargeError(
            f"a convex hull cannot place {len(some):,} of the sites, as they have too many "
            "dimensions or scales, and they are too many to test pair by pair; use fewer"
        )
    return np.column_stack([np.repeat(some, len(others)), np.tile(others, len(some))])


def _settle(sites: Floats, weights: Floats, guess: _Guess, precision: Precision) -> Ints:
    """Return the true facets, testing by linear programs only what the hull left open."""
    pairs, doubtful, unsure, grazing = guess
    if not len(doubtful) and not len(grazing):
        return pairs
    alive = np.union1d(pairs, unsure)
    if len(grazing):
        cells = power_cells(sites, weights, grazing, _all_pairs(grazing, alive, sites))
        unsure = np.union1d(unsure, grazing[cells.interiors(precision)])
        alive = np.union1d(alive, unsure)
    while True:
        extra = _all_pairs(unsure, alive, sites)
        pairs = _distinct_pairs(np.concatenate([pairs, extra]), len(sites))
        doubtful = np.union1d(doubtful, extra)
        cells, sources = _cells(sites, weights, doubtful, pairs)
        lost = doubtful[~cells.interiors(precision)]
        if not len(lost):
            break
        # Without a cell between them, the neighbours of a lost site may touch each other.
        touched = np.isin(pairs, lost).any(axis=1)
        unsure = np.setdiff1d(pairs[touched], lost)
        alive, doubtful = np.setdiff1d(alive, lost), np.setdiff1d(doubtful, lost)
        pairs = pairs[~touched]
    real = ~np.isin(pairs, doubtful).all(axis=1)
    real[sources[cells.facets(precision)]] = True
    return pairs[real]
