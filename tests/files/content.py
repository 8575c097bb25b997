"""A sample table, and the exact content of measures."""

from fractions import Fraction

import pytest

import geobary as gb
from geobary.measure import exact_masses, exact_points

SAMPLE = "measure,x,y,mass\na,0.5,1.25,2\na,-3.75,1200.5,1\nb c,2.1,4,3\nb c,1,0.125,1\n"


def measure(points, masses=None):
    """What `content` gives for these numbers."""
    masses = [Fraction(mass) for mass in masses or [1] * len(points)]
    return [[Fraction(v) for v in point] for point in points], [m / sum(masses) for m in masses]


EXPECTED = [
    measure([["0.5", "1.25"], ["-3.75", "1200.5"]], [2, 1]),
    measure([["2.1", 4], [1, "0.125"]], [3, 1]),
]


def content(source, **options):
    measures = gb.read_measures(source, **options)
    return [(exact_points(m).tolist(), exact_masses(m).tolist()) for m in measures]


def names(source, **options):
    return [m.name for m in gb.read_measures(source, **options)]


def refused(source, pattern, error=gb.InputError, **options):
    with pytest.raises(error, match=pattern):
        gb.read_measures(source, **options)


def write(folder, data, name="points.csv"):
    path = folder / name
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path
