"""Awkward sites, and checks of a diagram that use nothing but distances."""

import itertools
from fractions import Fraction

import numpy as np
import shapely

from tests.reference import ground_cost


def lattice(side, dimension=2):
    return np.array(list(itertools.product(range(side), repeat=dimension)))


_CIRCLE = [[5, 0], [4, 3], [3, 4], [0, 5], [-3, 4], [-5, 0], [-4, -3], [0, -5], [3, -4]]
_RANDOM = np.random.default_rng(0).uniform(-3, 3, (12, 3))

#: Planar sites and weights, as name: (sites, weights).
PLANAR = {
    "one site": ([[1, 2]], None),
    "two sites": ([[0, 0], [1, 1]], None),
    "one place": ([[1, 2], [1, 2], [1, 2]], [0, 1, 1]),
    "three sites": ([[0, 0], [4, 0], [1, 3]], [1, 0, 2]),
    "collinear": ([[t, 2 * t + 1] for t in (0, 3, 1, -2, 2)], [0, 0, -3, 1, 0]),
    "collinear decimals": ([[t / 10, 3 * t / 10] for t in (0, 7, 1, -2, 3)], None),
    "cocircular": (_CIRCLE, None),
    "centre of a circle": ([*_CIRCLE, [0, 0]], [25] * 9 + [0]),
    "repeated": ([[0, 0], [2, 1], [0, 0], [2, 1], [1, 3], [1, 3]], [0, 0, 1, 0, 0, -1]),
    "lattice": (lattice(4), None),
    "decimal lattice": (lattice(4) / 10, None),
    "chequered lattice": (lattice(4), lattice(4).sum(axis=1) % 2),
    "flat lift": (lattice(3), (lattice(3) ** 2).sum(axis=1)),
    "tied slopes": ([[0.3, 0], [0.1, 0], [0.2, 0.7], [0, 0.1]], [0.1, 0.3, 0, 0.4]),
    "one heavy site": (_RANDOM[:5, :2], [0, 0, 100, 0, 0]),
    "one very light site": (lattice(3), [0, 0, 0, 0, -1e15, 0, 0, 0, 0]),
    "random": (_RANDOM[:, :2], _RANDOM[:, 2] / 3),
}


def random_sites(seed, count, dimension, on_lattice):
    """Sites and weights in general position, or in tenths and full of ties."""
    rng = np.random.default_rng(seed)
    if on_lattice:
        return rng.integers(0, 4, (count, dimension)) / 10, rng.integers(0, 3, count) / 10**2
    return rng.normal(size=(count, dimension)), rng.normal(size=count) / 3


def exact(values):
    return np.vectorize(lambda value: Fraction(str(value)), otypes=[object])(values)


def bounds_of(*diagrams):
    sites = np.concatenate([diagram.sites for diagram in diagrams])
    margin = 0.7 * np.ptp(sites, axis=0).max() or 1.0
    return (*(sites.min(axis=0) - margin), *(sites.max(axis=0) + margin))


def samples(bounds, count=300):
    return np.random.default_rng(1).uniform(bounds[:2], bounds[2:], (count, 2))


def nearest(diagram, points):
    """The first site within rounding of the best."""
    moves = np.asarray(points, float)[:, None] - diagram.sites
    values = ground_cost(moves, diagram.metric) - diagram.weights
    return (values <= values.min(axis=1, keepdims=True) + 1e-13).argmax(axis=1)


def check_tiling(shapes, bounds, points, owners, rtol=1e-11):
    """Valid shapes fill the box without overlap, and each point lies in its owner's."""
    box = shapely.box(*bounds)
    assert all(shape.geom_type in ("Polygon", "MultiPolygon") for shape in shapes)
    assert shapely.is_valid(shapes).all()
    assert abs(shapely.area(shapes).sum() - box.area) <= rtol * box.area
    assert shapely.union_all(shapes).symmetric_difference(box).area <= rtol * box.area
    distances = shapely.distance(np.array(shapes)[owners], shapely.points(points))
    assert distances.max() <= rtol * box.length
