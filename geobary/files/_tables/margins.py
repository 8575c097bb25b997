"""A table of masses: which of its rows and columns are labels, and what they say.

Histograms in rows and in columns are one case, transposed. A *line* is a row or a column. The
lines along the histograms may label the bins, and those across them may name the measures.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats
from ..._base.grid import evenly_spaced
from ..._base.rationals import Numbers
from ...errors import InputError, warn
from .._cells import Cell, bare, is_known_name, is_missing, is_number
from .._layouts import MassBlock
from .._printable import some
from .._settings import Choice, Settings, listed, option
from .columns import find_column
from .groups import label_text
from .numbers import check_masses, read_numbers
from .table import SAMPLE, Row, Table, is_total

#: What people write in the corner of a table whose first row or column holds bins.
_CORNERS = re.compile(
    r"(bin|age|value|time|year|day|hour|wave(length|number)|frequency|energy|size|position|depth"
    r"|level|score|price|name|label|measure|group|sample|index|id)s?([ _].*)?"
    r"|countr(y|ies)|[xt]|m/z"
)
_OF_POINTS = ("measure", "lon", "lat", "longitude", "latitude")


def table_block(table: Table, settings: Settings) -> MassBlock:
    """Split a table into masses and labels. If it has `names`, its first row repeats them."""
    layout = str(settings.layout)
    if layout == "volume":
        raise InputError(
            f"{table.place} is a table, but {option('layout', layout)} takes arrays, or an image "
            "file with a frame for each slice"
        )
    if settings.mass is not None:
        raise InputError(
            f"with {option('layout', layout)} all numbers are masses; leave out --mass"
        )
    headed = _is_headed(table, settings)
    head = _cells(table, table.rows[0]) if headed else [""] * table.width
    body = replace(table, names=list(map(label_text, head)), rows=table.rows[headed:])
    if not body.rows:
        raise InputError(f"{table.place} has a header but no rows of numbers")
    if _names_points(body):
        raise InputError(
            f"{table.place} is a table of points, with the columns {some(body.names)}; "
            "leave out --layout (layout=)"
        )
    margin = _margin(body, settings)
    columns = [index for index in range(body.width) if index not in margin]
    if not columns:
        raise InputError(f"{table.place} has no column of numbers left for the masses")
    columns = _without_totals(body, margin, columns)
    values = read_numbers(body, columns, settings.decimal)
    check_masses(body, columns, values)
    if layout == "image":
        return MassBlock(values)
    if layout == "rows":
        labels = zip(*(map(label_text, body.column(index)) for index in margin), strict=True)
        header = replace(body, rows=table.rows[:1])
        bins = _bins(header, columns, [head[i] for i in columns], settings) if headed else None
        return MassBlock(values, list(map(" ".join, labels)), bins and bins[0])
    numeric = [index for index in margin if all(map(is_number, body.column(index, SAMPLE)))]
    chosen = margin if settings.coords is not None else numeric[-1:] or margin[:1]
    bins = _bins(body, chosen, body.column(chosen[0]), settings) if chosen else None
    names = [body.names[index] for index in columns]
    return MassBlock(values, names if all(names) else (), bins, [body.names[i] for i in chosen])


def _names_points(body: Table) -> bool:
    """Whether the header is one that needs no options, such as measure,x,y,mass."""
    names = set(map(bare, body.names))
    return all(map(is_known_name, names)) and not names.isdisjoint(_OF_POINTS)


def _cells(table: Table, row: Row) -> list[Cell]:
    return [*row.cells, *[""] * table.width][: table.width]


def _is_text(cell: Cell) -> bool:
    return cell != "" and not is_number(cell) and not is_missing(cell)


def _mostly_text(cells: Sequence[Cell]) -> bool:
    return 2 * sum(map(_is_text, cells)) > len(cells)


def _is_headed(table: Table, settings: Settings) -> bool:
    """Whether the first row is a header."""
    if table.named or settings.header is not None:
        return table.named or bool(settings.header)
    first, rest = _cells(table, table.rows[0]), replace(table, rows=table.rows[1:])
    if not rest.rows:
        return False
    labels = [i for i in range(table.width) if _mostly_text(rest.column(i, SAMPLE))]
    columns = [i for i in range(table.width) if i not in labels]
    if first[0] == "" or not columns or _is_text(first[columns[0]]):
        return True
    if _mostly_text([first[i] for i in columns]) or any(is_total(first[i]) for i in columns):
        return True
    if not all(is_number(first[i]) for i in columns):
        return False
    values = read_numbers(replace(table, rows=table.rows[:1]), columns, settings.decimal).floats[0]
    corner = first[labels[0]] if labels else ""
    if settings.layout == "rows":
        verdict = _holds_bins(values, corner, rest.column(labels[0], SAMPLE) if labels else [])
    else:
        verdict = _holds_names(values, corner)
    if verdict is None:
        raise InputError(
            f"{table.at(table.rows[0])}: {some([str(first[i]) for i in columns], 6)} could be "
            f"labels or masses; use {option('header', True)} for labels, "
            f"or {option('header', False)}"
        )
    return verdict


def _margin(body: Table, settings: Settings) -> list[int]:
    """Return the columns that hold labels."""
    name = "coords" if settings.layout == "columns" else "group"
    choice: Choice = getattr(settings, name)
    other = "group" if name == "coords" else "coords"
    if getattr(settings, other) is not None:
        raise InputError(
            f"with {option('layout', str(settings.layout))}, --{name} ({name}=) chooses the "
            f"columns of labels; leave out --{other}"
        )
    text = [index for index in range(body.width) if _mostly_text(body.column(index, SAMPLE))]
    if choice is not None:
        chosen = [find_column(body, part) for part in listed(choice, body.names)]
        return chosen + [i for i in text if i not in chosen and name == "group"]
    if body.named and not body.names[0]:
        text = sorted({0, *text})
        # pandas writes its row numbers before the real labels.
        if body.column(0) != [str(i) for i in range(len(body.rows))]:
            return text
    first = next((index for index in range(body.width) if index not in text), None)
    if first is None or body.width - len(text) < 2 or not all(map(is_number, body.column(first))):
        return text
    corner, others = body.names[first], body.names[first + 1 :]
    if _is_text(corner) and all(is_number(cell) or is_total(cell) for cell in others):
        return [*text, first]
    values = read_numbers(body, [first], settings.decimal).floats[:, 0]
    if name == "coords":
        verdict = _holds_bins(values, corner if _is_text(corner) else "", others)
    else:
        verdict = _holds_names(values, corner if _is_text(corner) else "")
    if verdict is None:
        raise InputError(
            f"{body.place}: column {body.title(first)} could be labels or masses; use "
            f"{option(name, body.title(first))} for labels, or {option(name, 'none')}"
        )
    return [*text, first] if verdict else text


def _holds_bins(values: Floats, corner: Cell, names: Sequence[Cell]) -> bool | None:
    """Whether a line of numbers labels the bins, or None if it could as well be a histogram.

    `corner` is its own label, and `names` are those of the other lines.
    """
    steps = np.diff(values)
    if _CORNERS.fullmatch(bare(corner)) and not any(_CORNERS.fullmatch(bare(n)) for n in names):
        return True
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    if values.min() < 0:
        return True
    # Bins that were rounded for printing are even to within a small part of a step.
    even = np.ptp(steps) <= 0.02 * abs(steps.mean())
    if even and steps[0] > 0 and len(values) >= (4 if values[0] == 0 else 5):
        return True
    if steps[0] < 0 and not (even and len(values) >= 5):
        return None if len(values) >= 20 and 2 * values[-1] > values[0] else False
    return None if len(values) > 2 else False


def _holds_names(values: Floats, corner: Cell) -> bool | None:
    """Whether a line of numbers names or counts the others, as years and row numbers do."""
    if _CORNERS.fullmatch(bare(corner)) and not any(map(str.isdigit, corner)):
        return True
    whole = len(values) > 1 and (values % 1 == 0).all() and (np.diff(values) > 0).all()
    years = whole and values[0] >= 1800 and values[-1] <= 2200
    counts = whole and len(values) > 3 and evenly_spaced(values) and values[1] - values[0] == 1
    return None if years or counts else False


def _without_totals(body: Table, margin: list[int], columns: list[int]) -> list[int]:
    """Drop a last row of totals, and return the columns without a last one of totals."""
    if len(body.rows) > 1 and any(is_total(_cells(body, body.rows[-1])[i]) for i in margin):
        warn(f"{body.at(body.rows.pop())} is left out, as it is a row of totals")
    if len(columns) > 1 and is_total(body.names[columns[-1]]):
        warn(f"{body.place}: column {body.title(columns[-1])} is left out, as it holds totals")
        return columns[:-1]
    return columns


def _bins(
    table: Table, columns: list[int], labels: list[Cell], settings: Settings
) -> Numbers | None:
    """Return the numbers in these columns, or None if the labels are text."""
    if settings.bins is not None:
        return None
    if not _mostly_text(labels):
        return read_numbers(table, columns, settings.decimal)
    numbers = [re.findall("[0-9]+", str(label)) for label in labels]
    counted = ([[str(i + start)] for i in range(len(labels))] for start in (0, 1))
    if any(numbers) and numbers not in counted:
        warn(
            f"{table.place}: the bins {some(list(map(str, labels)), 4)} are not numbers, so they "
            "are placed at 0, 1, 2, ...; give their places with --bins (bins=)"
        )
    return None
