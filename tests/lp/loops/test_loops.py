"""What cutting planes, the ellipsoid, column generation and Dantzig-Wolfe all promise."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary import lp, oracle
from geobary._backends import cvxpy as _cvxpy
from geobary.lp._loops.ellipsoid import Ellipsoid
from tests.reference import (
    AWKWARD,
    NORMS,
    awkward_problem,
    check_bounds,
    check_optimal,
    random_problem,
)

LOOPS = {
    "cutting-plane": lp.cutting_plane,
    "ellipsoid": lp.ellipsoid,
    "n-col": lp.column_generation,
    "dw-l": lp.dantzig_wolfe,
}
VARIANTS = LOOPS | {
    "1-col": partial(lp.column_generation, strategy="1-col"),
    "all-col": partial(lp.column_generation, strategy="all-col"),
    "deleting": partial(lp.column_generation, strategy="1-col", delete_columns=True),
    "dw-a": partial(lp.dantzig_wolfe, variant="DW-A"),
}
every_loop = pytest.mark.parametrize("loop", LOOPS.values(), ids=LOOPS)


@pytest.mark.parametrize("kind", ["general", "grid", "mixed"])
@pytest.mark.parametrize("name", VARIANTS)
def test_the_brute_force_optimum(name, kind):
    general, grid = random_problem(4, (3, 2, 3, 3)), random_problem(4, (3, 4, 4), lattice=True)
    mixed = gb.Problem([*grid.measures[:2], general.measures[0]], [1, 2, 4])
    check_optimal(VARIANTS[name]({"general": general, "grid": grid, "mixed": mixed}[kind]))


@pytest.mark.parametrize("name", AWKWARD)
@every_loop
def test_awkward_problems(loop, name):
    check_optimal(loop(awkward_problem(name)))


@pytest.mark.parametrize("metric", NORMS)
@every_loop
def test_medians(loop, metric):
    check_optimal(loop(random_problem(5, (3, 2, 3), metric=metric)))


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(
    name=st.sampled_from(sorted(VARIANTS)),
    seed=st.integers(0, 1000),
    sizes=st.lists(st.integers(1, 3), min_size=1, max_size=4),
    dimension=st.integers(1, 4),
    lattice=st.booleans(),
)
def test_any_small_problem(name, seed, sizes, dimension, lattice):
    check_optimal(VARIANTS[name](random_problem(seed, sizes, dimension, lattice=lattice)))


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL"])
@every_loop
def test_a_named_solver_runs_and_ends_at_a_vertex(loop, solver, monkeypatch):
    used, attempt = set(), _cvxpy._attempt
    monkeypatch.setattr(_cvxpy, "_attempt", lambda *call: used.add(call[1]) or attempt(*call))
    # The optimal face is wide, so an interior point is far from sparse.
    axes = [[[1, 0], [-1, 0]], [[0, 1], [0, -1]], [[0, 1], [0, -1], [0, 0]]]
    check_optimal(loop(gb.Problem([*axes, axes[0][::-1]]), solver=solver))
    check_optimal(loop(random_problem(1), solver=solver))
    assert used == {solver}


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_an_optimum_far_below_most_costs(solver):
    rng = np.random.default_rng(0)
    base = rng.normal(size=(4, 2))
    problem = gb.Problem([base[rng.permutation(4)] + 1e-5 * rng.normal(size=(4, 2)) for _ in "abc"])
    check_optimal(lp.column_generation(problem, solver=solver), 1e-8)


@every_loop
def test_an_inaccurate_solver_gives_true_bounds_and_no_optimum(loop, monkeypatch):
    monkeypatch.setitem(_cvxpy._LINEAR, "CLARABEL", {"max_iter": 2})
    with pytest.warns(gb.GeobaryWarning, match="stopped at a gap"):
        result = loop(random_problem(1), solver="CLARABEL", callback=lambda event: event.round > 9)
    assert result.status == "limit"
    check_bounds(result)


@every_loop
def test_a_missing_solver_is_named_even_if_there_is_nothing_to_solve(loop):
    with pytest.raises(gb.SolverError, match="NOSUCH"):
        loop(awkward_problem("one measure"), solver="NOSUCH")


def interrupt(event):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"callback": lambda event: True}, "callback"),
        ({"callback": interrupt}, "interrupted"),
    ],
)
@every_loop
def test_a_stop_gives_true_bounds(loop, options, reason):
    with pytest.warns(gb.GeobaryWarning, match=reason):
        result = loop(random_problem(2, (4, 4, 4)), **options)
    assert result.status == "limit"
    check_bounds(result)


@every_loop
def test_init_is_kept_and_improved(loop):
    problem = random_problem(2)
    best = lp.column_generation(problem)
    with pytest.warns(gb.GeobaryWarning):
        assert loop(problem, init=best, time_limit=0).cost == pytest.approx(best.cost)
    check_optimal(loop(problem, init=lp.greedy_vertex(problem)))


@every_loop
def test_exact(loop):
    problem = gb.Problem([[[0, 4], [1, 0]], [[0, 0], [1, 4]], [[0, 0], [0, 4]]])
    assert loop(problem, exact=True).exact.cost == Fraction(2, 9)
    with pytest.raises(gb.InputError, match=r'exact=True.*"l2"'):
        loop(random_problem(0, metric="l2"), exact=True)


@pytest.mark.parametrize(("dimension", "name"), [(2, "BoxSearchOracle"), (12, "TupleSearchOracle")])
@pytest.mark.parametrize("metric", ["sqeuclidean", "l1"])
def test_the_method_names_the_loop_and_the_default_oracle(metric, dimension, name):
    method = lp.cutting_plane(random_problem(0, dimension=dimension, metric=metric)).method
    assert method.split(",")[0] == f"cutting-plane with {name}"


def test_the_ellipsoid_uses_only_the_tuples_that_it_met():
    problem, events = random_problem(3, (4, 3, 4)), []
    result = lp.ellipsoid(problem, oracle.EnumerationOracle(problem), callback=events.append)
    check_optimal(result)
    assert result.method == "ellipsoid with EnumerationOracle"
    assert len({event.upper_bound for event in events}) == 1  # no LP ran before the end
    met = {tuple(cut) for event in events for cut in event.cuts}
    assert set(map(tuple, result.coupling.tuples)) <= met


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_a_cut_ellipsoid_is_smaller_and_holds_the_part_that_stays(dimension):
    rng = np.random.default_rng(dimension)
    body, normal = Ellipsoid(dimension, 1.0), np.eye(dimension)[0]
    points = rng.normal(size=(500, dimension))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    assert body.cut(2 * normal, 0.6)
    inside = np.linalg.solve(body.axes, (points[points[:, 0] >= 0.3] - body.centre).T)
    assert np.linalg.norm(inside, axis=0).max() <= 1 + 1e-12
    assert abs(np.linalg.det(body.axes)) < np.exp(-1 / (2 * dimension + 2))
    assert not body.cut(normal, 2.0)


def test_a_large_ellipsoid_is_refused():
    with pytest.raises(gb.TooLargeError, match=r"297 variables.*cutting-plane"):
        lp.ellipsoid(random_problem(0, [100] * 3))
