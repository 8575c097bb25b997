import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import geobary as gb
from geobary.plotting._plot import picture
from tests.reference import AWKWARD, awkward_problem, random_problem


@pytest.fixture(autouse=True)
def _no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def axes():
    return Figure().add_subplot()


def discs(collection):
    """The area's share at each place."""
    sizes = collection.get_sizes()
    return dict(
        zip(map(tuple, collection.get_offsets().tolist()), sizes / sizes.sum(), strict=True)
    )


def test_areas_follow_masses():
    ax = axes()
    assert gb.plot(gb.Measure([[0, 0], [1, 2], [3, 1]], [1, 0, 3]), ax=ax) is ax
    assert discs(ax.collections[0]) == pytest.approx({(0, 0): 0.25, (3, 1): 0.75})


def test_a_result_stands_beside_its_inputs_and_its_bounds():
    result = gb.solve(random_problem(0))
    ax = gb.plot(result)
    inputs, answer, bounds, _ = ax.figure.axes
    assert answer is ax
    expected = dict(zip(map(tuple, result.points.tolist()), result.masses, strict=True))
    assert discs(answer.collections[-1]) == pytest.approx(expected)
    assert [len(c.get_offsets()) for c in inputs.collections] == [3, 4, 3]
    assert inputs.get_xlim() == answer.get_xlim()
    for panel in (bounds, gb.plot(result.history, ax=axes())):
        upper, lower = (line.get_ydata().tolist() for line in panel.lines)
        assert upper == [step.upper_bound for step in result.history]
        assert lower == [step.lower_bound for step in result.history]


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_results_lie_inside_the_window(name):
    ax = gb.plot(gb.solve(awkward_problem(name)), ax=axes())
    for collection in ax.collections:
        assert ax.viewLim.count_contains(collection.get_offsets()) == len(collection.get_sizes())
    assert ax.collections


@pytest.mark.parametrize("dimension", [1, 3, 5])
def test_other_dimensions(dimension):
    result = gb.solve(random_problem(1, (2, 3), dimension), method="enumeration")
    assert picture(result, "png").startswith(b"\x89PNG")


def test_a_plane_in_high_dimension_keeps_its_distances():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(6, 2)) @ rng.normal(size=(2, 7)) + 100
    drawn = gb.plot(gb.Measure(points), ax=axes()).collections[0].get_offsets()
    assert pdist(drawn) == pytest.approx(pdist(points))


@pytest.mark.parametrize("shift", [0, 0.5])
def test_measures_that_would_hide_each_other_get_a_tile_each(shift):
    ax = gb.plot([gb.Measure(np.argwhere(np.tri(8)) + shift, name=name) for name in "abc"])
    assert [tile.get_title() for tile in ax.child_axes] == ["a", "b", "c"]


@pytest.mark.parametrize("points", [[0, 1], [[0, 1]], np.argwhere(np.tri(8))])
@pytest.mark.parametrize("count", [1, 2])
def test_names_stay_text(points, count):
    figure = gb.plot([gb.Measure(points, name="_$\\no^$\x1b")] * count).figure
    stream = io.StringIO()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    assert "_$\\no^$\\x1b" in stream.getvalue()


def test_bounds_set_the_window():
    for subject in (gb.Measure([[0, 0]]), gb.geometry.power_diagram([[0, 0], [1, 1]])):
        ax = gb.plot(subject, ax=axes(), bounds=(-1, -2, 3, 4))
        assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 3), (-2, 4))


@pytest.mark.parametrize(
    ("subject", "options", "pattern"),
    [
        ([[0, 1], [2, 3]], {}, "wrap points in Measure"),
        (gb.Measure([0]), {"ax": 3}, "must be matplotlib Axes"),
        (gb.Measure([0]), {"bounds": (0, 0, 1, 1)}, "planar"),
        (gb.Measure([[0, 0]]), {"bounds": (0, 1, 0, 1)}, "xmin, ymin, xmax, ymax"),
    ],
)
def test_bad_input(subject, options, pattern):
    with pytest.raises(gb.InputError, match=pattern):
        gb.plot(subject, **options)
    assert not pyplot.get_fignums()


def test_no_title_touches_the_edge_of_a_picture():
    places = [[0, 0], [1, 1], [2, 0], [3, 3], [4, 1]]
    result = gb.barycenter([gb.Measure([at], name=f"a long name, {at}") for at in places])
    assert pyplot.imread(io.BytesIO(picture(result, "png")))[:4].min() == 1


def test_quick_rounds_after_a_slow_start_fill_the_time_axis():
    first = gb.barycenter([[0], [1]]).history[0]
    history = [first._replace(seconds=seconds) for seconds in (1.9, 1.905, 1.91)]
    start, end = gb.plot(history, ax=axes()).get_xlim()
    assert 1.89 < start < 1.9 < 1.91 < end < 1.92
