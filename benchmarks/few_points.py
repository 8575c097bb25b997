"""Compare `max_points` with POT's free_support_barycenter on as many points, in cost and CPU time.

POT keeps its defaults, which give the points equal masses. It gets the better of two starts: points
drawn from a Gaussian with the data's mean and spread, and atoms of the inputs drawn by mass. Its
cost is that of its answer, by exact transports.
"""

import time

import numpy as np

import geobary as gb

from .measuring import arguments, print_header, print_row
from .problems import load

NAMES = ["uniform-10x100", "gaussian-3x600", "images-8x170", "spread-5x300-3d", "shared-40x30"]
COUNTS = (10, 100, 500)


def run_pot(measures: list[gb.Measure], count: int) -> tuple[float, float]:
    """Return the least cost that POT finds, and its seconds for each start."""
    import ot

    points, masses = [np.array(m.points) for m in measures], [np.array(m.masses) for m in measures]
    atoms, shares, rng = np.concatenate(points), np.concatenate(masses), np.random.default_rng(0)
    drawn = rng.normal(atoms.mean(0), atoms.std(0), (count, atoms.shape[1]))
    chosen = rng.choice(atoms, count, p=shares / shares.sum()) + 1e-3 * (drawn - atoms.mean(0))
    began = time.process_time()
    answers = [ot.lp.free_support_barycenter(points, masses, start) for start in (drawn, chosen)]
    seconds = (time.process_time() - began) / len(answers)
    costs = [
        [
            ot.emd2(ot.unif(count), own, ot.dist(answer, places), numItermax=10**9)
            for places, own in zip(points, masses, strict=True)
        ]
        for answer in answers
    ]
    return float(np.mean(costs, axis=1).min()), seconds


def main() -> None:
    """Print one row for each problem and number of points."""
    options = arguments(__doc__, NAMES)
    print_header("Problem", "Points", "Cost", "Proven gap", "POT's excess", "Time", "÷ POT")
    for name in options.names:
        measures = load(name, options.data)
        gb.barycenter(measures, max_points=3)  # loads the compiled code
        for count in COUNTS:
            began = time.process_time()
            result = gb.barycenter(measures, max_points=count)
            seconds = time.process_time() - began
            cost, theirs = run_pot(measures, count)
            found = f"{result.cost:.6g}", f"{result.gap:.2%}", f"{cost / result.cost - 1:.2%}"
            print_row(name, count, *found, f"{seconds:.2g} s", f"{seconds / theirs:.2g}")


if __name__ == "__main__":
    main()
