"""--metric great-circle: distances on the Earth, between longitudes and latitudes in degrees."""

import re
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from ..errors import InputError
from ..files._cells import LATITUDES, LONGITUDES, bare
from ..metrics import CostFunction

GREAT_CIRCLE = "great-circle"
#: The Earth's mean radius, in kilometres.
RADIUS = 6371.0088


def latitude_axis(axes: Sequence[str], unnamed: int = 1) -> int:
    """Return which of two coordinates is the latitude by their names, or else `unnamed`."""
    for axis, name in enumerate(axes):
        words = set(re.split(r"[ _.]", bare(name)))
        if words & {*LATITUDES, *LONGITUDES}:
            return axis if words & set(LATITUDES) else 1 - axis
    return unnamed


def great_circle(latitude: int, squared: bool) -> CostFunction:
    """Return the distance in kilometres, or its square, with the latitude on this axis.

    >>> great_circle(1, False)(np.array([[179.5, 0]]), np.array([[-179.5, 0]])).round(1)
    array([[111.2]])
    """

    def costs(points: Floats, atoms: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        first, second = (
            _on_sphere(points, latitude, "the support"),
            _on_sphere(atoms, latitude, "a measure"),
        )
        # With both chords, near and opposite points keep their digits.
        distances = cdist(first, second)
        np.arctan2(distances, cdist(first, -second), out=distances)
        distances *= 2 * RADIUS
        return np.square(distances, out=distances) if squared else distances

    return costs


def _on_sphere(places: Floats, latitude: int, owner: str) -> Floats:
    north, east = places[:, latitude], places[:, 1 - latitude]
    for name, values, most in (("latitude", north, 90), ("longitude", east, 360)):
        if np.abs(values).max() > most:
            raise InputError(
                f"--metric {GREAT_CIRCLE} takes degrees, but {owner} has the {name} "
                f"{values[np.abs(values).argmax()]:g}; name the columns with --coords LON,LAT"
            )
    north, east = np.radians(north), np.radians(east)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
