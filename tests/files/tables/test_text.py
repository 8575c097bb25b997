import contextlib
import csv
import io
import re
import warnings
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from tests.files.content import EXPECTED, SAMPLE, content, measure, names, refused, write

HEADER, BODY = SAMPLE.split("\n", 1)
SEMICOLONS = SAMPLE.replace(",", ";")
GERMAN = SEMICOLONS.replace(".", ",")
SPACES = SAMPLE.replace("b c", '"b c"').replace(",", " ")

FORMS = {
    "plain": SAMPLE,
    "semicolons": SEMICOLONS,
    "tabs": SAMPLE.replace(",", "\t"),
    "spaces": SPACES,
    "aligned": SAMPLE.replace("b c", "b").replace(",", "  \t ").replace("\n", " \n  "),
    "uneven tabs": SAMPLE.replace("b c", "b\t").replace(",", "\t"),
    "no-break spaces": SAMPLE.replace("b c", "b").replace(",", "\u00a0"),
    "markdown": re.sub("(?m)^(.+)$", r"|\1|", f"{HEADER}\n-,-,-,-\n{BODY}").replace(",", " | "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": SPACES.replace(".", ","),
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub("[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands commas": SAMPLE.replace("1200.5", '"1,200.5"'),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "typographic minus": SAMPLE.replace("-", "−"),
    "full-width digits": SAMPLE.replace("0.5", "０.５"),
    "exponents": SAMPLE.replace("1200.5", "1.2005E+03"),
    "fractions and percentages": SAMPLE.replace("0.125", "1/8").replace(",0.5", ",50%"),
    "byte-order mark": SAMPLE.encode("utf-8-sig"),
    "utf-16": SAMPLE.encode("utf-16"),
    "utf-16 without a mark": SAMPLE.encode("utf-16-be"),
    "utf-32": SAMPLE.encode("utf-32"),
    "cp1252": SAMPLE.replace("b c", "Zürich €").encode("cp1252"),
    "windows line ends": SAMPLE.replace("\n", "\r\n"),
    "old mac line ends": SAMPLE.replace("\n", "\r"),
    "mixed line ends": SAMPLE.replace("\n", "\r\n", 2).rstrip(),
    "empty rows": "\n" + SAMPLE.replace("\n", "\n  \n,,,\n"),
    "title": "Survey 2024, final\n\n" + SAMPLE,
    "padded title": "Survey;;;\nYear;2024;;\n;;;\n" + GERMAN,
    "title above spaces": "The mass and x of 4 sites in 2024\n" + SPACES,
    "comments": '# from "the lab\n' + SAMPLE + "# a,9,9,9\n#end\n",
    "commented header": "# " + SPACES,
    "code fence": f"```csv\n{SAMPLE}```\n",
    "declared separator": "sep=:\n" + SAMPLE.replace(",", ":"),
    "two header rows": "Site,Place,,\n" + SAMPLE,
    "units row": f"{HEADER}\n,m,m,[kg]\n{BODY}",
    "units in names": "measure,x (m),y [m],mass (kg)\n" + BODY,
    "case and padding": " MEASURE , X,Y ,Mass\n" + BODY.replace(",", " , "),
    "trailing separator": SAMPLE.replace("\n", ",\n"),
    "reversed columns": "\n".join(",".join(row.split(",")[::-1]) for row in SAMPLE.split("\n")),
    "notes column": SAMPLE.replace("\n", ',"see\nbelow"\n'),
    "pandas index": "\n".join(f"{i or ''},{row}" for i, row in enumerate(SAMPLE.splitlines())),
    "R row names": "\n".join(f"{i or ''} {row}" for i, row in enumerate(SPACES.splitlines())),
    "labels like comments": SAMPLE.replace("\na", "\n#1"),
    "one accent stored apart": SAMPLE.replace("\na", "\né", 1).replace("\na", "\ne\u0301"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_measures(tmp_path, form):
    assert content(write(tmp_path, FORMS[form])) == EXPECTED


def test_text_never_passes_through_a_float(tmp_path):
    close = "0.10000000000000000000000001"
    path = write(tmp_path, f"x,mass\n{close},1/3\n9007199254740993,1e-400\n")
    assert content(path) == [measure([[close], [9007199254740993]], ["1/3", "1e-400"])]


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("1,5\n2,7\n", [[1, 5], [2, 7]]),
        ("1 5\n", [[1, 5]]),
        ("100 200\n300 400\n", [[100, 200], [300, 400]]),
        ("1,5 2,5\n3 4,25\n", [["1.5", "2.5"], [3, "4.25"]]),
        ("1,5;2,5\n", [["1.5", "2.5"]]),
        ("1.5\n2\n", [["1.5"], [2]]),
        ("Heights\n1.5\n2\n", [["1.5"], [2]]),
        ("My points\n1.5,2\n3,4\n", [["1.5", 2], [3, 4]]),
        ("0,1\n2,3\n4,5\n6,7\n", [[0, 1], [2, 3], [4, 5], [6, 7]]),
        (",0,1\n0,7,8\n1,9,3\n", [[7, 8], [9, 3]]),
        ("x\n1\n2\n3\n4,5\n", [[1], [2], [3], ["4.5"]]),
        ("1.234,2.345\n", [["1.234", "2.345"]]),
        ("x;y\n1,234;2,345\n", [["1.234", "2.345"]]),
    ],
)
def test_files_of_one_measure(tmp_path, text, points):
    assert content(write(tmp_path, text)) == [measure(points)]


LONG = "0.1234567891"


@pytest.mark.parametrize(
    ("text", "pattern", "options", "points"),
    [
        ("x\n1,5\n2,25\n", "one number or two.*--decimal", {"decimal": ","}, [["1.5"], ["2.25"]]),
        ("1,05\n2,5\n", "one number or two.*--separator", {"separator": ","}, [[1, 5], [2, 5]]),
        ("x\ty\n1,234\t2\n", "line 2.*1234 or 1.234.*--decimal", {"decimal": "."}, [[1234, 2]]),
        ("x\ty\n1,234\t2.5\n", "1234 or 1.234", {"decimal": "."}, [[1234, "2.5"]]),
        ("x;y\n1.234;1\n987;2\n", "1.234 or 1234", {"decimal": ","}, [[1234, 1], [987, 2]]),
        ("0,1\n" + f"{LONG},{LONG}\n" * 3, "--header", {"header": True}, [[LONG, LONG]] * 3),
    ],
)
def test_ambiguous_text_names_the_option_that_settles_it(tmp_path, text, pattern, options, points):
    path = write(tmp_path, text)
    refused(path, pattern)
    assert content(path, **options) == [measure(points)]


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "n/a", "", "#DIV/0!", "about 3", "(3)", "1/0", "2²"]
)
@pytest.mark.parametrize(("old", "place"), [(",0.5,", "line 4"), (",2.1,", "line 6")])
def test_a_bad_cell_is_reported_by_file_line_and_column(tmp_path, cell, old, place):
    path = write(tmp_path, "Title\n\n" + SAMPLE.replace(old, f",{cell},"))
    refused(path, rf"points.csv, {place}, column 2 \(x\): ")


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        (HEADER, "no rows of numbers"),
        ("nan,nan\n1,2\n3,4\n", "line 1, column 1"),
        ("1,oops\n1,2\n3,4\n", "line 1, column 2"),
        ("1.o,2.o\n1,2\n3,4\n", "line 1, column 1"),
        ("1.5,2\nnan,nan\n1,x\n3,4\n", "line 2, column 1"),
        ("1.5,?\nfoo,bar\n1,2\n3,4\n", "line 1, column 2"),
        (f"{HEADER}\na,oops,oops,oops\n{BODY}", "line 2, column 2"),
        (SAMPLE.replace(",3\n", ",-3\n"), r"line 4, column 4 \(mass\): the mass -3 is negative"),
        (SAMPLE.replace("2.1", "1e400"), "line 4, column 2.*rescale"),
        (SAMPLE.replace("2.1", "2,1"), "line 4 has 5 cells"),
        (SAMPLE.replace("\na,-", "\n,-"), "line 3, column 1.*label is missing"),
        (SAMPLE + "d,1,2,0\n", "points.csv: masses of measure 'd' sum to zero"),
        ("x y\n1 2\n3\n4 5\n", "line 3 has 1 of the 2 cells"),
        ("x,y\n1,2,3\n4,5,6\n", "line 2 has 3 cells"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c\n', "line 2: a quote is not closed"),
        (bytes(range(256)) * 4, "not a table"),
        (SAMPLE.encode("utf-16")[:-1], "not utf-16"),
    ],
)
def test_broken_text(tmp_path, text, pattern):
    refused(write(tmp_path, text), pattern)


def test_a_stated_decimal_mark_is_enforced(tmp_path):
    refused(write(tmp_path, SEMICOLONS), "line 2.*decimal mark ','", decimal=",")


def test_a_row_of_totals_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(gb.GeobaryWarning, match="line 6 is left out"):
        assert content(write(tmp_path, SAMPLE + "Total,-0.15,1205.875,7\n")) == EXPECTED
    assert names(write(tmp_path, SAMPLE.replace("b c", "total"))) == ["a", "total"]


def test_another_code_page_keeps_the_numbers_and_asks_for_its_name(tmp_path):
    path = write(tmp_path, SAMPLE.replace("b c", "Москва").encode("cp1251"))
    with pytest.warns(gb.GeobaryWarning, match="--encoding"):
        assert content(path) == EXPECTED
    assert names(path, encoding="cp1251") == ["a", "Москва"]
    refused(path, "unknown encoding", encoding="klingon")


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("geobary.files._tables.text.MAX_CELLS", 10)
    refused(write(tmp_path, SAMPLE), "over 10 cells", gb.TooLargeError)
    monkeypatch.setattr("geobary.files._sources.MAX_BYTES", 20)
    refused(write(tmp_path, SAMPLE), "over 20 bytes", gb.TooLargeError)


QUICK = settings(max_examples=120, derandomize=True, deadline=None, database=None)
_NUMBER = st.builds(
    lambda n, e: Decimal(n).scaleb(-e), st.integers(-99999, 99999), st.integers(0, 5)
)
_LABEL = st.sampled_from(["a", "7", "run 2", "2015 Jan", "Denver, CO", "a;b", "é|ü", 'say "b"'])


@QUICK
@given(
    rows=st.lists(st.tuples(_LABEL, _NUMBER, _NUMBER), min_size=1, max_size=5),
    dimension=st.integers(1, 2),
    separator=st.sampled_from(",;\t |"),
    mark=st.sampled_from(".,"),
    title=st.sampled_from(["", "Report\n", "Run 7 of 2024\n\n"]),
)
def test_whatever_a_csv_writer_writes_is_read_right_or_asks_for_the_mark(
    tmp_path_factory, rows, dimension, separator, mark, title
):
    stream, groups = io.StringIO(), {}
    writer = csv.writer(stream, delimiter=separator)
    writer.writerow(["measure", *"xy"[:dimension]])
    for label, *point in rows:
        writer.writerow([label, *(f"{v:f}".replace(".", mark) for v in point[:dimension])])
        groups.setdefault(label, []).append(point[:dimension])
    path = write(tmp_path_factory.getbasetemp(), title + stream.getvalue())
    try:
        found = content(path)
    except gb.InputError as error:
        assert "--decimal" in str(error)
        found = content(path, decimal=mark)
    assert found == [measure(points) for points in groups.values()]


@QUICK
@given(st.lists(st.sampled_from([*'12,;. \t\n\n"#-/x\0', "mass", "measure", "total"]), max_size=30))
def test_any_text_is_read_or_refused_cleanly(tmp_path_factory, pieces):
    path = write(tmp_path_factory.getbasetemp(), "".join(pieces))
    with contextlib.suppress(gb.InputError), warnings.catch_warnings(action="ignore"):
        assert all(len(m) > 0 for m in gb.read_measures(path))


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ('"x"\n"1" 0.5\n"2" 1.5\n', [["0.5"], ["1.5"]]),
        ('"V1" "V2"\n"1" 0.5 3\n"2" 1.5 4\n', [["0.5", 3], ["1.5", 4]]),
        ('"x","y"\n"1",0.5,3\n"2",1.5,4\n', [["0.5", 3], ["1.5", 4]]),
        ("Survey 2024\n     x  y\n0  0.5  3\n1  1.5  4\n", [["0.5", 3], ["1.5", 4]]),
        ("Survey\n3 0.5\n7 1.5\n", [[3, "0.5"], [7, "1.5"]]),
    ],
)
def test_row_numbers_without_a_name_are_no_coordinate(tmp_path, text, points):
    assert content(write(tmp_path, text)) == [measure(points)]


@pytest.mark.parametrize(("name", "second"), [("height", 2), ("x", 7)])
def test_a_title_or_the_name_after_row_numbers(tmp_path, name, second):
    path = write(tmp_path, f"{name}\n1 0.5\n{second} 1.5\n")
    refused(path, "line 1.*could be a title.*--no-header.*--header")
    assert content(path, header=True) == [measure([["0.5"], ["1.5"]])]
    assert content(path, header=False) == [measure([[1, "0.5"], [second, "1.5"]])]


def test_a_table_without_numbers_shows_what_it_has_instead(tmp_path):
    refused(write(tmp_path, 'WKT\n"POINT (1 2)"\n'), r"line 2 has 'POINT \(1 2\)', not a number")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("ガイド", "cp932"), ("京", "gbk"), ("Łódź", "cp1250"), ("Białystok", "cp1250")],
)
def test_other_code_pages_are_announced(tmp_path, name, encoding):
    with pytest.warns(gb.GeobaryWarning, match="--encoding"):
        gb.read_measures(write(tmp_path, SAMPLE.replace("b c", name).encode(encoding)))


@pytest.mark.parametrize("name", ["Größe m²", "Conceição", "L’Haÿ – 5 °C", "¿Qué?", "5 µg à 3 £"])
def test_western_names_are_not(tmp_path, name):
    assert names(write(tmp_path, SAMPLE.replace("b c", name).encode("cp1252"))) == ["a", name]
