"""How far from the optimum are POT's free-support and entropic barycenters?

`gb.audit` computes a candidate's true cost, and compares it with the proven optimum.
"""

import matplotlib.pyplot as plt
import numpy as np
import ot

import geobary as gb

SIDE, COUNT, ATOMS = 20, 5, 30
rng = np.random.default_rng(0)
pixels = np.indices((SIDE, SIDE)).reshape(2, -1).T.astype(float)


def ring() -> np.ndarray:
    """Return a histogram on the pixels: a sample from a ring of random place and size."""
    angles = rng.uniform(0, 2 * np.pi, ATOMS)
    radii = rng.uniform(3, 7, 2)
    centre = rng.uniform(radii, SIDE - 1 - radii)
    cells = np.rint(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.bincount((cells @ [SIDE, 1]).astype(int), minlength=SIDE**2) / ATOMS


histograms = np.array([ring() for _ in range(COUNT)])
problem = gb.Problem([gb.Measure(pixels[row > 0], row[row > 0]) for row in histograms])

# POT gets as many points as an exact barycenter may have.
size = sum(len(measure) - 1 for measure in problem.measures) + 1
free = ot.lp.free_support_barycenter(
    [np.array(measure.points) for measure in problem.measures],
    [np.array(measure.masses) for measure in problem.measures],
    rng.normal(SIDE / 2, SIDE / 5, (size, 2)),
)
entropic = ot.bregman.barycenter(histograms.T, ot.dist(pixels), reg=1.0)
candidates = {"POT, free support": gb.Measure(free), "POT, entropic": gb.Measure(pixels, entropic)}

figure, panels = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for panel, (name, candidate) in zip(panels, candidates.items(), strict=False):
    report = gb.audit(problem, candidate)
    share = report.excess / report.best.cost
    print(f"{name}: cost {report.cost:.6f}, {share:.2%} above the optimum")
    gb.plot(candidate, ax=panel, bounds=(-1, -1, SIDE, SIDE))
    panel.set(title=f"{name}: +{share:.2%}")
print(f"optimum: cost {report.best.cost:.6f}, to a gap of {report.best.gap:.1e}")
gb.plot(report.best.measure, ax=panels[2], bounds=(-1, -1, SIDE, SIDE))
panels[2].set(title="exact barycenter")
for panel in panels:
    panel.set(xticks=[], yticks=[], xlabel="", ylabel="")
figure.savefig("audit_pot.png", dpi=90)
