import itertools
from collections import Counter
from math import comb, prod

import numpy as np
import pytest

import geobary as gb
from geobary import lp


def dense(k, side, d=2):
    return gb.Problem([list(itertools.product(range(1, side + 1), repeat=d))] * k)


def dice(total, side, k):
    """The paper's F(s, K, n), with the sum stopped where its terms end."""
    terms = range((total - k) // side + 1)
    return sum((-1) ** m * comb(k, m) * comb(total - m * side - 1, k - 1) for m in terms)


@pytest.mark.parametrize(("k", "side"), [(1, 3), (4, 4), (3, 16), (30, 3)])
def test_counts_follow_the_formula(k, side):
    grid = lp.fine_grid(dense(k, side))
    assert grid.shape == (k * side - k + 1,) * 2
    sums = np.rint(k * grid.points).astype(int).tolist()
    assert grid.counts.tolist() == [prod(dice(s, side, k) for s in row) for row in sums]
    assert grid.counts.sum() == side ** (2 * k)


def test_subgrid_runs_between_the_mean_extremes():
    boxes = [([0, 0.1, 0.2], [5, 7]), ([0.3, 0.4], [7]), ([0.1], [7, 9, 11])]
    problem = gb.Problem([list(itertools.product(*box)) for box in boxes])
    grid = lp.fine_grid(problem, subgrid=True)
    assert (grid.shape, lp.fine_grid(problem).shape) == ((4, 4), (13, 10))
    tuples = itertools.product(*(m.points for m in problem.measures))
    means = Counter(tuple(np.mean(t, axis=0).round(9)) for t in tuples)
    assert dict(zip(map(tuple, grid.points.round(9)), grid.counts, strict=True)) == means


def test_sizes_on_a_dense_grid():
    k, side = 4, 4
    problem, points = dense(k, side), (k * side - k + 1) ** 2
    model = lp.original(problem, support="grid")
    assert model.n_variables == points * (1 + k * side**2)  # Table 2
    assert model.n_constraints == k * side**2 + k * points
    # Where every cell holds an atom, the boundary reduction finds exactly the arcs of S.
    assert lp.reduced(problem, support="grid").n_variables == lp.reduced(problem).n_variables


def test_hybrid_rule():
    problem = dense(4, 3)
    grid, model = lp.fine_grid(problem), lp.hybrid(problem, support="grid")
    crowded = grid.counts > 4 * 3**2 + 1
    np.testing.assert_array_equal(model.points, grid.points[crowded])
    assert len(np.unique(model.tuples, axis=0)) == grid.counts[~crowded].sum()


def test_hybrid_counts_repeated_atoms():
    model = lp.hybrid(gb.Problem([[0] * 6 + [1]] * 3), support="grid")
    assert model.n_variables == len(model.tuples) == 7**3


def test_off_the_grid():
    problem = gb.Problem(np.random.default_rng(0).random((3, 4, 2)))
    with pytest.raises(gb.TooLargeError, match="exactly on a grid"):
        lp.fine_grid(problem)
    for build in (lp.original, lp.reduced, lp.hybrid):
        with pytest.raises(gb.TooLargeError, match="on the grid"):
            build(problem, support="subgrid").solve()
    with pytest.raises(gb.InputError, match="equal weights"):
        lp.fine_grid(gb.Problem([[0], [1]], [1, 2]))
