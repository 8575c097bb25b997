"""How long a solve goes on after its time limit or after Ctrl-C, and what it then returns."""

import argparse
import signal
import threading
import time
import warnings
from pathlib import Path

import geobary as gb

from .field import IN_A_FOLDER, STAND_INS, inputs
from .measuring import print_header, print_row, warm_up


def stopped(problem: gb.Problem, seconds: float, by_signal: bool) -> tuple[float, gb.Result]:
    """Return how far a solve went past so many seconds, and its result."""
    timer = threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    began = time.perf_counter()
    if by_signal:
        timer.start()
    result = gb.solve(problem, time_limit=None if by_signal else seconds)
    timer.cancel()
    return max(time.perf_counter() - began - seconds, 0), result


def main() -> None:
    """Print each problem's worst overruns, and its gap and points at each limit."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=Path, help="a folder with the public problems")
    parser.add_argument("--after", type=float, nargs="+", default=[0.5, 4.0], help="seconds")
    options = parser.parse_args()
    warnings.simplefilter("ignore", gb.GeobaryWarning)
    limits = [f"Gap, points per atom at {seconds:g} s" for seconds in options.after]
    print_header("Problem", "Past a limit", "Past Ctrl-C", *limits)
    for name in options.names or (IN_A_FOLDER if options.data else STAND_INS):
        problem = gb.Problem(inputs(name, options.data)[0])
        warm_up(problem.dimension, large=True)
        limited = [stopped(problem, seconds, False) for seconds in options.after]
        signalled = max(stopped(problem, seconds, True)[0] for seconds in options.after)
        atoms = sum(map(len, problem.measures))
        cells = [f"{result.gap:.1%}, {len(result.points) / atoms:.2f}" for _, result in limited]
        print_row(name, f"{max(late for late, _ in limited):.1f} s", f"{signalled:.1f} s", *cells)


if __name__ == "__main__":
    main()
