"""A few outlying measures drag the barycenter away, and leave the median in place.

Seven measures are noisy rings around the origin. Two more are blobs, which move ever further off.
"""

import matplotlib.pyplot as plt
import numpy as np

import geobary as gb

ATOMS = 24
rng = np.random.default_rng(0)
angles = np.linspace(0, 2 * np.pi, ATOMS, endpoint=False)
ring = np.column_stack([np.cos(angles), np.sin(angles)])
rings = [ring + rng.normal(0, 0.06, ring.shape) for _ in range(7)]
blobs = [rng.normal(0, 0.2, ring.shape) + np.array([0, height]) for height in (-0.6, 0.9)]


def drift(result: gb.Result) -> float:
    """Return how far the answer's mean lies from the middle of the rings."""
    return float(np.linalg.norm(result.masses @ result.points))


print("outliers at   barycenter drifts   median drifts")
for distance in (700, 70, 7):
    outliers = [blob + np.array([distance, 0]) for blob in blobs]
    barycenter, median = gb.barycenter(rings + outliers), gb.median(rings + outliers)
    print(f"{distance:11}   {drift(barycenter):17.3f}   {drift(median):13.3f}")

figure, panel = plt.subplots(figsize=(9, 3.2), layout="constrained")
panel.scatter(*np.concatenate(rings).T, s=8, color="0.7", label="7 rings")
panel.scatter(*np.concatenate(outliers).T, s=14, color="0.4", marker="x", label="2 outliers")
for result, name, colour in ((barycenter, "barycenter", "C1"), (median, "median", "C0")):
    panel.scatter(*result.points.T, s=30 * ATOMS * result.masses, color=colour, label=name)
panel.set(aspect="equal", title="The outliers move the barycenter, but not the median")
panel.legend(loc="center", bbox_to_anchor=(0.62, 0.5), frameon=False)
figure.savefig("robust_median.png", dpi=90)
