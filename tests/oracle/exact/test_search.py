from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary._base.limits import OutOfTime
from geobary._base.rationals import Ratios
from geobary._prepared.integers import IntegerProblem
from geobary.oracle._exact.boxes import search_boxes
from geobary.oracle._exact.search import search_line, violated_tuples
from geobary.oracle._exact.tuples import search_tuples
from tests.exact_reference import RATIONAL_METRICS, TRAPS, trap_problem, tuple_costs
from tests.reference import all_tuples

HAIR = Fraction(1, 10**700)


def every_tuple(problem):
    """The tuples of rows, and their costs by brute force, in the problem's own units."""
    indices = all_tuples(problem.problem)
    rows = np.column_stack([problem.rows[i][indices[:, i]] for i in problem.active])
    shifts = problem.shift_costs().fractions()[rows].sum(axis=1)
    return rows.astype(np.int32), tuple_costs(problem.problem, indices) / problem.unit - shifts


def tight_potentials(problem, tuples, costs, rng):
    """Feasible potentials under which every atom lies in a tight tuple."""
    potentials = np.full(len(problem.points), Fraction(0))
    for share in (Fraction(1, 2), 1):
        for row in rng.permutation(len(potentials)):
            reduced = costs - potentials[tuples].sum(axis=1)
            potentials[row] += share * reduced[(tuples == row).any(axis=1)].min()
    return potentials


def check_search(search, problem, seed):
    problem, rng = IntegerProblem(problem), np.random.default_rng(seed)
    tuples, costs = every_tuple(problem)
    assert list(problem.costs(tuples)) == list(costs)
    potentials = tight_potentials(problem, tuples, costs, rng)
    assert not len(search(problem, Ratios.of(potentials), 10, np.inf))
    for rise in (HAIR, Fraction(problem.float_unit, 10**9), 10**9 * problem.float_unit):
        raised = potentials.copy()
        raised[rng.integers(len(raised))] += rise
        found = search(problem, Ratios.of(raised), 10, np.inf)
        violated = tuples[costs < raised[tuples].sum(axis=1)]
        assert len(found)
        assert set(map(tuple, found)) <= set(map(tuple, violated))


@pytest.mark.parametrize("metric", RATIONAL_METRICS)
@pytest.mark.parametrize("trap", TRAPS)
@pytest.mark.parametrize("search", [search_boxes, search_tuples])
def test_a_violation_by_a_hair_is_found_and_a_tie_is_not(search, trap, metric):
    check_search(search, trap_problem([trap], 1, metric=metric, weights=[2, 3, 4]), 0)


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(
    traps=st.lists(st.sampled_from(["17th digit", "thirds", "far atoms"]), max_size=2),
    sizes=st.lists(st.integers(1, 3), min_size=1, max_size=4),
    dimension=st.integers(1, 3),
    metric=st.sampled_from(RATIONAL_METRICS),
    seed=st.integers(0, 1000),
)
def test_boxes_agree_with_brute_force(traps, sizes, dimension, metric, seed):
    check_search(search_boxes, trap_problem(traps, seed, sizes, dimension, metric), seed)


@pytest.mark.parametrize("metric", ["sqeuclidean", "l1"])
def test_boxes_in_four_dimensions(metric):
    check_search(search_boxes, trap_problem(["thirds"], 0, dimension=4, metric=metric), 0)


@pytest.mark.parametrize("seed", range(6))
def test_the_line_agrees_with_brute_force(seed):
    problem = trap_problem(["thirds", "17th digit"], seed, (4, 1, 5), 1, "l1", [2, 1, 2 + seed % 2])
    check_search(search_line, problem, seed)


@pytest.mark.parametrize("metric", RATIONAL_METRICS)
@pytest.mark.parametrize("seed", range(3))
def test_no_atom_is_lost_to_a_neighbour_within_rounding(seed, metric):
    rng = np.random.default_rng(seed)
    clusters = [
        rng.integers(9, size=2) * Fraction(1, 7)
        + rng.integers(9, size=(3, 2)) * Fraction(1, 10**16)
        for _ in range(3)
    ]
    problem = IntegerProblem(gb.Problem(clusters, [2, 3, 4], metric=metric))
    potentials = tight_potentials(problem, *every_tuple(problem), rng)
    for row, rise in enumerate(np.eye(len(potentials), dtype=int) * HAIR):
        assert set(violated_tuples(problem, Ratios.of(potentials + rise))[0].ravel()) >= {row}


def test_a_linf_centre_is_found_whichever_kinks_cross_there():
    rng = np.random.default_rng(0)
    for _ in range(40):
        atoms = rng.integers(100, size=(7, 1, 3))
        problem = IntegerProblem(gb.Problem(atoms, rng.integers(5, 12, 7), metric="linf"))
        potentials = np.full(7, Fraction(0))
        potentials[0] = problem.costs(np.arange(7, dtype=np.int32)[None])[0] + Fraction(1, 1000)
        assert len(violated_tuples(problem, Ratios.of(potentials))[0]) == 1


def test_exponentially_many_ties_are_not_listed():
    # Every one of the 3^20 tuples costs the sum of its atoms' weighted distances from zero.
    sides = [[[sign * step, 0] for step in (1, 2, 3)] for sign in (1, -1)]
    problem = IntegerProblem(gb.Problem([*sides * 10, [[0, 0], [0, 1]]], metric="l1"))
    origin = problem.points[problem.offsets[-2]]
    distances = abs(problem.points - origin).sum(axis=1) * problem.weights[problem.owner]
    assert not len(violated_tuples(problem, Ratios(distances, 1))[0])
    raised = distances * 10**50
    raised[0] += 1
    tuples, reduced = violated_tuples(problem, Ratios(raised, 10**50))
    assert set(tuples[:, 0]) == {0}
    assert set(reduced) == {-1}


@pytest.mark.parametrize("dimension", [1, 2, 7])
def test_every_search_heeds_the_deadline(dimension):
    problem = IntegerProblem(trap_problem([], 0, dimension=dimension, metric="l1"))
    with pytest.raises(OutOfTime):
        violated_tuples(problem, Ratios(np.zeros(len(problem.points), object), 1), deadline=0)
