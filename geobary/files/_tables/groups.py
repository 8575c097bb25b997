"""From the rows of a table to its measures."""

import re
import unicodedata
from collections import defaultdict

from ...errors import InputError, warn
from ...measure import Measure, described
from .._cells import Cell, folded, is_missing
from .columns import Roles
from .numbers import check_coordinates, check_masses, read_numbers
from .table import Table


def table_measures(
    table: Table, roles: Roles, decimal: str | None, name: str | None, alone: bool
) -> list[Measure]:
    """Return one measure for each group, in the order of their first rows."""
    values = read_numbers(table, roles.coords + roles.mass, decimal)
    points = values[:, : len(roles.coords)]
    check_coordinates(table, roles.coords, points)
    if roles.mass:
        check_masses(table, roles.mass, values[:, -1:])
    measures = []
    for labels, rows in _groups(table, roles.group).items():
        parts = [*([name] if name and not (alone and labels) else []), *labels]
        masses = values[rows, -1] if roles.mass else None
        measure = located(table.place, points[rows], masses, " ".join(parts) or None)
        measures.append(described(measure, axes=[table.names[i] for i in roles.coords]))
    return measures


def located(place: str, points: object, masses: object, name: str | None) -> Measure:
    """Make a measure, whose errors say where it is from."""
    try:
        return Measure(points, masses, name=name)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _groups(table: Table, columns: list[int]) -> dict[tuple[str, ...], list[int]]:
    if not columns:
        return {(): list(range(len(table.rows)))}
    groups = defaultdict(list)
    for row, labels in enumerate(zip(*(_labels(table, i) for i in columns), strict=True)):
        groups[labels].append(row)
    return groups


def _labels(table: Table, column: int) -> list[str]:
    labels = [label_text(cell) for cell in table.column(column)]
    if "" in labels:
        raise InputError(
            f"{table.at(table.rows[labels.index('')], column)}: the label is missing; "
            "every row must name its measure"
        )
    if slip := _first_slip(labels):
        warn(f"{table.at(table.rows[labels.index(slip[0])], column)}: {slip[1]}")
    return labels


def _first_slip(labels: list[str]) -> tuple[str, str] | None:
    """Return a label that makes a measure of its own, perhaps by mistake, and the doubt."""
    seen: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        other = seen.setdefault(_essence(label), label)
        if other != label:
            advice = "spell them alike if they are one"
            return label, f"{label!r} and {other!r} are read as different measures; {advice}"
        if is_missing(label) and label.lower() != "none":
            return label, f"{label!r} looks like a missing value, but is read as a measure's name"
    return None


def label_text(cell: Cell) -> str:
    """Return a cell as the name of a measure."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell))


def _essence(label: str) -> str:
    """What is left of a label without the usual slips of typing."""
    return re.sub(r"(?<=[0-9])[.,]0+$", "", folded(label)).strip(" .#'\"")
