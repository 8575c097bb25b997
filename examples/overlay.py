"""Three power diagrams and their overlay, after Figure 2 of Altschuler and Boix-Adserà.

Only some of the 27 tuples of sites own a cell. A separation oracle needs to look at no others.
"""

import matplotlib.pyplot as plt
import shapely

import geobary as gb
from geobary import geometry

diagrams = [
    geometry.power_diagram([[-1.6, -0.6], [0.2, -1.8], [-1.0, -0.2]]),
    geometry.power_diagram([[-1.8, 0.8], [0.2, -1.6], [1.2, 1.6]]),
    geometry.power_diagram([[-0.2, 0.2], [-1.0, 0.4], [-0.8, -0.2]]),
]
overlay = geometry.overlay(diagrams)
print(f"{len(overlay.cells)} of the 27 tuples own a cell")
bounds = (-2.5, -2.5, 2.5, 2.5)

figure, axes = plt.subplot_mosaic("a**\nb**\nc**", figsize=(7, 4.9), layout="constrained")
for name, diagram in zip("abc", diagrams, strict=True):
    gb.plot(diagram, ax=axes[name], bounds=bounds)
    for index, site in enumerate(diagram.sites):
        axes[name].annotate(str(index), site, (3, 2), textcoords="offset points")
gb.plot(overlay, ax=axes["*"], bounds=bounds)
for dots in axes["*"].collections[1:]:  # the labels need the room
    dots.remove()
for cell, shape in zip(overlay.cells, overlay.polygons(bounds), strict=True):
    if not shape.is_empty:
        middle = shapely.maximum_inscribed_circle(shape).coords[0]
        axes["*"].text(*middle, "".join(map(str, cell.indices)), ha="center", va="center")
for ax in axes.values():
    ax.set(xticks=[], yticks=[])
figure.savefig("overlay.png", dpi=100)
