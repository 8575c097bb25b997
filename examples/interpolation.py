"""The square between four shapes. Each panel is the barycenter under its own row of weights."""

import numpy as np

import geobary as gb

SIZE, STEPS = 72, 4
y, x = np.mgrid[1 : -1 : SIZE * 1j, -1 : 1 : SIZE * 1j]
radius, angle = np.hypot(x, y), np.arctan2(x, y)
# Each is positive inside its shape.
depths = [
    0.13 - abs(radius - 0.72),
    0.58 + 0.26 * np.cos(5 * angle) - radius,
    np.minimum(0.85 - np.maximum(abs(x), abs(y)), 0.22 - np.minimum(abs(x), abs(y))),
    np.minimum(y + 0.65, (0.8 - y - 1.7 * abs(x)) / 2),
]
shapes = [gb.Measure.from_image(np.clip(0.5 + depth * SIZE / 2, 0, 1)) for depth in depths]

times = np.linspace(0, 1, STEPS)
weights = [[(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t] for t in times for s in times]
results = gb.interpolate(shapes, weights, tol=0.01)
print(f"{len(results)} barycenters, each within {max(r.gap for r in results):.1%} of its optimum")
gb.plot(results, size=(6, 6)).figure.savefig("interpolation.png", dpi=90)
