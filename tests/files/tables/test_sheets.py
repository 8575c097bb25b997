import datetime
import io
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest

import geobary as gb
from benchmarks.reading import write_empty_cells
from tests.files.content import EXPECTED, SAMPLE, content, measure, names, refused, write

FRAME = pd.read_csv(io.StringIO(SAMPLE))
ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
AS_TEXT = [[str(cell).replace(".", ",") for cell in row] for row in ROWS]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": ROWS},
        {"data": AS_TEXT},
        {"data": [["Survey", 2024], [], *[[None, *row] for row in ROWS]]},
        {"notes": [["version", 2]], "empty": [], "data": ROWS},
    ],
)
def test_workbooks(tmp_path, sheets):
    assert content(workbook(tmp_path, **sheets)) == EXPECTED


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, May=[[1, 2]], June=[[3, 4]])
    refused(path, "--sheet May,June")
    refused(path, "no sheet 'July'", sheet="July")
    assert content(path, sheet="june") == content(path, sheet=2) == [measure([[3, 4]])]
    assert names(path, sheet="May,June") == ["May", "June"]


@pytest.mark.parametrize("cell", [None, "=1+1", True, datetime.date(2024, 1, 3)])
def test_a_bad_cell_is_reported_by_sheet_row_and_column(tmp_path, cell):
    path = workbook(tmp_path, data=[*ROWS, ["a", 1, cell, 1]])
    refused(path, r"book.xlsx, sheet 'data', row 6, column 3 \(y\)")


def test_a_damaged_workbook(tmp_path):
    data = workbook(tmp_path, data=ROWS).read_bytes()
    refused(write(tmp_path, data[:-40], "cut.xlsx"), "damaged")
    refused(write(tmp_path, data.replace(b"workbook.xml", b"workbook.old"), "a.xlsx"), "not a read")


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("measure"),
        FRAME.astype({"x": np.float32, "measure": "category"}),
        FRAME.convert_dtypes().astype({"x": "Float32"}),
        FRAME.astype(str),
        FRAME.reindex([0, 1, 9, 2, 3]),
        FRAME.rename(columns=lambda name: f" {name.upper()}"),
    ],
)
def test_frames(frame):
    before = frame.copy()
    assert content(frame) == EXPECTED
    assert frame.equals(before)


def test_frames_keep_exact_values():
    frame = pd.DataFrame({"x": [Fraction(1, 3), 2], "y": [2**60 + 1, 0]})
    assert content([frame, frame]) == [measure([["1/3", 2**60 + 1], [2, 0]])] * 2


def test_bad_frames():
    refused(FRAME.assign(y=[1, 2, np.nan, 4]), r"row 2, column 3 \(y\): the number is missing")
    refused(FRAME.assign(y=[1, 2, np.inf, 4]), "row 2.*'inf' is not a finite")
    refused(FRAME.assign(measure=["a", None, "b", "b"]), "row 1.*label is missing")
    refused(FRAME.iloc[:0], "no rows")


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    FRAME.set_index(["measure", "x"]).to_excel(tmp_path / "book.xlsx")
    assert openpyxl.load_workbook(tmp_path / "book.xlsx").active["A3"].value is None
    assert content(tmp_path / "book.xlsx") == EXPECTED


def test_a_header_merged_over_a_row_of_units(tmp_path):
    path = workbook(tmp_path, data=[ROWS[0], [None, "m", "m", "kg"], *ROWS[1:]])
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("A1:A2")
    book.save(path)
    assert content(path) == EXPECTED


def test_a_formula_without_a_value_is_never_passed_over(tmp_path):
    for rows in ([["x", "y"], [0, 0], ["=A2+1", "=B2+1"]], [["a", "b"], [1, "=A2"], [2, "=A3"]]):
        refused(workbook(tmp_path, data=rows), r"row \d, column \d .*formula has no saved value")
    path = workbook(tmp_path, data=[[*ROWS[0], "twice"], *[[*row, "=2*B2"] for row in ROWS[1:]]])
    assert content(path, coords="x,y") == EXPECTED


def test_a_sheet_of_empty_cells_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    write_empty_cells(tmp_path / "a.xlsx", 900_000)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    refused(tmp_path / "a.xlsx", "a row of over 16,384 cells", gb.TooLargeError)
    monkeypatch.setattr("geobary.files._tables.sheets.MAX_CELLS", 1000)
    refused(tmp_path / "a.xlsx", "over 1,000 cells", gb.TooLargeError)
