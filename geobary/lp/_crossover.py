"""From an interior point near the optimal face to a vertex of that face.

If the optimum is unique, the interior point's support is the vertex. If not, slightly perturbed
costs make it unique. Both steps use the sparse Cholesky factor alone. Masses too small for an
interior point to resolve are left to a few simplex pivots, which start from that support.
"""

import numpy as np

from ..arrays import Floats, Tuples
from ..errors import SolverError
from ..prepared import Prepared
from ._interior import Iterate
from ._pool import Pool, fit_marginals
from ._run import Run
from ._simplex import pivot_to_vertex


def cross_over(run: Run, point: Iterate) -> bool:
    """Offer the run a vertex, and say whether that closed its gap."""
    prepared, tuples = run.prepared, point.pool.tuples
    activity = _activity(point, max(float(point.costs @ point.masses), point.complementarity))
    ranking = np.argsort(-activity, kind="stable")
    support = ranking[: np.count_nonzero(activity > 1)]
    run.pool = tuples[ranking[: len(support) + 4 * point.pool.atoms]]
    if _closes_gap(run, _vertex_on(prepared, tuples[support], point.masses[support])):
        return True
    face = ranking[: len(support) + point.pool.atoms // 2]
    support, masses = _perturbed_support(run, point, face)
    if _closes_gap(run, _vertex_on(prepared, tuples[support], masses)):
        return True
    support = support[point.slacks[support] < 3 * point.complementarity]
    for count in sorted({min(len(tuples), len(run.pool)), len(tuples)}):
        others = ranking[:count][~np.isin(ranking[:count], support)]
        prices = point.slacks[others] / point.complementarity
        try:
            return _closes_gap(
                run,
                pivot_to_vertex(prepared, tuples[support], tuples[others], prices, run.remaining),
            )
        except SolverError:  # these tuples admit no feasible coupling
            continue
    return False


def _activity(point: Iterate, scale: float) -> Floats:
    """Mass over slack, each in its natural unit: far above 1 on the face, and far below off it."""
    return (point.masses / point.shares * point.pool.atoms) / (point.slacks / scale)


def _closes_gap(run: Run, vertex: tuple[Tuples, Floats] | None) -> bool:
    if vertex is not None:
        run.offer_coupling(*vertex, vertex=True)
    return run.solved


def _perturbed_support(run: Run, point: Iterate, face: np.ndarray) -> tuple[np.ndarray, Floats]:
    """Minimise the slacks plus noise over the face. Return the support, heaviest first."""
    prepared = run.prepared
    pool = Pool(prepared, point.pool.tuples[face])
    face = face[pool.order]
    shares, prices = point.shares[face], point.slacks[face] / (0.3 * point.complementarity)
    # Tuples far off the face are there only for feasibility: their order matters, not their price.
    costs = np.minimum(prices, 10 * np.log1p(prices)) + 1
    costs += np.random.default_rng(0).random(len(face))
    masses = np.maximum(point.masses[face], 0.3 * shares / shares.sum() / costs)
    inner = Iterate(pool, costs, shares, masses, costs, np.zeros(pool.atoms))
    stiffness = 1e-9 * prepared.masses / prepared.weights[prepared.owner]
    inner.descend(prepared.masses, stiffness, 1e-7, run.deadline)
    activity = _activity(inner, 1.0)
    most = min(np.count_nonzero(activity > 1), pool.atoms - len(prepared.weights) + 1)
    support = np.argsort(-activity, kind="stable")[:most]
    return face[support], inner.masses[support]


def _vertex_on(prepared: Prepared, tuples: Tuples, masses: Floats) -> tuple[Tuples, Floats] | None:
    """Return the coupling on these tuples if there is exactly one, given masses close to it."""
    wanted = prepared.masses
    if not 0 < len(tuples) <= len(wanted) - len(prepared.weights) + 1:
        return None
    fitted = fit_marginals(prepared, tuples, masses)
    if fitted is None:
        return None
    pool, scales = fitted[0], masses[fitted[0].order]
    # If the tuples are independent, nothing of a random vector lies in the null space.
    probe = scales * np.random.default_rng(0).normal(size=len(scales))
    independent = np.abs(pool.project(probe, scales, 0 * wanted) / scales).max() < 1e-4
    return (pool.tuples, fitted[1]) if independent else None
