"""A sparse plan with exact marginals, from potentials that are nearly optimal."""

import numpy as np

from ..._base.arrays import Floats, Ints
from .bins import Bins
from .entries import WHOLE, Entries, by_group, in_order
from .flow import cancel_cycles, cheap_flow
from .pairs import Patch, Sites

#: While the pairs can't carry this share of the mass, they reach so much further, so many times.
_STRANDED, _FURTHER, _TRIES = 1e-6, 4.0, 8


def sparse_plan(
    patch: Patch, supply: Ints, sites: Sites, demand: Ints, tolerance: float, deadline: float
) -> tuple[Entries, Floats]:
    """Return a nearly cheapest plan from the points to one measure, and its atoms' potentials.

    It takes pairs within the sites' reach, and their costs count to within the tolerance. What
    they can't carry is matched in order. The plan's targets are rows of `sites`.
    """
    (first, last), senders = sites.offsets.tolist(), len(supply)
    own = Sites(
        sites.points[first:last],
        sites.offsets - first,
        sites.potentials[first:last],
        sites.reach[first:last],
        sites.kind,
    )
    for tries in range(_TRIES):
        wider = own._replace(reach=own.reach * _FURTHER**tries)
        heads, tails, costs, _ = patch.pairs(wider, np.ones(1), tolerance)[1]
        if len(costs) < 1.5 * senders and 2 * tries < _TRIES:  # too few choices to balance
            continue
        heads += np.int32(senders)
        flows, excess = np.zeros(len(costs), np.int64), np.concatenate([supply, -demand])
        heights = cheap_flow(tails, heads, costs, flows, excess, senders, deadline)
        if excess[excess > 0].sum() < _STRANDED * WHOLE:
            break
    used = np.flatnonzero(flows)
    tails, heads, flows = tails[used], heads[used], flows[used]
    plan, prices = Entries(tails, heads - np.int32(senders), flows), costs[used].astype(np.float64)
    if excess.any():
        plan = _completed(plan, supply, demand)
        prices = np.append(prices, np.full(len(plan.units) - len(prices), 2.0**30))
    plan = as_forest(plan, prices, senders, len(excess))
    potentials = own.potentials - tolerance * heights[senders:]
    return plan._replace(targets=plan.targets + first), potentials


def as_forest(plan: Entries, costs: Floats, sources: int, nodes: int) -> Entries:
    """Return a plan without cycles that costs no more. `costs` are those of the entries."""
    tails, heads = plan.sources.astype(np.int32), (plan.targets + sources).astype(np.int32)
    units = plan.units.copy()
    cancel_cycles(tails, heads, costs, units, nodes)
    return plan._replace(units=units).at(units > 0)


def _completed(plan: Entries, supply: Ints, demand: Ints) -> Entries:
    """Take back what a target has too much of, and match what is left."""
    order = np.argsort(plan.targets, kind="stable")
    targets, before = plan.targets[order], np.empty_like(plan.units)
    sums = np.cumsum(plan.units[order]) - plan.units[order]
    before[order] = sums - sums[targets.searchsorted(targets)]
    units = np.clip(demand[plan.targets] - before, 0, plan.units)
    supply, demand = supply.copy(), demand.copy()
    np.subtract.at(supply, plan.sources, units)
    np.subtract.at(demand, plan.targets, units)
    sources, targets = np.flatnonzero(supply), np.flatnonzero(demand)
    rest = in_order(supply[sources], demand[targets])
    kept = plan._replace(units=units)
    parts = zip(kept, (sources[rest.sources], targets[rest.targets], rest.units), strict=True)
    return Entries(*(np.concatenate(part) for part in parts))


def to_atoms(plan: Entries, points: Floats, bins: Bins, atoms: Floats, units: Ints) -> Entries:
    """Share a plan to one measure's bins out among their atoms, each from its own side."""
    low, high = int(plan.targets.min()), int(plan.targets.max()) + 1
    starts = bins.starts[low : high + 1]
    if starts[-1] - starts[0] == high - low:
        return plan._replace(targets=bins.starts[plan.targets])
    own, places = plan.targets - low, points[plan.sources]
    means = np.array([np.bincount(own, axis) for axis in places.T]) / np.bincount(own)
    axes = np.argmax([np.bincount(own, away**2) for away in places.T - means[:, own]], axis=0)
    plan = plan.at(by_group(own, places[np.arange(len(own)), axes[own]]))
    rows, parents = (
        np.arange(starts[0], starts[-1]),
        np.repeat(np.arange(high - low), np.diff(starts)),
    )
    rows = rows[by_group(parents, atoms[rows, axes[parents]])]
    pieces = in_order(plan.units, units[rows])
    return Entries(plan.sources[pieces.sources], rows[pieces.targets], pieces.units)
