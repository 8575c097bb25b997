"""The shortcuts for large problems give what the plain ways give."""

import numpy as np
import pytest

import geobary as gb
from geobary._base.arrays import distinct_rows
from geobary._prepared import distinct
from geobary._prepared.floats import Prepared
from geobary._prepared.north_west import share_out


@pytest.mark.parametrize("collide", [False, True])
@pytest.mark.parametrize("values", [3, 40, 10**6])
def test_hashed_rows_are_told_apart(values, collide, monkeypatch):
    rng = np.random.default_rng(values)
    points = rng.integers(values, size=(3000, 2)) * rng.choice([-1.0, 1.0], (3000, 2))
    groups = rng.integers(3, size=3000)
    if collide:
        hashes = distinct._hashes
        monkeypatch.setattr(distinct, "_hashes", lambda c: hashes(c) & np.uint64(15 << 60))
    wanted = distinct_rows(np.column_stack([groups, points]))
    assert all(map(np.array_equal, distinct.distinct_points(points, groups), wanted))


@pytest.mark.parametrize("count", [5, 1000])
def test_sharing_out_keeps_both_marginals(count):
    rng = np.random.default_rng(count)
    groups, atom_groups = (
        rng.permutation(np.r_[-1:count, rng.integers(count, size=2 * count)]) for _ in "ab"
    )
    masses, atom_masses = rng.random((2, len(groups)))
    atom_masses *= (np.bincount(groups + 1, masses) / np.bincount(atom_groups + 1, atom_masses))[
        atom_groups + 1
    ]
    rows, atoms, amounts = share_out(groups, masses, atom_groups, atom_masses)
    assert (groups[rows] == atom_groups[atoms]).all()
    assert (np.diff(rows) >= 0).all()
    np.testing.assert_allclose(np.bincount(rows, amounts), masses, atol=1e-14)
    np.testing.assert_allclose(np.bincount(atoms, amounts), atom_masses, atol=1e-14)


@pytest.mark.parametrize("slope", [0, 2])
def test_one_atom_among_thousands_adds_a_dimension(slope):
    points = np.arange(5000.0)[:, None] * [1, slope]
    assert Prepared(gb.Problem([points], metric="l2")).dimension == 1
    points[1001, 1] += 1
    assert Prepared(gb.Problem([points], metric="l2")).dimension == 2
