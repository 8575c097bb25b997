import numpy as np
import pytest

import geobary as gb
from geobary._prepared.floats import Prepared
from geobary.oracle import BoxSearchOracle
from geobary.oracle._boxes.search import BoxPricer
from geobary.oracle._interface import Request
from tests.oracle.potentials import check_least, random_potentials
from tests.reference import AWKWARD, awkward_problem, random_problem


def check_oracle(problem):
    oracle = BoxSearchOracle(problem)
    check_least(oracle, gb.solve(problem).potentials)
    for seed, size in enumerate([0, 0.1, 1, 100]):
        check_least(oracle, random_potentials(problem, seed, size))


@pytest.mark.parametrize("lattice", [False, True])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_it_finds_the_brute_force_minimum(dimension, lattice):
    for seed in range(5):
        check_oracle(random_problem(seed, (6, 5, 7, 1, 6, 4), dimension, lattice=lattice))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(name):
    check_oracle(awkward_problem(name))


def test_a_tie_among_a_trillion_tuples():
    square = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    problem = gb.Problem([square] * 20)
    assert BoxSearchOracle(problem).separate(np.zeros((20, 4))).reduced_cost == 0


def test_atoms_one_float_apart_do_not_keep_it_searching():
    points = np.random.default_rng(0).random((30, 2, 2))
    twins = np.concatenate([points, np.nextafter(points, 2)], axis=1)
    expected = BoxSearchOracle(gb.Problem(points)).separate(np.zeros((30, 2)))
    found = BoxSearchOracle(gb.Problem(twins)).separate(np.zeros((30, 4)))
    assert found.reduced_cost == pytest.approx(expected.reduced_cost, rel=1e-12)


def test_pausing_changes_nothing_and_a_deadline_gives_no_bound(monkeypatch):
    prepared = Prepared(random_problem(0, (60,) * 8))
    potentials, request = np.zeros(480), Request(count=50, cutoff=1.0)
    whole = BoxPricer(prepared).price(potentials, request)
    monkeypatch.setattr("geobary.oracle._boxes.search._BUDGET", 100)
    paused = BoxPricer(prepared).price(potentials, request)
    assert paused.bound == whole.bound
    np.testing.assert_array_equal(paused.tuples, whole.tuples)
    assert BoxPricer(prepared).price(potentials, Request(deadline=0)).bound == -np.inf


@pytest.mark.parametrize(
    ("potentials", "message"),
    [
        ([[0, 0, 0]], "3 arrays"),
        ([[0, 0, 0]] * 3, "measure 1 has 4 atoms"),
        ([[0.0, 0.0, np.nan], [0] * 4, [0] * 3], "potentials of measure 0: NaN"),
    ],
)
def test_bad_potentials_are_named(potentials, message):
    with pytest.raises(gb.InputError, match=message):
        BoxSearchOracle(random_problem(0)).separate(potentials)


def test_too_many_dimensions_are_refused():
    with pytest.raises(gb.TooLargeError, match="TupleSearchOracle"):
        BoxSearchOracle(random_problem(0, (8, 8, 8), 12))


def test_neighbours_hold_the_cheapest_swaps_and_each_atoms_cheapest_host():
    rng = np.random.default_rng(0)
    prepared = Prepared(gb.Problem(rng.normal(size=(3, 70, 2))))
    potentials = 0.002 * rng.normal(size=210)
    seeds = rng.integers([0, 70, 140], [70, 140, 210], (150, 3), np.int32)
    found = set(map(tuple, BoxPricer(prepared).neighbours(potentials, seeds)))
    swapped = np.repeat(seeds[:, None], 210, axis=1)
    swapped[:, np.arange(210), np.arange(210) // 70] = np.arange(210)
    values = prepared.points[swapped].var(axis=2).sum(axis=2) - potentials[swapped].sum(axis=2)
    values[(swapped == seeds[:, None]).all(axis=2)] = np.inf
    assert set(map(tuple, swapped[values.argmin(axis=0), np.arange(210)])) <= found
    assert set(map(tuple, swapped[np.arange(150), values.argmin(axis=1)])) <= found
    assert len(found) <= 2 * len(seeds) + 210
