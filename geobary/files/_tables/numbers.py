"""Columns of cells as exact fractions. No text passes through a float."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..._base.rationals import Numbers, to_fraction
from ...errors import GeobaryError, InputError
from ...measure import MAX_COORDINATE
from .._cells import Cell, readings
from .._printable import shortened
from .._settings import option
from .table import Table

_LARGEST = int(MAX_COORDINATE)


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> Numbers:
    """Return the columns with their exact values, or name the first cell that is no number."""
    cells = [table.column(index) for index in columns]
    texts = dict.fromkeys(cell for column in cells for cell in column if isinstance(cell, str))
    spellings = {text: readings(text) for text in texts}
    doubtful = [text for text, found in spellings.items() if len(set(found.values())) > 1]
    mark = decimal or (_decimal_mark(table, cells, spellings, doubtful) if doubtful else ".")
    values = np.empty((len(table.rows), len(columns)), object)
    for r, row in enumerate(zip(*cells, strict=True)):
        for c, cell in enumerate(row):
            try:
                values[r, c] = _number(cell, spellings, mark, strict=decimal is not None)
            except GeobaryError as error:
                raise type(error)(f"{table.at(table.rows[r], columns[c])}: {error}") from None
    try:
        return Numbers(values, table.place)
    except InputError:
        row, column = np.argwhere(np.abs(values) > _LARGEST)[0]
        where = table.at(table.rows[row], columns[column])
        raise InputError(f"{where}: the number is beyond ±{MAX_COORDINATE:g}; rescale") from None


def check_coordinates(table: Table, columns: Sequence[int], values: Numbers) -> None:
    """Name the first coordinate that is too large."""
    for row, column in np.argwhere(np.abs(values.floats) > MAX_COORDINATE)[:1]:
        where = table.at(table.rows[row], columns[column])
        raise InputError(f"{where}: the coordinate is beyond ±{MAX_COORDINATE:g}; rescale")


def check_masses(table: Table, columns: Sequence[int], values: Numbers) -> None:
    """Name the first negative mass."""
    for index, column in np.argwhere(values.floats < 0)[:1]:
        row = table.rows[index]
        mass = shortened(str(row.cells[columns[column]]))
        raise InputError(f"{table.at(row, columns[column])}: the mass {mass} is negative")


def _number(
    cell: Cell, spellings: dict[str, dict[str, str]], mark: str | None, strict: bool
) -> Fraction:
    if not isinstance(cell, str):
        return to_fraction(cell)
    found = spellings[cell]
    if mark in found:
        return to_fraction(found[mark])
    if not cell:
        raise InputError("the number is missing (an empty cell or NaN); fill it or delete the row")
    quoted = f"'{shortened(cell)}'"
    if not found:
        raise InputError(f"{quoted} is not a finite number such as -1.5, 2e-3 or 1/3")
    if strict:
        raise InputError(f"{quoted} is not a number with the decimal mark {mark!r}")
    if len(set(found.values())) > 1:
        raise InputError(
            f"{quoted} could be {found['.']} or {found[',']}; "
            f"use {option('decimal', '.')} or {option('decimal', ',')}"
        )
    return to_fraction(next(iter(found.values())))


def _decimal_mark(
    table: Table,
    columns: list[list[Cell]],
    spellings: dict[str, dict[str, str]],
    doubtful: list[str],
) -> str | None:
    """Settle cells such as 1,234 by the table's other numbers, or return None."""
    written = {"," if "," in text else "." for text in doubtful}
    clear = {text: next(iter(found)) for text, found in spellings.items() if len(found) == 1}
    marks = set(clear.values())
    if len(marks) == 1:
        (mark,) = marks
        other = "," if mark == "." else "."
        # A stray 2,125 among points is more likely a slip than two thousand.
        groups_digits = any(other in text for text in clear) or table.separator == other
        return mark if written == marks or groups_digits else None
    if marks or len(written) > 1:
        return None
    if written == {","}:
        return "," if table.separator == ";" else None
    # Where semicolons separate, 1.234 beside a bare 987 is likely to be over a thousand.
    doubts = set(doubtful)
    mixed = any(
        not doubts.isdisjoint(column) and any(str(cell).isdigit() for cell in column)
        for column in columns
    )
    return None if mixed and table.separator == ";" else "."
