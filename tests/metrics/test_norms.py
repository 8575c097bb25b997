"""Centres and costs of single tuples, against closed forms and the reference solvers."""

import itertools
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary.metrics import metric_named
from tests import reference
from tests.reference import NORMS

LAYOUTS = ("random", "lattice", "collinear", "nearly collinear", "clusters", "far from zero")
fractions = np.frompyfunc(Fraction, 1, 1)


def draw_tuple(layout, rng, size, dimension):
    atoms = rng.normal(size=(size, dimension))
    line = atoms[:, :1] * rng.normal(size=dimension)
    return {
        "random": atoms,
        "lattice": np.round(atoms),
        "collinear": line,
        "nearly collinear": line + 10 ** rng.uniform(-9, -1) * atoms,
        "clusters": np.round(0.6 * atoms) + 10 ** rng.uniform(-16, -1) * atoms,
        "far from zero": 1e6 + atoms,
    }[layout]


def cost_of(metric, atoms, weights):
    return metric_named(metric).tuple_costs(np.array([atoms], float), np.array(weights, float))[0]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    metric=st.sampled_from(NORMS),
    layout=st.sampled_from(LAYOUTS),
    size=st.sampled_from([1, 2, 3, 4, 7, 10, 40]),
    dimension=st.sampled_from([1, 2, 3, 6]),
    seed=st.integers(0, 10_000),
)
def test_no_other_solver_finds_a_lower_cost(metric, layout, size, dimension, seed):
    rng = np.random.default_rng(seed)
    atoms = draw_tuple(layout, rng, size, dimension)
    weights = 10 ** rng.uniform(-6, 0, size) if seed % 2 else None
    problem = gb.Problem(atoms[:, None], weights, metric=metric)
    expected = reference.tuple_costs(problem, np.zeros((1, size), int))[0]
    cost, norm = cost_of(metric, atoms, problem.weights), metric_named(metric)
    assert expected * (1 - 1e-7) <= cost <= expected * (1 + 1e-14)
    if norm.rational:
        exact_atoms, exact_weights = fractions(atoms), fractions(problem.weights)
        centre = norm.exact_centre(exact_atoms, exact_weights)
        assert all(isinstance(value, Fraction) for value in centre)
        exact = norm.cost(exact_atoms - centre) @ exact_weights
        assert cost == pytest.approx(float(exact), rel=1e-14, abs=0)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_fermat_point_of_a_right_triangle(scale):
    cost = cost_of("l2", scale * np.array([[0, 0], [3, 0], [0, 4]]), [1 / 3] * 3)
    assert cost / scale == pytest.approx(math.sqrt(25 + 12 * math.sqrt(3)) / 3, rel=1e-15)


@pytest.mark.parametrize("distance", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_euclidean_centre_close_to_an_atom(distance):
    """Three atoms at 120° from each other, as seen from the origin, balance there."""
    atoms = np.array([[0, distance], [math.sqrt(3), -1], [-3 * math.sqrt(3), -3]])
    centre = metric_named("l2").centres(atoms[None], np.full(3, 1 / 3))[0]
    assert np.abs(centre).max() < 1e-14


def test_a_chebyshev_centre_off_the_grid_of_the_atoms():
    """Three atoms at distance 1 from each other are all within 1/2 of one point."""
    assert cost_of("linf", np.eye(3), [1 / 3] * 3) == pytest.approx(0.5, rel=1e-15)


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize("dimension", [1, 2, 3, 9])
def test_an_atom_with_over_half_the_weight_is_the_centre_bit_for_bit(metric, dimension):
    atoms = np.random.default_rng(0).normal(size=(200, 7, dimension))
    weights = np.array([0.1, 0.04, 0.51, 0.1, 0.05, 0.1, 0.1])
    np.testing.assert_array_equal(metric_named(metric).centres(atoms, weights), atoms[:, 2])


@pytest.mark.parametrize("size", [2, 6, 10, 14, 98, 1000])
def test_a_flat_manhattan_minimum_gives_its_lower_end(size):
    rng = np.random.default_rng(0)
    atoms = rng.normal(size=(20, size, 2)) * 10 ** rng.uniform(-100, 100, (20, size, 2))
    centres = metric_named("l1").centres(atoms, np.full(size, 1 / size))
    np.testing.assert_array_equal(centres, np.sort(atoms, axis=1)[:, size // 2 - 1])


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize("size", [2, 3, 6])
def test_pairs_bound_the_cost_from_below(metric, size):
    rng, norm = np.random.default_rng(size), metric_named(metric)
    atoms, weights = rng.normal(size=(100, size, 3)), rng.dirichlet(np.ones(size))
    pairs = sum(
        weights[i] * weights[j] * reference.ground_cost(atoms[:, i] - atoms[:, j], metric)
        for i, j in itertools.combinations(range(size), 2)
    )
    ratios = norm.pair_factor(weights) * pairs / norm.tuple_costs(atoms, weights)
    assert ratios.max() <= 1 + 1e-14
    assert size > 2 or ratios.min() >= 1 - 1e-14


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
def test_no_tuples_have_no_costs(metric, dimension):
    costs = metric_named(metric).tuple_costs(np.empty((0, 4, dimension)), np.full(4, 0.25))
    assert costs.shape == (0,)


def test_naming_a_metric_does_not_load_numba():
    code = "import sys, geobary; geobary.Problem([[0]], metric='l1'); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    "weights", [[1, 1e-4, 3, 1, 1, 1, 3], [1, 1, 1, 1, 1, 1, 1e-4], [1, 2, 3, 1e-9, 1e-13, 3, 3]]
)
def test_tiny_weights_among_tied_ones_do_not_stall_the_linf_centre(weights):
    rng, metric = np.random.default_rng(0), metric_named("linf")
    atoms = rng.normal(size=(30_000, 7, 3)) * 10 ** rng.uniform(-2, 0, (30_000, 7, 1))
    weights = np.divide(weights, sum(weights))
    costs = metric.tuple_costs(atoms, weights)
    shares = np.array([Fraction(weight) for weight in weights])
    for points, cost in zip(np.vectorize(Fraction)(atoms[:30]), costs, strict=False):
        exact = metric.cost(points - metric.exact_centre(points, shares)) @ shares
        assert cost == pytest.approx(float(exact), rel=1e-13)
