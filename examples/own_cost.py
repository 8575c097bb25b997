"""Follow unlabelled particles through twelve snapshots, with a cost and an oracle of one's own.

A tuple picks one particle from each snapshot, so it is a track, and it costs its squared
accelerations. There are 20¹² tracks, but dynamic programming finds the best ones at once.
"""

import matplotlib.pyplot as plt
import numpy as np

import geobary as gb
from geobary import lp
from geobary.oracle import Separation

rng = np.random.default_rng(3)
count, times = 20, np.linspace(0, 1, 12)[:, None, None]
start, end, bend = rng.uniform(-1, 1, (3, count, 2))
paths = (1 - times) * start + times * end + 2 * times * (1 - times) * bend
snapshots = np.array([rng.permutation(p) for p in paths + rng.normal(0, 0.005, paths.shape)])


def track(indices: tuple[int, ...]) -> np.ndarray:
    return snapshots[np.arange(len(snapshots)), indices]


def acceleration(indices: tuple[int, ...]) -> float:
    return (np.diff(track(indices), 2, axis=0) ** 2).sum()


# The squared acceleration of each three particles in a row.
bends = (
    snapshots[:-2, :, None, None] - 2 * snapshots[1:-1, None, :, None] + snapshots[2:, None, None]
)
bend_costs = (bends**2).sum(axis=-1)


def best_tracks(potentials: list[np.ndarray]) -> list[Separation]:
    """Return the best track to each last particle, by Viterbi's algorithm on pairs of particles."""
    best, choices = -np.add.outer(potentials[0], potentials[1]), []
    for costs, paid in zip(bend_costs, potentials[2:], strict=True):
        longer = best[:, :, None] + costs - paid
        best = longer.min(axis=0)
        choices.append(longer.argmin(axis=0))
    indices = [best.argmin(axis=0), np.arange(count)]
    for choice in reversed(choices):
        indices.insert(0, choice[indices[0], indices[1]])
    return list(map(Separation, zip(*indices, strict=True), best.min(axis=0)))


result = lp.cutting_plane(gb.Problem(snapshots), best_tracks, cost=acceleration)
tracks = [track(indices) for indices in result.coupling.tuples]
print(f"{len(tracks)} tracks out of {count ** len(snapshots):,}, {result.status}")
print(f"gap {result.gap:.0e} after {len(result.history) - 1} queries")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4), sharey=True, layout="constrained")
for ax, title in [(left, "Snapshots, from dark to light"), (right, "The smoothest tracks")]:
    ax.scatter(*snapshots.reshape(-1, 2).T, c=times.repeat(count), s=16, zorder=3)
    ax.set(title=title, aspect="equal", xticks=[], yticks=[])
for points in tracks:
    right.plot(*points.T)
figure.savefig("own_cost.png", dpi=90)
