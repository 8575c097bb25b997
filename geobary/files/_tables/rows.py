"""The rows of a table: a list of them, or many packed into one array for each column."""

import math
import numbers
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, overload

import numpy as np

from ..._base.arrays import Ints
from ..._base.rationals import objects
from .._cells import Cell

#: An array of bytes gives every cell the room of the longest, so longer cells stay objects.
_LONGEST = 48


class Row(NamedTuple):
    """The cells of one line, and that line's number in the source."""

    line: int
    cells: list[Cell]


class PackedRows(Sequence[Row]):
    """Rows of equal length, held by column.

    A column is an array of numbers, in which NaN is an empty cell, of UTF-8 bytes, or of cells.
    """

    def __init__(self, lines: Ints, columns: Sequence[np.ndarray]) -> None:
        self.lines, self.columns = lines, list(columns)

    @classmethod
    def of(cls, rows: Sequence[Row], width: int) -> "PackedRows":
        """Pack rows, filling short ones with empty cells."""
        cells = [[*row.cells, *[""] * (width - len(row.cells))] for row in rows]
        columns = [packed([row[index] for row in cells]) for index in range(width)]
        return cls(np.array([row.line for row in rows], np.intp), columns)

    @classmethod
    def joined(cls, parts: list["PackedRows"]) -> "PackedRows":
        """Return the rows of all parts, which give up their columns to save memory."""
        parts, columns = [part for part in parts if len(part)], []
        while parts[0].columns:
            pieces = [part.columns.pop(0) for part in parts]
            if any(piece.dtype.kind != "S" for piece in pieces):
                pieces = [objects(cells_of(piece)) for piece in pieces]
            columns.append(np.concatenate(pieces))
        return cls(np.concatenate([part.lines for part in parts]), columns)

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice | np.ndarray) -> "PackedRows": ...
    def __getitem__(self, index: Any) -> "Row | PackedRows":
        if isinstance(index, slice | np.ndarray):
            return PackedRows(self.lines[index], [column[index] for column in self.columns])
        line = int(self.lines[index])
        return Row(line, [cells_of(column[[index]])[0] for column in self.columns])

    def without_blanks(self) -> "PackedRows":
        """Return the rows that have something in a cell."""
        blank = np.ones(len(self), bool)
        for column in self.columns:
            blank &= is_empty(column)
        return self[~blank] if blank.any() else self


def packed(cells: Sequence[Cell]) -> np.ndarray:
    """Return cells as a column of bytes or floats, if that changes none of them."""
    kinds = set(map(type, cells))
    if kinds <= {str} and "\0" not in "".join(cells):
        return packed_bytes([cell.encode(errors="replace") for cell in cells])
    if kinds <= {int, float} and max(map(abs, cells)) < 2**53:
        return np.array(cells, np.float64 if float in kinds else np.int64)
    return objects(cells)


def packed_bytes(cells: Sequence[bytes]) -> np.ndarray:
    """Return UTF-8 cells as a column."""
    longest = max(map(len, cells), default=1)
    if longest > _LONGEST:
        return objects(cell.decode() for cell in cells)
    return np.array(cells, f"S{longest or 1}")


def typed_column(values: Iterable[Any]) -> np.ndarray:
    """Return values of any type as a column. None is an empty cell."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu":
        return values
    return packed([typed_cell(value) for value in values])


def typed_cell(value: Any) -> Cell:
    """Keep a finite number, and make text of anything else."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return value if isinstance(value, numbers.Rational) or math.isfinite(value) else str(value)
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def cells_of(column: np.ndarray) -> list[Cell]:
    """Return the cells of a packed column."""
    if column.dtype.kind == "S":
        return [cell.decode() for cell in column.tolist()]
    if column.dtype.kind != "f":
        return column.tolist()
    # A float32 keeps its type, as it means the shortest decimal that prints it.
    cells = column.tolist() if column.itemsize == 8 else list(column)
    for index in np.flatnonzero(~np.isfinite(column)):
        cells[index] = "" if np.isnan(column[index]) else str(column[index])
    return cells


def is_empty(column: np.ndarray) -> np.ndarray:
    """Return which cells of a packed column are empty."""
    if column.dtype.kind in "fiu":
        return np.isnan(column)
    return column == (b"" if column.dtype.kind == "S" else "")


def coded(column: np.ndarray) -> tuple[list[Cell], Ints]:
    """Return a packed column's distinct cells, in order, and each row's place among them."""
    text = column.dtype.kind == "S"
    cells = column.tolist() if text else cells_of(column)
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    codes = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
    return [cell.decode() if text else cell for cell in places], codes
