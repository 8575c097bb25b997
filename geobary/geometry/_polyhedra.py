"""Many convex polyhedra in floats, and their pairwise intersections."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Objects
from ._limits import Budget
from ._tiling import areas_only

#: Relative to its coordinates, a cell thinner than this is taken for an effect of rounding.
THIN = 1e-13
#: The intersections are formed about this many at a time.
_BLOCK = 30_000


class Precision(NamedTuple):
    """A region counts as solid if it holds a ball of radius thin · (scale + ‖centre‖∞)."""

    scale: float
    thin: float = THIN

    @classmethod
    def among(cls, sizes: Any, thin: float = THIN) -> "Precision":
        """Take a typical length for the scale, so that one far site cannot blur the rest."""
        positive = np.extract(np.greater(sizes, 0), sizes)
        return cls(
            float(np.quantile(positive, 0.5, method="lower")) if len(positive) else 1.0, thin
        )


def sample(rows: Floats) -> Floats:
    """Return evenly spaced rows, which are enough to tell where most lie."""
    return rows[:: 1 + len(rows) // 2000]


def spread(sites: Floats) -> Floats:
    """Return how far some of the sites are from their middle."""
    sites = sample(sites)
    return np.abs(sites - np.quantile(sites, 0.5, axis=0, method="lower")).max(axis=1)


@dataclass(frozen=True)
class Polyhedra:
    """Convex polyhedra, each a piece of the cell that its label names.

    Attributes:
        rows: Shape (r, d + 1). A row (a, b) is the halfspace a·y ≤ b, with ‖a‖ = 1.
        starts: Polyhedron p owns the rows starts[p]:starts[p + 1].
        labels: Shape (m, k): a site of each of k diagrams.
        points: Shape (m, d + 1): a point and its distance from the boundary, once `interiors`
            has run. Before, a point to search from.
    """

    rows: Floats
    starts: Ints
    labels: Ints
    points: Floats

    @classmethod
    def from_rows(cls, rows: Floats, counts: Ints, labels: Ints, guesses: Floats) -> "Polyhedra":
        """Give each polyhedron the next `counts` rows."""
        points = np.column_stack([guesses, np.zeros(len(guesses))])
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)
        labels = np.asarray(labels if labels.ndim == 2 else labels[:, None], np.int32)
        return cls(np.ascontiguousarray(rows, np.float64), starts, labels, points.copy("C"))

    @classmethod
    def box(cls, low: Floats, high: Floats) -> "Polyhedra":
        """Return one box, with an empty label. Infinite sides are left out."""
        axes = np.eye(len(low))
        rows = np.column_stack([np.concatenate([axes, -axes]), np.concatenate([high, -low])])
        rows = rows[np.isfinite(rows[:, -1])]
        guess = np.clip(0, low, high)[None]
        return cls.from_rows(rows, np.array([len(rows)]), np.empty((1, 0), np.int32), guess)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def counts(self) -> Ints:
        """The number of rows of each polyhedron."""
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """The polyhedron of each row."""
        return np.repeat(np.arange(len(self)), self.counts)

    def take(self, chosen: Ints) -> "Polyhedra":
        """Return the polyhedra at these places."""
        counts = self.counts[chosen]
        rows = self.rows[ranges(self.starts[chosen], counts)]
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)
        return Polyhedra(rows, starts, self.labels[chosen], self.points[chosen])

    def moved(self, shift: Floats) -> "Polyhedra":
        """Return the polyhedra translated by `shift`."""
        rows = self.rows.copy()
        rows[:, -1] += rows[:, :-1] @ shift
        return replace(self, rows=rows, points=self.points + np.append(shift, 0))

    def interiors(self, precision: Precision) -> np.ndarray:
        """Return a mask of the solid polyhedra, and move their points inside them."""
        from ._kernels import find_interiors

        solid = np.empty(len(self), bool)
        find_interiors(self.rows, self.starts, self.points, *precision, solid)
        return solid

    def solid(self, precision: Precision) -> "Polyhedra":
        """Return those that have an interior, with their points inside them."""
        return self.take(np.flatnonzero(self.interiors(precision)))

    def facets(self, precision: Precision) -> np.ndarray:
        """Return a mask of the rows that solid polyhedra cannot do without."""
        from ._kernels import find_facets

        needed = np.empty(len(self.rows), bool)
        find_facets(self.rows, self.starts, self.points, *precision, needed)
        return needed

    def extents(self) -> Floats:
        """Return the low and high corner of a box around each solid polyhedron: (m, 2, d)."""
        from ._kernels import find_extents

        extents = np.empty((len(self), 2, self.rows.shape[1] - 1))
        find_extents(self.rows, self.starts, self.points, extents)
        return extents

    def polygons(self, bounds: Floats, *, whole: bool = False) -> Objects:
        """Return each polyhedron's part of a rectangle. With `whole`, round corners to integers."""
        import shapely

        from ._kernels import clip_rectangle

        vertices = np.empty((2 * (len(self.rows) + 4 * len(self)), 2))
        counts = np.empty(len(self), np.intp)
        corners = np.ascontiguousarray(bounds[[[0, 1], [2, 1], [2, 3], [0, 3]]])
        clip_rectangle(self.rows, self.starts, corners, vertices, counts)
        vertices = vertices[: counts.sum()]
        shapes = np.full(len(self), shapely.Polygon())
        if len(vertices):
            owners = np.repeat(np.arange(len(self)), counts)
            vertices = vertices.round() if whole else vertices
            shapely.multipoints(vertices, indices=owners, out=shapes)
        # The hull is a valid polygon even if rounding has put two close corners out of order.
        return areas_only(shapely.convex_hull(shapes))


def ranges(starts: Ints, counts: Ints) -> Ints:
    """Return `counts[0]` integers from `starts[0]` on, then `counts[1]` from `starts[1]`, ..."""
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def intersect_all(
    region: Polyhedra, layers: Sequence[Polyhedra], precision: Precision, budget: Budget
) -> Polyhedra:
    """Return every solid intersection of a piece of `region` with one piece of each layer."""
    pieces = region.solid(precision)
    for layer in layers:
        parts, total = [], 0
        for part in _intersections(pieces, layer, precision):
            parts.append(part)
            total += len(part)
            budget.check(total)
        pieces = _join(parts)
    return pieces


def _intersections(
    first: Polyhedra, second: Polyhedra, precision: Precision
) -> Iterator[Polyhedra]:
    import shapely

    second_boxes = second.extents()
    tree = shapely.STRtree(_shadows(second_boxes))
    step = max(1, 30 * _BLOCK // max(30, len(second)))
    for start in range(0, len(first), step):
        block = first.take(np.arange(start, min(len(first), start + step)))
        boxes = block.extents()
        block = _without_idle_rows(block, boxes)
        ours, theirs = tree.query(_shadows(boxes))
        low = np.maximum(boxes[ours, 0], second_boxes[theirs, 0])
        high = np.minimum(boxes[ours, 1], second_boxes[theirs, 1])
        meeting = np.flatnonzero((low <= high).all(axis=1))
        for pairs in np.array_split(meeting, 1 + len(meeting) // _BLOCK):
            guesses = np.clip(0, low[pairs], high[pairs])
            yield _meet(block.take(ours[pairs]), second.take(theirs[pairs]), guesses).solid(
                precision
            )


def _shadows(boxes: Floats) -> Objects:
    """The boxes' first two axes as rectangles, which a planar index can hold."""
    import shapely

    plane = np.clip(boxes[:, :, [0, min(1, boxes.shape[2] - 1)]], -1e150, 1e150)
    return shapely.box(*plane.reshape(-1, 4).T)


def _without_idle_rows(pieces: Polyhedra, boxes: Floats) -> Polyhedra:
    """Drop the rows that stay clear of the whole box around their polyhedron."""
    owners, normals = pieces.owners, pieces.rows[:, :-1]
    corners = np.where(normals > 0, boxes[owners, 1], np.where(normals < 0, boxes[owners, 0], 0))
    terms = normals * corners
    busy = terms.sum(axis=1) + 1e-9 * np.abs(terms).sum(axis=1) >= pieces.rows[:, -1]
    starts = np.concatenate([[0], np.cumsum(busy)])[pieces.starts]
    return replace(pieces, rows=pieces.rows[busy], starts=starts)


def _meet(first: Polyhedra, second: Polyhedra, guesses: Floats) -> Polyhedra:
    """Intersect two lists of polyhedra, place by place."""
    order = np.argsort(np.concatenate([first.owners, second.owners]), kind="stable")
    rows = np.concatenate([first.rows, second.rows])[order]
    labels = np.hstack([first.labels, second.labels])
    return Polyhedra.from_rows(rows, first.counts + second.counts, labels, guesses)


def _join(parts: list[Polyhedra]) -> Polyhedra:
    rows, counts, labels, points = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("rows", "counts", "labels", "points")
    )
    return Polyhedra(rows, np.concatenate([[0], np.cumsum(counts)]), labels, points)
