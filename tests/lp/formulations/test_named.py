import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import geobary as gb
from geobary import lp
from geobary.lp._formulations import means as _means
from geobary.lp._formulations import refinement as _vertices
from geobary.measure import exact_points
from geobary.problem import exact_weights
from tests import reference
from tests.reference import AWKWARD, awkward_problem, check_optimal, random_problem

ON_MEANS = ("original", "reduced", "hybrid")
EXACT = (*ON_MEANS, "general")


def mixed_problem(seed, weights=None):
    """Each measure has atoms on a shared grid, and one in general position."""
    rng = np.random.default_rng(seed)
    grid = [[0, 0], [1, 0], [2, 0], [1, 1]]
    measures = [gb.Measure([*grid, rng.normal(size=2)], rng.integers(1, 9, 5)) for _ in range(4)]
    return gb.Problem(measures, weights)


def grid_problem(seed, weights=None):
    rng = np.random.default_rng(seed)
    cells = [(x, y) for x in range(3) for y in range(2)]
    measures = [gb.Measure(cells, rng.integers(1, 9, 6)) for _ in range(3)]
    return gb.Problem([*measures, [[3, 1], [4, 1], [4, 2]]], weights)


PROBLEMS = {
    "general position": random_problem(0),
    "space": random_problem(1, dimension=3),
    "grid": grid_problem(0),
    "weighted grid": grid_problem(1, [1, 2, 1, 2]),
    "mixed": mixed_problem(0),
    "weighted mixed": mixed_problem(1, [1, 1, 1, 3]),
}


def sizes(model):
    return model.n_variables, model.n_constraints


def sizes_by_definition(problem):
    """Group every tuple by its mean in rationals."""
    terms = [w * exact_points(m) for w, m in zip(exact_weights(problem), problem.measures)]  # noqa: B905
    groups = defaultdict(list)
    for choice in itertools.product(*(range(len(part)) for part in terms)):
        groups[tuple(sum(terms[i][j] for i, j in enumerate(choice)))].append(choice)
    k, atoms = len(terms), sum(map(len, terms))
    counts = [len(group) for group in groups.values()]
    arcs = [len({pair for t in group for pair in enumerate(t)}) for group in groups.values()]
    pairs = list(zip(counts, arcs, strict=True))
    return {
        "general": (sum(counts), atoms),
        "original": (len(groups) * (atoms + 1), k * len(groups) + atoms),
        "reduced": (len(groups) + sum(arcs), k * len(groups) + atoms),
        "hybrid": (
            sum(min(n, a + 1) for n, a in pairs),
            k * sum(n > a + 1 for n, a in pairs) + atoms,
        ),
    }


def check_handed_over(model, problem):
    """The CVXPY problem has the size that the model told, and the optimum in the user's units."""
    program = model.to_cvxpy()
    metrics = program.size_metrics
    assert (metrics.num_scalar_variables, metrics.num_scalar_eq_constr) == sizes(model)
    assert program.solve(solver="HIGHS") == pytest.approx(reference.optimum(problem), rel=1e-7)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("kind", PROBLEMS)
def test_optimum_and_size(name, kind):
    problem = PROBLEMS[kind]
    model = getattr(lp, name)(problem)
    assert sizes(model) == sizes_by_definition(problem)[name]
    check_handed_over(model, problem)
    result = gb.solve(problem, method=name)
    check_optimal(result)
    assert result.method == name


@pytest.mark.parametrize("name", ON_MEANS)
@pytest.mark.parametrize("support", ["grid", "subgrid"])
def test_optimum_on_the_finer_grid(name, support):
    model = getattr(lp, name)(PROBLEMS["grid"], support=support)
    check_handed_over(model, PROBLEMS["grid"])
    check_optimal(model.solve())


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward(name, case):
    problem = awkward_problem(case)
    model = getattr(lp, name)(problem)
    assert sizes(model) == sizes_by_definition(problem)[name]
    check_optimal(model.solve())


@pytest.mark.parametrize("name", ["reduced", "hybrid"])
@pytest.mark.parametrize("case", [case for case in AWKWARD if case != "translated copies"])
def test_awkward_on_the_subgrid(name, case):
    problem = gb.Problem(AWKWARD[case][0])
    check_optimal(getattr(lp, name)(problem, support="subgrid").solve())


@pytest.mark.parametrize("metric", reference.METRICS)
def test_tuples_take_every_metric(metric):
    check_optimal(lp.general(random_problem(2, metric=metric)).solve())
    pair = random_problem(3, (5, 4), metric=metric)
    assert sizes(lp.transportation(pair)) == (20, 9)
    check_optimal(gb.solve(pair, method="transportation"))


coordinates = st.sampled_from([0, 1, 2, "1/3", 0.1, 0.2, 0.3, 0.1 + 0.2, 1e-30])
atoms = st.lists(st.tuples(coordinates, st.sampled_from([0, 0, 1])), min_size=1, max_size=4)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(atoms, st.sampled_from([1, 1, 2])), min_size=1, max_size=4))
def test_sizes_are_exact_and_a_model_at_its_limit_is_built(measures):
    problem = gb.Problem(*zip(*measures, strict=True))
    for name, expected in sizes_by_definition(problem).items():
        model = getattr(lp, name)(problem, max_variables=expected[0])
        assert model.to_cvxpy().size_metrics.num_scalar_variables == expected[0]
        assert sizes(model) == expected


def test_means_are_equal_as_decimals_and_not_as_floats():
    assert len(lp.original(gb.Problem([[0, 0.1], [0.2, 0.3]])).points) == 3
    assert len(lp.original(gb.Problem([[0, 0.1], [0.2, 0.1 + 0.2]])).points) == 4
    assert len(lp.original(gb.Problem([[0, 1], [0, 1 + Fraction(1, 10**40)]])).points) == 4


def test_a_false_collision_is_noticed(monkeypatch):
    problem = PROBLEMS["mixed"]
    monkeypatch.setattr(_means, "_PRIMES", (101, 2**61 - 1))
    assert sizes(lp.reduced(problem)) == sizes_by_definition(problem)["reduced"]


def test_published_sizes():
    """These depend only on the shapes of the paper's data: Table 3, and the firehouses."""
    year = random_problem(0, (2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 1))
    assert sizes(lp.general(year)) == (138_240, 35)
    rng = np.random.default_rng(0)
    cities = rng.normal(size=(9, 2))
    months = [gb.Measure(cities, [i > 1, *rng.random(8)]) for i in range(8)]
    assert sizes(lp.original(gb.Problem(months))) == (939_510, 103_032)


def test_hybrid_is_general_in_general_position_and_smallest_on_mixed_data():
    assert sizes(lp.hybrid(random_problem(0))) == sizes(lp.general(random_problem(0)))
    hybrid = lp.hybrid(PROBLEMS["mixed"])
    assert len(hybrid.points) and len(hybrid.tuples)
    assert hybrid.n_variables < min(
        getattr(lp, name)(PROBLEMS["mixed"]).n_variables for name in ("general", "reduced")
    )


def test_variables_can_be_read():
    problem = gb.Problem([[0, 4], [2, 8]])
    for model, name, places, expected in [
        (lp.general(problem), "w", "tuples", [[0, 0], [1, 1]]),
        (lp.reduced(problem), "z", "points", [[1], [6]]),
    ]:
        program = model.to_cvxpy()
        program.solve(solver="HIGHS")
        used = program.var_dict[name].value > 0.4
        assert sorted(getattr(model, places)[used].tolist()) == expected


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("solver", ["CLARABEL", "scipy"])
def test_other_solvers_end_at_a_vertex(name, solver):
    for problem in (random_problem(4), random_problem(5, (4, 4, 4), lattice=True)):
        check_optimal(getattr(lp, name)(problem).solve(solver=solver))


def test_a_wrong_solver_is_not_believed(monkeypatch):
    honest = _vertices.solve_linear
    monkeypatch.setattr(_vertices, "solve_linear", lambda costs, *rest: honest(-costs, *rest))
    with pytest.warns(gb.GeobaryWarning, match="stopped at a gap"):
        result = lp.general(random_problem(0)).solve()
    assert result.status == "limit"
    reference.check_bounds(result)


@pytest.mark.parametrize("name", EXACT)
def test_far_and_tiny(name):
    base = random_problem(6)
    for move in (lambda i, x: x + 1e7 * i, lambda i, x: x * 1e-9, lambda i, x: x * 1e12):
        moved = [gb.Measure(move(i, m.points), m.masses) for i, m in enumerate(base.measures)]
        reference.check_sparse_optimum(getattr(lp, name)(gb.Problem(moved)).solve())


@pytest.mark.parametrize("name", EXACT)
def test_exact(name):
    result = gb.barycenter([[0, 4], [2, 8], [1, 3, 5]], method=name, exact=True)
    assert Fraction(str(result.exact.cost)) == Fraction(20, 9)


def test_time_limit_keeps_init():
    problem = random_problem(0)
    best = lp.general(problem).solve()
    with pytest.warns(gb.GeobaryWarning, match="time limit"):
        result = lp.reduced(problem).solve(time_limit=0, init=best)
    assert result.status == "limit"
    assert result.cost == pytest.approx(best.cost, rel=1e-12)
    reference.check_bounds(result)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("lattice", [False, True])
def test_too_large(name, lattice):
    problem = random_problem(0, (20,) * 10, lattice=lattice)
    model = getattr(lp, name)(problem, max_variables=10_000)
    for action in (model.solve, model.to_cvxpy):
        with pytest.raises(gb.TooLargeError, match=r'[\d,]+ variables.*10,000; use method="auto"'):
            action()


def test_size_is_told_beyond_the_limit():
    problem = random_problem(0, (3,) * 7)
    assert lp.original(problem, max_variables=1).n_variables == 3**7 * 22
    many = gb.Problem([[0, 1, 2]] * 5000)
    assert lp.general(many).n_variables == math.prod([3] * 5000)
    with pytest.raises(gb.TooLargeError, match=r"about 4.04e\+2385"):
        lp.general(many).solve()


def test_many_single_atoms_count_against_the_limit():
    with pytest.raises(gb.TooLargeError, match="entries"):
        lp.general(gb.Problem([[0]] * 500 + [[0, 1]] * 20)).solve()


def test_bad_input_is_named():
    problem = random_problem(0)
    for name in ON_MEANS:
        with pytest.raises(gb.InputError, match=f'{name}.*"l1"'):
            gb.solve(random_problem(0, metric="l1"), method=name)
    for call, cause in [
        (lambda: lp.transportation(problem), "two measures, not 3"),
        (lambda: lp.reduced(problem, support="G"), "unknown support 'G'"),
        (lambda: lp.reduced(problem, support="grid"), "equal weights"),
        (lambda: lp.general(problem, max_variables="many"), "max_variables"),
        (lambda: lp.general([[0], [1]]), "expected a Problem"),
        (lambda: lp.general(random_problem(0, metric="l2")).solve(exact=True), "l2"),
    ]:
        with pytest.raises(gb.InputError, match=cause):
            call()
    with pytest.raises(gb.SolverError, match="NO_SUCH"):
        lp.general(problem).solve(solver="NO_SUCH")


@pytest.mark.parametrize("name", ["general", "reduced"])
def test_an_interior_solver_copes_with_many_orders_of_magnitude(name):
    rng = np.random.default_rng(1)
    faint = [gb.Measure(rng.normal(size=(4, 2)), 10 ** rng.uniform(-16, 0, 4)) for _ in range(4)]
    alike = rng.normal(size=(4, 2)) + 1e-6 * rng.normal(size=(3, 4, 2))
    for measures in (faint, alike):
        reference.check_sparse_optimum(gb.barycenter(measures, method=name, solver="CLARABEL"))


@pytest.mark.parametrize("lattice", [False, True])
def test_a_wide_lp_is_sifted(monkeypatch, lattice):
    problem, widths = random_problem(1, (3, 4, 2, 4, 3, 4, 4, 4), lattice=lattice), []
    whole, honest = lp.general(problem).solve(), _vertices.solve_linear
    monkeypatch.setattr("geobary.lp._formulations.named._SIFTED_FROM", 0)
    monkeypatch.setattr("geobary.lp._formulations.named._SIFTED_WIDTH", 0)
    monkeypatch.setattr(
        _vertices, "solve_linear", lambda c, *rest: widths.append(len(c)) or honest(c, *rest)
    )
    sifted = lp.general(problem).solve()
    assert (sifted.status, sifted.cost) == ("optimal", pytest.approx(whole.cost, rel=1e-9))
    assert widths[0] <= 21
    reference.check_feasible(sifted)


@pytest.mark.parametrize(("shift", "forbidden"), [(0, 5), (-7, 1e12), (1e6, 1e9)])
def test_a_cost_of_ones_own(shift, forbidden):
    """The identity is forbidden, and a massless or repeated atom is an atom like any other."""
    table = np.random.default_rng(0).random((3, 3, 3)) + shift
    table[[0, 1, 2], [0, 1, 2], [0, 1, 2]] = forbidden
    problem = gb.Problem([[0, 1, 2], [0, 1, 1], gb.Measure([0, 1, 2], [1, 2, 0])])
    tuples = reference.all_tuples(problem)
    rows = np.array([tuples[:, i] == j for i in range(3) for j in range(3)], float)
    masses = np.concatenate([m.masses for m in problem.measures])
    best = linprog(np.minimum(table.ravel() - shift, 5), A_eq=rows, b_eq=masses).fun

    model = lp.general(problem, cost=table.__getitem__, centre=lambda t: [sum(t)])
    result = model.solve(tol=1e-13)
    assert (result.status, result.cost - shift) == ("optimal", pytest.approx(best, abs=1e-7))
    assert result.own_cost
    points = result.points[result.coupling.point_indices, 0]
    assert points.tolist() == result.coupling.tuples.sum(axis=1).tolist()
    if not shift:
        assert model.to_cvxpy().solve(solver="HIGHS") == pytest.approx(best)


@pytest.mark.parametrize("model", [lp.general, lp.transportation])
def test_a_cost_of_ones_own_has_a_true_bound_when_time_is_up(model):
    """The sorted coupling, which every run starts from, costs 0. The optimum costs −1."""
    built = model(gb.Problem([[0, 4], [2, 8]]), cost=lambda t: -abs(t[0] - t[1]))
    with pytest.warns(gb.GeobaryWarning, match="time limit"):
        result = built.solve(time_limit=0, tol=0.01)
    assert (result.status, result.cost, result.lower_bound) == ("limit", 0, pytest.approx(-1))
    assert result.potentials[0].max() + result.potentials[1].max() <= -1


def test_ctrl_c_before_a_cost_of_ones_own_has_a_bound_gives_no_result():
    def cost(indices):
        if indices == (0, 1):
            raise KeyboardInterrupt
        return 1

    with pytest.raises(KeyboardInterrupt):
        lp.general(gb.Problem([[0, 4], [2, 8]]), cost=cost).solve()


def test_a_faulty_cost_is_named():
    problem = random_problem(0)
    with pytest.raises(gb.InputError, match="needs cost"):
        lp.general(problem, centre=sum)
    with pytest.raises(gb.InputError, match=r"cost\(\(0, 0, 0\)\) is nan"):
        lp.general(problem, cost=lambda _: math.nan).solve()


def test_rational_costs_are_solved_exactly():
    model = lp.general(
        gb.Problem([[0, 4], [2, 8]]), cost=lambda t: Fraction(1, 3 + 4 * t[0] * t[1])
    )
    assert Fraction(str(model.solve(exact=True).exact.cost)) == Fraction(5, 21)
