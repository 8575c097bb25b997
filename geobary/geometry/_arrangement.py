"""The cells of a hyperplane arrangement, exactly."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.arguments import positive
from .._base.arrays import Ints, Objects
from .._base.rationals import Numbers, to_sympy
from ..errors import InputError, TooLargeError
from ._cdd import Row, require_cdd, whole_row
from ._diagram import read_bounds, read_points
from ._limits import MAX_CELLS, Budget
from ._rational import Polyhedron, rank

if TYPE_CHECKING:
    from shapely import Polygon

#: Each cell holds a sign per hyperplane. The limit on cells allows this many of them.
_SIGNS_PER_CELL = 200


class ArrangementCell(NamedTuple):
    """The sign of normal·y − offset for each hyperplane, and a rational point with those signs."""

    signs: tuple[int, ...]
    point: Objects


@dataclass(frozen=True, eq=False, repr=False)
class Arrangement:
    """The open regions into which hyperplanes cut space. `arrangement` makes one.

    Attributes:
        normals, offsets: The hyperplanes normal·y = offset, in `sympy.Rational`.
        cells: Every region, with its `signs` and an interior `point`, sorted by signs.
    """

    normals: Objects
    offsets: Objects
    cells: tuple[ArrangementCell, ...]

    @property
    def dimension(self) -> int:
        """The number d of coordinates."""
        return self.normals.shape[1]

    def locate(self, points: Any) -> Ints:
        """Return the signs of each point, exactly. On a hyperplane the sign is 0.

        Args:
            points: Shape (m, d), or (d,) for one point, or (m,) on the line.

        Returns:
            For each point, the sign of normal·y − offset for each hyperplane.
        """
        given, shape = read_points(points, self.dimension)
        planes = Numbers(np.column_stack([self.normals, -self.offsets]), "hyperplanes").fractions
        values = given.fractions.reshape(-1, self.dimension) @ planes[:, :-1].T + planes[:, -1]
        return np.sign(values).astype(np.intp).reshape(*shape, len(planes))

    def polygons(self, bounds: Any) -> list["Polygon"]:
        """Return each cell's part of a rectangle in the plane, as a shapely polygon, perhaps empty.

        Args:
            bounds: (xmin, ymin, xmax, ymax).

        Returns:
            One polygon for each of `cells`. Its corners are exact before they become floats.

        Raises:
            InputError: The dimension is not 2, or `bounds` is no rectangle.

        >>> [shape.area for shape in arrangement([[1, 0]], [1]).polygons((0, 0, 3, 2))]
        [2.0, 4.0]
        """
        import shapely

        corners = Numbers(read_bounds(bounds, self.dimension), "bounds").fractions
        planes = Numbers(np.column_stack([-self.offsets, self.normals]), "hyperplanes").fractions
        parts = split(box(corners[:2], corners[2:]), list(map(whole_row, planes)), Budget())
        shapes = {
            signs: shapely.multipoints(part.generators()[0].astype(float)).convex_hull
            for signs, part in parts
        }
        # A sliver can round to a line.
        solid = {signs: shape for signs, shape in shapes.items() if shape.area}
        return [solid.get(cell.signs, shapely.Polygon()) for cell in self.cells]

    def __repr__(self) -> str:
        counts = f"{len(self.normals)} hyperplanes in dimension {self.dimension}"
        return f"<Arrangement: {counts}, {len(self.cells)} cells>"


def arrangement(normals: Any, offsets: Any, *, max_cells: int = MAX_CELLS) -> Arrangement:
    """Return every cell of the arrangement of the hyperplanes normals[i]·y = offsets[i].

    It works in rationals and in any dimension, and needs pycddlib. Each hyperplane splits only the
    cells that it crosses, so the work grows with the number of cells.

    Args:
        normals: Shape (m, d), or (m,) on the line. Hyperplanes may be parallel or repeated.
        offsets: Shape (m,).
        max_cells: Refuse hyperplanes whose directions allow more cells than this.

    Returns:
        An `Arrangement`, with its `cells`.

    Raises:
        InputError: The shapes do not fit, a number is not finite, or a normal is zero.
        TooLargeError: There could be over `max_cells` cells.
        SolverError: pycddlib is not installed.

    >>> [cell.signs for cell in arrangement([[1, 0], [1, 0]], [0, "1/3"]).cells]
    [(-1, -1), (1, -1), (1, 1)]
    """
    limit = positive(max_cells, "max_cells")
    slopes, levels = _read_hyperplanes(normals, offsets, limit)
    require_cdd("an arrangement")
    rows = [whole_row(row) for row in np.column_stack([-levels, slopes])]
    directions = Counter(upright(whole_row(row[1:])) for row in set(map(upright, rows)))
    most = most_cells(directions.values(), rank(list(directions)), limit)
    if most > limit or most * len(rows) > limit * _SIGNS_PER_CELL:
        raise _too_large(len(rows), limit)
    space = Polyhedron.cut_out([], slopes.shape[1])
    cells = [
        ArrangementCell(signs, to_sympy(cell.interior_point()))
        for signs, cell in split(space, rows, Budget())
    ]
    cells.sort(key=lambda cell: cell.signs)
    return Arrangement(to_sympy(slopes), to_sympy(levels), tuple(cells))


def _read_hyperplanes(normals: Any, offsets: Any, limit: float) -> tuple[Objects, Objects]:
    slopes, levels = Numbers(normals, "normals"), Numbers(offsets, "offsets")
    shape = slopes.floats.shape
    if len(shape) not in (1, 2) or 0 in shape[1:]:
        raise InputError(f"normals must have shape (m, d) or (m,), not {shape}")
    if levels.floats.shape != shape[:1]:
        raise InputError(f"there are {shape[0]} normals but offsets of shape {levels.floats.shape}")
    if shape[0] ** 2 > limit * _SIGNS_PER_CELL:
        raise _too_large(shape[0], limit)
    table = slopes.fractions if len(shape) == 2 else slopes.fractions[:, None]
    for index, normal in enumerate(table):
        if not any(normal):
            raise InputError(f"normal {index} is zero, so it defines no hyperplane")
    return table, levels.fractions


def _too_large(count: int, limit: float) -> TooLargeError:
    return TooLargeError(
        f"{count:,} hyperplanes could make over {limit:,.0f} cells, or {_SIGNS_PER_CELL} times as "
        "many signs, which is the limit; use fewer, or raise max_cells"
    )


def upright(row: Row) -> Row:
    """Return whichever of a row and its negative is greater, as both name one hyperplane."""
    return max(row, tuple(-value for value in row))


def most_cells(families: Iterable[int], dimension: int, limit: float) -> int:
    """Bound the cells made by families of parallel hyperplanes, stopping once over `limit`."""
    flats = [1] + [0] * dimension  # how many ways there are to pick 0, 1, ... that meet
    for size in families:
        flats = [count + size * fewer for count, fewer in zip(flats, [0, *flats], strict=False)]
        if sum(flats) > limit:
            break
    return sum(flats)


def split(
    region: Polyhedron, rows: Sequence[Row], budget: Budget
) -> Iterator[tuple[tuple[int, ...], Polyhedron]]:
    """Yield the signs and the shape of each cell that hyperplanes cut from a solid region."""
    stack = [(region, [0] * len(rows))]
    while stack:
        budget.check()
        cell, known = stack.pop()
        signs = [sign or cell.side(row) for sign, row in zip(known, rows, strict=True)]
        if all(signs):
            yield tuple(signs), cell
            continue
        crossing = [row for sign, row in zip(signs, rows, strict=True) if not sign]
        # The middle one halves a sorted family of parallels, where the first would peel it.
        knife = crossing[len(crossing) // 2]
        stack += [(cell.meet([half]), signs) for half in (knife, tuple(-value for value in knife))]


def box(low: Objects, high: Objects) -> Polyhedron:
    """Return a box as a polyhedron."""
    axes = np.eye(len(low), dtype=int).astype(object)
    rows = [*np.column_stack([np.negative(low), axes]), *np.column_stack([high, -axes])]
    return Polyhedron.cut_out(map(whole_row, rows), len(low))
