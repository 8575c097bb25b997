"""The demo's measures: images of one ellipse inside another."""

import numpy as np

from ..measure import Measure


def nested_ellipses(count: int = 9, size: int = 44, seed: int = 0) -> list[Measure]:
    """Return `count` images of `size` × `size` pixels, each with its own two outlines."""
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 16 * size)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    measures = []
    for index in range(count):
        radii = rng.uniform(0.2, 0.4, 2) * size
        centre = rng.uniform(radii, size - 1 - radii)
        outer = centre + radii * circle
        inner = centre + radii * (rng.uniform(-0.2, 0.2, 2) + rng.uniform(0.3, 0.55, 2) * circle)
        pixels = np.unique(np.rint(np.concatenate([outer, inner])), axis=0)
        measures.append(Measure(pixels, name=f"image {index + 1}"))
    return measures
