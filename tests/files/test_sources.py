import io

import numpy as np
import pytest

import geobary as gb
from tests.files.content import EXPECTED, SAMPLE, content, names, refused, write


def test_a_folder_is_read_in_natural_order_without_its_clutter(tmp_path):
    for name in ("m10.csv", "M2.TXT", "m1.csv", "README.txt", "._m1.csv", "~$a.xlsx", "notes.md"):
        write(tmp_path, "1,2\n", name)
    (tmp_path / "old.csv").mkdir()
    assert names(tmp_path) == ["m1", "M2", "m10"]
    assert names(str(tmp_path / "m1*.csv")) == ["m1", "m10"]
    assert names(tmp_path.glob("M*")) == ["M2"]


def test_groups_in_several_files_are_named_by_both(tmp_path):
    paths = [write(tmp_path, SAMPLE, f"{name} [1].csv") for name in "pq"]
    assert names(paths) == ["p [1] a", "p [1] b c", "q [1] a", "q [1] b c"]


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(SAMPLE.encode("utf-16"))))
    assert content("-") == EXPECTED


def test_sources_that_hold_no_measures(tmp_path):
    refused(tmp_path / "absent.csv", "no file or folder .*absent.csv")
    refused(tmp_path, "holds no images")
    refused([], "no files")
    for source in (None, 3, np.zeros((2, 2)), io.StringIO(SAMPLE)):
        refused(source, "takes paths")
    write(tmp_path, SAMPLE)
    write(tmp_path, "", "plot.png")
    refused(tmp_path, r"both images .* and tables .*\*.csv")


@pytest.mark.parametrize(
    ("name", "pattern"),
    [("a.xls", "save it as .xlsx"), ("a.pkl", "never loaded"), ("a.npz", "not a .npz file")],
)
def test_other_formats_say_the_way_out(tmp_path, name, pattern):
    refused(write(tmp_path, "1,2\n", name), pattern)


def test_files_of_different_dimensions(tmp_path):
    paths = [write(tmp_path, "1,2\n", "a.csv"), write(tmp_path, "1\n", "b.csv")]
    refused(paths, "b.csv has dimension 1, but .*a.csv has dimension 2")


@pytest.mark.parametrize("option", [{"invert": True}, {"sheet": "data"}])
def test_an_option_that_fits_no_input_is_named(tmp_path, option):
    with pytest.warns(gb.GeobaryWarning, match=f"--{next(iter(option))} .* has no effect"):
        gb.read_measures(write(tmp_path, "x\n1\n"), **option)


def test_a_mapping_is_not_taken_for_its_keys():
    refused({"a": "a.csv"}, r"not a dict; give list\(source.values\(\)\)")
