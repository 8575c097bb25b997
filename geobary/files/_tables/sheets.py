"""Tables whose cells have types: Excel sheets, DataFrames and numpy records."""

import io
import math
import numbers
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from ...errors import GeobaryError, InputError
from ...given import MAX_ATOMS
from .._cells import Cell, folded, is_known_name, is_number
from .._printable import some
from .._settings import MAX_CELLS, Settings, check_size, listed, option
from .table import SAMPLE, Row, Table, find_table

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]+):\1([0-9]+)"')


def workbook_tables(data: bytes, place: str, settings: Settings) -> dict[str, Table]:
    """Return the tables on the chosen sheets, or on the one sheet that has a table."""
    sheets = _read_sheets(data, place, settings)
    if settings.sheet is None and len(sheets) > 1:
        sheets = _sheet_with_data(sheets, place)
    return {
        name: find_table(rows, f"{place}, sheet {name!r}", settings, "row")
        for name, rows in sheets.items()
    }


def _read_sheets(data: bytes, place: str, settings: Settings) -> dict[str, list[Row]]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we don't need
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = _choose(book.worksheets, place, settings)
            return {
                sheet.title: _fill_merged(_sheet_rows(sheet, place), _merged(data, sheet), place)
                for sheet in sheets
            }
    except GeobaryError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{place} is not a readable .xlsx workbook: {error}") from error


def _choose(sheets: list[Any], place: str, settings: Settings) -> list[Any]:
    titles = [sheet.title for sheet in sheets]
    by_name = {str(i): sheet for i, sheet in enumerate(sheets, 1)}
    by_name |= {folded(sheet.title): sheet for sheet in sheets}
    wanted = listed(settings.sheet, titles)
    for name in wanted:
        if folded(name) not in by_name:
            raise InputError(f"{place} has no sheet {name!r}; its sheets are {some(titles)}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    return [by_name[folded(name)] for name in wanted] or visible or sheets


def _sheet_rows(sheet: Any, place: str) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values) + 1
        check_size(place, count, MAX_CELLS, "cells")
        rows += _filled([(line, values)])
    width = max((len(row.cells) for row in rows), default=0)
    check_size(place, width * len(rows), MAX_CELLS, "cells")
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _merged(data: bytes, sheet: Any) -> list[tuple[int, int, int]]:
    """Return the column, first line and last line of each cell that is merged downwards."""
    from openpyxl.utils import column_index_from_string

    # openpyxl reports these only if it loads every cell, which no size limit could then stop.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        spans = _MERGED_DOWN.findall(archive.read(sheet._worksheet_path))
    return [(column_index_from_string(c.decode()) - 1, int(a), int(b)) for c, a, b in spans]


def _fill_merged(rows: list[Row], spans: list[tuple[int, int, int]], place: str) -> list[Row]:
    """A label that is merged over several rows belongs to each, but is stored in the first."""
    lines, count = [row.line for row in rows], 0
    for column, first, last in spans:
        covered = rows[bisect_left(lines, first) : bisect_right(lines, last)]
        count += len(covered)
        check_size(place, count, MAX_CELLS, "merged cells")
        if covered and covered[0].line == first and column < len(covered[0].cells):
            for row in covered[1:]:
                if any(map(is_number, row.cells)):  # not the second line of a header
                    row.cells[column] = covered[0].cells[column]
    return rows


def _sheet_with_data(sheets: dict[str, list[Row]], place: str) -> dict[str, list[Row]]:
    starts = {name: [row.cells for row in rows[:SAMPLE]] for name, rows in sheets.items()}
    numeric = [name for name, rows in starts.items() if any(any(map(is_number, r)) for r in rows)]
    headed = [name for name in numeric if any(sum(map(is_known_name, r)) > 1 for r in starts[name])]
    names = headed or numeric or list(sheets)[:1]
    if len(names) > 1:
        raise InputError(
            f"{place} has numbers on several sheets; choose one, or read them all with "
            f"{option('sheet', ','.join(names))}"
        )
    return {names[0]: sheets[names[0]]}


def frame_table(frame: Any, place: str) -> Table:
    """Return the table of a pandas DataFrame. A named index counts as a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    check_size(place, len(frame), MAX_ATOMS, "rows")
    check_size(place, frame.size, MAX_CELLS, "cells")
    columns = []
    for _, series in frame.items():
        # The array's own scalars: a float32 means the shortest decimal that prints it.
        pairs = zip(series.array, series.isna(), strict=True)
        columns.append([None if missing else value for value, missing in pairs])
    return typed_table(place, list(frame.columns), columns)


def frame_block(frame: Any, place: str) -> Table:
    """Return a DataFrame for a layout: a row of its columns' names, and its index as a column."""
    index = frame.index
    if index.names == [None] and list(index) == list(range(len(index))):
        table = frame_table(frame, place)
    else:
        table = frame_table(frame.reset_index(allow_duplicates=True), place)
        table.names[0] = ""
    table.rows.insert(0, Row(-1, list(table.names)))
    return table


def typed_table(place: str, names: Sequence[Any], columns: Sequence[Iterable[Any]]) -> Table:
    """Return the table with these columns. Rows count from 0, as in Python."""
    rows = _filled(enumerate(zip(*columns, strict=True)))
    if not rows:
        raise InputError(f"{place} has no rows")
    return Table(place, [str(name).strip() for name in names], rows, "row")


def _filled(lines: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    rows = (Row(line, [_cell(value) for value in values]) for line, values in lines)
    return [row for row in rows if any(not isinstance(c, str) or c for c in row.cells)]


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return value if isinstance(value, numbers.Rational) or math.isfinite(value) else str(value)
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
