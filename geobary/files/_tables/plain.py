"""The quick way for the bulk of a large table: whole columns at a time.

Each function gives what reading cell by cell would give, or None where it can't be sure of that.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..._base.rationals import Numbers
from .._cells import readings
from .rows import PackedRows, packed_bytes
from .table import SAMPLE

#: Comments, code fences, and padding other than spaces and tabs.
_SPECIAL = "#`\0\x0b\x0c\x1a\u00a0\u200b\u3000\ufeff"
_NUMERALS = b"\x000123456789+-eE.,"
_ZERO = re.compile(rb"[+-]?[0.]+([eE][+-]?[0-9]{1,3})?")
#: A decimal of this many characters is the shortest that prints its float, or equals it.
_SAFE_LENGTH = 15


def plain_rows(text: str, separator: str, width: int, first_line: int) -> PackedRows | None:
    """Split whole lines that all have `width` cells, with quotes only around whole cells."""
    if any(character in text for character in _SPECIAL) or not separator.isascii():
        return None
    data, mark = text.encode(errors="replace"), separator.encode()
    # Each line ends in a cell of its own, which shows whether the lines are equally long.
    size, data = len(data), data.replace(b"\n", mark + b"\0" + mark)
    count = (len(data) - size) // 2
    cells = data.split() if separator == " " else data.split(mark)[:-1]
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count(b"\0") != count:
        return None
    columns, quoted = [], '"' in text
    for index in range(width):
        column = packed_bytes(cells[index :: width + 1])
        if column.dtype.kind != "S" or (quoted and _has_stray_quotes(column)):
            return None
        padded = any(byte in column.tobytes() for byte in b' \t"')
        columns.append(np.strings.strip(column, b' \t"') if padded else column)
    return PackedRows(first_line + np.arange(count), columns).without_blanks()


def _has_stray_quotes(column: np.ndarray) -> bool:
    quotes = np.strings.count(column, b'"')
    wrapped = np.strings.startswith(column, b'"') & np.strings.endswith(column, b'"')
    return not ((quotes == 0) | ((quotes == 2) & wrapped)).all()


def is_odd(column: np.ndarray) -> np.ndarray:
    """Return which cells of a packed column are not plainly a number."""
    if column.dtype.kind in "fiu":
        return ~np.isfinite(column)
    if column.dtype.kind != "S":
        return np.ones(len(column), bool)
    others = set(column.tobytes().translate(None, _NUMERALS))
    odd = column == b""
    if others:
        codes = np.frombuffer(column.tobytes(), np.uint8).reshape(len(column), -1)
        odd |= np.isin(np.arange(256), list(others))[codes].any(axis=1)
    return odd


def plain_numbers(
    columns: Sequence[np.ndarray], decimal: str | None, separator: str | None
) -> Numbers | None:
    """Read packed columns of plain decimals, all with the same mark, as an (n, d) array."""
    if any(is_odd(column).any() for column in columns):
        return None
    mark = _mark([column for column in columns if column.dtype.kind == "S"], decimal, separator)
    if mark is None:
        return None
    floats, long = np.empty((len(columns[0]), len(columns))), {}
    for index, column in enumerate(columns):
        if column.dtype.kind != "S":
            numbers = Numbers(column, "numbers")
            if numbers.beyond_floats:
                return None
            floats[:, index] = numbers.floats
            continue
        text = column if mark == "." else np.strings.replace(column, b",", b".")
        values = _floats(text)
        if values is None or (mark == "," and np.strings.endswith(column, b",").any()):
            return None
        floats[:, index] = values
        if text.itemsize > _SAFE_LENGTH:
            long[index] = text
    floats += 0.0  # "-0" is 0
    if not long:
        return Numbers.of_decimals(floats, None)
    decimals = np.zeros(floats.shape, np.result_type(*long.values()))
    for index, text in long.items():
        decimals[:, index] = text
    return Numbers.of_decimals(floats, decimals)


def _mark(columns: list[np.ndarray], decimal: str | None, separator: str | None) -> str | None:
    """Return the decimal mark, if the cells have only one and it can't divide thousands."""
    marks = [mark for mark in ".," if any(mark.encode() in c.tobytes() for c in columns)]
    if len(marks) != 1:
        return None if marks else "."
    if marks[0] == (decimal or ("," if separator == ";" else ".")):
        return marks[0]
    sample = (cell.decode() for column in columns for cell in column[:SAMPLE].tolist())
    clear = decimal is None and any(list(readings(cell)) == marks for cell in sample)
    return marks[0] if clear else None


def _floats(text: np.ndarray) -> np.ndarray | None:
    """Return the nearest floats, unless a cell is no number or is out of their range."""
    try:
        with np.errstate(all="ignore"):
            values = text.astype(np.float64)
    except ValueError:
        return None
    tiny = set(text[np.abs(values) < 1e-300].tolist())
    return values if np.isfinite(values).all() and all(map(_ZERO.fullmatch, tiny)) else None
