"""Repeat one main table or figure of each paper, and print it beside the published figures.

Each run has a process of its own. Times are CPU seconds, and memory is the process's peak. The exit
status is 1 if two methods disagree, or if a published size or cost is not met.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import geobary as gb

from .measuring import in_fresh_process, print_header, print_row
from .problems import load

#: The atoms in each month of the Denver crime data, for stand-ins of the same shape.
MONTHS = {
    "2012": (4, 4, 4, 3, 3, 2, 4, 2, 5, 3, 1),
    "2013": (4, 4, 3, 6, 2, 2, 3, 4, 3, 4, 3, 4),
    "2014": (2, 2, 4, 2, 2, 2, 4, 6, 2, 3, 3, 1),
    "2016": (3, 2, 3, 4, 1, 3, 8, 5, 3, 12, 7, 1),
}


class Measured(NamedTuple):
    value: float
    rounds: int
    seconds: float
    gigabytes: float


def measure(function: Callable[[], Any]) -> Measured:
    """Run a solve or a pricing call in a new process."""
    figures, peak = in_fresh_process(_figures, function)
    return Measured(*figures, peak)


def _figures(function: Callable[[], Any]) -> tuple[float, int, float]:
    for heavy in ("cvxpy", "numba", "ot"):
        import_module(heavy)
    began = time.process_time()
    answer = function()
    seconds = time.process_time() - began
    if not isinstance(answer, gb.Result):
        return answer.reduced_cost, 1, seconds
    return math.nan if answer.status == "limit" else answer.cost, len(answer.history) - 1, seconds


def solve(problem: gb.Problem, method: str) -> Measured:
    return measure(partial(gb.solve, problem, method=method))


def agree(*values: float) -> bool:
    return all(math.isclose(value, values[0], rel_tol=2e-9, abs_tol=1e-12) for value in values)


def scattered(sizes: tuple[int, ...]) -> list[gb.Measure]:
    rng = np.random.default_rng(0)
    return [gb.Measure(rng.random((size, 2))) for size in sizes]


def denver(year: str, folder: Path | None) -> list[gb.Measure]:
    """Return the months of a year, or random atoms in their place."""
    if folder is None or not (folder / "denver-all.csv").exists():
        return scattered(MONTHS[year])
    return [month for month in load("denver-all", folder) if str(month.name).startswith(year)]


def polynomial_time(folder: Path | None, full: bool) -> bool:
    """Altschuler and Boix-Adserà, Figures 3 and 5"""
    print_header("Problem", "Method", "Published", "Here", "Seconds")
    problem = gb.Problem(load("uniform-10x20"))
    best, diagrams = solve(problem, "auto"), solve(problem, "power-diagram")
    error = f"differs from the default method by {abs(diagrams.value - best.value):.1g}"
    print_row(
        "10 × 20 atoms", "power-diagram", "machine precision", error, f"{diagrams.seconds:.1f}"
    )
    if folder is None or not (folder / "ellipses.csv").exists():
        print("\nFigure 5 needs ellipses.csv in the data folder.")
        return agree(best.value, diagrams.value)
    run = solve(gb.Problem(load("ellipses", folder)), "auto")
    cost = 10 * run.value / 60**2  # the paper sums over the measures, on the unit square
    print_row("ten ellipses", "auto", "cost 0.2666", f"cost {cost:.7f}", f"{run.seconds:.1f}")
    return agree(best.value, diagrams.value) and round(cost, 4) == 0.2666


def _variables(problem: gb.Problem) -> list[int]:
    return [model(problem).n_variables for model in (gb.lp.original, gb.lp.general)]


def improved_lps(folder: Path | None, full: bool) -> bool:
    """Borgwardt and Patterson, Improved Linear Programs, Table 3"""
    published = {  # the variables of LP (original) and of LP (general), and the latter's seconds
        "2012": (4_976_640, 138_240, 1.06),
        "2013": (85_598_208, 1_990_656, 31.14),
        "2014": (1_880_064, 55_296, 0.43),
        "2016": (115_395_840, 2_177_280, 19.15),
    }
    print_header("Year", "original", "general", "Sizes as published", "Seconds", "Published", "GB")
    right = True
    for year, (*wanted, seconds) in published.items():
        problem = gb.Problem(denver(year, folder))
        sizes = in_fresh_process(_variables, problem)[0]  # or later runs would inherit its peak
        run, same = solve(problem, "general"), sizes == wanted
        right &= same and agree(run.value, gb.solve(problem).cost)
        counts = (f"{size:,}" for size in sizes)
        figures = f"{run.seconds:.1f}", seconds, f"{run.gigabytes:.2f}"
        print_row(year, *counts, "yes" if same else "no", *figures)
    return right


def column_generation(folder: Path | None, full: bool) -> bool:
    """Borgwardt and Patterson, A Column Generation Approach, the first row of Tables 1 and 2"""
    published = {  # seconds and GB
        "general": (5.22, 2.38),
        "1-col": (22.96, 0.042),
        "n-col": (7.01, 0.044),
        "all-col": (10.60, 1.33),
        "dw-l": (18.78, 0.033),
        "dw-a": (None, 0.030),
    }
    months = denver("2016", folder)
    problem = gb.Problem(months, [1 / len(month) for month in months])
    print_header("Method", "Rounds", "Seconds", "Published", "GB", "Published")
    costs = [gb.solve(problem).cost]
    for method, (seconds, gigabytes) in published.items():
        run = solve(problem, method)
        costs.append(run.value)
        times = f"{run.seconds:.1f}", seconds or "–"
        print_row(method, run.rounds, *times, f"{run.gigabytes:.2f}", gigabytes)
    return agree(*costs)


def _separate(oracle: Any, problem: gb.Problem, potentials: Any) -> Any:
    return oracle(problem).separate(potentials)


def integer_pricing(folder: Path | None, full: bool) -> bool:
    """Borgwardt and Patterson, An Integer Program for Pricing, the first four rows of Table 2"""
    published = {  # shapes with the paper's measures, atoms and tuples; classic and MIP seconds
        MONTHS["2013"]: (0.068, 4.18),
        (2,) * 4 + (3,) * 4 + (4,) * 6 + (6,): (1.12, 10.07),
        (1, 1, 2, 3, 3, 3, 3, 4, 4, 4, 7, 7, 7, 8): (1.16, 18.45),
        (2,) * 7 + (3,) * 4 + (4,) * 6 + (6,): (9.09, 18.12),
    }
    oracles = gb.oracle.EnumerationOracle, gb.oracle.MipOracle, gb.oracle.BranchAndBoundOracle
    times = "Enumeration", "Published", "MIP", "Published", "Branch and bound"
    print_header("Measures", "Atoms", "Tuples", *times, "Fractional z in Gen-LP")
    right = True
    for sizes, (classic, mip) in published.items():
        problem = gb.Problem(scattered(sizes))
        potentials = gb.solve(problem).potentials  # the last call of a loop, where tuples tie
        runs = [measure(partial(_separate, oracle, problem, potentials)) for oracle in oracles]
        least = _separate(gb.oracle.BoxSearchOracle, problem, potentials).reduced_cost
        right &= agree(least, *(run.value for run in runs))
        seconds = [f"{run.seconds:.1f}" for run in runs]
        share = f"{gb.oracle.MipOracle(problem).relax(potentials).fractionality:.0%}"
        shape = len(sizes), sum(sizes), f"{math.prod(sizes):,}"
        print_row(*shape, seconds[0], classic, seconds[1], mip, seconds[2], share)
    return right


def nine_points(measures: int, seed: int = 0) -> gb.Problem:
    """Measures on the same nine random points, with random masses and weights."""
    rng = np.random.default_rng(seed)
    points = rng.random((9, 2))
    given = [gb.Measure(points, masses) for masses in rng.random((measures, 9))]
    return gb.Problem(given, rng.random(measures))


def two_approximation(folder: Path | None, full: bool) -> bool:
    """Borgwardt, A 2-Approximation Algorithm, Table 3"""
    samples = {
        "8 measures": ([nine_points(8, seed) for seed in range(10)], "10.1%, 2.0%, 1.6%"),
        "12 measures": ([nine_points(12, seed) for seed in range(10)], "9.8%, 2.4%, 1.9%"),
    }
    if folder is not None and (folder / "california.csv").exists():
        samples["The firehouses"] = [gb.Problem(load("california", folder))], "10.2%, 1.9%, 1.9%"
    methods = "two-approximation", "non-mass-split", "iterative-improvement", "auto"
    print_header("Problems", "Mean error of Algorithms 1, 2 and 3", "Published")
    right = True
    for name, (problems, wanted) in samples.items():
        costs = np.array([[gb.solve(p, method=m).cost for m in methods] for p in problems])
        ratios = costs[:, :3] / costs[:, 3:]
        right &= bool((np.diff(costs) <= 1e-9).all() and (ratios <= 2).all())
        print_row(name, ", ".join(f"{ratio - 1:.1%}" for ratio in ratios.mean(axis=0)), wanted)

    published = {  # the seconds of Algorithm 1, and the seconds and rounds of Algorithm 3
        12: (1.1, 3.0, 1.8),
        50: (2.3, 8.0, 2.2),
        100: (3.5, 26.6, 2.3),
        500: (7.9, 730.4, 3.5),
        5000: (92.0,),
        20000: (963.4,),
    }
    print()
    figures = "Algorithm 1", "Published", "GB", "Algorithm 3", "Published", "GB", "Rounds"
    print_header("Measures", *figures, "Published")
    for measures, (seconds, *later) in published.items():
        problem = nine_points(measures)
        first, cells = solve(problem, methods[0]), ["–"] * 5
        right &= math.isfinite(first.value)
        if later and (full or measures <= 100):
            run = solve(problem, methods[2])
            right &= first.value / 2 <= run.value <= first.value
            cells = [f"{run.seconds:.1f}", f"{later[0]}", f"{run.gigabytes:.2f}"]
            cells += [f"{run.rounds}", f"{later[1]}"]
        print_row(
            f"{measures:,}", f"{first.seconds:.1f}", seconds, f"{first.gigabytes:.2f}", *cells
        )
    return right


PAPERS = {
    paper.__name__.replace("_", "-"): paper
    for paper in (
        polynomial_time,
        improved_lps,
        column_generation,
        integer_pricing,
        two_approximation,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"of {', '.join(PAPERS)}")
    parser.add_argument(
        "--data", type=Path, help="a folder with the tables that docs/papers.md names"
    )
    parser.add_argument("--full", action="store_true", help="add Algorithm 3 on 500 measures")
    given = parser.parse_args()
    if unknown := [name for name in given.papers if name not in PAPERS]:
        parser.error(f"unknown paper {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    if given.data is not None and not given.data.is_dir():
        parser.error(f"{given.data} is no folder")
    wrong = False
    for name in given.papers or PAPERS:
        print(f"\n## {PAPERS[name].__doc__}\n", flush=True)
        if not PAPERS[name](given.data, given.full):
            print("\nWRONG: a size or a cost above is not what it should be.")
            wrong = True
    return int(wrong)


if __name__ == "__main__":
    raise SystemExit(main())
