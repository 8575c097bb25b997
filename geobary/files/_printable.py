"""Users' text, made safe to show."""

import unicodedata
from collections.abc import Sequence

_BIDIRECTIONAL = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    r"""Spell out the characters that would steer a terminal or break a picture.

    >>> print(printable("café\x1b[2J"))
    café\x1b[2J
    """
    return text if text.isprintable() else "".join(map(_spelled, text))


def _spelled(character: str) -> str:
    steers = unicodedata.category(character) in ("Cc", "Cs", "Cn", "Zl", "Zp")
    return ascii(character)[1:-1] if steers or character in _BIDIRECTIONAL else character


def shortened(text: str, length: int = 40) -> str:
    """Return `text`, printable and cut to `length` characters."""
    text = printable(text[: length + 1])
    return text if len(text) <= length else text[: length - 3] + "..."


def some(names: Sequence[str], limit: int = 12) -> str:
    """List names, leaving out the middle of a long list."""
    shown = names if len(names) <= limit else [*names[: limit - 2], "...", names[-1]]
    return ", ".join(map(shortened, shown))


def counted(count: int, noun: str) -> str:
    """Return "1 atom" or "1,200 atoms"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
