"""A tie that floats can't see, broken by exact arithmetic.

Two measures form a cross, so both ways to match their atoms cost the same. Tilting one arm by
1e-30 makes one way cheaper. The exact barycenter follows the tilt, and comes with a proof.
"""

from fractions import Fraction

import matplotlib.pyplot as plt

import geobary as gb

figure, panels = plt.subplots(1, 2, figsize=(8, 4.4), layout="constrained")
for panel, sign in zip(panels, (1, -1), strict=True):
    tilt = Fraction(sign, 10**30)
    across = gb.Measure([[-1, 0], [1, 0]], name="across")
    upright = gb.Measure([[-tilt, -1], [tilt, 1]], name="upright")
    result = gb.barycenter([across, upright], exact=True)

    print(f"tilt {float(tilt):+g}")
    print(f"  points near {result.points.tolist()}")
    print(f"  cost {result.exact.cost}")
    print(f"  verified: {gb.verify(result).ok}")
    gb.plot(result, ax=panel)
    panel.set_title(f"Upright arm tilted by {float(tilt):+g}")

figure.savefig("exact_barycenter.png", dpi=90)
