"""The default path, through the public functions."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from benchmarks.problems import uniform
from benchmarks.stress import mixed_problem
from tests.reference import (
    AWKWARD,
    METRICS,
    awkward_problem,
    check_bounds,
    check_feasible,
    check_optimal,
    check_sparse_optimum,
    random_problem,
)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(name):
    check_optimal(gb.solve(awkward_problem(name)))


@pytest.mark.parametrize("lattice", [False, True])
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("sizes", [(7, 5), (5, 1, 6), (4, 3, 4, 3, 3)])
def test_seeded_problems_agree_with_brute_force(sizes, dimension, lattice):
    for seed in range(4):
        check_optimal(gb.solve(random_problem(seed, sizes, dimension, lattice=lattice)))


ATOM = st.tuples(st.integers(-3, 3), st.integers(-3, 3), st.integers(0, 4))
MEASURE = st.lists(ATOM, min_size=1, max_size=5).filter(lambda atoms: any(a[2] for a in atoms))


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(MEASURE, st.integers(0, 3)), min_size=1, max_size=4))
def test_any_small_problem_agrees_with_brute_force(parts):
    measures = [gb.Measure([a[:2] for a in atoms], [a[2] for a in atoms]) for atoms, _ in parts]
    weights = [weight for _, weight in parts]
    check_optimal(gb.barycenter(measures, weights if any(weights) else None))


@pytest.mark.parametrize("seed", range(14))
def test_larger_problems_pass_the_independent_checker(seed):
    result = gb.solve(mixed_problem(seed)[1])
    check_sparse_optimum(result)
    assert gb.verify(result).ok


def test_no_point_splits_its_mass():
    result = gb.barycenter(uniform(5, 30))
    for i in range(5):
        assert result.plan(i).nnz == len(result.points)


def test_scaled_copies_have_the_scaled_copy_as_barycenter():
    points = np.random.default_rng(0).normal(size=(40, 2))
    result = gb.barycenter([points, 2 * points + 5, 6 * points - 2])
    order = np.argsort(result.points[:, 0])
    np.testing.assert_allclose(result.points[order], 3 * points[np.argsort(points[:, 0])] + 1)


def test_the_same_input_gives_the_same_answer_on_any_number_of_threads(monkeypatch):
    problem = random_problem(0, (40,) * 9, lattice=True, dimension=3)
    first = gb.solve(problem)
    monkeypatch.setattr("geobary._base.threads.thread_count", lambda: 1)
    second = gb.solve(problem, progress=True, callback=lambda event: None)
    assert first.cost == second.cost
    np.testing.assert_array_equal(first.coupling.tuples, second.coupling.tuples)
    np.testing.assert_array_equal(first.potentials, second.potentials)


@pytest.mark.parametrize("tol", [0.3, 1e-3, 1e-12])
def test_any_tolerance_ends_at_a_vertex(tol):
    check_sparse_optimum(gb.barycenter(uniform(6, 25), tol=tol), tol)


def test_a_tolerance_below_rounding_is_not_called_optimal():
    with pytest.warns(gb.GeobaryWarning, match="exact=True"):
        result = gb.solve(random_problem(1), tol=0)
    assert result.status == "limit"
    assert result.gap < 1e-11


def interrupt(event):
    if event.round == 3:
        raise KeyboardInterrupt


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_limit": 0}, "time limit was reached"),
        ({"callback": interrupt}, "interrupted"),
        ({"callback": lambda event: event.round == 2}, "callback"),
    ],
)
def test_a_stop_returns_a_feasible_result_and_a_valid_bound(options, reason, metric):
    with pytest.warns(gb.GeobaryWarning, match=reason) as caught:
        result = gb.solve(random_problem(0, (5, 6, 5, 4), metric=metric), **options)
    assert caught[0].filename == __file__
    assert result.status == "limit"
    check_bounds(result)


def test_an_error_in_the_callback_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        gb.solve(random_problem(0), callback=lambda event: 1 / 0)


def test_the_history_closes_in_on_the_optimum(capsys):
    events = []
    result = gb.barycenter(uniform(5, 20), callback=events.append, progress=True)
    assert "gap" in capsys.readouterr().err
    assert [event.round for event in events] == list(range(1, len(result.history)))
    assert result.history[-1][1:] == (result.lower_bound, result.cost)
    for before, after in pairwise(result.history):
        assert before.seconds <= after.seconds
        assert before.lower_bound <= after.lower_bound * (1 + 1e-12)
        assert after.upper_bound <= before.upper_bound * (1 + 1e-9)


def test_a_start_is_never_made_worse():
    measures = uniform(4, 30)
    best = gb.barycenter(measures)
    with pytest.warns(gb.GeobaryWarning):
        again = gb.barycenter(measures, init=best, time_limit=0)
    check_feasible(again)
    assert again.cost == pytest.approx(best.cost, rel=1e-9)
    assert gb.barycenter(measures, init=measures[0]).cost == pytest.approx(best.cost, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "unknown method 'fast'"),
        ({"tol": -1}, "tol"),
        ({"tol": float("nan")}, "tol"),
        ({"time_limit": "1 min"}, "time_limit"),
        ({"callback": 3}, "callback"),
        ({"init": [[1, 2, 3]]}, "init has dimension 3"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gb.InputError, match=message):
        gb.solve(random_problem(0), **options)


def test_a_result_is_immutable_also_after_pickling():
    result = gb.solve(random_problem(0))
    for copy in (result, pickle.loads(pickle.dumps(result))):
        for array in (copy.points, copy.masses, copy.potentials[0], copy.coupling.tuples):
            assert not array.flags.writeable
        with pytest.raises(AttributeError):
            copy.cost = 0
    with pytest.raises(gb.InputError, match="no measure 3"):
        result.plan(3)
