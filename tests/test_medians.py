"""`gb.median` from end to end, against brute force and closed forms."""

import numpy as np
import pytest

import geobary as gb
from tests import reference
from tests.reference import AWKWARD, NORMS, check_optimal, check_sparse_optimum

pytestmark = pytest.mark.parametrize("metric", NORMS)


def clouds(seed, count, size, dimension=2):
    return list(np.random.default_rng(seed).normal(size=(count, size, dimension)))


def as_set(measure):
    return sorted(zip(map(tuple, measure.points), np.round(measure.masses, 12), strict=True))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(name, metric):
    check_optimal(gb.median(*AWKWARD[name], metric=metric))


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
@pytest.mark.parametrize("lattice", [False, True])
@pytest.mark.parametrize("sizes", [(4, 5, 4), (3, 4, 3, 3), (2,) * 6])
def test_seeded_problems(sizes, lattice, dimension, metric):
    """Lattices have equal weights, so an even number of measures makes flat minima."""
    check_optimal(gb.solve(reference.random_problem(len(sizes), sizes, dimension, metric, lattice)))


@pytest.mark.parametrize("dimension", [2, 3])
def test_collinear_atoms_beside_one_that_is_not(dimension, metric):
    steps = np.random.default_rng(0).integers(0, 9, (4, 3, 1))
    measures = steps * np.arange(1, dimension + 1)
    measures[0, 0, 0] += 2
    check_optimal(gb.median(list(measures), metric=metric))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_measure_with_over_half_the_weight_is_its_own_median(dimension, metric):
    measures = clouds(1, 5, 8, dimension)
    measures[2] = gb.Measure(measures[2], np.arange(1, 9))
    result = gb.median(measures, [1, 1, 4.1, 1, 1], metric=metric)
    check_sparse_optimum(result)
    assert as_set(result.measure) == as_set(measures[2])


@pytest.mark.parametrize("distance", [1e2, 1e6])
def test_a_minority_cannot_move_the_median(distance, metric):
    own, *outliers = clouds(2, 3, 7)
    result = gb.median([own] * 3 + [cloud + distance for cloud in outliers], metric=metric)
    check_sparse_optimum(result)
    assert as_set(result.measure) == as_set(gb.Measure(own))


def test_translated_copies_cost_the_median_of_their_shifts(metric):
    """W₁ is at least the distance between the means, which a translation attains."""
    (cloud,), (shifts,) = clouds(3, 1, 12), clouds(4, 1, 5)
    result = gb.median([cloud + shift for shift in shifts], metric=metric)
    check_sparse_optimum(result)
    expected = reference.optimum(gb.Problem(shifts[:, None], metric=metric))
    assert result.cost == pytest.approx(expected, rel=1e-9)


def test_weights_over_six_orders_of_magnitude(metric):
    check_optimal(gb.median(clouds(5, 5, 3), [1, 1, 1, 1e-3, 1e-6], metric=metric))


def test_one_far_atom(metric):
    measures = clouds(6, 3, 5)
    measures[0][0] = 1e6
    measures[0] = gb.Measure(measures[0], [1e-6, 1, 1, 1, 1])
    check_optimal(gb.median(measures, metric=metric))


def test_distant_clusters_add_up(metric):
    near, far = (np.round(np.array(clouds(seed, 3, 4)) * 64) / 64 for seed in (7, 8))
    together = np.concatenate([near, far + 2.0**22], axis=1)
    result = gb.median(list(together), metric=metric)
    check_sparse_optimum(result)
    parts = [reference.optimum(gb.Problem(part, metric=metric)) for part in (near, far)]
    assert result.cost == pytest.approx(np.mean(parts), rel=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_far_too_many_tuples_to_enumerate(dimension, metric):
    result = gb.median(clouds(9, 12, 10, dimension), metric=metric)
    check_sparse_optimum(result)
    assert gb.verify(result).ok
