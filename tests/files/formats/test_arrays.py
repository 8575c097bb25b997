import io

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array, save_npz

import geobary as gb
from tests.files.content import EXPECTED, SAMPLE, content, measure, names, refused, write

POINTS = np.array([[[0.5, 1.25], [-3.75, 1200.5]], [[2.1, 4], [1, 0.125]]])
MASSES = np.array([[2, 1], [3, 1]])


def saved(folder, array=None, **arrays):
    path = folder / ("data.npz" if arrays else "data.npy")
    np.savez_compressed(path, **arrays) if arrays else np.save(path, array)
    return path


@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8"])
def test_one_array_holds_one_measure_or_a_stack(tmp_path, dtype):
    equal = [measure(points) for points, _ in EXPECTED]
    assert content(saved(tmp_path, POINTS.astype(dtype))) == equal
    assert content(saved(tmp_path, np.asfortranarray(POINTS[1].astype(dtype)))) == equal[1:]
    assert content(saved(tmp_path, np.array([2, 0.1], dtype))) == [measure([[2], ["0.1"]])]


@pytest.mark.parametrize(
    "arrays",
    [
        {"points": POINTS, "masses": MASSES},
        {"a": POINTS[0], "a_mass": MASSES[0], "b_masses": MASSES[1], "b": POINTS[1]},
        {f"{n}_{i}": a[i] for i in (0, 1) for n, a in (("masses", MASSES), ("points", POINTS))},
    ],
)
def test_archives_pair_points_with_masses(tmp_path, arrays):
    assert content(saved(tmp_path, **arrays)) == EXPECTED


def test_columns_of_an_array_can_be_chosen(tmp_path):
    stack = np.dstack([POINTS, MASSES])
    assert content(saved(tmp_path, stack), mass=3) == EXPECTED
    table = np.column_stack([[7, 7, 8, 8], stack.reshape(4, 3)])
    assert content(saved(tmp_path, table), group=1, mass=4) == EXPECTED
    assert names(saved(tmp_path, table), group=1, mass=4) == ["7", "8"]
    path = saved(tmp_path, points=table[:, :3], masses=table[:, 3])
    assert content(path, group=1) == EXPECTED


def test_named_fields_are_a_table(tmp_path):
    records = pd.read_csv(io.StringIO(SAMPLE)).to_records(False, column_dtypes={"measure": "S5"})
    assert content(saved(tmp_path, records)) == EXPECTED


def test_pickles_are_never_loaded(tmp_path):
    ragged = np.array([[1], [2, 3]], object)
    refused(saved(tmp_path, ragged), "pickled objects")
    refused(saved(tmp_path, a=ragged), "array 'a' holds pickled objects")


def test_bad_arrays(tmp_path):
    refused(saved(tmp_path, np.array([[1, 2], [np.nan, 3]])), "data.npy.*NaN at index 1, 0")
    refused(saved(tmp_path, np.array([1j])), "not real")
    for shape in ((), (0, 2), (1, 1, 1, 1)):
        refused(saved(tmp_path, np.zeros(shape)), "has shape")
    refused(saved(tmp_path, a=POINTS[0], weights=MASSES[0]), "'weights' belongs to none")
    refused(saved(tmp_path, points=POINTS, masses=MASSES[0]), "its masses have")
    data = saved(tmp_path, POINTS).read_bytes()
    refused(write(tmp_path, data[:-8], "cut.npy"), "cut short")
    refused(write(tmp_path, data.replace(b"'shape'", b"'sh(pe "), "a.npy"), "not a readable")
    huge = data.replace(b"(2, 2, 2), }      ", b"(9999, 9999, 2), }")
    refused(write(tmp_path, huge, "huge.npy"), "numbers, which is the limit", gb.TooLargeError)


def test_an_array_of_pixels_is_announced(tmp_path):
    with pytest.warns(gb.GeobaryWarning, match="from_image"):
        gb.read_measures(saved(tmp_path, np.eye(28)))


def test_arrays_that_are_named_like_axes(tmp_path):
    np.savez(tmp_path / "flat.npz", x=[1, 2], y=[3, 4])
    with pytest.warns(gb.GeobaryWarning, match="x, y are read as separate measures"):
        assert len(gb.read_measures(tmp_path / "flat.npz")) == 2
    np.savez(tmp_path / "clouds.npz", x=[[1, 2]], y=[[3, 4]])
    assert len(gb.read_measures(tmp_path / "clouds.npz")) == 2


def test_too_many_measures_are_refused_before_any_is_made(tmp_path):
    path = saved(tmp_path, a=np.zeros((1_900_000, 1, 1), np.uint8))
    for layout in (None, "image"):
        refused(path, "measures, which is the limit", gb.TooLargeError, layout=layout)
    path = saved(tmp_path, **dict.fromkeys("abc", np.ones((1, 70_000), np.uint8)))
    refused(path, "measures, which is the limit", gb.TooLargeError, layout="columns")


def test_a_file_may_have_as_many_measures_as_it_spells_out(tmp_path, monkeypatch):
    monkeypatch.setattr("geobary.files._read.MAX_MEASURES", 1)
    assert names(saved(tmp_path, POINTS)) == ["data 0", "data 1"]
    assert content(write(tmp_path, SAMPLE)) == EXPECTED


def test_files_that_hold_more_than_measures(tmp_path):
    with (tmp_path / "a.npy").open("wb") as stream:
        for points in POINTS:
            np.save(stream, points)
    with pytest.warns(gb.GeobaryWarning, match="only the first is read"):
        assert len(gb.read_measures(tmp_path / "a.npy")) == 1
    with pytest.warns(gb.GeobaryWarning, match="'bins' is read as a measure"):
        gb.read_measures(saved(tmp_path, bins=[10, 20], counts=MASSES), layout="rows")
    with pytest.warns(gb.GeobaryWarning, match="move that axis"):
        gb.read_measures(np.ones((20, 30, 6)), layout="image")
    save_npz(tmp_path / "a.npz", csr_array(MASSES))
    refused(tmp_path / "a.npz", "holds a sparse matrix", layout="image")


def test_an_archive_that_lost_some_bytes(tmp_path):
    data = saved(tmp_path, a=POINTS).read_bytes()
    refused(write(tmp_path, data[:60] + data[65:], "a.npz"), "is damaged")
