import io

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import geobary as gb
from geobary.plotting._look import Look
from geobary.plotting._plot import picture

IMAGES = [gb.Measure.from_image(np.pad([[1, 3]], ((r, 2 - r), (2 * r, 4 - 2 * r)))) for r in (0, 2)]


@pytest.fixture(autouse=True)
def _no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def axes():
    return Figure().add_subplot()


def test_the_barycenter_of_images_is_an_upright_image():
    result = gb.barycenter(IMAGES, [1, 0])
    (image,) = gb.plot(result, ax=axes()).images
    assert (image.origin, list(image.get_extent())) == ("lower", [-0.5, 5.5, -0.5, 2.5])
    assert np.array_equal(image.get_array()[::-1], result.to_array())
    assert image.get_array()[2, 1] == 0.75
    assert not gb.plot(result, ax=axes(), style="discs").images


def test_the_barycenter_of_histograms_is_a_density_under_their_axis_name():
    table = pandas.DataFrame({"age": [0, 10, 20, 50], "a": [1, 1, 0, 0], "b": [0, 0, 1, 3]})
    ax = gb.plot(gb.barycenter(gb.read_measures(table, layout="columns")), alone=True)
    places, heights = ax.lines[0].get_data()
    assert np.trapezoid(heights, places) == pytest.approx(1)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.figure.axes) == ("age", "density", [ax])


def test_a_file_has_the_size_that_was_asked_for():
    look = Look(size=(8, 3), dpi=50)
    assert Image.open(io.BytesIO(picture(gb.barycenter(IMAGES), "png", look))).size == (400, 150)


def test_a_title_stays_text():
    result = gb.barycenter(IMAGES)
    for subject in (IMAGES[0], [result]):
        figure, stream = gb.plot(subject, title="$\\no^$\x1b").figure, io.StringIO()
        with pyplot.rc_context({"svg.fonttype": "none"}):
            figure.savefig(stream, format="svg")
        assert "$\\no^$\\x1b" in stream.getvalue()


@pytest.mark.parametrize(
    "measures",
    [
        IMAGES,
        [[0, 1], [5]],
        np.arange(12).reshape(2, 2, 3),
        gb.read_measures(np.eye(2), layout="rows"),
    ],
)
def test_a_list_of_results_shares_one_window(measures):
    panels = gb.plot(gb.interpolate(measures, [[1, 0], [1, 1], [0, 1]])).figure.axes
    assert len(panels) == 3
    assert len({(panel.get_xlim(), panel.get_ylim()) for panel in panels}) == 1
    assert all(panel.has_data() for panel in panels)


def test_many_measures_and_many_atoms_make_few_discs():
    rng = np.random.default_rng(0)
    ax = gb.plot(list(rng.random((300, 2, 2))), ax=axes())
    assert [len(collection.get_offsets()) for collection in ax.collections] == [600]
    points = np.repeat([[0.5, 0.5], [2.5, 1.5]], [45_000, 15_000], axis=0)
    (discs,) = gb.plot(gb.Measure(points), ax=axes()).collections
    assert discs.get_sizes() / discs.get_sizes().sum() == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"style": "oil"}, "unknown style"),
        ({"style": "grid"}, "no common grid"),
        ({"cmap": "nosuch"}, "no colour map"),
        ({"size": 3}, "a width and a height"),
        ({"size": (3, -1)}, "positive"),
        ({"size": (800, 600)}, "in inches"),
        ({"dpi": 0.1}, "too small"),
        ({"dpi": 100, "ax": axes()}, "new figure"),
    ],
)
def test_bad_options(options, pattern):
    with pytest.raises(gb.GeobaryError, match=pattern):
        gb.plot([gb.Measure([0]), gb.Measure([1])], **options)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(("border", "cmap"), [(0, "gray"), (8, "ink")])
def test_a_merged_photograph_is_not_drawn_as_its_negative(border, cmap):
    pixels = np.pad(1 + np.random.default_rng(0).random((16, 16)), border)
    measure = gb.Measure.from_image(pixels).coarsen(150)
    assert gb.plot(measure, ax=axes()).images[0].get_cmap().name == cmap


@pytest.mark.parametrize("atoms", [40, 200])
def test_a_picture_evens_out_the_lumps_of_merged_atoms(atoms):
    merged = gb.Measure.from_image(np.ones((32, 32))).coarsen(atoms)
    result = gb.barycenter([merged])
    for subject in (merged, result):
        shown = gb.plot(subject, ax=axes()).images[0].get_array()
        assert shown.sum() == pytest.approx(1)
        assert shown.std() < result.to_array().std() / 5
    lumpy = gb.plot(result, ax=axes(), smooth=False).images[0].get_array()
    assert np.array_equal(lumpy[::-1], result.to_array())
