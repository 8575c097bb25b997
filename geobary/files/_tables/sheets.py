"""The sheets of an Excel workbook."""

import io
import re
import zipfile
from bisect import bisect_left, bisect_right
from typing import Any

from ...errors import InputError, TooLargeError, warn
from .._cells import UNSAVED, folded, is_known_name, is_number
from .._formats.extras import reading
from .._printable import some
from .._settings import MAX_CELLS, Settings, check_size, listed, option
from .rows import Row, typed_cell
from .table import SAMPLE, Table, find_table

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]+):\1([0-9]+)"')
#: A cell with a formula, and the value that was saved with it.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^<>]*+)>\s*<(?:\w+:)?f\b[^<>]*+>(?:[^<]*+</(?:\w+:)?f>)?\s*"
    rb"(?:<(?:\w+:)?v>([^<]*+))?"
)
_MAX_COLUMNS = 16_384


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

    with reading(place, ".xlsx workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Opening a workbook already parses a sheet that does not declare its size.
        for part in archive.namelist():
            if "worksheets/" in part:
                _check_cells(archive.read(part), place)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {
            sheet.title: _read_sheet(
                sheet,
                archive.read(sheet._worksheet_path),
                f"{place}, sheet {sheet.title!r}",
            )
            for sheet in _choose(book.worksheets, place, settings)
        }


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


def _read_sheet(sheet: Any, xml: bytes, place: str) -> list[Row]:
    """Read the values through openpyxl, and from the XML what it only tells of a loaded sheet."""
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table
    rows, count, unsaved = [], 0, _unsaved(xml, place)
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values) + 1
        check_size(place, count, MAX_CELLS, "cells")
        cells = [UNSAVED if (line, i) in unsaved else typed_cell(v) for i, v in enumerate(values)]
        if any(cell != "" for cell in cells):
            rows.append(Row(line, cells))
    width = max((len(row.cells) for row in rows), default=0)
    check_size(place, width * len(rows), MAX_CELLS, "cells")
    rows = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    spans = [(_column(c), int(a), int(b)) for c, a, b in _MERGED_DOWN.findall(xml)]
    return _fill_merged(rows, spans, place)


def _check_cells(xml: bytes, place: str) -> None:
    """Count first, as openpyxl takes seconds for a million cells, and holds a whole row."""
    elements = xml.count(b"<") - xml.count(b"</")
    filled = xml.count(b"v>") // 2 + xml.count(b"is>") // 2
    check_size(place, max(filled, elements - 4 * filled), MAX_CELLS, "cells")
    if elements > 4 * _MAX_COLUMNS * (xml.count(b"row>") + 10) + 2 * xml.count(b"<row "):
        raise TooLargeError(f"{place} has a row of over {_MAX_COLUMNS:,} cells, which is the limit")


def _column(letters: bytes) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters.decode())) - 1


def _unsaved(xml: bytes, place: str) -> set[tuple[int, int]]:
    """Return the line and column of each formula without a value, as scripts write them."""
    formulas, unsaved = _FORMULA.findall(xml), set()
    for attributes, value in formulas:
        cell = re.search(rb'\br="([A-Z]+)([0-9]+)"', attributes)
        if cell and not value and not re.search(rb't="(str|inlineStr)"', attributes):
            unsaved.add((int(cell[2]), _column(cell[1])))
    if formulas and all(value == b"0" for _, value in formulas):
        warn(
            f"{place}: every formula has the value 0, which some programs write without "
            "calculating; if that is wrong, recalculate the workbook in a spreadsheet and save it"
        )
    return unsaved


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
