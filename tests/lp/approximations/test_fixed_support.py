import numpy as np
import pytest
from scipy.optimize import linprog

import geobary as gb
from geobary import lp
from tests import reference
from tests.reference import AWKWARD, METRICS, awkward_problem, check_bounds, random_problem


def optimum_on(problem, support):
    """One LP over all tuples, each at its cheapest point of the support."""
    tuples = reference.all_tuples(problem)
    moves = reference.atoms_of(problem, tuples)[:, None] - np.asarray(support)[:, None]
    costs = (reference.ground_cost(moves, problem.metric) @ problem.weights).min(axis=1)
    rows = [tuples[:, i] == j for i, m in enumerate(problem.measures) for j in range(len(m))]
    masses = np.concatenate([m.masses for m in problem.measures])
    return linprog(costs, A_eq=np.array(rows, float), b_eq=masses).fun


def most_points(problem):
    return sum(len(m) - 1 for m in problem.measures) + 1


def check_best_on(result, support):
    assert result.status == "approximate"
    assert result.cost == pytest.approx(optimum_on(result.problem, support), rel=1e-9, abs=1e-14)
    assert set(map(tuple, result.points)) <= set(map(tuple, support))
    assert len(result.coupling.masses) <= most_points(result.problem)
    check_bounds(result)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_any_metric_and_solver(metric, solver):
    problem, support = (
        random_problem(0, metric=metric),
        np.random.default_rng(1).normal(size=(7, 2)),
    )
    model = lp.fixed_support(problem, support)
    assert (model.n_variables, model.n_constraints) == (7 * 11, 7 * 3 + 10)
    result = model.solve(solver=solver)
    check_best_on(result, support)
    assert result.lower_bound > 0.7 * reference.optimum(problem)
    assert model.to_cvxpy().solve(solver="HIGHS") == pytest.approx(result.cost)


@pytest.mark.parametrize("metric", ["sqeuclidean", "l1"])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward(case, metric):
    problem = awkward_problem(case, metric)
    support = np.random.default_rng(0).integers(-1, 4, (12, problem.dimension)).astype(float)
    check_best_on(lp.fixed_support(problem, support).solve(), support)


def test_a_far_point_and_far_clusters_cost_no_accuracy():
    near = random_problem(0)
    support = np.random.default_rng(1).normal(size=(7, 2))
    expected = optimum_on(near, support)
    assert lp.fixed_support(near, [*support, [1e12, 0]]).solve().cost == pytest.approx(expected)
    twins = [
        gb.Measure([*m.points, *m.points[::-1] + np.array([0, 1e5])], [*m.masses, *m.masses[::-1]])
        for m in near.measures
    ]
    both = [*support, *support + np.array([0, 1e5])]
    result = lp.fixed_support(gb.Problem(twins, near.weights), both).solve()
    assert result.cost == pytest.approx(expected, rel=1e-8)


def test_support_may_be_a_result_or_a_measure():
    problem = random_problem(0)
    best = lp.general(problem).solve()
    for support in (best, best.measure, best.points):
        result = gb.solve(problem, method="fixed-support", init=support)
        assert result.cost == pytest.approx(best.cost, rel=1e-9)


def test_time_limit_stays_on_the_support_and_keeps_the_candidate():
    problem = random_problem(0)
    best = lp.general(problem).solve()
    with pytest.warns(gb.GeobaryWarning, match="time limit"):
        result = lp.fixed_support(problem, best).solve(time_limit=0)
    assert result.status == "limit"
    assert result.cost == pytest.approx(best.cost)
    assert set(map(tuple, result.points)) <= set(map(tuple, best.points))
    check_bounds(result)


def test_bad_input_is_named():
    problem = random_problem(0)
    model = lp.fixed_support(problem, [[0, 0]])
    for call, cause in [
        (lambda: lp.fixed_support(problem, [0, 1]), "support has dimension 1"),
        (lambda: lp.fixed_support(problem, []), "support is empty"),
        (lambda: lp.fixed_support(problem, [[0, np.nan]]), "NaN"),
        (lambda: model.solve(exact=True), "fixed-support.*exact=True"),
        (lambda: model.solve(init=[[0, 0]]), "init"),
    ]:
        with pytest.raises(gb.InputError, match=cause):
            call()
    with pytest.raises(gb.TooLargeError, match="22 variables"):
        lp.fixed_support(problem, [[0, 0], [1, 1]], max_variables=21).solve()
