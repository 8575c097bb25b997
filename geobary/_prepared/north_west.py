"""Ways to build a coupling with given marginals."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, Ints


def staircase(masses: Sequence[Floats]) -> tuple[Ints, Floats]:
    """Return the basis of the north-west corner rule: N − k + 1 tuples, and their masses.

    Each tuple differs from the one before in one measure, so some masses may be zero.
    """
    ends = [np.cumsum(part, dtype=np.longdouble) for part in masses]
    total = min(part[-1] for part in ends)
    cuts = np.minimum(np.concatenate([part[:-1] for part in ends]), total)
    order = np.argsort(cuts, kind="stable")
    moving = np.repeat(np.arange(len(masses)), [len(part) - 1 for part in masses])[order]
    tuples = np.zeros((len(cuts) + 1, len(masses)), np.int32)
    tuples[np.arange(1, len(tuples)), moving] = 1
    np.cumsum(tuples, axis=0, out=tuples)
    return tuples, np.diff(cuts[order], prepend=0, append=total).astype(np.float64)


def north_west(masses: Sequence[Floats]) -> tuple[Ints, Floats]:
    """Return the tuples of `staircase` that carry mass, and their masses."""
    tuples, amounts = staircase(masses)
    return tuples[amounts > 0], amounts[amounts > 0]


def share_out(
    groups: Ints, masses: Floats, atom_groups: Ints, atom_masses: Floats
) -> tuple[Ints, Ints, Floats]:
    """Match rows with atoms of the same group, splitting a row where a group has several atoms.

    Returns the row, the atom and the mass of each piece, in the order of the rows. A group of n
    atoms adds at most n − 1 pieces.
    """
    atoms = np.flatnonzero(atom_masses > 0)
    atoms = atoms[np.argsort(atom_groups[atoms], kind="stable")]
    first = np.searchsorted(atom_groups[atoms], groups, "left")
    last = np.searchsorted(atom_groups[atoms], groups, "right")
    single = np.flatnonzero(last - first == 1)
    pieces = [(single, atoms[first[single]], masses[single])]
    shared = np.flatnonzero(last - first > 1)
    shared = shared[np.argsort(first[shared], kind="stable")]
    for rows in np.split(shared, np.flatnonzero(np.diff(first[shared])) + 1) if len(shared) else ():
        members = atoms[first[rows[0]] : last[rows[0]]]
        wanted = atom_masses[members] * (masses[rows].sum() / atom_masses[members].sum())
        pairs, amounts = north_west([masses[rows], wanted])
        real = amounts > 1e-14 * np.minimum(masses[rows[pairs[:, 0]]], wanted[pairs[:, 1]])
        pieces.append((rows[pairs[real, 0]], members[pairs[real, 1]], amounts[real]))
    rows, chosen, amounts = (np.concatenate(part) for part in zip(*pieces, strict=True))
    order = np.argsort(rows, kind="stable")
    return rows[order], chosen[order], amounts[order]
