"""What one cell says: a number in some convention, a missing value, or a column's name."""

import re
import unicodedata
from typing import Any

#: Text, or a number from a source that has types. An empty cell is "".
Cell = Any

GROUP_NAMES = ("measure", "measures", "group")
MASS_NAMES = ("mass", "masses")
LONGITUDES = ("lon", "lng", "long", "longitude")
LATITUDES = ("lat", "latitude")
_KNOWN = {*GROUP_NAMES, *MASS_NAMES, *LONGITUDES, *LATITUDES, "x", "y", "z"}
#: Names of columns that count the draws of a sampler, or the rows.
COUNTER = re.compile(r"\.?(chain|draw|iter|iteration|step|sample|index|idx|id|row|obs)")
#: Stands for a formula without a value. It has the form of a spreadsheet's own error values.
UNSAVED = "#UNSAVED!"
UNSAVED_CAUSE = "the formula has no saved value; open the workbook in a spreadsheet and save it"
NUMBERED = re.compile(r"x_?([0-9]{1,6})")

# Not NFKC, which would make 102 of 10².
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    **dict.fromkeys(map(ord, "−–"), ord("-")),
    **dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), ord(" ")),
    ord("’"): ord("'"),
}
_MISSING = re.compile(r"[+-]?(nan|inf|infinity|∞)|n/?a|null|none|\?|#[a-z/0]+[!?]|#n/a", re.I)
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")
_SIMPLE = re.compile(r"[+-]?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?")


def _convention(mark: str, other: str) -> re.Pattern[str]:
    mark, between = re.escape(mark), f"[{other} ']"
    plain = rf"[+-]?(?:[0-9]+(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    grouped = rf"[+-]?[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+(?:{mark}[0-9]+)?"
    return re.compile(rf"(?:{plain}|{grouped})(?: ?%)?|{plain} ?/ ?{plain}")


_CONVENTIONS = {".": _convention(".", ","), ",": _convention(",", ".")}


def readings(text: str) -> dict[str, str]:
    """Return the number in plain spelling, for each decimal mark under which `text` is one.

    >>> readings("1.234,5"), readings("1,234")
    ({',': '1234.5'}, {'.': '1234', ',': '1.234'})
    """
    if simple := _SIMPLE.fullmatch(text):
        return {".": text} if simple[1] else {".": text, ",": text}
    text = text.translate(_TO_ASCII)
    return {
        mark: re.sub(rf"[^0-9eE/%+\-{mark}]", "", text).replace(",", ".").replace("%", "/100")
        for mark, pattern in _CONVENTIONS.items()
        if pattern.fullmatch(text) and not text.endswith(",")
    }


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under any convention."""
    return not isinstance(cell, str) or bool(readings(cell))


def is_missing(text: str) -> bool:
    """Whether the text is what programs write in place of a number."""
    return bool(_MISSING.fullmatch(text))


def is_gap(cell: Cell) -> bool:
    """Whether the cell is empty, or says that its value is not known."""
    if not isinstance(cell, str) or cell == UNSAVED or re.search("inf|∞", cell, re.I):
        return False
    return cell in ("", "-", "–", "—", ".", "..", "...") or is_missing(cell)


def is_value(cell: Cell) -> bool:
    """Whether the cell is meant as a number, though it may be missing or mistyped."""
    if is_number(cell) or is_missing(cell) or re.match(r"[+-]?[0-9]+[.,]\w", cell):
        return True
    return any(map(str.isdigit, cell)) and not any(map(str.isalpha, cell))


def folded(name: Cell) -> str:
    """A name without its letter case, padding and spelling variants."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def bare(name: Cell) -> str:
    """A folded name without its unit: "X (m)" is "x"."""
    return _UNIT.sub("", folded(name)[:200])


def axis_key(name: Cell) -> str:
    """What tells a coordinate from the others, however longitude and latitude are spelled."""
    return "lon" if bare(name) in LONGITUDES else "lat" if bare(name) in LATITUDES else folded(name)


def is_known_name(cell: Cell) -> bool:
    """Whether the cell is a column name that needs no option."""
    return bare(cell) in _KNOWN or bool(NUMBERED.fullmatch(bare(cell)))
