"""The quick way through a large table gives what reading cell by cell gives."""

import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary.files._tables import numbers, text
from geobary.measure import exact_points
from tests.files.content import content, measure, refused, write

_CELLS = ["1", "-0", "2.5", "1.234", "1,234", "0,5", "5,", ".5", "1e3", "0e0", "1e-400", "1e400"]
_CELLS += ["0.10000000000000000001", "9007199254740993", "1_0", "", "-", "1/3", " 7 ", '"8"', '"']
_CELLS += ["# a", "Total", "é", "1\u00a0", "1 2", "x" * 60]


@pytest.fixture(autouse=True, scope="module")
def early_bulk():
    """Start the bulk after five lines, and split it into many chunks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_HEAD", re.compile(r"(?:.+\n){5}"))
        patch.setattr(text, "SAMPLE", 3)
        patch.setattr(text, "_CHUNK", 12)
        yield


def outcome(path):
    try:
        return content(path), [(m.name, m.points.tobytes()) for m in gb.read_measures(path)]
    except (gb.InputError, gb.GeobaryWarning):
        return None


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(st.lists(st.sampled_from(_CELLS), min_size=2, max_size=2), max_size=3),
    separator=st.sampled_from(",;\t "),
    extra=st.sampled_from(["", "", "\n", "a\n", "a|1|2\n", "|\n"]),
)
def test_any_table_reads_the_same_in_bulk(tmp_path_factory, rows, separator, extra):
    lines = "measure|x\n" + "a|3\nb|4\n" * 4 + "".join("|".join(row) + "\n" for row in rows) + extra
    path = write(tmp_path_factory.getbasetemp(), lines.replace("|", separator))
    quick = outcome(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_HEAD", re.compile("(?!)"))
        patch.setattr(numbers, "plain_numbers", lambda *_: None)
        assert outcome(path) == quick


@pytest.mark.parametrize("line", ["{} {}\n", '"{}",{}\r\n', "{};{}\n\n", "{}\t{}\t\n"])
def test_long_decimals_stay_exact_without_being_read_one_by_one(tmp_path, monkeypatch, line):
    monkeypatch.setattr(numbers, "_cell_by_cell", None)
    values = [f"{value:.18e}" for value in np.random.default_rng(0).normal(size=20)]
    rows = "".join(line.format("ab"[i % 2], value) for i, value in enumerate(values))
    table = line.format("measure", "x") + (rows.replace(".", ",") if ";" in line else rows)
    measures = gb.read_measures(write(tmp_path, table))
    assert exact_points(measures[1]).ravel().tolist() == list(map(Fraction, values[1::2]))
    pairs = zip(*(sorted(map(Fraction, values[i::2])) for i in (0, 1)), strict=True)
    cost = gb.barycenter(measures, exact=True).exact.cost
    assert Fraction(cost.p, cost.q) == sum((a - b) ** 2 for a, b in pairs) / 40


def test_the_bulk_keeps_its_line_numbers_and_its_total(tmp_path):
    table = "measure,x\n" + "a,1\n" * 20
    refused(write(tmp_path, table + "\n# note\na,?\na,1\n"), r"line 24, column 2 \(x\)")
    with pytest.warns(gb.GeobaryWarning, match="line 22 is left out"):
        assert content(write(tmp_path, table + "Total,20\n")) == [measure([[1]] * 20)]
