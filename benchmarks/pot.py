"""Run geobary and POT's free_support_barycenter in turn: time, peak memory and excess cost.

POT keeps its defaults. It starts from points drawn from a Gaussian with the data's mean and
spread: once N − k + 1 of them, as many as an optimum may need, and once as many as the largest
input has. Each run has a process of its own, with the threads that the environment sets.
"""

from pathlib import Path
from statistics import geometric_mean

import numpy as np

import geobary as gb

from .measuring import arguments, in_fresh_process, print_header, print_row, timed, warm_up
from .problems import load

NAMES = ["uniform-10x20", "uniform-10x50", "uniform-10x100", "gaussian-60x4", "images-4x170"]


def run_geobary(name: str, folder: Path | None, tol: float = 1e-9) -> tuple[float, float]:
    """Return the proven optimum and the seconds that it took."""
    measures = load(name, folder)
    warm_up(measures[0].dimension, large=measures[0].dimension in (2, 3))
    result, seconds = timed(lambda: gb.barycenter(measures, tol=tol))
    if result.status != "optimal":
        raise SystemExit(f"{name} ended as {result}")
    return result.cost, seconds


def run_pot(name: str, folder: Path | None, few: bool) -> tuple[float, float]:
    """Return the cost of POT's barycenter and the seconds that it took."""
    import ot

    measures = load(name, folder)
    points, masses = [np.array(m.points) for m in measures], [np.array(m.masses) for m in measures]
    atoms = np.concatenate(points)
    count = max(map(len, points)) if few else len(atoms) - len(points) + 1
    start = np.random.default_rng(0).normal(atoms.mean(0), atoms.std(0), (count, atoms.shape[1]))
    found, seconds = timed(lambda: ot.lp.free_support_barycenter(points, masses, start))
    costs = [
        ot.emd2(ot.unif(count), b, ot.dist(found, x), numItermax=10**9)
        for x, b in zip(points, masses, strict=True)
    ]
    return float(np.mean(costs)), seconds


def main() -> None:
    """Print one row for each problem, and the geometric means of the ratios."""
    options = arguments(__doc__, NAMES)
    print_header(
        *("Problem", "geobary", "÷ POT", "POT's excess", "÷ POT, few points", "Its excess"),
        "Peak GB, geobary / POT",
    )
    ratios = []
    for name in options.names:
        (optimum, seconds), peak = in_fresh_process(run_geobary, name, options.data)
        full, pot_peak = in_fresh_process(run_pot, name, options.data, False)
        few, _ = in_fresh_process(run_pot, name, options.data, True)
        ratios.append([seconds / full[1], seconds / few[1]])
        cells = [[f"{seconds / own:.2g}", f"{cost / optimum - 1:.2%}"] for cost, own in (full, few)]
        print_row(name, f"{seconds:.2g} s", *cells[0], *cells[1], f"{peak:.2f} / {pot_peak:.2f}")
    means = [f"**{geometric_mean(column):.2g}**" for column in zip(*ratios, strict=True)]
    print_row("Geometric mean", "", means[0], "", means[1], "", "")


if __name__ == "__main__":
    main()
