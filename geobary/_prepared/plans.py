"""A solution as k transport plans from shared points, where a table of tuples would be huge."""

from typing import NamedTuple

from .._base.arrays import Floats, Ints, Tuples
from ..errors import TooLargeError
from .floats import Prepared

#: A vertex has up to N − k + 1 tuples of k indices each.
MAX_COUPLING_ENTRIES = 200_000_000
_BLOCK = 100_000


class Plans(NamedTuple):
    """Entry e moves `masses[e]` from `points[sources[e]]` to the atom in row `rows[e]`.

    Measure i owns the entries offsets[i]:offsets[i + 1], in the order of their sources. Up to
    rounding, each measure takes the same positive mass from a point, and each row gets its own.
    """

    points: Floats
    offsets: Ints
    sources: Tuples
    rows: Tuples
    masses: Floats

    def cost(self, prepared: Prepared) -> float:
        """Return Σ λ_i × the cost of plan i."""
        total = 0.0
        for start in range(0, len(self.rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            sources, rows, masses = self.sources[block], self.rows[block], self.masses[block]
            moves = prepared.points.take(rows, axis=0) - self.points.take(sources, axis=0)
            total += prepared.metric.cost(moves) @ (masses * prepared.weights[prepared.owner[rows]])
        return float(total)


def check_coupling_size(atoms: int, measures: int) -> None:
    """Refuse to build the tuples of a problem whose table of them could be too large."""
    if (atoms - measures + 1) * measures > MAX_COUPLING_ENTRIES:
        raise TooLargeError(
            f"a coupling of {measures:,} measures with {atoms:,} atoms could have over "
            f"{MAX_COUPLING_ENTRIES:,} entries, which is the limit; use fewer"
        )
