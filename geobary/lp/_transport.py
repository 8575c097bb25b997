"""Transport between two measures, and the couplings and bounds that are made of it."""

import math
import time
import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Tuples
from ..couplings import share_out
from ..errors import InputError, SolverError, TooLargeError
from ..measure import Measure, as_measure
from ..metrics import Metric
from ..prepared import Prepared
from ..result import Result

#: The network simplex holds about 40 bytes for each pair of atoms.
MAX_PAIRS = 100_000_000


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


def transport(source_masses: Floats, target_masses: Floats, costs: Floats) -> Transport:
    """Solve a transportation problem by the network simplex method."""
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


def pair_potentials(prepared: Prepared, i: int, j: int, solved: Transport) -> Floats:
    """Return what the transport from measure i to j adds to `pairwise_potentials`."""
    potentials, weights = np.zeros(len(prepared.masses)), prepared.weights
    potentials[prepared.slices[i]] = solved.source_potentials
    potentials[prepared.slices[j]] = solved.target_potentials
    return potentials * (prepared.metric.pair_factor(weights) * weights[i] * weights[j])


def pairwise_potentials(prepared: Prepared, deadline: float = math.inf) -> Floats:
    """Return potentials that are feasible for every tuple, from the transport of each pair.

    They hold in any dimension. Pairs left out at the deadline only weaken the bound.
    """
    potentials = np.zeros(len(prepared.masses))
    for i, j in combinations(np.argsort(-prepared.weights, kind="stable").tolist(), 2):
        potentials += pair_potentials(prepared, i, j, pair_transport(prepared, i, j))
        if time.monotonic() > deadline:
            break
    return potentials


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
