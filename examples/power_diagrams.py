"""Two power diagrams on the same nine sites, after Figure 1 of Altschuler and Boix-Adserà.

Without weights the diagram is Voronoi's. A site's ball has the square root of its weight for a
radius, and a larger ball wins a larger cell.
"""

import matplotlib.pyplot as plt
import numpy as np

import geobary as gb
from geobary import geometry

rng = np.random.default_rng(4)
sites = np.indices((3, 3)).reshape(2, -1).T + rng.uniform(-0.35, 0.35, (9, 2))
radii = rng.uniform(0.1, 0.4, 9)
radii[4] = 0.85
bounds = (-0.8, -0.8, 2.8, 2.8)

figure, axes = plt.subplots(1, 2, figsize=(7, 3.7), layout="constrained")
for ax, title, weights in zip(axes, ["no weights", "weights"], [None, radii**2], strict=True):
    diagram = geometry.power_diagram(sites, weights)
    area = diagram.polygons(bounds)[4].area
    print(f"{title}: the middle cell has area {area:.2f} and neighbours {diagram.neighbours[4]}")
    gb.plot(diagram, ax=ax, bounds=bounds).set(title=title, xticks=[], yticks=[])
figure.savefig("power_diagrams.png", dpi=100)
