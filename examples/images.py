"""Images in, an image out: the barycenter of flowers keeps their outline, and comes with a proof.

Averaging the pixels only overlays the inputs. POT's debiased Sinkhorn barycenter finds the shape,
but makes its ink uneven.
"""

import matplotlib.pyplot as plt
import numpy as np
import ot

import geobary as gb

SIZE = 80
y, x = np.mgrid[1 : -1 : SIZE * 1j, -1 : 1 : SIZE * 1j]


def flower(centre: tuple[float, float], radii: tuple[float, float], depth: float) -> np.ndarray:
    """Return an image of the outline of a flower with six petals, and its round heart."""
    place = (x - centre[0]) / radii[0] + 1j * (y - centre[1]) / radii[1]
    outline = 1 + depth * np.cos(6 * np.angle(place))
    ink = np.maximum(0.075 - abs(abs(place) - outline), 0.27 - abs(place))
    return np.clip(0.5 + ink * SIZE * min(radii) / 2, 0, 1)


images = [
    flower((-0.3, 0.3), (0.56, 0.54), 0.14),
    flower((0.08, 0.36), (0.72, 0.48), 0.17),
    flower((-0.1, -0.2), (0.64, 0.62), 0.2),
    flower((0.32, -0.08), (0.5, 0.72), 0.16),
]
result = gb.barycenter([gb.Measure.from_image(image) for image in images], tol=0.003)
print(f"cost {result.cost:.4f}, proven to be within {result.gap:.2%} of the optimum")

shares = np.array([image / image.sum() for image in images])
# With its default stabThr, POT would also leave ghosts of shapes that lie this far apart.
debiased = ot.bregman.convolutional_barycenter2d_debiased(shares, 0.004, stabThr=1e-300)
answers = {
    "average of the pixels": shares.mean(axis=0),
    "POT, debiased Sinkhorn": debiased,
    "geobary": result.to_array(),
}
figure, panels = plt.subplots(1, 4, figsize=(11, 3.05), layout="constrained")
sheet = np.block([images[:2], images[2:]])
for panel, (title, image) in zip(panels, {"four images": sheet, **answers}.items(), strict=True):
    gb.plot(gb.Measure.from_image(image), ax=panel, cmap="magma", title=title)
    panel.set_axis_off()
panels[0].axhline(SIZE - 0.5, color="white", linewidth=2)
panels[0].axvline(SIZE - 0.5, color="white", linewidth=2)
figure.savefig("images.png", dpi=110)
