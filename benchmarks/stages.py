"""The time of exact=True, of verify and of each median, as multiples of the barycenter's."""

from functools import partial

import geobary as gb

from .measuring import arguments, print_header, print_row, timed
from .problems import load

NAMES = ["uniform-10x20", "uniform-10x50", "gaussian-60x4", "images-4x170"]
NORMS = ["l1", "l2", "linf"]


def ratios(measures: list[gb.Measure]) -> list[str]:
    """Return the barycenter's seconds, and then the cells of the other columns."""
    _, base = timed(partial(gb.barycenter, measures))
    exact, with_exact = timed(partial(gb.barycenter, measures, exact=True))
    verdict, checking = timed(partial(gb.verify, exact))
    medians = [timed(partial(gb.median, measures, metric=norm)) for norm in NORMS]
    if not verdict.ok or any(result.status != "optimal" for result, _ in medians):
        raise SystemExit(f"a result was not proved: {verdict.reason}, {medians}")
    others = [with_exact - base, checking, *(seconds for _, seconds in medians)]
    return [f"{base:.2g} s", *(f"{seconds / base:.1f}" for seconds in others)]


def main() -> None:
    """Print one row for each problem."""
    options = arguments(__doc__, NAMES)
    ratios(load("lattice-5x12"))  # loads or compiles the code
    print_header("Problem", "Barycenter", "Exact stage", "verify", *NORMS)
    for name in options.names:
        print_row(name, *ratios(load(name, options.data)))


if __name__ == "__main__":
    main()
