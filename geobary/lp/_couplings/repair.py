"""Feasible couplings: a first one, and the repair of one that misses its marginals."""

import numpy as np

from ..._base.arrays import Floats, Ints, Tuples
from ..._prepared.floats import Prepared
from ..._prepared.north_west import north_west

#: A marginal is right if it is off by less than this, and by less than `_RELATIVE` of the mass.
_ABSOLUTE = 1e-14
_RELATIVE = 1e-9
#: An atom this light can miss over `_CLOSE` of its mass by the rounding in heavier ones.
LIGHT, _CLOSE = 1e-5, 1e-11
#: A change to one light atom disturbs heavier ones, so they are gone over this many times.
_SWEEPS = 12
#: The Hilbert curve has 2^_BITS cells a side.
_BITS = 7


def sorted_rows(prepared: Prepared) -> list[Ints]:
    """Return each measure's rows along a Hilbert curve through its quantiles, or along the line."""
    points, masses, owner = prepared.points, prepared.masses, prepared.owner
    axes = points.T[np.argsort(-(masses @ points**2), kind="stable")[:3]]
    # The coordinates break ties, so that equal measures get the same order.
    order = np.lexsort([*axes[::-1], owner])
    if len(axes) > 1:
        cells = np.empty(axes.shape, np.int64)
        for cell, axis in zip(cells, axes, strict=True):
            along = order[np.lexsort([axis[order], owner])]
            below = np.cumsum(masses[along]) - masses[along] / 2 - owner
            cell[along] = np.clip(below * 2**_BITS, 0, 2**_BITS - 1)
        order = order[np.lexsort([_hilbert_index(cells)[order], owner])]
    return [order[rows] for rows in prepared.slices]


def _hilbert_index(cells: Ints) -> Ints:
    """Return the place on the curve of each column of `cells`, by Skilling's method."""
    bits = [1 << level for level in reversed(range(_BITS))]
    for bit in bits[:-1]:
        for cell in cells:
            high = (cell & bit) > 0
            exchanged = np.where(high, 0, (cells[0] ^ cell) & (bit - 1))
            cells[0] ^= np.where(high, bit - 1, exchanged)
            cell ^= exchanged
    index = parity = np.zeros_like(cells[0])
    for bit in bits:  # interleave the bits, and undo their Gray code
        for cell in cells:
            parity = parity ^ ((cell & bit) > 0)
            index = 2 * index + parity
    return index


def to_rows(order: list[Ints], steps: Ints) -> Tuples:
    """Turn positions in each measure's `order` into rows."""
    starts = np.cumsum([0, *map(len, order)], dtype=np.int32)[:-1]
    return np.concatenate(order).astype(np.int32)[steps + starts]


def monotone_coupling(prepared: Prepared, masses: Floats) -> tuple[Tuples, Floats]:
    """Couple the given mass of each row, in the order of `sorted_rows`."""
    order = [rows[masses[rows] > 0] for rows in sorted_rows(prepared)]
    if not all(map(len, order)):
        return np.empty((0, len(order)), np.int32), np.empty(0)
    steps, amounts = north_west([masses[rows] for rows in order])
    return to_rows(order, steps), amounts


def repair(prepared: Prepared, tuples: Tuples, masses: Floats) -> tuple[Tuples, Floats]:
    """Return a feasible coupling close to the given one: scale down, then fill what is left.

    A coupling that is right up to rounding gains no tuple, so a vertex stays a vertex.
    """
    wanted = prepared.masses
    slack = np.minimum(_ABSOLUTE, _RELATIVE * wanted)
    tuples, masses = _without_dust(slack, tuples, masses)
    found = prepared.marginals(tuples, masses)
    if (np.abs(found - wanted) <= slack).all():
        return _match_light_atoms(prepared, tuples, masses, found)
    if 10 * _ABSOLUTE < np.abs(found - wanted).max() < 1e-8 and len(masses) <= len(wanted):
        from .._cholesky.pool import fit_marginals

        # A simplex solver's rounding. Filling it in would add tuples to a vertex.
        fitted = fit_marginals(prepared, tuples, masses)
        if fitted is not None:
            tuples, masses = _without_dust(slack, fitted[0].tuples, fitted[1])
            found = prepared.marginals(tuples, masses)
    over = found > wanted + slack
    if over.any():
        masses = masses * np.where(over, wanted / np.where(over, found, 1), 1)[tuples].min(axis=1)
        found = prepared.marginals(tuples, masses)
    if (wanted - found).max() > 60 * _ABSOLUTE:
        extra, amounts = monotone_coupling(prepared, np.maximum(wanted - found, 0))
        extra, amounts = _without_dust(slack, extra, amounts)
        tuples, masses = np.concatenate([tuples, extra]), np.concatenate([masses, amounts])
        found = prepared.marginals(tuples, masses)
    return _match_light_atoms(prepared, tuples, masses, found)


def _without_dust(slack: Floats, tuples: Tuples, masses: Floats) -> tuple[Tuples, Floats]:
    """Drop the tuples whose mass is only rounding noise."""
    real = masses > 0.1 * slack[tuples].min(axis=1)
    return tuples[real], masses[real]


def _match_light_atoms(
    prepared: Prepared, tuples: Tuples, masses: Floats, found: Floats
) -> tuple[Tuples, Floats]:
    """Give light atoms their masses to many digits. If one is far, it can carry most of the cost.

    Each tuple follows its lightest atom, and heavier atoms take up the change as rounding.
    """
    wanted = prepared.masses
    if not _missed(wanted, found).any():
        return tuples, masses
    most = max(60 * _ABSOLUTE, np.abs(wanted - found).max())
    for _ in range(_SWEEPS):
        missed = _missed(wanted, found)
        leaders = tuples[np.arange(len(tuples)), wanted[tuples].argmin(axis=1)]
        led = np.bincount(leaders, masses, len(wanted))
        changes = np.divide(missed, led, out=np.zeros(len(led)), where=led > 1e-200)
        scaled = masses * np.maximum(1 + changes[leaders], 0)
        reached = prepared.marginals(tuples, scaled)
        if not changes.any() or np.abs(wanted - reached).max() > most:
            break
        tuples, masses, found = tuples[scaled > 0], scaled[scaled > 0], reached
    # A small miss isn't worth a tuple, which would spoil a vertex.
    lacking = np.where(found == 0, wanted, _missed(wanted, found))
    rows = np.flatnonzero(lacking > np.where(wanted < 0.1 * LIGHT, _RELATIVE, 0.5) * wanted)
    extra = _tuples_through(prepared, rows, tuples[masses >= np.median(masses)])
    return np.concatenate([tuples, extra]), np.concatenate([masses, lacking[rows]])


def _missed(wanted: Floats, found: Floats) -> Floats:
    """What each light atom lacks, or 0 where that is negligible."""
    missed = wanted - found
    return np.where((wanted < LIGHT) & (np.abs(missed) > _CLOSE * wanted), missed, 0)


def _tuples_through(prepared: Prepared, rows: Ints, hosts: Tuples) -> Tuples:
    """Swap each row into the host whose atom of that measure is nearest."""
    extra = np.empty((len(rows), hosts.shape[1]), np.int32)
    for place, row in enumerate(rows):
        i = prepared.owner[row]
        distances = np.abs(prepared.points[hosts[:, i]] - prepared.points[row]).sum(axis=1)
        extra[place] = hosts[np.argmin(distances)]
        extra[place, i] = row
    return extra
