import numpy as np
import pandas as pd
import pytest

import geobary as gb

RNG = np.random.default_rng(0)
X = np.linspace(-3, 3, 40)
BUMPS = np.exp(-((X - [[-1], [1]]) ** 2))
SHARES = BUMPS / BUMPS.sum(axis=1, keepdims=True)
COUNTS = RNG.multinomial(50, np.full(10, 0.1), 2)
SITES = pd.DataFrame({"group": ["a"] + ["b"] * 9, "x": [0] + [10] * 9})


@pytest.mark.parametrize(
    ("measures", "advice"),
    [
        (SHARES.T, "layout='columns'"),
        (BUMPS.T, "layout='columns'"),
        (list(SHARES), "layout='rows'"),
        (BUMPS, "layout='rows'"),
        (COUNTS, "layout='rows'"),
        ([[0.5, 0.3, 0.2], [0.1, 0.2, 0.7]], "layout='rows'"),
        ([(np.arange(10), counts) for counts in COUNTS], r"Measure\(bins, masses\)"),
        ([([1, 2, 3], [5, 3, 2]), ([1, 2, 3], [1, 3, 6])], r"Measure\(bins, masses\)"),
        ([np.c_[X, shares] for shares in SHARES], r"Measure\(bins, masses\)"),
        (BUMPS[:, None] * BUMPS[::-1, :, None], "layout='image'"),
        (RNG.normal(size=(3, 2, 500)), "transpose"),
        (RNG.normal(size=(3, 5, 500)) + np.arange(5)[:, None], "transpose"),
        ([pd.DataFrame({"lon": [v], "lat": [0]}) for v in (179, -179)], "date line"),
    ],
    ids=range(13),
)
def test_lookalikes_keep_their_reading_and_name_the_right_call(measures, advice):
    with pytest.warns(gb.GeobaryWarning, match=advice):
        problem = gb.Problem(measures)
    plain = gb.Problem([gb.Measure(points) for points in measures])
    assert np.array_equal(problem.measures[1].points, plain.measures[1].points)


@pytest.mark.parametrize("draw", ["random", "standard_normal", "standard_exponential"])
def test_samples_of_points_draw_no_warning(draw):
    rng = np.random.default_rng(1)
    for shape in [(2, 3), (2, 30), (40, 2), (3, 2, 5), (3, 9, 2), (2, 10, 10), (4, 8, 300)] * 8:
        points = getattr(rng, draw)(shape)
        for given in (points, np.sort(points)) if points.ndim == 2 else (points,):
            assert len(gb.Problem(given).measures) == shape[0]


def test_weights_go_by_their_labels():
    measures, counts = gb.read_measures(SITES), SITES.group.value_counts()
    assert gb.barycenter(measures, counts).points.tolist() == [[9]]
    assert gb.Problem(measures, {"b": 9, "a": "1"}).weights.tolist() == [0.1, 0.9]
    assert gb.Problem(measures, pd.Series([9, 1])).weights.tolist() == [0.9, 0.1]
    assert gb.Problem(pd.Series({"a": [0], "b": [1]}), counts).weights.tolist() == [0.1, 0.9]
    with pytest.warns(gb.GeobaryWarning, match="in order, as no measure is called 'B'"):
        assert gb.Problem(measures, counts.rename(str.upper)).weights.tolist() == [0.9, 0.1]


def test_row_numbers_are_no_labels_unless_they_name_a_measure():
    measures = [gb.Measure([0], name=year) for year in (2020, 2021)]
    assert gb.Problem(measures, pd.Series([3, 1], [7, 4])).weights.tolist() == [0.75, 0.25]
    with pytest.warns(gb.GeobaryWarning, match="in order, as no measure is called '2022'"):
        assert gb.Problem(measures, pd.Series([3, 1], [2021, 2022])).weights[0] == 0.75


def test_labels_may_be_numbers_or_several_columns():
    frame = SITES.assign(year=[1] + [0] * 9)
    for keys in (["year"], ["year", "group"]):
        measures = gb.read_measures(frame, group=keys, coords="x")
        assert gb.Problem(measures, frame.groupby(keys).size()).weights.tolist() == [0.1, 0.9]


@pytest.mark.parametrize(
    ("names", "weights", "cause"),
    [
        ("ab", {"a": 1}, "none for the measure 'b'"),
        ("ab", {"a": 1, "b": 1, "c": 1}, "no measure is called 'c'"),
        ("aa", {"a": 1}, "two measures are called 'a'"),
        ([None], {"a": 1}, "measure 0 has no name"),
    ],
)
def test_names_that_do_not_fit(names, weights, cause):
    with pytest.raises(gb.InputError, match=cause):
        gb.Problem([gb.Measure([0], name=name) for name in names], weights)


def test_columns_go_by_their_labels():
    frame = pd.DataFrame({"x": [0], "y": [10]})
    assert gb.barycenter([frame, frame[["y", "x"]]]).points.tolist() == [[0, 10]]
    with pytest.warns(gb.GeobaryWarning, match="list the columns in one order"):
        gb.Problem([gb.Measure(frame), gb.Measure(frame[["y", "x"]])])
    with pytest.warns(gb.GeobaryWarning, match="paired by position"):
        gb.Measure(SITES[["x"]], SITES.x[::-1])


@pytest.mark.parametrize(("first", "second"), [("xy", "yz"), ("xyz", "yxh"), ("xxy", "yxx")])
def test_columns_that_match_in_part_go_by_position(first, second):
    frames = [pd.DataFrame([range(len(names))], columns=list(names)) for names in (first, second)]
    with pytest.warns(gb.GeobaryWarning, match="paired by position"):
        assert gb.barycenter(frames).cost == 0


def test_columns_under_other_names_or_too_few():
    frame = pd.DataFrame({"x": [0], "y": [10]})
    assert gb.barycenter([frame, frame.set_axis(["x", "north"], axis=1)]).cost == 0
    with pytest.raises(gb.InputError, match="dimension 2"):
        gb.Problem([frame[["x", "x", "y"]], frame])
