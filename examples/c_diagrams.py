"""The same weighted sites under ℓ1, ℓ2 and ℓ∞, and below each its overlay with a second diagram.

Medians use these diagrams where barycenters use power diagrams. Edges are hyperbolic under ℓ2, and
run along axes and diagonals under the other two.
"""

import matplotlib.pyplot as plt
import numpy as np

import geobary as gb
from geobary import geometry

rng = np.random.default_rng(3)
sites, weights = rng.uniform(-1, 1, (2, 7, 2)), rng.uniform(0, 0.35, (2, 7))
bounds = (-1.4, -1.4, 1.4, 1.4)

figure, axes = plt.subplots(2, 3, figsize=(7.5, 5.3), layout="constrained")
for (top, bottom), metric in zip(axes.T, ["l1", "l2", "linf"], strict=True):
    diagrams = [geometry.c_diagram(sites[i], weights[i], metric=metric) for i in range(2)]
    overlay = geometry.overlay(diagrams)
    print(f"{metric}: {len(overlay.cells)} of the 49 pairs of sites own a cell")
    gb.plot(diagrams[0], ax=top, bounds=bounds).set(title=metric, xticks=[], yticks=[])
    gb.plot(overlay, ax=bottom, bounds=bounds).set(xticks=[], yticks=[])
figure.savefig("c_diagrams.png", dpi=75)
