"""Put one query to each barycenter oracle, then let each drive the same master.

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


class Forwarding:
    """An oracle of one's own, which passes on so many tuples of the box search."""

    def __init__(self, problem: gb.Problem, count: int) -> None:
        self.search, self.count = oracle.BoxSearchOracle(problem), count

    def separate(self, potentials: list[np.ndarray]) -> list[oracle.Separation]:
        return self.search.separate_many(potentials, self.count)


makers = {
    "box search": oracle.BoxSearchOracle,
    "forwards 1 tuple": partial(Forwarding, count=1),
    "forwards 12 tuples": partial(Forwarding, count=12),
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
    answer = separator.separate(potentials)
    milliseconds = 1000 * (time.perf_counter() - began)
    found = answer[0] if isinstance(answer, list) else answer
    result = lp.cutting_plane(problem, separator, master="simplex")
    print(
        f"{name:18} {found.indices} at {found.reduced_cost:.9f}, "
        f"optimum {result.cost:.9f} in {len(result.history) - 1} rounds"
    )
    left.barh(name, milliseconds, log=True)
    gaps = [max(1 - entry.lower_bound / entry.upper_bound, 1e-9) for entry in result.history]
    right.semilogy(range(1, len(gaps) + 1), gaps, marker=".")
left.set(xlabel="milliseconds for one query")
left.invert_yaxis()
right.set(xlabel="rounds", ylabel="gap, down to the tolerance")
figure.savefig("compare_oracles.png", dpi=90)
