import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import geobary as gb
from geobary._base.rationals import fraction_text, to_fraction
from geobary.measure import exact_masses, exact_points


@pytest.mark.parametrize(
    "tenth",
    [0.1, np.float32(0.1), "0.1", " 1/10 ", "1e-1", Decimal("0.1"), sympy.Rational(1, 10)],
    ids=repr,
)
def test_every_spelling_of_a_number_means_the_same(tenth):
    measure = gb.Measure([[tenth, 2]])
    assert exact_points(measure).tolist() == [[Fraction(1, 10), 2]]
    assert measure.points.tolist() == [[0.1, 2]]


def test_a_float32_array_means_its_own_shortest_decimals():
    assert gb.Measure(np.float32([0.1, 0.7])).points.ravel().tolist() == [0.1, 0.7]


@pytest.mark.parametrize("make", [lambda n: [n, 0.5], lambda n: np.array([n, 1])])
def test_large_integers_keep_their_last_digit(make):
    assert exact_points(gb.Measure(make(2**62 + 1)))[0, 0] == 2**62 + 1


@pytest.mark.parametrize("unit", [1, 1e-320, 5e307, Fraction(1, 10**400)])
def test_masses_are_normalised_at_any_scale(unit):
    measure = gb.Measure([0, 1, 2], [unit, unit, 2 * unit])
    assert measure.masses.tolist() == [0.25, 0.25, 0.5]
    assert sum(exact_masses(measure)) == 1


@settings(derandomize=True, deadline=None, database=None)
@given(st.fractions(), st.integers(0, 6000))
def test_fractions_of_any_length_survive_text(value, digits):
    value = value * 10**digits + 1
    assert to_fraction(fraction_text(value)) == value


@pytest.mark.parametrize(
    ("points", "masses", "message"),
    [
        ([[0.0, np.nan]], None, "NaN at index 0, 1"),
        ([[0.0, np.inf]], None, "infinity at index 0, 1"),
        ([0, 1], [1.0, np.nan], "masses of measure 'May': NaN"),
        ([0, 1], [1, -2], "negative value -2 at index 1"),
        ([0, 1], [1, Fraction(-1, 10**400)], "negative value"),
        ([0, 1], [0, 0], "sum to zero"),
        ([], None, "is empty"),
        (np.empty((3, 0)), None, "is empty"),
        ([0, 1, 2], [1, 1], "has 3 points but 2 masses"),
        ([0, 1], [[1], [1]], "flat list"),
        ([[0, 1], [2]], None, "different lengths"),
        (np.zeros((2, 2, 2)), None, "must have shape"),
        (np.array([1j]), None, "not real numbers"),
        ([None], None, "not a rational number"),
        ([sympy.sqrt(2)], None, "not a rational number"),
        (["__import__('os')"], None, "not a finite number"),
        (["1/0"], None, "divides by zero"),
        (["1e999999999"], None, "exponent"),
        ([10**400], None, "too large for a float"),
        ([1e200], None, "beyond"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), None, "masked"),
    ],
)
def test_bad_input_names_the_measure_and_the_cause(points, masses, message):
    with pytest.raises(gb.InputError, match=message) as error:
        gb.Measure(points, masses, name="May")
    assert "'May'" in str(error.value)


def test_an_oversized_array_is_refused_before_it_is_copied():
    with pytest.raises(gb.TooLargeError, match="over the limit"):
        gb.Measure(np.broadcast_to(0.0, (10**11, 2)))


def test_a_measure_is_a_read_only_copy_also_after_pickling():
    points = np.ones((2, 2))
    measure = gb.Measure(points)
    points[:] = 5
    for copy in (measure, pickle.loads(pickle.dumps(measure))):
        assert (copy.points == 1).all()
        with pytest.raises(ValueError, match="read-only"):
            copy.points[0, 0] = 2


def test_an_image_has_its_origin_at_the_bottom_left():
    image = np.array([[255, 255, 55], [155, 255, 255]], np.uint8)
    measure = gb.Measure.from_image(image, invert=True)
    assert measure.points.tolist() == [[2, 1], [0, 0]]
    assert exact_masses(measure).tolist() == [Fraction(2, 3), Fraction(1, 3)]


@pytest.mark.parametrize(
    ("image", "message"), [(np.zeros((2, 2)), "blank"), (np.ones((2, 2, 3)), "colour")]
)
def test_bad_images_are_named(image, message):
    with pytest.raises(gb.InputError, match=message):
        gb.Measure.from_image(image)


def test_a_palette_image_gives_its_greys_and_not_its_indices():
    image = Image.new("P", (2, 1))
    image.putpalette([200, 200, 200, 0, 0, 0])
    image.putpixel((1, 0), 1)
    assert gb.Measure.from_image(image).points.tolist() == [[0, 0]]
