"""Which cells of a power diagram touch, from the lower hull of the lifted sites.

Site z with weight w lifts to (z, ‖z‖² − w). Two cells share a facet when their lifts share an edge
of the lower hull. Qhull cuts faces that are not simplices into simplices, and loses what lies
below its precision. Linear programs settle those places, so the input is never joggled.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, distinct_rows
from ..errors import TooLargeError
from ._polyhedra import Polyhedra, Precision

#: Above this dimension a hull has so many facets that testing all pairs of sites is quicker.
_MAX_HULL_DIMENSION = 5
#: The most numbers in the bisectors that linear programs test.
_MAX_TESTED = 30_000_000
#: So few pairs are tested without first ruling some out.
_FEW_PAIRS = 20_000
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
    sites, weights = sites.take(kept, axis=0), weights[kept]
    base = _flatten(sites)
    if base.shape[1] == 1:
        pairs = _chain(sites, weights, np.argsort(base[:, 0]), precision)
    else:
        pairs = _settle(sites, weights, _guess(sites, weights, base), precision)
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
    if np.diff(np.sort(sites[:, 0])).all():
        return np.arange(len(sites))
    order = np.argsort(-weights, kind="stable")
    return np.sort(order[distinct_rows(sites[order])[0]])


def _chain(sites: Floats, weights: Floats, order: Ints, precision: Precision) -> Ints:
    """Return the facets of sites on a line, given in order. Their lower hull is a single scan."""
    direction = sites[order[-1]] - sites[order[0]]
    places = (sites @ (direction / np.hypot.reduce(np.abs(direction)))).tolist()
    heights = weights.tolist()
    chain: list[tuple[int, float]] = []  # each site, and where its cell begins
    for site in np.lexsort([-weights, places]).tolist():
        start = -math.inf
        if chain and places[chain[-1][0]] == places[site]:
            continue
        while chain:
            last, begun = chain[-1]
            shift = (heights[last] - heights[site]) / (places[site] - places[last])
            start = (places[last] + places[site] + shift) / 2
            if start - begun > 2 * precision.thin * (precision.scale + abs(start)):
                break
            chain.pop()
        chain.append((site, start))
    kept = np.array([site for site, _ in chain])
    return _distinct_pairs(np.column_stack([kept[:-1], kept[1:]]), len(sites))


def _guess(sites: Floats, weights: Floats, base: Floats) -> _Guess:
    from scipy.spatial import ConvexHull, QhullError

    everyone = np.arange(len(sites))
    no_guess = _Guess(np.empty((0, 2), np.intp), everyone, everyone, everyone[:0])
    heights = np.einsum("ij,ij->i", sites, sites) - weights
    span = np.ptp(heights) + max(np.ptp(column) for column in sites.T) ** 2
    if base.shape[1] > _MAX_HULL_DIMENSION or not 1e-290 < span < np.inf:
        return no_guess
    # An apex above the middle gives the hull a volume even if all lifts lie in one hyperplane.
    apex = [*(column.mean() for column in base.T), 2.0]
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
    columns = np.ascontiguousarray(sites.T)  # numpy is far quicker along long rows
    moves = columns - columns[:, [np.argmin(np.abs(columns).sum(axis=0))]]
    moves /= np.abs(moves).max()
    # Directions, not positions: one far site must not make the rest look flat.
    directions = moves / np.maximum(np.abs(moves).max(axis=0), 1e-300)
    spread = np.linalg.eigvalsh(directions @ directions.T) if len(moves) < len(sites) else [0, 1]
    if spread[0] < 1e-6 * spread[-1]:
        axes, spread, _ = np.linalg.svd(directions, full_matrices=False)
        moves = axes[:, spread > 1e-13 * spread[0]].T @ moves
    return (moves / np.abs(moves).max(axis=1, keepdims=True)).T


def _edges(simplices: Ints, count: int) -> Ints:
    ends = list(itertools.combinations(range(simplices.shape[1]), 2))
    return _distinct_pairs(simplices[:, ends].reshape(-1, 2), count)


def _distinct_pairs(pairs: Ints, count: int) -> Ints:
    first, second = pairs.T.astype(np.int64)
    codes = np.sort(
        (np.minimum(first, second) * count + np.maximum(first, second))[first != second]
    )
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], count))


def _rivals(
    sites: Floats, weights: Floats, some: Ints, others: Ints, known: Ints, precision: Precision
) -> Ints:
    """Pair some sites with each of the others that could bound their cells."""
    from scipy.spatial import KDTree

    if len(some) * len(others) <= _FEW_PAIRS or sites.shape[1] > _MAX_HULL_DIMENSION:
        _check_pairs(len(some) * len(others), sites)
        return np.column_stack([np.repeat(some, len(others)), np.tile(others, len(some))])
    # A few close sites and the known pairs give a box that holds the cell, if it is not empty.
    nearest = KDTree(sites[others]).query(sites[some], range(1, min(len(others), 20) + 1))[1]
    close = np.column_stack([np.repeat(some, nearest.shape[1]), others[nearest.ravel()]])
    pairs = _distinct_pairs(np.concatenate([close, known]), len(sites))
    cells = power_cells(sites, weights, some, pairs).solid(precision)
    low, high = np.clip(cells.extents(), -1e140, 1e140).transpose(1, 0, 2)
    # At height √(max weight − weight), less power means less distance.
    lifted = np.column_stack([sites, np.sqrt(weights.max() - weights)])
    solid, centres = cells.labels[:, 0], np.column_stack([(low + high) / 2, np.zeros(len(low))])
    reach = np.linalg.norm(lifted[solid] - centres, axis=1) + np.linalg.norm(high - low, axis=1)
    tree, reach = KDTree(lifted[others]), reach * (1 + 1e-9)
    counts = tree.query_ball_point(centres, reach, return_length=True)
    _check_pairs(counts.sum(), sites)
    found = np.fromiter(itertools.chain(*tree.query_ball_point(centres, reach)), np.intp)
    return np.concatenate([close, np.column_stack([np.repeat(solid, counts), others[found]])])


def _check_pairs(count: int, sites: Floats) -> None:
    if count * (sites.shape[1] + 1) > _MAX_TESTED:
        raise TooLargeError(
            f"the {len(sites):,} sites have too many dimensions or scales for a convex hull, and "
            "are too many to test pair by pair; use fewer"
        )


def _settle(sites: Floats, weights: Floats, guess: _Guess, precision: Precision) -> Ints:
    """Return the true facets, testing by linear programs only what the hull left open."""
    pairs, doubtful, unsure, grazing = guess
    if not len(doubtful) and not len(grazing):
        return pairs
    alive = np.union1d(pairs, unsure)
    if len(grazing):
        rivals = _rivals(sites, weights, grazing, alive, pairs, precision)
        cells = power_cells(sites, weights, grazing, rivals)
        unsure = np.union1d(unsure, grazing[cells.interiors(precision)])
        alive = np.union1d(alive, unsure)
    while True:
        extra = _rivals(sites, weights, unsure, alive, pairs, precision)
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
    real = ~(np.isin(pairs[:, 0], doubtful) & np.isin(pairs[:, 1], doubtful))
    real[sources[cells.facets(precision)]] = True
    return pairs[real]
