import io
from itertools import product

import geopandas
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from scipy.sparse import csr_matrix

import geobary as gb
from tests.files.content import EXPECTED, SAMPLE, content, measure, names, refused

FRAME = pd.read_csv(io.StringIO(SAMPLE))
COLUMNS = FRAME.to_dict("list")
TOWNS = geopandas.GeoDataFrame(
    {"population": [3, 1]}, geometry=geopandas.points_from_xy([1, 5], [2, 6])
)


@pytest.mark.parametrize("make", [polars.DataFrame, pyarrow.table])
def test_other_frames(make):
    assert content(make(COLUMNS)) == EXPECTED
    with pytest.warns(gb.GeobaryWarning, match="1 incomplete row"):
        found = content(make({"x": [2**60 + 1, None], "y": [1, 2]}), drop_incomplete=True)
    assert found == [measure([[2**60 + 1, 1]])]


def test_the_geometry_gives_the_coordinates(tmp_path):
    TOWNS.to_parquet(tmp_path / "towns.parquet")
    for source in (TOWNS, tmp_path / "towns.parquet"):
        assert content(source) == [measure([[1, 2], [5, 6]])]
        assert content(source, mass="population") == [measure([[1, 2], [5, 6]], [3, 1])]
    assert content(TOWNS.assign(x=[1, 5], y=[2, 6])) == [measure([[1, 2], [5, 6]])]
    regions = TOWNS.set_geometry(TOWNS.buffer(1))
    refused(regions, "row 0: the geometry is a Polygon")
    for frame, coords in product((TOWNS, regions), (None, "x,y")):
        options = {"coords": coords, "mass": "population"}
        assert content(frame.assign(x=[1, 5], y=[2, 6]), **options)[0][0] == [[1, 2], [5, 6]]
    with pytest.warns(gb.GeobaryWarning, match="differ from the geometry; use --coords 4,5"):
        gb.read_measures(TOWNS.assign(lon=[7, 8], lat=[2, 6]))


def test_labels_of_histograms():
    counts = pd.Series([7, 7, 3]).value_counts()
    assert content(counts, layout="rows") == [measure([[7], [3]], [2, 1])]
    wide = pd.DataFrame({"age": [0, 10, 30], "FR": [1, 2, 3], "JP": [3, 2, 2]})
    for frame in (wide[1:], wide.set_index("age")[1:]):
        assert content(frame, layout="columns")[0] == measure([[10], [30]], [2, 3])
        assert names(frame, layout="columns") == ["FR", "JP"]
    sparse = csr_matrix(np.eye(2))
    assert content(sparse, layout="rows")[1] == measure([[0], [1]], [0, 1])


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (FRAME.groupby("measure"), "is a groupby"),
        (polars.DataFrame(COLUMNS).group_by("measure"), "is a groupby"),
        (polars.LazyFrame(COLUMNS), "LazyFrame"),
        (csr_matrix(np.eye(2)), "is a sparse matrix"),
    ],
    ids=range(4),
)
def test_containers_are_refused_by_name(value, cause):
    refused(value, cause)
    for measures in (value, [value]):
        with pytest.raises(gb.InputError, match=cause):
            gb.Problem(measures)


def test_frames_that_are_no_points():
    for measures, cause in (([TOWNS], "has a geometry"), (list(FRAME.groupby("x")), "groupby")):
        with pytest.raises(gb.InputError, match=cause):
            gb.Problem(measures)
