import pytest

import geobary as gb
from tests.files.content import SAMPLE, content, measure, names, refused, write

CRIMES = "YEAR MONTH GEO_LON GEO_LAT\n12 Feb -105.5 39\n13 Feb -104 38\n12 Feb -103 37\n"


@pytest.mark.parametrize(
    ("group", "coords"),
    [
        ("YEAR,MONTH", "GEO_LON,GEO_LAT"),
        (["year", "month"], [" geo_lon", "Geo_Lat"]),
        ([1, 2], "3, 4"),
        ("YEAR,MONTH", None),
    ],
)
def test_columns_go_by_name_or_position(tmp_path, group, coords):
    path, options = write(tmp_path, CRIMES), {"group": group, "coords": coords}
    assert names(path, **options) == ["12 Feb", "13 Feb"]
    assert content(path, **options)[0] == measure([["-105.5", 39], [-103, 37]])


@pytest.mark.parametrize(
    ("header", "point"),
    [
        ("z,x,y", [2, 3, 1]),
        ("x10,x2,x1", [3, 2, 1]),
        ("Latitude,Longitude,mass", [2, 1]),
        ("id,a,b", [2, 3]),
        ("a,mass,b", [1, 3]),
    ],
)
def test_usual_names_need_no_options(tmp_path, header, point):
    assert content(write(tmp_path, f"{header}\n1,2,3\n")) == [measure([point])]


@pytest.mark.parametrize(("header", "column"), [("x,y,w\n", "w"), ("a,b,c\n", "c"), ("", "3")])
def test_a_third_numeric_column_needs_an_option(tmp_path, header, column):
    path = write(tmp_path, header + "1,2,3\n4,5,1\n")
    refused(path, f"column {column} could be a mass or a coordinate; use --mass {column}.*--coords")
    assert content(path, mass=column) == [measure([[1, 2], [4, 5]], [3, 1])]
    assert content(path, coords=[1, 2, 3]) == [measure([[1, 2, 3], [4, 5, 1]])]
    assert content(path, coords=[2, 1]) == [measure([[2, 1], [5, 4]])]


@pytest.mark.parametrize("date", ["2024-01-31", "31.01.2024", "1/31/24", "12:30:00"])
def test_dates_are_no_coordinates(tmp_path, date):
    assert content(write(tmp_path, f"when,a,b\n{date},1,2\n")) == [measure([[1, 2]])]


def test_mass_none(tmp_path):
    assert content(write(tmp_path, "1,2,3\n"), mass="none") == [measure([[1, 2, 3]])]
    path = write(tmp_path, "x,mass\n1,2\n3,4\n")
    assert content(path, mass=False) == [measure([[1], [3]])]


def test_a_column_of_counts_is_not_taken_for_a_coordinate(tmp_path):
    refused(write(tmp_path, "age,count\n30,5\n40,2\n"), "--mass count")


def test_unused_numbers_are_announced(tmp_path):
    with pytest.warns(gb.GeobaryWarning, match="column depth are not used"):
        assert content(write(tmp_path, "x,y,depth,mass\n1,2,3,4\n")) == [measure([[1, 2]])]


def test_repeated_labels_ask_for_a_group(tmp_path):
    refused(write(tmp_path, CRIMES + "13 Mar 0 0\n"), "--group YEAR,MONTH ")
    path = write(tmp_path, "city,x\na,1\nb,2\na,3\n")
    refused(path, "--group city.*--group none")
    assert names(path, group="city") == ["a", "b"]
    assert names(path, group="none") == ["points"]
    assert names([path, path]) == ["points", "points"]


@pytest.mark.parametrize("label", ["A", "a.", "ａ", "#N/A"])
def test_a_label_that_looks_like_a_slip_is_announced(tmp_path, label):
    path = write(tmp_path, SAMPLE.replace("\na,-", f"\n{label},-"))
    with pytest.warns(gb.GeobaryWarning, match="line 3, column 1"):
        assert names(path) == ["a", label, "b c"]


def test_labels_stay_text(tmp_path):
    path = write(tmp_path, "measure,x\n1.1,0\n1.10,0\n-1.1,0\n=1+1,0\n")
    assert names(path) == ["1.1", "1.10", "-1.1", "=1+1"]


def test_files_with_columns_in_another_order_share_their_axes(tmp_path):
    paths = write(tmp_path, "east,north\n1,2\n", "a.csv"), write(tmp_path, "North,East\n4,3\n")
    assert content(paths) == [measure([[1, 2]]), measure([[3, 4]])]


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"coords": "x,h"}, "no column 'h'; its columns are measure, x, y, mass"),
        ({"coords": [0, 1]}, "no column '0'"),
        ({"coords": "x,y", "mass": "y"}, "'y' is chosen twice"),
        ({"mass": "x,y"}, "one column"),
        ({"coords": []}, "at least one"),
        ({"group": "measure,x,y"}, "no column of numbers left"),
        ({"decimal": ";"}, "decimal must be"),
        ({"separator": "ab"}, "one character"),
    ],
)
def test_bad_options(tmp_path, options, pattern):
    refused(write(tmp_path, SAMPLE), pattern, **options)


def test_a_repeated_name_is_refused(tmp_path):
    refused(write(tmp_path, "x,y,X\n1,2,3\n"), "columns 1 and 3 are both called")
