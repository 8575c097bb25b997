"""Columns of cells as numbers, with their exact values."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..._base.arrays import Floats
from ..._base.rationals import Numbers, to_fraction
from ...errors import GeobaryError, InputError
from ...measure import MAX_COORDINATE
from .._cells import UNSAVED, UNSAVED_CAUSE, Cell, is_gap, is_number, readings
from .._printable import shortened
from .._settings import option
from .plain import is_odd, plain_numbers
from .rows import cells_of
from .table import SAMPLE, Table

_LARGEST = int(MAX_COORDINATE)


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> Numbers:
    """Return the columns with their exact values, or name the first cell that is no number."""
    packed = [table.packed.columns[index] for index in columns]
    plain = plain_numbers(packed, decimal, table.separator)
    if plain is not None:
        return plain
    # The slow way would take long to reach a bad cell far down.
    odd = np.argwhere(np.column_stack([is_odd(column) for column in packed]))
    for row, column in odd[:SAMPLE].tolist():
        (cell,) = cells_of(packed[column][[row]])
        if not is_number(cell):
            raise InputError(f"{table.at(table.rows[row], columns[column])}: {_fault(cell)}")
    return _cell_by_cell(table, columns, decimal)


def lacks_number(column: np.ndarray) -> np.ndarray:
    """Return which cells of a packed column are empty, or say that the number is not known."""
    gaps = is_odd(column)
    gaps[gaps.copy()] = list(map(is_gap, cells_of(column[gaps])))
    return gaps


def _fault(cell: str) -> str:
    """Say why a cell is no number."""
    if cell == UNSAVED:
        return UNSAVED_CAUSE
    way_out = f"; fill it, or leave such rows out with {option('drop_incomplete', True)}"
    if not cell:
        return f"the number is missing (an empty cell or NaN){way_out}"
    cause = f"'{shortened(cell)}' is not a finite number such as -1.5, 2e-3 or 1/3"
    return cause + (way_out if is_gap(cell) else "")


def _cell_by_cell(table: Table, columns: Sequence[int], decimal: str | None) -> Numbers:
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


def check_coordinates(table: Table, columns: Sequence[int], values: Floats) -> None:
    """Name the first coordinate that is too large."""
    for row, column in np.argwhere(np.abs(values) > MAX_COORDINATE)[:1]:
        where = table.at(table.rows[row], columns[column])
        raise InputError(f"{where}: the coordinate is beyond ±{MAX_COORDINATE:g}; rescale")


def check_masses(table: Table, columns: Sequence[int], values: Floats) -> None:
    """Name the first negative mass."""
    for index, column in np.argwhere(values < 0)[:1]:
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
    if not found:
        raise InputError(_fault(cell))
    quoted = f"'{shortened(cell)}'"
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
