"""Ways to build a coupling with given marginals."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, Ints

#: With more groups to split than this, compiled code is worth loading.
_MANY_GROUPS = 300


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
    atoms adds at most n − 1 pieces. Groups count from −1.
    """
    atoms = np.flatnonzero(atom_masses > 0)
    atoms = atoms[_stable_order(atom_groups[atoms] + 1)]
    counts = np.bincount(atom_groups[atoms] + 1, minlength=groups.max(initial=0) + 2)
    # Group −1 is the last, for negative indices to find it.
    firsts, counts = np.roll(np.cumsum(counts) - counts, -1), np.roll(counts, -1)
    single = np.flatnonzero((counts == 1).take(groups))
    whole = single, atoms[firsts.take(groups[single])], masses[single]
    shared = np.flatnonzero((counts > 1).take(groups))
    if not len(shared):
        return whole
    shared = shared[_stable_order(groups[shared] + 1)]
    sides = groups[shared] + 1, atom_groups[atoms] + 1
    split = _split_groups if np.count_nonzero(counts > 1) < _MANY_GROUPS else _split_many_groups
    pairs, amounts = split(sides, (masses[shared], atom_masses[atoms]))
    rows = np.concatenate([single, shared[pairs[:, 0]]])
    chosen, amounts = np.concatenate([whole[1], atoms[pairs[:, 1]]]), np.r_[whole[2], amounts]
    order = _stable_order(rows)
    return rows[order], chosen[order], amounts[order]


def _stable_order(keys: Ints) -> Ints:
    """Return the stable argsort of non-negative 32-bit keys. A plain sort is far quicker."""
    return np.sort(keys.astype(np.int64) << 32 | np.arange(len(keys))) & 0xFFFFFFFF


def _split_groups(groups: tuple[Ints, Ints], masses: tuple[Floats, Floats]) -> tuple[Ints, Floats]:
    """Pair the places of two lists in rising groups. The first list's masses count."""
    parts = []
    for rows in np.split(np.arange(len(groups[0])), np.flatnonzero(np.diff(groups[0])) + 1):
        members = np.arange(*np.searchsorted(groups[1], groups[0][rows[0]] + np.arange(2)))
        given, wanted = masses[0][rows], masses[1][members]
        wanted *= given.sum() / wanted.sum()
        pairs, amounts = north_west([given, wanted])
        real = amounts > 1e-14 * np.minimum(given[pairs[:, 0]], wanted[pairs[:, 1]])
        parts.append((pairs[real] + [rows[0], members[0]], amounts[real]))
    pairs, amounts = map(np.concatenate, zip(*parts, strict=True))
    return pairs, amounts


def _split_many_groups(
    groups: tuple[Ints, Ints], masses: tuple[Floats, Floats]
) -> tuple[Ints, Floats]:
    from .._base.gluing import glue_groups, most_rows

    offsets, both = np.cumsum([0, *map(len, groups)]), np.concatenate(groups)
    places = np.concatenate([np.arange(len(side)) for side in groups])
    totals = np.bincount(groups[0], masses[0]).astype(np.float64)
    return glue_groups(offsets, both, places, np.concatenate(masses), totals, most_rows(both, 2))[
        :2
    ]
