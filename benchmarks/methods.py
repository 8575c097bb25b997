"""Compare every method with "auto" on the same problems, and print a Markdown table.

A cell is the method's CPU time as a multiple of that of "auto". An approximation also shows how
much more it costs. The exit status is 1 if a method's bounds contradict those of "auto".
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import geobary as gb
from geobary.methods import METHODS

from .problems import load

GENERATED = ["uniform-2x60", "uniform-4x6", "lattice-5x8", "shared-12x5", "uniform-6x20"]
#: These are added if the data folder has them.
TABLES = ["denver-2014", "california"]
#: Quick runs are repeated until they have taken this long, and the best time counts.
REPEAT_SECONDS = 0.3


def run(problem: gb.Problem, method: str, time_limit: float | None) -> tuple[gb.Result, float]:
    """Return a method's result and its CPU seconds."""
    # The fixed support is a sample of the atoms, as a stand-in for a user's own grid.
    atoms = np.concatenate([measure.points for measure in problem.measures])
    init = atoms[::2] if method == "fixed-support" else None
    times: list[float] = []
    while sum(times) < REPEAT_SECONDS and len(times) < 10:
        began = time.process_time()
        result = gb.solve(problem, method=method, time_limit=time_limit, init=init)
        times.append(time.process_time() - began)
    return result, max(min(times), 1e-6)


def warm_up(method: str, metric: str) -> None:
    """Import and compile what a method needs, outside the measurement."""
    for name in ("uniform-2x2", "uniform-3x3"):
        try:
            run(gb.Problem(load(name), metric=metric), method, None)
        except gb.GeobaryError:
            continue


def compare(best: gb.Result, seconds: float, method: str, time_limit: float) -> str:
    """Return the cell of one method, given the result and the time of "auto"."""
    try:
        result, taken = run(best.problem, method, time_limit)
    except gb.TooLargeError:
        return "too large"
    except gb.InputError:
        return "n/a"
    except gb.SolverError:
        return "no solver"
    if max(result.lower_bound - best.cost, best.lower_bound - result.cost) > 1e-9 * best.cost:
        return "WRONG"
    ratio = f"{taken / seconds:,.{1 if taken < 10 * seconds else 0}f}×"
    if result.status == "approximate":
        return f"{ratio}, +{max(0.0, result.cost / (best.cost or 1) - 1):.1%}"
    return ratio if result.status == "optimal" else f"over {ratio}"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.methods", description=__doc__)
    parser.add_argument("problems", nargs="*", help="tables in the folder, or KIND-KxN[-Dd]")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="a folder of NAME.csv tables")
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), metavar="METHOD")
    parser.add_argument("--metric", default="sqeuclidean")
    parser.add_argument("--time-limit", type=float, default=5.0, metavar="SECONDS")
    return parser.parse_args()


def main() -> int:
    given = arguments()
    warnings.simplefilter("ignore", gb.GeobaryWarning)  # the table shows which runs stopped early
    found = [name for name in TABLES if given.data and (given.data / f"{name}.csv").exists()]
    names = given.problems or GENERATED + found
    # "ellipsoid" stands for its combinations with each oracle.
    methods = given.methods or [name for name in METHODS if "+" not in name]
    problems = [gb.Problem(load(name, given.data), metric=given.metric) for name in names]
    for problem in problems:
        gb.solve(problem, callback=lambda event: event.round > 2)
    baselines = [run(problem, "auto", None) for problem in problems]

    def show(cells: list[str]) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    show(["Method", *names])
    show(["---"] * (1 + len(names)))
    show(["auto", *(f"{seconds:.3f} s" for _, seconds in baselines)])
    wrong = False
    for method in methods:
        if method != "auto":
            warm_up(method, given.metric)
            cells = [compare(*baseline, method, given.time_limit) for baseline in baselines]
            wrong |= "WRONG" in cells
            show([method, *cells])
    return int(wrong)


if __name__ == "__main__":
    raise SystemExit(main())
