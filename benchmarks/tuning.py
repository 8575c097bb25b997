"""Show what each tuned constant of the default method is worth, by moving it down and up.

A cell is the CPU time on generated problems, as a geometric mean, divided by that with the
constants as they are. A constant is well set if neither of its cells is clearly below 1.
"""

import argparse
import importlib
import time
import warnings
from statistics import geometric_mean
from unittest.mock import patch

import geobary as gb

from .measuring import print_header, print_row, warm_up
from .problems import load
from .stress import mixed_problem

#: For each part: its modules under geobary.lp, and the problems and the tolerance that try it.
PARTS = {
    "stage": (
        ["_coarse.stage", "_coarse.ascent", "_coarse.smoothed", "_coarse.diffusion"],
        ["images-30x150", "uniform-10x500"],
        0.02,
    ),
    "start": (["_proximal.steering"], ["images-20x150", "uniform-6x600"], 1e-9),
    "loop": (["_proximal.loop", "_proximal.steering", "_proximal.interior_point"], range(21), 1e-9),
}


def seconds(problems: list[gb.Problem], tol: float) -> float:
    """Return the geometric mean of the CPU times. A run that proves nothing counts tenfold."""
    times = []
    for problem in problems:
        began = time.process_time()
        proven = gb.solve(problem, tol=tol, time_limit=30).status == "optimal"
        times.append((time.process_time() - began) * (1 if proven else 10))
    return geometric_mean(times)


def main() -> None:
    """Print one row for each constant."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("constants", nargs="*", help="by default, all of the part's")
    parser.add_argument("--factor", type=float, default=1.5)
    options = parser.parse_args()
    modules, names, tol = PARTS[options.part]
    problems = [mixed_problem(n)[1] if isinstance(n, int) else gb.Problem(load(n)) for n in names]
    warnings.simplefilter("ignore", gb.GeobaryWarning)
    for dimension in {problem.dimension for problem in problems}:
        warm_up(dimension, large=True)
    usual = seconds(problems, tol)
    print_header("Constant", "Value", f"÷ {options.factor:g}", f"× {options.factor:g}")
    for module in (importlib.import_module(f"geobary.lp.{name}") for name in modules):
        for name, value in list(vars(module).items()):
            tuned = name.startswith("_") and type(value) in (int, float) and "MAX" not in name
            if tuned and name in (options.constants or [name]):
                cells = []
                for moved in (value / options.factor, value * options.factor):
                    with patch.object(module, name, type(value)(moved)):
                        cells.append(f"{seconds(problems, tol) / usual:.2f}")
                print_row(f"{module.__name__.rpartition('.')[2]}.{name}", f"{value:g}", *cells)


if __name__ == "__main__":
    main()
