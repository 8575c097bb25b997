"""The three oracles that take their tuples from the cells of diagrams."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import geobary as gb
from geobary._base import clock
from geobary._prepared.floats import Prepared
from geobary.oracle import ArrangementOracle, CDiagramOracle, PowerDiagramOracle
from geobary.oracle._interface import Request, pricer_of
from tests import reference
from tests.exact_reference import TRAPS, check_exact, trap_problem

CASES = [
    (PowerDiagramOracle, "sqeuclidean"),
    (ArrangementOracle, "sqeuclidean"),
    *((CDiagramOracle, metric) for metric in reference.NORMS),
]
every_oracle = pytest.mark.parametrize(("kind", "metric"), CASES)


def check_least(oracle, potentials):
    problem = oracle.problem
    values = reference.reduced_costs(problem, potentials)
    answer = oracle.separate(potentials)
    own = values.reshape([len(m) for m in problem.measures])[answer.indices]
    assert own == pytest.approx(values.min(), rel=1e-12, abs=1e-11)
    assert answer.reduced_cost == pytest.approx(own, rel=1e-12, abs=1e-11)


def random_potentials(problem, seed, scale=0.3):
    rng = np.random.default_rng(seed)
    return [scale * rng.normal(size=len(m)) for m in problem.measures]


@every_oracle
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("lattice", [False, True])
@pytest.mark.parametrize("sizes", [(3, 4, 3), (3, 2, 3, 2)])
def test_the_brute_force_minimum(kind, metric, dimension, lattice, sizes):
    problem = reference.random_problem(dimension, sizes, dimension, metric, lattice)
    oracle = kind(problem)
    check_least(oracle, random_potentials(problem, 0))
    check_least(oracle, random_potentials(problem, 0, scale=0))
    check_least(oracle, gb.solve(problem, method="enumeration").potentials)


@every_oracle
@pytest.mark.parametrize("name", reference.AWKWARD)
def test_awkward_problems(kind, metric, name):
    problem = reference.awkward_problem(name, metric)
    oracle = kind(problem)
    check_least(oracle, random_potentials(problem, 1))
    reference.check_optimal(gb.lp.cutting_plane(problem, oracle))


@every_oracle
def test_potentials_of_any_size(kind, metric):
    problem = reference.random_problem(0, metric=metric)
    potentials = random_potentials(problem, 0)
    potentials[0][1], potentials[1][0] = -1e200, -1e9
    check_least(kind(problem), potentials)
    check_least(kind(problem), random_potentials(problem, 0, scale=1e12))


@every_oracle
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_thin_cell_is_not_missed(kind, metric, dimension):
    # Atom 0 owns only a speck or a needle, and the least tuple is the one with its cell.
    axis, lead = np.array([0.6, 0.3, 0.1])[:dimension], 1e-10
    problem = gb.Problem([[0 * axis, axis, -axis], [0 * axis]], [1, 3], metric=metric)
    costs = reference.tuple_costs(problem, reference.all_tuples(problem))
    answer = kind(problem).separate([[lead, costs[1], costs[2]], [0]])
    assert answer.indices == (0, 0)
    assert answer.reduced_cost == pytest.approx(-lead, rel=1e-6)


@every_oracle
def test_one_far_atom_does_not_blur_the_rest(kind, metric):
    rng = np.random.default_rng(0)
    measures = [[*rng.normal(size=(4, 2)), [1e8, i]] for i in range(3)]
    problem = gb.Problem(measures, metric=metric)
    check_least(kind(problem), [[*rng.normal(size=4) / 9, -1] for _ in measures])


@every_oracle
def test_many_tuples_come_best_first(kind, metric):
    problem = reference.random_problem(1, (5, 5, 5), metric=metric)
    prepared = Prepared(problem)
    pricer, potentials = pricer_of(kind(problem), prepared), np.full(15, 0.2)
    bound, tuples = pricer.price(potentials, Request(count=10))
    values = prepared.reduced_costs(tuples, potentials)
    assert len(np.unique(tuples, axis=0)) == 10
    assert (np.diff(values) >= -1e-15).all() and values[-1] < 0
    assert bound == pytest.approx(values[0], abs=1e-15)
    late = pricer.price(potentials, Request(deadline=clock.now() - 1))
    assert (late.bound, late.tuples.shape) == (-np.inf, (1, 3))


@every_oracle
def test_oversized_problems_are_refused_at_once(kind, metric):
    problem = reference.random_problem(0, [50] * 30, 4, metric)
    with pytest.raises(gb.TooLargeError, match='method="auto"'):
        kind(problem)


def test_each_oracle_names_the_metrics_that_it_lacks():
    for kind, metric in CASES:
        other = "l1" if metric == "sqeuclidean" else "sqeuclidean"
        with pytest.raises(gb.InputError, match=kind.__name__):
            kind(reference.random_problem(0, metric=other))


def test_the_arrangement_breaks_ties_that_floats_cannot_see():
    square = [[0, 0], [0, 1], [1, 0], [1, 1]]
    oracle, tiny = ArrangementOracle(gb.Problem([square] * 3)), Fraction(1, 10**30)
    for atom in range(4):
        potentials = [[1 + tiny * (j == atom) for j in range(4)], [-1] * 4, [0] * 4]
        assert oracle.separate(potentials)[:2] == ((atom,) * 3, -1e-30)


def test_identical_diagrams_do_not_multiply_the_tuples():
    grid = [[x, y] for x in range(3) for y in range(3)]
    for kind, metric in CASES:
        answer = kind(gb.Problem([grid] * 16, metric=metric)).separate(np.zeros((16, 9)))
        assert answer.reduced_cost == 0


@every_oracle
@pytest.mark.parametrize("name", ["zero weight", "repeated atoms"])
def test_the_diagrams_pick_each_points_cheapest_atoms(kind, metric, name):
    problem = reference.awkward_problem(name, metric)
    potentials, oracle = random_potentials(problem, 0), kind(problem)
    points = np.random.default_rng(0).normal(size=(20, problem.dimension))
    order = {"sqeuclidean": 2, "l1": 1, "l2": 2, "linf": np.inf}[metric]
    for i, diagram in enumerate(oracle.diagrams(potentials)):
        costs = np.linalg.norm(points[:, None] - problem.measures[i].points, order, axis=2)
        values = problem.weights[i] * costs ** (2 if metric == "sqeuclidean" else 1) - potentials[i]
        assert values[np.arange(20), diagram.locate(points)] == pytest.approx(values.min(axis=1))
    cells = {cell.indices for cell in oracle.overlay(potentials).cells}
    assert oracle.separate(potentials).indices in cells


def test_the_arrangement_refines_the_overlay():
    problem = reference.random_problem(0, (3, 2, 3))
    potentials, oracle = random_potentials(problem, 0), ArrangementOracle(problem)
    overlay, cells = oracle.overlay(potentials), oracle.arrangement(potentials).cells
    owners = {tuple(overlay.locate(cell.point)) for cell in cells}
    assert owners == {cell.indices for cell in overlay.cells}
    assert len(ArrangementOracle(gb.Problem([[[0, 0]]])).arrangement([[0]]).cells) == 1


def test_the_rational_reduced_cost_survives_a_copy():
    oracle = ArrangementOracle(gb.Problem([[0, 1], [0], [0]]))
    found = pickle.loads(pickle.dumps(oracle.separate([[0, "1/3"], ["1e-400"], [0]])))
    assert found.exact_reduced_cost == Fraction(2, 9) - Fraction(1, 3) - Fraction(1, 10**400)
    assert tuple(found)[:2] == ((1, 0, 0), -1 / 9)


def exact_cases():
    yield "ellipsoid+arrangement", trap_problem(list(TRAPS)[:1], 0, (2, 2, 1))
    yield "arrangement", reference.awkward_problem("zero mass")
    yield "arrangement", reference.random_problem(0, (2, 3, 2), 1)
    yield (
        "arrangement",
        gb.Problem(np.tile(np.random.default_rng(0).integers(9, size=(3, 2, 2)), 10)),
    )
    yield from (("arrangement", trap_problem([trap], 0, (2, 3, 2))) for trap in list(TRAPS)[:4])


@pytest.mark.parametrize(("method", "problem"), list(exact_cases()))
def test_the_arrangement_alone_proves_the_exact_optimum(method, problem, monkeypatch):
    expected = gb.solve(problem, exact=True).exact.cost
    for name in ("search_boxes", "search_tuples", "search_line", "search_table"):
        monkeypatch.setattr(f"geobary.oracle._exact.search.{name}", None)
    for name in ("_boxes.search.BoxPricer", "_tuples.search.TupleSearchPricer"):
        monkeypatch.setattr(f"geobary.oracle.{name}.price", None)
    result = gb.solve(problem, method=method, exact=True)
    check_exact(result)
    assert result.exact.cost == expected
