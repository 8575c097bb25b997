"""Transport between two measures, and the couplings that are made of it."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._backends.cvxpy import TYPICAL_COST, incidence, solve_linear
from ..._base.arrays import Floats, Ints, Tuples
from ..._prepared.floats import Prepared
from ..._prepared.north_west import share_out
from ...errors import InputError, SolverError, TooLargeError
from ...measure import Measure, as_measure
from ...metrics import Metric
from ...result import Result

#: The network simplex holds about 40 bytes for each pair of atoms.
MAX_PAIRS = 100_000_000
#: A transport with a larger relative gap is solved again, if its costs can be capped.
_ACCURACY = 1e-10
#: The cap is this many times the highest cost in use.
_HEADROOM = 100.0


class Plan(NamedTuple):
    """The non-zero entries of a transport plan."""

    sources: Ints
    targets: Ints
    masses: Floats


class Transport(NamedTuple):
    """An optimal plan, its cost, and feasible potentials for both sides."""

    plan: Plan
    cost: float
    source_potentials: Floats
    target_potentials: Floats

    def bound(self, source_masses: Floats, target_masses: Floats) -> float:
        """Return what the potentials prove that any plan costs."""
        paid = self.source_potentials @ source_masses + self.target_potentials @ target_masses
        return float(paid)


def transport(source_masses: Floats, target_masses: Floats, costs: Floats) -> Transport:
    """Solve a transportation problem by the network simplex method."""
    solved = _network_simplex(source_masses, target_masses, costs)
    gap = solved.cost - solved.bound(source_masses, target_masses)
    if abs(gap) <= _ACCURACY * abs(solved.cost):
        return solved
    return _refined(source_masses, target_masses, costs, solved)


def _refined(
    source_masses: Floats, target_masses: Floats, costs: Floats, solved: Transport
) -> Transport:
    """Solve again without the costs, such as a far atom's, that blur the rest for the solver.

    Each atom's least cost is paid in any plan, so it comes off. What is far above the costs in
    use is then capped. Potentials that are feasible under the cap are feasible without it.
    """
    source_floors = costs.min(axis=1)
    excess = costs - source_floors[:, None]
    target_floors = excess.min(axis=0)
    excess -= target_floors
    cap = float(np.ptp(costs))
    while 10 * (top := _HEADROOM * float(excess[solved.plan[:2]].max())) < cap:
        cap = top
        while True:
            plan, _, sources, targets = _network_simplex(
                source_masses, target_masses, np.minimum(excess, cap)
            )
            if excess[plan[:2]].max() <= cap:
                break
            cap = _HEADROOM * cap or float(excess[plan[:2]].max())
        cost = float(plan.masses @ costs[plan[:2]])
        solved = Transport(plan, cost, sources + source_floors, targets + target_floors)
        if cap != top:
            break
    return solved


def _network_simplex(source_masses: Floats, target_masses: Floats, costs: Floats) -> Transport:
    import ot

    # The solver's tolerances are absolute, and it wants non-negative costs.
    low, high = float(costs.min()), float(costs.max())
    scale = (high - low) or 1.0
    work = costs - low
    work /= scale
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its status is checked below
        dense, log = ot.emd(
            np.array(source_masses), np.array(target_masses), work, numItermax=2**31 - 1, log=True
        )
    if log["result_code"] != 1:
        raise SolverError(f"the network simplex failed: {log['warning']}")
    sources, targets = np.nonzero(dense)
    # Rounding in the masses leaves dust, which would cost a lot on its way to a far atom.
    lighter = np.minimum(source_masses[sources], target_masses[targets])
    real = dense[sources, targets] > np.minimum(1e-15, 1e-3 * lighter)
    sources, targets = sources[real], targets[real]
    plan = Plan(sources, targets, dense[sources, targets])
    source_potentials = log["u"] * scale + low
    target_potentials = np.subtract(costs, source_potentials[:, None], out=work).min(axis=0)
    cost = float(plan.masses @ costs[sources, targets])
    return Transport(plan, cost, source_potentials, target_potentials)


def cost_matrix(metric: Metric, sources: Floats, targets: Floats) -> Floats:
    """Return the ground cost of every pair, unless there are too many."""
    if len(sources) * len(targets) > MAX_PAIRS:
        raise TooLargeError(
            f"transport between {len(sources):,} and {len(targets):,} atoms has over "
            f"{MAX_PAIRS:,} pairs, which is the limit; use fewer atoms"
        )
    return metric.pairwise(sources, targets)


def pair_transport(prepared: Prepared, i: int, j: int) -> Transport:
    """Solve the transport from measure i to measure j under the ground cost."""
    first, second = prepared.slices[i], prepared.slices[j]
    costs = cost_matrix(prepared.metric, prepared.points[first], prepared.points[second])
    return transport(prepared.masses[first], prepared.masses[second], costs)


def glue(prepared: Prepared, masses: Floats, plans: Sequence[Plan]) -> tuple[Tuples, Floats, Ints]:
    """Join k plans, from points with the given masses to each measure, into one coupling.

    A plan's targets count from 0 within its prepared measure. Returns the tuples, their masses,
    and the point that each starts from.
    """
    points: Ints = np.flatnonzero(masses > 0)
    masses, steps = masses[points], []
    for plan, rows in zip(plans, prepared.slices, strict=True):
        pieces, entries, masses = share_out(points, masses, plan.sources, plan.masses)
        points = points[pieces]
        steps.append((pieces, rows.start + plan.targets[entries]))
    tuples = np.empty((len(points), len(plans)), np.int32)
    ancestors: Ints = np.arange(len(points))
    for i, (pieces, atoms) in reversed(list(enumerate(steps))):
        tuples[:, i], ancestors = atoms[ancestors], pieces[ancestors]
    return tuples, masses, points


def read_candidate(prepared: Prepared, candidate: Any, label: str) -> Measure:
    """Return a Measure, a Result or an array of points as a measure of the problem's dimension."""
    measure = candidate.measure if isinstance(candidate, Result) else as_measure(candidate, label)
    if measure.dimension != prepared.problem.dimension:
        raise InputError(
            f"{label} has dimension {measure.dimension}, "
            f"but the measures have dimension {prepared.problem.dimension}"
        )
    return measure


def transports_from(prepared: Prepared, candidate: Measure) -> list[Transport]:
    """Solve the transport from a candidate to each prepared measure, in the user's units."""
    transports = []
    for i, rows in zip(prepared.active, prepared.slices, strict=True):
        atoms = prepared.problem.measures[i].points[prepared.atoms[rows]]
        costs = cost_matrix(prepared.metric, candidate.points, atoms)
        transports.append(transport(candidate.masses, prepared.masses[rows], costs))
    return transports


def solve_transport(
    source_masses: Floats, target_masses: Floats, costs: Floats, solver: str | None, seconds: float
) -> Transport | None:
    """Solve a transportation problem on a CVXPY solver, or else by the network simplex method."""
    if solver is None:
        return transport(source_masses, target_masses, costs)
    count = len(source_masses)
    pairs = np.indices(costs.shape, np.int32).reshape(2, -1).T + np.array([0, count], np.int32)
    wanted = np.concatenate([source_masses, target_masses]) * count
    low, unit = costs.min(), (np.ptp(costs) or 1.0) / TYPICAL_COST
    matrix = incidence(pairs, len(wanted))[:-1]  # the last row follows from the others
    solved = solve_linear((costs.ravel() - low) / unit, matrix, wanted[:-1], solver, seconds)
    if solved is None:
        return None
    used = np.flatnonzero(solved.values > 1e-13)
    plan = Plan(*np.divmod(used, costs.shape[1]), solved.values[used] / count)
    sources = solved.duals[:count] * unit + low
    targets = (costs - sources[:, None]).min(axis=0)  # feasible, however inaccurate the solver
    return Transport(plan, float(plan.masses @ costs.ravel()[used]), sources, targets)
