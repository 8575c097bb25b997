"""The smoothed problem of one level, and Bregman projections on its pairs.

With g_i(y) the soft minimum of c(x, y) − q(x) over the atoms of measure i, at temperature ε, a
point y holds the mass exp(−Σ λ_i g_i(y) / ε). Each measure shares that mass out as in its soft
minimum. The potentials q are right when every atom then gets its own mass.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.compiled import compiled, inlined, vectorised
from ..._base.limits import check_deadline
from ..._base.threads import parallel_map
from ...errors import TooLargeError
from .._transport.bins import Bins
from .._transport.pairs import (
    MAX_PAIRS,
    SQUARED,
    NearPairs,
    Patch,
    Singles,
    Sites,
    ground_cost,
    over_patches,
)

#: A pair is kept while its value is within this many ε of the least. Its share is then 3e-4.
_REACH = 8.0
#: The pairs are found afresh once more mass than is misplaced has moved by this many ε.
_DRIFT = 4.0
#: The steps that Anderson's acceleration remembers, and the most that it may add, in ε.
_MEMORY, _BOLDEST = 8, 1.5
#: With fewer pairs than this, a lane is not worth a thread.
_LANE = 40_000


class PatchState(NamedTuple):
    """Some points, their log masses before any step, and their pairs with exp(−excess / ε)."""

    points: Floats
    places: Ints
    base: Floats
    pairs: NearPairs
    #: The outcome of the last step: each point's mass, and its mass per unit of weight by slot.
    masses: Floats
    rates: Singles


class Smoothed:
    """One level's pairs, around given potentials.

    Attributes:
        size: The number of pairs.
        reach: How far above the least value each atom has pairs.
        error: The share of the mass that the last step misplaced, by its `leverage`.
    """

    def __init__(
        self,
        bins: Bins,
        weights: Floats,
        kind: int,
        points: Floats,
        temperature: float,
        deadline: float,
        potentials: Floats,
    ) -> None:
        self.bins, self.weights, self.kind, self.temperature = bins, weights, kind, temperature
        self.points = points
        self._anchor, self._count = potentials, 0
        sizes = np.diff(bins.offsets)
        self._owner = np.repeat(np.arange(len(sizes)), sizes)
        self._importance = weights[self._owner] * bins.masses
        self._power = 2 if kind == SQUARED else 1
        self._middle = self._importance @ bins.points
        self._spread = float(self._importance @ self._distances(bins.points)) + temperature
        self._stakes = weights[self._owner] * self.leverage(bins.points)
        # A light atom takes a small share everywhere, so it must reach further to have any pair.
        lightness = np.maximum(-np.log(bins.masses * sizes[self._owner]) - 2, 0)
        self.reach = temperature * (_REACH + lightness)
        sites = Sites(bins.points, bins.offsets, potentials, self.reach, kind)
        self._blocks = over_patches(points, len(weights), partial(self._block, sites), deadline)
        top = max(block.base.max() for block in self._blocks)
        for block in self._blocks:
            block.base[:] -= top
        ends = np.cumsum([len(block.pairs.atoms) for block in self._blocks])
        # The lanes depend on the problem alone, so that the sums do not depend on the machine.
        count = min(8 if ends[-1] > 50 * len(potentials) + 40 * _LANE else 2, 1 + ends[-1] // _LANE)
        lanes = (ends - np.diff(ends, prepend=0) // 2 - 1) * count // ends[-1]
        self._lanes = [[self._blocks[p] for p in np.flatnonzero(lanes == n)] for n in range(count)]
        self.size, self.steps = int(ends[-1]), 0
        self.error = math.inf
        self._shifts: Floats = np.zeros(len(potentials))

    def _distances(self, points: Floats) -> Floats:
        return np.linalg.norm(points - self._middle, axis=1) ** self._power

    def leverage(self, points: Floats) -> Floats:
        """Return what mass at each point counts for. A far atom can carry most of the cost."""
        return (1 + self._distances(points) / self._spread) / 2

    def _block(self, sites: Sites, patch: Patch) -> PatchState:
        points, (least, pairs) = patch.points, patch.pairs(sites, self.weights, self.temperature)
        self._count += len(pairs.atoms)
        if self._count > MAX_PAIRS:
            raise TooLargeError(f"a finer level would have over {MAX_PAIRS:,} pairs")
        np.exp(-np.minimum(pairs.excess, 30), out=pairs.excess)
        rates = np.empty(len(points) * len(self.weights), np.float32)
        return PatchState(
            points, patch.places, -least / self.temperature, pairs, np.empty(len(points)), rates
        )

    @property
    def potentials(self) -> Floats:
        """The q of the last step."""
        return self._anchor + self.temperature * self._shifts

    @property
    def masses(self) -> Floats:
        """The mass of each point."""
        masses = np.empty(len(self.points))
        for block in self._blocks:
            masses[block.places] = block.masses / self._total
        return masses

    def ascend(self, goal: float, steps: int, deadline: float) -> bool:
        """Step until the error is below the goal. Returns False if the pairs are out of date."""
        residual, value = self._step(self._shifts)
        scale = np.sqrt(self._importance)
        moves, changes = np.zeros((2, _MEMORY, len(scale)))
        gram, stored = np.zeros((_MEMORY, _MEMORY)), 0
        while self.error > goal and self.steps < steps:
            check_deadline(deadline)
            shifts, used = self._shifts, min(stored, _MEMORY)
            plain = trial = shifts + residual
            if used:
                block = gram[:used, :used]
                block = block + (1e-8 * np.trace(block) + 1e-300) * np.eye(used)
                blend = np.linalg.solve(block, changes[:used] @ (residual * scale))
                trial = plain - np.clip(blend @ moves[:used], -_BOLDEST, _BOLDEST)
            new, reached = self._step(trial)
            if used and not reached >= value - 1e-7:  # a plain step never loses
                (new, reached), stored = self._step(plain), 0
            slot, stored = stored % _MEMORY, stored + 1
            moves[slot] = self._shifts - shifts + new - residual
            changes[slot] = (new - residual) * scale
            gram[slot] = gram[:, slot] = changes @ changes[slot]
            residual, value = new, reached
            means = np.add.reduceat(self._shifts * self.bins.masses, self.bins.offsets[:-1])
            drift = np.abs(self._shifts - means[self._owner])
            if (
                np.abs(self._shifts).max() > 6 * _DRIFT
                or (self._stakes * (drift > _DRIFT)) @ self.bins.masses > self.error
            ):
                return False
        return True

    def _step(self, shifts: Floats) -> tuple[Floats, float]:
        """Move the potentials by so many ε. Return the log shortfalls, and the dual value."""
        self._shifts, self._factors = shifts, np.exp(shifts).astype(np.float32)
        taken = np.add.reduce(parallel_map(self._lane, self._lanes)) * self._factors
        self._total = total = float(taken @ self.weights[self._owner])
        taken /= total
        self.error = float(np.abs(taken - self.bins.masses) @ self._stakes)
        self.steps += 1
        residual = np.log(self.bins.masses / np.maximum(taken, 1e-300))
        # An atom without a pair can't be served until the pairs are found afresh.
        residual = np.clip(np.where(taken > 0, residual, 0.2 * (shifts < 2 * _DRIFT)), -4, 4)
        return residual, float(self._importance @ shifts) - math.log(total)

    def _lane(self, blocks: list[PatchState]) -> Floats:
        taken = np.zeros(len(self._factors))
        for block in blocks:
            _project(block, self._factors, self.weights, taken)
        return taken

    def _flows(self, block: PatchState) -> Floats:
        """Return the mass on each of a block's pairs."""
        atoms, slots, kernel, _ = block.pairs
        return (
            kernel * self._factors.take(atoms) * (block.rates.take(slots) / np.float64(self._total))
        )

    def potentials_for(self, finer: Bins, deadline: float) -> Floats:
        """Return q − ε log(mass) for finer bins: the soft minima over their parents' pairs."""
        bins = self.bins
        children = finer.starts.searchsorted(bins.starts)
        parents = np.repeat(np.arange(len(bins.masses)), np.diff(children))
        inherited = (self.potentials - self.temperature * np.log(bins.masses))[parents]
        if len(parents) == len(bins.masses):
            return inherited
        # Exponents count from the costs at each parent's heaviest pair, so that they stay small.
        heaviest, homes = np.zeros(len(bins.masses)), bins.points.copy()
        for block in self._blocks:
            _heaviest(block.pairs, block.points, self._flows(block), heaviest, homes)
        family = (bins.points, homes, children, finer.points, self.kind, self.temperature)

        def lane(blocks: list[PatchState]) -> Floats:
            sums = np.zeros((2, len(parents)))
            for block in blocks:
                check_deadline(deadline)
                _soften(block.pairs, block.points, self._flows(block), *family, sums)
            return sums

        weighted, total = np.add.reduce(parallel_map(lane, self._lanes)) + 1e-300
        rise = _rises(bins.points, homes, parents, finer.points, self.kind)
        return inherited + rise - self.temperature * np.log(weighted / total)


@vectorised
def _project(block: PatchState, factors: Singles, weights: Floats, taken: Floats) -> None:
    """Set the block's masses and rates, and add to each atom its mass divided by its factor."""
    (atoms, slots, kernel, _), rates, masses = block.pairs, block.rates, block.masses
    for slot in range(len(rates)):
        rates[slot] = 0
    for pair in range(len(atoms)):
        rates[np.uint32(slots[pair])] += kernel[pair] * factors[np.uint32(atoms[pair])]
    for y in range(len(masses)):
        masses[y] = block.base[y]
    for i in range(len(weights)):
        sums, weight = rates[i * len(masses) :], weights[i]
        for y in range(len(masses)):
            masses[y] += weight * _log(sums[y])
    for y in range(len(masses)):
        masses[y] = math.exp(max(masses[y], -50.0))  # smaller rates would be slow, denormal floats
    for i in range(len(weights)):
        sums = rates[i * len(masses) :]
        for y in range(len(masses)):
            sums[y] = np.float32(masses[y]) / sums[y]
    for pair in range(len(atoms)):
        taken[np.uint32(atoms[pair])] += np.float64(kernel[pair]) * rates[np.uint32(slots[pair])]


@inlined
def _log(value: np.float32) -> np.float32:
    """The logarithm to single precision, in operations that vectorise."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(bits - 0x3F3504F3) >> 23  # which leaves a mantissa from √½ to √2
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    square = ratio * ratio
    series = np.float32(2 / 3) + square * (np.float32(2 / 5) + square * np.float32(2 / 7))
    return np.float32(exponent) * np.float32(math.log(2)) + ratio * (
        np.float32(2) + square * series
    )


@compiled
def _heaviest(
    pairs: NearPairs, points: Floats, flows: Floats, heaviest: Floats, homes: Floats
) -> None:
    for pair in range(len(flows)):
        atom = pairs.atoms[pair]
        if flows[pair] > heaviest[atom]:
            heaviest[atom] = flows[pair]
            for axis in range(3):
                homes[atom, axis] = points[pairs.slots[pair] % len(points), axis]


@inlined
def _between(kind: int, first: Floats, one: int, second: Floats, other: int) -> float:
    x, y = first[one, 0] - second[other, 0], first[one, 1] - second[other, 1]
    return ground_cost(kind, x, y, first[one, 2] - second[other, 2])


@compiled
def _rises(coarse: Floats, homes: Floats, parents: Ints, fine: Floats, kind: int) -> Floats:
    """Return how much more each child costs than its parent, at the parent's home."""
    rises = np.empty(len(fine))
    for child, parent in enumerate(parents):
        rises[child] = _between(kind, fine, child, homes, parent)
        rises[child] -= _between(kind, coarse, parent, homes, parent)
    return rises


@compiled
def _soften(
    pairs: NearPairs,
    points: Floats,
    flows: Floats,
    coarse: Floats,
    homes: Floats,
    children: Ints,
    fine: Floats,
    kind: int,
    temperature: float,
    sums: Floats,
) -> None:
    for pair in range(len(flows)):
        parent, y = pairs.atoms[pair], pairs.slots[pair] % len(points)
        own = _between(kind, coarse, parent, points, y) - _between(
            kind, coarse, parent, homes, parent
        )
        for child in range(children[parent], children[parent + 1]):
            cost = _between(kind, fine, child, points, y) - _between(
                kind, fine, child, homes, parent
            )
            sums[0, child] += flows[pair] * math.exp(min((own - cost) / temperature, 300.0))
            sums[1, child] += flows[pair]
