"""Which layout to suggest for a table that does not read as points."""

from collections.abc import Sequence
from dataclasses import replace

from ..._base.lookalikes import is_picture, rises
from ...errors import InputError
from .._settings import option
from .numbers import read_numbers
from .table import SAMPLE, Table

#: Fewer numbers in a row are more likely the coordinates of a point than pixels or bins.
_WIDE = 8


def layout_advice(table: Table, columns: Sequence[int]) -> str:
    """Return a clause to follow the table's name, or "" if the columns can't be masses."""
    try:
        values = read_numbers(replace(table, rows=table.packed[:SAMPLE]), columns, None).floats
    except InputError:
        return ""
    if len(values) < 2 or values[1:, 1:].min() < 0:
        return ""
    rows, across, image = (option("layout", name) for name in ("rows", "columns", "image"))
    header = [table.names[index] for index in columns]
    if not table.named and is_picture([values]):
        advice = f"an image, which {image} reads"
    elif len(values) > 2 and rises(values[:, 0]):
        advice = f"a histogram in each column, which {across} reads"
    elif rises(values[0]) or all(name[-1:].isdigit() for name in header) or columns[0] > 0:
        advice = f"a histogram in each row, which {rows} reads"
    elif len(columns) >= _WIDE or table.named:
        advice = f"histograms or an image, which {rows}, {across} or {image} reads"
    else:
        return ""
    return f" may hold {advice}. If it holds points"
