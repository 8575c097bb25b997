"""Put one query to each barycenter oracle, then let each drive the cutting-plane loop.

All find the same least tuple. They differ in their speed, and in how many cuts a call gives.
"""

import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import geobary as gb
from geobary import lp, oracle

rng = np.random.default_rng(0)
problem = gb.Problem([gb.Measure(rng.random((4, 2)), rng.integers(1, 6, 4)) for _ in range(3)])
potentials = [0.02 * rng.normal(size=len(measure)) for measure in problem.measures]
makers = {
    "box search": oracle.BoxSearchOracle,
    "power diagrams": oracle.PowerDiagramOracle,
    "enumeration": oracle.EnumerationOracle,
    "Gen-MIP": partial(oracle.MipOracle, formulation="Gen-MIP"),
    "branch and bound": oracle.BranchAndBoundOracle,
}

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for name, make in makers.items():
    separator = make(problem)
    separator.separate(potentials)  # the first call also sets the oracle up
    began = time.perf_counter()
    found = separator.separate(potentials)
    milliseconds = 1000 * (time.perf_counter() - began)
    # A named solver puts all oracles on the same master.
    result = lp.cutting_plane(problem, separator, solver="HIGHS")
    print(f"{name:17} {found.indices} at {found.reduced_cost:.9f}, optimum {result.cost:.9f}")
    left.barh(name, milliseconds, log=True)
    gaps = [max(1 - entry.lower_bound / entry.upper_bound, 1e-9) for entry in result.history]
    right.semilogy(range(1, len(gaps)), gaps[:-1], marker=".")
left.set(xlabel="milliseconds for one query")
left.invert_yaxis()
right.set(xlabel="queries", ylabel="gap, down to the tolerance")
figure.savefig("compare_oracles.png", dpi=90)
