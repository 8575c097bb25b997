"""Where the proximal loop starts: potentials, and a tuple through every atom."""

import numpy as np

from ..arrays import Floats, Tuples
from ..prepared import Prepared


def starting_potentials(prepared: Prepared) -> Floats:
    """Return potentials that are feasible for every tuple."""
    return np.zeros(len(prepared.masses))


def starting_tuples(prepared: Prepared, potentials: Floats) -> Tuples:
    """Return, for each atom, the tuple of the atoms nearest to it."""
    from scipy.spatial import KDTree

    points = prepared.points
    nearest = [rows.start + KDTree(points[rows]).query(points)[1] for rows in prepared.slices]
    tuples = np.stack(nearest, axis=1).astype(np.int32)
    tuples[np.arange(len(points)), prepared.owner] = np.arange(len(points))
    return tuples
