"""The barycenter of images keeps their shape, where the average of their pixels does not.

Each image shows one ellipse inside another, at its own place and size.
"""

import matplotlib.pyplot as plt
import numpy as np

import geobary as gb

SIZE = 40
rng = np.random.default_rng(3)


def outline(centre: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return an image of an ellipse's outline."""
    angles = np.linspace(0, 2 * np.pi, 600)
    pixels = np.rint(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))
    image = np.zeros((SIZE, SIZE))
    image[tuple(pixels.astype(int).T)] = 1
    return image


def nested_ellipses() -> np.ndarray:
    """Return an image of two random ellipses, one inside the other."""
    radii = rng.uniform(0.2, 0.4, 2) * SIZE
    centre = rng.uniform(radii, SIZE - 1 - radii)
    return np.maximum(outline(centre, radii), outline(centre, rng.uniform(0.3, 0.6, 2) * radii))


images = [nested_ellipses() for _ in range(4)]
measures = [gb.Measure.from_image(image, name=f"image {i + 1}") for i, image in enumerate(images)]
result = gb.barycenter(measures)
average = gb.Measure.from_image(sum(image / image.sum() for image in images), name="pixel average")
excess = gb.audit(result.problem, average).excess
print(f"barycenter: cost {result.cost:.6f}, {result.status} to a gap of {result.gap:.1e}")
print(f"the average of the pixels costs {excess / result.cost:.0%} more")

figure, panels = plt.subplot_mosaic(
    "abAB;cdAB", width_ratios=[1, 1, 2, 2], figsize=(10, 3.7), layout="constrained"
)
subjects = [*measures, average, gb.Measure(result.points, result.masses, name="barycenter")]
for key, subject in zip("abcdAB", subjects, strict=True):
    gb.plot(subject, ax=panels[key], bounds=(-1, -1, SIZE, SIZE), style="discs")
    panels[key].set(title=subject.name, xticks=[], yticks=[], xlabel="", ylabel="")
figure.savefig("ellipses.png", dpi=90)
