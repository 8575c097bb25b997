import itertools
import math
import sys

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import geobary as gb
from geobary.geometry import arrangement, overlay, power_diagram


def signs_of(found):
    """The cells' signs, after checking exactly that each one's point has them."""
    for signs, point in found.cells:
        assert all(isinstance(value, sympy.Rational) for value in point)
        assert all((found.normals @ point - found.offsets) * signs > 0)
    signs = [cell.signs for cell in found.cells]
    assert signs == sorted(set(signs))
    return signs


@pytest.mark.parametrize(("count", "dimension"), [(9, 1), (30, 2), (12, 3), (7, 4), (3, 6)])
def test_generic_hyperplanes(count, dimension):
    rng = np.random.default_rng(0)
    found = arrangement(rng.normal(size=(count, dimension)), rng.normal(size=count))
    assert len(signs_of(found)) == sum(math.comb(count, i) for i in range(dimension + 1))


@settings(derandomize=True, deadline=None, database=None, max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 3))
def test_degenerate_hyperplanes_against_one_lp_per_sign_vector(seed, count, dimension):
    rng = np.random.default_rng(seed)
    normals, offsets = rng.integers(-1, 2, (count, dimension)), rng.integers(-1, 2, count)
    normals[~normals.any(axis=1)] = 2
    expected = []
    for signs in map(np.array, itertools.product([-1, 1], repeat=count)):
        rows = -signs[:, None] * normals
        if linprog(np.zeros(dimension), rows, -signs * offsets - 1e-3, bounds=(None, None)).success:
            expected.append(tuple(signs))
    assert signs_of(arrangement(normals, offsets)) == expected


@pytest.mark.parametrize(
    ("normals", "offsets", "cells"),
    [
        (np.empty((0, 3)), [], 1),
        ([[1, 1], [2, 2], [-0.1, -0.1]], [1, 2, -0.1], 2),
        ([[1, 2, 3, 4, 5]] * 100, range(100), 101),
        ([[1, t] for t in range(10)], [0] * 10, 20),
        ([[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3], 6),
        ([[1, 0], [0, 1], [1, 1]], [10**20, 10**20, 2 * 10**20 + 1], 7),
        ([[1, 0], [1, "1e-50"]], [0, 1], 4),
    ],
    ids=["none", "repeated", "parallel", "pencil", "decimal", "far", "nearly parallel"],
)
def test_awkward_hyperplanes(normals, offsets, cells):
    assert len(signs_of(arrangement(normals, offsets))) == cells


def test_locate_gives_exact_signs():
    found = arrangement([[1, 1], [1, 0]], [0.3, 1])
    assert found.locate([[0.1, 0.2], [2, 0]]).tolist() == [[0, -1], [1, 1]]
    assert tuple(found.locate(found.cells[0].point)) == found.cells[0].signs


@pytest.mark.parametrize(
    ("normals", "offsets", "message"),
    [([[1, 0], [0, 0]], [0, 1], "normal 1"), ([[1, 0]], [0, 1], "1 normals"), (1, 1, "shape")],
)
def test_bad_input_is_named(normals, offsets, message):
    with pytest.raises(gb.InputError, match=message):
        arrangement(normals, offsets)


def test_too_many_cells_are_refused():
    with pytest.raises(gb.TooLargeError, match="max_cells"):
        arrangement(np.eye(40), np.zeros(40))


def test_without_pycddlib_only_exact_calls_fail(monkeypatch):
    monkeypatch.setitem(sys.modules, "cdd", None)
    problem = gb.Problem([np.eye(3), -np.eye(3)])
    for call in (
        lambda: arrangement([1], [0]),
        lambda: power_diagram([0, 1], exact=True),
        lambda: gb.oracle.ArrangementOracle(problem),
    ):
        with pytest.raises(gb.SolverError, match="pip install pycddlib"):
            call()
    assert len(overlay([power_diagram(np.eye(3)), power_diagram(-np.eye(3))]).cells) == 6
    answer = gb.oracle.PowerDiagramOracle(problem).separate(np.zeros((2, 3)))
    assert answer.reduced_cost == pytest.approx(0.5)
