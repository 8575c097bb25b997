import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary.given import common_grid
from tests.reference import optimum


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 12), st.integers(1, 12))
def test_merging_keeps_the_mean_and_bounds_the_distance(seed, dimension, first, second):
    rng = np.random.default_rng(seed)
    measure = gb.Measure(rng.integers(5, size=(12, dimension)), [1, *rng.integers(4, size=11) ** 5])
    coarse = measure.coarsen(first).coarsen(second)
    assert len(coarse) <= min(first, second)
    assert coarse.masses @ coarse.points == pytest.approx(measure.masses @ measure.points)
    distance = 2 * max(optimum(gb.Problem([measure, coarse])), 0) ** 0.5
    assert distance <= coarse.displacement + 1e-9


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-170, 0), (1e140, 0), (1, 1e9)])
def test_a_square_of_pixels_is_cut_into_squares(unit, origin):
    pixels = np.indices((16, 16)).reshape(2, -1).T
    coarse = gb.Measure(origin + unit * pixels, name="a").coarsen(16)
    assert (coarse.name, coarse.masses.tolist()) == ("a", [1 / 16] * 16)
    assert coarse.displacement == pytest.approx(unit * (2 * 15 / 12) ** 0.5, rel=1e-5, abs=0)


def test_merged_images_keep_their_common_grid():
    measures = [gb.Measure.from_image(np.tri(4)[::step]).coarsen(2) for step in (1, -1)]
    assert common_grid(measures).shape == (4, 4)


def test_what_needs_no_merging_stays_exact():
    measure = gb.Measure(["1/3", 1, 2], [1, 0, 2])
    assert measure.coarsen(3) is measure
    assert (len(measure.coarsen(2)), measure.coarsen(2).displacement) == (2, 0)
    assert len(gb.Measure([0.1] * 7 + [0.7] * 3).coarsen(5)) == 2


@pytest.mark.parametrize("count", [0, 2.5, True, "3", None])
def test_a_bad_count(count):
    with pytest.raises(gb.InputError, match="max_atoms must be a positive whole number"):
        gb.Measure([0, 1]).coarsen(count)
