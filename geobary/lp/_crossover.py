"""From an interior point near the optimal face to a vertex of that face.

If the optimum is unique, the interior point's support is the vertex. If not, slightly perturbed
costs make it unique. Both steps use the sparse Cholesky factor and need no simplex basis.
"""

import numpy as np

from ..arrays import Floats, Tuples
from ..prepared import Prepared
from ._interior import Iterate
from ._pool import Pool, sums
from ._run import Run
from ._tuning import K


def cross_over(run: Run, point: Iterate) -> bool:
    """Offer the run a vertex, and say whether that closed its gap."""
    prepared = run.prepared
    scale = max(float(point.costs @ point.masses), point.complementarity)
    activity = _activity(point, scale)
    # A loose point can't tell the face from the rest, and then every tuple takes part.
    level = point.complementarity / scale
    face = activity > min(1e-2, 1e-11 / level)
    vertex = _vertex_on(prepared, point.pool.tuples[activity > 1], point.masses[activity > 1])
    if vertex is not None and _closes_gap(run, vertex):
        if K.verbose:
            print("direct")
        run.pool = point.pool.tuples[face]
        return True
    if _perturbed_vertex(run, point, face):
        run.pool = point.pool.tuples[face]
        return True
    return False


def _activity(point: Iterate, scale: float) -> Floats:
    """Mass over slack, each in its natural unit: far above 1 on the face, and far below off it."""
    return (point.masses / point.shares * point.pool.atoms) / (point.slacks / scale)


def _closes_gap(run: Run, vertex: tuple[Tuples, Floats]) -> bool:
    run.offer_coupling(*vertex, vertex=True)
    return run.converged and run.at_vertex


def _perturbed_vertex(run: Run, point: Iterate, face: np.ndarray) -> bool:
    """Minimise the slacks plus noise over the face, and try the support as it becomes clear."""
    prepared = run.prepared
    if not face.any():
        return False
    pool = Pool(prepared, point.pool.tuples[face])
    shares, masses, slacks = (
        v[face][pool.order] for v in (point.shares, point.masses, point.slacks)
    )
    noise = 0.3 * max(point.complementarity, 0.1 * run.tolerance)
    costs = slacks / noise + 1 + np.random.default_rng(0).random(len(slacks))
    inner = Iterate(pool, costs, shares, masses, costs, np.zeros(pool.atoms))
    stiffness = prepared.masses / prepared.weights[prepared.owner]
    for goal in 10.0 ** -np.arange(2, 13, 2):
        if run.halted or not inner.descend(
            prepared.masses, K.cw * goal**0.5 * stiffness, goal, run.deadline
        ):
            break
        support = _activity(inner, 1.0) > 1
        if K.verbose:
            print(
                "perturbed",
                K.its,
                len(costs),
                support.sum(),
                pool.atoms,
                inner.complementarity,
                np.abs(pool.marginals(inner.masses) - prepared.masses).sum(),
            )
        vertex = _vertex_on(prepared, pool.tuples[support], inner.masses[support])
        if vertex is not None and _closes_gap(run, vertex):
            return True
    return False


def _vertex_on(prepared: Prepared, tuples: Tuples, masses: Floats) -> tuple[Tuples, Floats] | None:
    """Return the coupling on these tuples if there is exactly one, given masses close to it."""
    wanted = prepared.masses
    if not 0 < len(tuples) <= len(wanted) - len(prepared.weights) + 1:
        return None
    pool = Pool(prepared, tuples)
    masses = masses[pool.order]
    scales = masses.copy()
    if not pool.factor(scales, 1e-13 * wanted):
        return None

    def project(start: Floats, target: Floats) -> Floats:
        for _ in range(4):
            start = start + scales * sums(
                pool.tuples, pool.normal.solve(target - pool.marginals(start))
            )
        return start

    masses = project(masses, wanted)
    if np.abs(pool.marginals(masses) - wanted).max() > 1e-14 or masses.min() < -1e-15:
        return None
    # If the tuples are independent, nothing of a random vector lies in the null space.
    probe = project(scales * np.random.default_rng(0).normal(size=len(scales)), 0 * wanted)
    return (pool.tuples, masses) if np.abs(probe / scales).max() < 1e-4 else None
