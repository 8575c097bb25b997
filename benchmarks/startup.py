"""What a first run costs: new processes with an empty cache of kernels, and with a full one.

Also the overhead of sharing short items between threads.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from geobary._base.threads import parallel_map, thread_count

from .measuring import print_header, print_row, timed

_EXAMPLE = """
import geobary as gb
triangle, pair = [[0, 0], [4, 0], [0, 3]], gb.Measure([[1, 1], [5, 5]], masses=[1, 2])
assert gb.verify(gb.barycenter([triangle, pair, [[2, 6]]], exact=True)).ok
"""
_COMPILE = "from geobary._warm_up import compile_all; compile_all()"
_PROGRAMS = {
    "import": ["-c", "import geobary"],
    "example": ["-c", _EXAMPLE],
    "demo": ["-m", "geobary", "demo"],
    "compile": ["-c", _COMPILE],
}


def _run(program: Sequence[str], folder: str, always_compile: bool = False) -> tuple[float, float]:
    """Return the wall and CPU seconds of a new process, whose cache is in the folder."""
    settings = {
        "NUMBA_CACHE_DIR": folder,
        "GEOBARY_ALWAYS_COMPILE": str(int(always_compile)),
        "PYTHONPATH": str(Path(__file__).parent.parent),
    }
    began, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [sys.executable, *program],
        cwd=folder,
        env=os.environ | settings,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - began, sum(os.times()[2:4]) - used


def main() -> None:
    """Print one row for each program."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=_PROGRAMS, help=", ".join(_PROGRAMS))
    names = parser.parse_args().names
    print_header("Program", "Empty cache, s (CPU)", "Full cache, s (CPU)", "Ratio (CPU)")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            cold = _run(_PROGRAMS[name], folder)
            _run(_PROGRAMS[name], folder, always_compile=True)
            warm = _run(_PROGRAMS[name], folder)
        ratio = cold[0] / warm[0], cold[1] / warm[1]
        print_row(name, *("{:.1f} ({:.1f})".format(*pair) for pair in (cold, warm, ratio)))
    _, seconds = timed(lambda: [parallel_map(abs, range(8)) for _ in range(10_000)])
    print(f"\nparallel_map of 8 empty items, {thread_count()} threads: {100 * seconds:.1f} µs")


if __name__ == "__main__":
    main()
