import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import geobary as gb
from geobary.given import common_axes, common_grid
from tests.files.content import content, measure, names, refused, write

BINS = [[0], [10], [20], [30]]
COUNTS = [[5, 3, 1, 0], [0, 1, 3, 5]]
HISTOGRAMS = [measure(BINS, counts) for counts in COUNTS]
NUMBERED = [measure([[0], [1], [2], [3]], counts) for counts in COUNTS]
PICTURE = measure([[1, 1], [0, 0], [2, 0]], [3, 1, "0.5"])


@pytest.mark.parametrize(
    ("layout", "text"),
    [
        ("rows", "country,0,10,20,30\nFR,5,3,1,0\nJP,0,1,3,5\n"),
        ("rows", "Ages in 2020\n\n;0;10;20;30\nFR;5;3;1;0\nJP;0;1;3;5\n"),
        ("rows", "0 10 20 30\nFR 5 3 1 0\nJP 0 1 3 5\n"),
        ("columns", "age,FR,JP\n0,5,0\n10,3,1\n20,1,3\n30,0,5\n"),
        ("columns", "# made today\n# age FR JP\n0 5 0\n10 3 1\n20 1 3\n30 0 5\n"),
        ("columns", "FR,JP,age\nkg,kg,(years)\n5,0,0\n3,1,10\n1,3,20\n0,5,30\n"),
        ("columns", ",age,FR,JP\n0,0,5,0\n1,10,3,1\n2,20,1,3\n3,30,0,5\n"),
    ],
)
def test_labels_give_the_bins_and_the_names(tmp_path, layout, text):
    path = write(tmp_path, text)
    assert content(path, layout=layout) == HISTOGRAMS
    assert names(path, layout=layout) == ["FR", "JP"]
    assert content(path, layout=layout, bins=range(4)) == NUMBERED


@pytest.mark.parametrize(
    ("layout", "text", "expected"),
    [
        ("rows", "5,3,1,0\n0,1,3,5\n", NUMBERED),
        ("rows", "who,a,b,c,d\nFR,5,3,1,0\nJP,0,1,3,5\n", NUMBERED),
        ("rows", "0,10,20,30\n5,3,1,0\n0,1,3,5\n", HISTOGRAMS),
        ("rows", "when,0,10,20,30\n1990,5,3,1,0\n2000,0,1,3,5\n", HISTOGRAMS),
        ("columns", "FR,JP\n5,0\n3,1\n1,3\n0,5\n", NUMBERED),
        ("columns", "0,5,0\n10,3,1\n20,1,3\n30,0,5\n", HISTOGRAMS),
        ("columns", "Alter,1990,2000\n0,5,0\n10,3,1\n20,1,3\n30,0,5\n", HISTOGRAMS),
    ],
)
def test_tables_with_fewer_labels(tmp_path, layout, text, expected):
    assert content(write(tmp_path, text), layout=layout) == expected


@pytest.mark.parametrize(
    ("layout", "text", "labels", "masses"),
    [
        ("rows", "JP,0,1,3,5\nFR,5,3,1,0\n", {"header": True}, {"header": False}),
        ("rows", "1990,5,3\n2000,0,1\n", {"group": 1}, {"group": "none"}),
        ("columns", "JP,FR\n0,5\n1,3\n3,1\n5,0\n", {"coords": "JP"}, {"coords": "none"}),
        ("image", "0,1,2,3\n5,3,1,0\n", {"header": True}, {"header": False}),
    ],
)
def test_numbers_that_may_be_labels_need_an_option(tmp_path, layout, text, labels, masses):
    path = write(tmp_path, text)
    refused(path, f"could be labels or masses; use --{next(iter(labels))}", layout=layout)
    atoms = [sum(map(len, gb.read_measures(path, layout=layout, **o))) for o in (labels, masses)]
    assert atoms[0] < atoms[1]


def test_a_column_of_frequencies_is_not_taken_for_the_bins(tmp_path):
    path = write(tmp_path, "Länge,frequency\n0,0\n10,1\n20,3\n30,5\n")
    assert content(path, layout="columns") == HISTOGRAMS[1:]


def test_totals_and_bins_in_words_are_announced(tmp_path):
    text = "who,0,10,20,30,Total\nFR,5,3,1,0,9\nJP,0,1,3,5,9\nTotal,5,4,4,5,18\n"
    with pytest.warns(gb.GeobaryWarning, match="totals"):
        assert content(write(tmp_path, text), layout="rows") == HISTOGRAMS
    path = write(tmp_path, "age,FR,JP\n0-4,5,0\n5-17,3,1\n18-64,1,3\n65+,0,5\n")
    with pytest.warns(gb.GeobaryWarning, match="0-4, 5-17.* placed at 0, 1, 2"):
        assert content(path, layout="columns") == NUMBERED


def test_arrays_and_frames_of_histograms(tmp_path):
    np.save(tmp_path / "a.npy", np.transpose(COUNTS))
    assert content(tmp_path / "a.npy", layout="columns") == NUMBERED
    for source in (COUNTS, np.array(COUNTS), list(np.array(COUNTS)), pd.DataFrame(COUNTS)):
        assert content(source, layout="rows") == NUMBERED
        assert content(source, layout="rows", bins=[0, 10, 20, 30]) == HISTOGRAMS
    frame = pd.DataFrame(COUNTS, ["FR", "JP"], [0, 10, 20, 30])
    for source, layout in ((frame, "rows"), (frame.T, "columns")):
        assert content(source, layout=layout) == HISTOGRAMS
        assert names(source, layout=layout) == ["FR", "JP"]
    assert content([1, 3], layout="rows", bins=[[0, "1/3"], [1, 1]]) == [
        measure([[0, Fraction(1, 3)], [1, 1]], [1, 3])
    ]


@pytest.mark.parametrize(
    "text", ["0,3,0\n1,0,0.5\n", ",0,1,2\n0,0,3,0\n1,1,0,0.5\n", "V1 V2 V3\n0 3 0\n1 0 .5\n"]
)
def test_a_grid_of_numbers_is_an_image(tmp_path, text):
    assert content(write(tmp_path, text), layout="image") == [PICTURE]


def test_stacks_of_images_and_volumes(tmp_path):
    image = np.array([[0, 3, 0], [1, 0, 0.5]])
    assert content(np.stack([image, image]), layout="image") == [PICTURE] * 2
    assert content(3 - image, layout="image", invert=True) == [PICTURE]
    volume = np.uint8([2 * image, 0 * image])
    voxels = measure([[0, 0, 1], [0, 1, 0], [0, 1, 2]], [6, 2, 1])
    assert content(volume, layout="volume") == [voxels]
    assert content(np.stack([volume] * 3), layout="volume") == [voxels] * 3
    first, second = map(Image.fromarray, volume)
    first.save(tmp_path / "a.tif", save_all=True, append_images=[second])
    assert content(tmp_path / "a.tif", layout="volume") == [voxels]


@pytest.mark.parametrize(
    ("source", "options", "pattern"),
    [
        (np.ones(3), {"layout": "image"}, r"shape \(3,\), but --layout image .* takes \(h, w\)"),
        (np.ones((2, 2)), {"layout": "volume"}, r"takes \(a, b, c\)"),
        (np.ones((2, 2, 2)), {"layout": "rows"}, r"takes \(n,\) or \(k, n\)"),
        (np.ones(2), {"layout": "rows", "bins": [0, 1, 2]}, "centres, not their edges"),
        (np.ones(2), {"layout": "rows", "bins": [1, 1]}, "1 stands twice"),
        (np.ones((2, 2)), {"layout": "image", "bins": [0, 1]}, "bins are for --layout rows"),
        (np.ones(2), {"layout": "grid"}, "choose from points, image"),
        (np.array([[1, -2]]), {"layout": "image"}, "negative value -2 at index 0, 1"),
        (np.array([[1, 2], [0, 0]]), {"layout": "rows"}, "'1' sum to zero"),
        ("5,3,1\n1,2\n4,4,4\n", {"layout": "rows"}, "line 2, column 3: the number is missing"),
        ("5,3\n1,2,1\n4,4,4\n", {"layout": "image"}, "line 1, column 3: the number is missing"),
        ("5,3\n1,-2\n", {"layout": "rows"}, "line 2, column 2: the mass -2 is negative"),
        (",3,9,0\n1,2,4,4\n", {"layout": "rows"}, "could be labels or masses"),
        ("about 5,3,4\n1,2,4\n", {"layout": "rows"}, "could be labels or masses"),
        ("FR,Alter\n5,0\n3,1\n9,2\n1,3\n", {"layout": "columns"}, "Alter could be labels"),
        ("age,FR,JP\n0,5,\n1,3,\n", {"layout": "columns"}, r"\(JP\): the number is missing"),
        ("5,3\n1,2\n", {"layout": "volume"}, "is a table"),
        ("measure,x,y,mass\na,1,2,3\nb,2,1,3\n", {"layout": "rows"}, "is a table of points"),
    ],
)
def test_a_layout_that_does_not_fit(tmp_path, source, options, pattern):
    refused(write(tmp_path, source) if isinstance(source, str) else source, pattern, **options)


def test_the_grid_and_the_axes_survive_pickling(tmp_path):
    path = write(tmp_path, "age,FR,JP\n0,5,0\n10,3,1\n20,1,3\n30,0,5\n")
    measures = pickle.loads(pickle.dumps(gb.read_measures(path, layout="columns")))
    assert common_grid(measures).points.tolist() == BINS
    assert common_axes(measures) == ("age",)
    assert common_axes(gb.read_measures(write(tmp_path, "lat,Lon\n1,2\n"))) == ("Lon", "lat")
