import numpy as np
import pandas as pd
import pytest
from PIL import Image

import geobary as gb

from .reference import METRICS, all_tuples, awkward_problem, random_problem, tuple_costs

PAIR = [[[0, 0]], [[1, 1]]]
TABLE = pd.DataFrame({"x": [0, 1], "y": [2, 3], "Mass": [1, 2]})


@pytest.mark.parametrize(
    ("measures", "weights", "message"),
    [
        ([], None, "no measures"),
        ("data.csv", None, "read_measures"),
        (gb.Measure([1, 2]), None, "not one Measure"),
        ([[[0, 0]], [[np.nan, 0.0]]], None, "points of measure 1: NaN"),
        ([[[0, 0]], []], None, "measure 1 is empty"),
        ([[[0, 0]], gb.Measure([[1, 2, 3]], name="b")], None, r"1 \('b'\) has dimension 3"),
        (TABLE, None, "not one DataFrame"),
        ([TABLE, TABLE], None, "measure 0 has a column 'Mass', which is no coordinate"),
        (["a.csv", "b.csv"], None, "read_measures reads files"),
        ([Image.new("L", (2, 2), 9)] * 2, None, "from_image"),
        ([(np.arange(5.0), np.full(5, 0.2))] * 2, None, r"use Measure\(points, masses\)"),
        ([(np.ones((2, 2)), np.ones(2))] * 2, None, r"use Measure\(points, masses\)"),
        (gb.Problem(PAIR), None, "pass it to solve"),
        (PAIR, [1], "2 measures but 1 weights"),
        (PAIR, [2, -1], "weights: negative value"),
        (PAIR, [0, 0], "weights sum to zero"),
        (PAIR, [1.0, np.inf], "weights: infinity"),
    ],
)
def test_bad_input_names_its_cause(measures, weights, message):
    with pytest.raises(gb.InputError, match=message):
        gb.barycenter(measures, weights)


def test_an_unknown_metric_lists_the_known_ones():
    with pytest.raises(gb.InputError, match="sqeuclidean, l1, l2, linf"):
        gb.Problem(PAIR, metric="euclidean")


def test_endless_measures_are_refused():
    measure = gb.Measure(np.arange(1000))
    with pytest.raises(gb.TooLargeError, match="limit"):
        gb.Problem(iter(lambda: measure, None))


def test_the_errors_share_a_base():
    assert issubclass(gb.InputError, ValueError)
    for error in (gb.InputError, gb.TooLargeError, gb.SolverError):
        assert issubclass(error, gb.GeobaryError)


@pytest.mark.parametrize("metric", METRICS)
def test_costs_are_those_of_brute_force(metric):
    for problem in (random_problem(1, metric=metric), awkward_problem("zero weight", metric)):
        tuples = all_tuples(problem)
        np.testing.assert_allclose(problem.costs(tuples), tuple_costs(problem, tuples), rtol=1e-8)
        assert problem.costs([]).shape == (0,)


@pytest.mark.parametrize(
    ("tuples", "message"),
    [
        ([0, 0], r"shape \(m, 2\)"),
        ([[0, 0, 0]], r"shape \(m, 2\)"),
        ([[0, 0], [0, 1]], r"tuples\[1, 1\] is 1, but the atoms of measure 1 are numbered 0 to 0"),
        ([[-1, 0]], "is -1"),
        ([[0.5, 0]], "is 0.5"),
        ([["a", 0]], "tuples: 'a' is not"),
    ],
)
def test_costs_check_their_indices(tuples, message):
    with pytest.raises(gb.InputError, match=message):
        gb.Problem(PAIR).costs(tuples)
