"""The search for a violated tuple, against brute force in `Fraction`."""

import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary.certificate._dual import violated_tuple
from geobary.certificate._ground import GROUNDS
from geobary.measure import exact_points
from geobary.problem import exact_weights
from tests import reference
from tests.reference import random_problem

TINY = Fraction(1, 10**60)


def exact_cost(atoms, weights, metric):
    if metric == "sqeuclidean":
        return weights @ ((atoms - weights @ atoms) ** 2).sum(axis=1)
    if metric == "l1":
        return sum(min(weights @ abs(axis - y) for y in axis) for axis in atoms.T)
    # The weights are whole multiples of a share, so the dearest transport is a permutation.
    shares = math.lcm(*(weight.denominator for weight in weights))
    atoms = np.repeat(atoms, (weights * shares).astype(int), axis=0)
    distances = abs(atoms[:, None] - atoms).max(axis=2).tolist()
    orders = itertools.permutations(range(shares))
    return max(sum(map(list.__getitem__, distances, order)) for order in orders) / (2 * shares)


def tight_potentials(problem, rng):
    """Potentials under which every atom is in a tuple of reduced cost 0, and the reduced costs."""
    clouds, weights = [exact_points(m) for m in problem.measures], exact_weights(problem)
    reduced = np.empty([len(cloud) for cloud in clouds], object)
    for indices in np.ndindex(reduced.shape):
        atoms = np.array([cloud[j] for cloud, j in zip(clouds, indices, strict=True)])
        reduced[indices] = exact_cost(atoms, weights, problem.metric)
    potentials = [np.full(n, Fraction(0)) for n in reduced.shape]
    for i, part in itertools.product(rng.permutation(len(clouds)), [Fraction(1, 2), 1]):
        others = tuple(axis for axis in range(len(clouds)) if axis != i)
        rise = reduced.min(axis=others, keepdims=True) * part
        potentials[i], reduced = potentials[i] + rise.ravel(), reduced - rise
    return potentials, reduced


SHAPES = {
    "general": lambda rng, shape: rng.normal(size=shape),
    "lattice": lambda rng, shape: rng.integers(0, 3, shape),
    "near ties": lambda rng, shape: (
        rng.integers(0, 3, shape) + Fraction(1, 10**25) * rng.integers(0, 3, shape).astype(object)
    ),
    "far away": lambda rng, shape: 10**15 + Fraction(1, 7) * rng.integers(0, 9, shape),
    "stretched": lambda rng, shape: (
        rng.integers(0, 4, shape) * np.array([10**20] + [1] * (shape[1] - 1), object)
    ),
    "apart": lambda rng, shape: rng.normal(size=shape) + 1e9 * rng.normal(size=shape[1]),
}


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    metric=st.sampled_from(["sqeuclidean", "l1", "linf"]),
    dimension=st.sampled_from([1, 2, 3, 5]),
    shape=st.sampled_from(list(SHAPES)),
    weights=st.sampled_from([(1, 1), (1, 1, 1), (1, 1, 1, 1), (1, 0, 2, 1), (2, 2, 1)]),
)
def test_any_tight_potential_raised_a_little_is_found(seed, metric, dimension, shape, weights):
    rng = np.random.default_rng(seed)
    measures = [SHAPES[shape](rng, (rng.integers(2, 5), dimension)) for _ in weights]
    problem = gb.Problem(measures, weights, metric=metric)
    potentials, reduced = tight_potentials(problem, rng)
    assert violated_tuple(problem, potentials, Fraction(0), math.inf) is None

    i = rng.integers(len(weights))
    j = rng.integers(len(measures[i]))
    potentials[i][j] += TINY
    found = violated_tuple(problem, potentials, Fraction(0), math.inf)
    assert found[i] == j
    assert reduced[tuple(found)] < TINY


@pytest.mark.parametrize("metric", reference.METRICS)
@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
@pytest.mark.parametrize("lattice", [False, True])
def test_the_least_reduced_cost_of_any_potentials_is_bracketed(metric, dimension, lattice):
    problem = reference.random_problem(dimension, (4, 3, 4, 3), dimension, metric, lattice)
    rng = np.random.default_rng(0)
    floats = [rng.integers(0, 9, len(measure)) / 32 + 1 for measure in problem.measures]
    potentials = [np.array([Fraction(value) for value in part]) for part in floats]
    least = Fraction(reference.reduced_costs(problem, floats).min())
    assert violated_tuple(problem, potentials, least - Fraction(1, 10**11), math.inf) is None
    assert violated_tuple(problem, potentials, least + Fraction(1, 10**11), math.inf) is not None


@pytest.mark.parametrize("metric", reference.METRICS)
@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1, 2, 3, 4, 5], [5, 1, 1], [1000, 999, 2]])
def test_tuple_costs_are_bracketed_tightly(metric, weights):
    rng, ground, k = np.random.default_rng(1), GROUNDS[metric], len(weights)
    line = rng.integers(0, 10**6, (10, k, 1)) * [3, 1, 2] + rng.integers(0, 2, (10, k, 3))
    atoms = np.concatenate([rng.integers(0, 3, (20, k, 3)), rng.integers(0, 999, (20, k, 3)), line])
    problem = gb.Problem(atoms.swapaxes(0, 1), weights, metric=metric)
    costs = reference.tuple_costs(problem, np.tile(np.arange(len(atoms))[:, None], k))

    atoms, scale = np.moveaxis(atoms, 2, 0), ground.refinement(sum(weights))
    bracket = ground.bracket(atoms.astype(object) * scale, np.array(weights, object))
    low, high = (np.array(bracket) / (sum(weights) * scale**ground.degree)).astype(float)
    assert (bracket[0] <= bracket[1]).all()
    np.testing.assert_allclose(low, high, rtol=0 if ground.rational else 1e-12)
    np.testing.assert_allclose(high, costs, rtol=1e-9)
    assert (ground.least(atoms.astype(float), problem.weights) <= high * (1 + 1e-9) + 1e-12).all()


@pytest.mark.parametrize("metric", ["sqeuclidean", "l1", "l2", "linf"])
def test_all_tuples_take_over_from_boxes_that_never_end(metric, monkeypatch):
    result = gb.solve(random_problem(0, (4, 3, 4), 3, metric))
    nothing = np.empty((0, 3), np.intp)
    monkeypatch.setattr("geobary.certificate._boxes.suspects", lambda _: itertools.repeat(nothing))
    assert gb.verify(result).ok
    raised = (result.potentials[0] + 1e-6, *result.potentials[1:])
    assert "violated" in gb.verify(dataclasses.replace(result, potentials=raised)).reason
