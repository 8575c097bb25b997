"""Numbers that have broken other transport and geometry libraries, under every metric."""

import warnings
from fractions import Fraction

import numpy as np
import pytest

import geobary as gb
from geobary.methods import METHODS
from tests.reference import METRICS, check_feasible, check_optimal, check_sparse_optimum, optimum

pytestmark = pytest.mark.parametrize("metric", METRICS)

CLOUDS = np.random.default_rng(0).integers(-999, 999, (3, 4, 2)) / 1000
COUNTS = np.array([[1, 2, 3, 4], [5, 1, 1, 3], [2, 2, 5, 1]])


def solve(measures, metric, weights=None, **options):
    if metric == "sqeuclidean":
        return gb.barycenter(measures, weights, **options)
    return gb.median(measures, weights, metric=metric, **options)


def weighted(clouds=CLOUDS, counts=COUNTS):
    return [gb.Measure(points, masses) for points, masses in zip(clouds, counts, strict=True)]


def check_cost(result, cost):
    check_sparse_optimum(result)
    assert result.cost == pytest.approx(cost, rel=1e-9, abs=0)
    assert gb.verify(result).ok


def degree(metric):
    return 2 if metric == "sqeuclidean" else 1


def base_cost(metric):
    return optimum(gb.Problem(weighted(), metric=metric))


def test_float32_masses_beside_float64_ones(metric):
    masses = [np.float32(COUNTS[0] / 10), COUNTS[1] / 10, np.float32(COUNTS[2] / 10)]
    check_cost(solve(weighted(counts=masses), metric), base_cost(metric))


def test_integer_points_and_counts_with_different_totals(metric):
    points = np.round(1000 * CLOUDS).astype(np.int16)  # their squares overflow this type
    result = solve(weighted(points, np.uint8(COUNTS * [[1], [50], [7]])), metric)
    check_cost(result, base_cost(metric) * 1000 ** degree(metric))


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("count", [2, 3])
def test_a_zero_mass_keeps_a_feasible_potential(count, dimension, metric):
    counts = COUNTS * [1, 0, 1, 1]
    check_optimal(solve(weighted(CLOUDS[..., :dimension], counts)[:count], metric))


def test_unsorted_points_on_the_line(metric):
    check_optimal(solve(weighted(CLOUDS[..., 0]), metric, [3, 2, 2]))


@pytest.mark.parametrize("others", [1, 2])
def test_hundreds_of_atoms_against_two(others, metric):
    many = np.random.default_rng(1).normal(size=(300, 2))
    check_optimal(solve([many, *CLOUDS[:others, :2]], metric))


def test_a_small_cloud_at_map_coordinates(metric):
    moved = np.round(CLOUDS / 100 + [4_500_000, 9_300_000], 5)
    check_cost(solve(weighted(moved), metric), base_cost(metric) / 100 ** degree(metric))


@pytest.mark.parametrize("scale", [1e-9, 1e9, 1e-100, 1e100])
def test_any_scale(scale, metric):
    result = solve(weighted(CLOUDS * scale), metric)
    check_cost(result, base_cost(metric) * scale ** degree(metric))


@pytest.mark.parametrize("distance", [1e3, 1e6, 1e9])
def test_one_atom_far_from_the_rest(distance, metric):
    clouds = CLOUDS.copy()
    clouds[1, 2] = [distance, -distance / 3]
    result = solve(weighted(clouds), metric)
    check_sparse_optimum(result)
    assert gb.verify(result).ok


@pytest.mark.parametrize("distance", [10**3, 10**6, 10**9])
def test_a_far_atom_in_every_measure_costs_nothing(distance, metric):
    clouds = [[*cloud, [distance, distance]] for cloud in CLOUDS]
    result = solve(weighted(clouds, [[*counts, 10] for counts in COUNTS]), metric)
    assert result.cost == pytest.approx(base_cost(metric) / 2, rel=1e-9)
    check_sparse_optimum(result)


def test_three_copies_of_a_grid(metric):
    grid = [[0, 0], [0, 1], [1, 0], [1, 1]]
    result = solve([grid, grid[::-1], grid], metric)
    check_cost(result, 0)
    assert sorted(result.points.tolist()) == grid


def test_all_atoms_on_a_line(metric):
    check_optimal(solve(weighted(CLOUDS[..., :1] * [0.6, -0.8, 0.1] + 3), metric))


def test_two_one_pixel_images(metric):
    first, second = np.zeros((2, 3, 5))
    first[2, 0] = second[2, 4] = 255
    result = solve([gb.Measure.from_image(first), gb.Measure.from_image(second)], metric)
    check_cost(result, 4 if metric == "sqeuclidean" else 2)


def test_two_single_atoms_through_every_method(metric):
    problem = gb.Problem([[[0, 0]], [[10, 0]]], (0.3, 0.7), metric=metric)
    point, cost = (7, 21) if metric == "sqeuclidean" else (10, 3)
    results = {
        "solve_many": gb.solve_many([problem])[0],
        "audit": gb.audit(problem, [[1, 1]]).best,
        "function": solve(problem.measures, metric, (0.3, 0.7)),
    }
    for method in METHODS:
        try:
            init = [[3, 0], [7, 0], [10, 0]] if method == "fixed-support" else None
            results[method] = gb.solve(problem, method=method, init=init)
        except gb.InputError as error:
            assert metric in str(error)
    assert len(results) >= 20
    for name, result in results.items():
        # On the union of the supports, the heavier atom is the best point.
        expected = (10, 30) if (name, point) == ("two-approximation", 7) else (point, cost)
        np.testing.assert_allclose(result.points, [[expected[0], 0]], atol=1e-12, err_msg=name)
        assert result.cost == pytest.approx(expected[1], rel=1e-12), name


class Tensor:
    """Like a CPU tensor that records gradients, it converts only once it is detached."""

    def __init__(self, values, attached=True):
        self.values, self.attached = values, attached

    def detach(self):
        return Tensor(self.values, attached=False)

    def __array__(self, dtype=None, copy=None):
        if self.attached:
            raise RuntimeError("detach first")
        return self.values


class BrainFloats(Tensor):
    """numpy has no bfloat16, so such a tensor converts only after it is widened."""

    dtype = "torch.bfloat16"

    def detach(self):
        return self

    def float(self):
        return Tensor(self.values, attached=False)


def test_lists_of_tensors_and_a_type_that_numpy_lacks(metric):
    clouds = [[Tensor(point) for point in CLOUDS[0]], BrainFloats(CLOUDS[1]), CLOUDS[2]]
    check_cost(solve(weighted(clouds), metric), base_cost(metric))


def test_views_and_tensors_are_read_and_never_changed(metric):
    strided = np.asfortranarray(np.repeat(CLOUDS[0], 2, axis=0))[::2]
    locked = CLOUDS[1].astype(">f8")
    locked.flags.writeable = False
    single, counts = np.float32(CLOUDS[2]), COUNTS.astype(float)
    check_cost(
        solve(weighted([strided, locked, Tensor(single)], counts), metric), base_cost(metric)
    )
    np.testing.assert_array_equal([strided, locked, np.round(single.astype(float), 3)], CLOUDS)
    np.testing.assert_array_equal(counts, COUNTS)
    assert strided.flags.writeable


@pytest.mark.parametrize("digits", [6, 9, 12, 15, 20])
def test_what_floats_cannot_settle_is_not_called_optimal(digits, metric):
    exact = np.array([[Fraction(str(x)) for x in point] for point in CLOUDS[0]])
    nudges = [[[1, 0]], [[-1, 0]], [[0, 0]]] * np.array(Fraction(1, 10**digits))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve(list(exact + nudges), metric)
    cost = 2 / 3 * 10.0 ** (-digits * degree(metric))
    check_feasible(result)
    assert result.lower_bound <= cost * (1 + 1e-14)
    if result.status == "optimal":
        assert result.cost == pytest.approx(cost, rel=1e-9, abs=0)
    else:
        assert "exact=True" in str(caught[0].message)


def test_a_given_point_far_from_zero_is_the_atom_that_it_prints_like(metric):
    result = solve([[[1e8 + 0.1, 0]], [[1e8 + 0.3, 0]]], metric, [2, 1], method="two-approximation")
    assert result.cost == pytest.approx(0.2 ** degree(metric) / 3, rel=1e-13, abs=0)


@pytest.mark.parametrize("distance", [10**4, 10**6, 10**8])
def test_few_atoms_in_many_dimensions_with_a_far_cluster(distance, metric):
    for clouds in np.random.default_rng(0).integers(-3, 4, (8, 2, 2, 5)):
        result = solve(np.add(clouds, [[distance], [0]]), metric)
        assert result.status == "optimal"
        assert gb.verify(result).ok
