"""How time and peak memory grow with the atoms, the measures and the dimension.

The name "tenfold" compares pairs of problems at a tolerance of 1% instead.
"""

from .measuring import arguments, in_fresh_process, print_header, print_row
from .pot import run_geobary

NAMES = [
    *("uniform-10x100", "uniform-10x300", "uniform-10x1000"),
    *("uniform-20x100", "uniform-50x100"),
    *("uniform-10x100-3d", "uniform-100x1000-1d"),
    *("gaussian-8x10-4d", "gaussian-12x5-20d"),
]
#: Pairs of problems, of which the second has ten times the atoms or ten times the measures.
TENFOLD = [
    ("photographs-4x50", "photographs-4x158"),
    ("photographs-4x158", "photographs-4x500"),
    ("spread-10x1000", "spread-10x10000"),
    ("uniform-10x1000", "uniform-10x10000"),
    ("strokes-50x28", "strokes-500x28"),
    ("palettes-200x6-3d", "palettes-2000x6-3d"),
]


def tenfold() -> None:
    """Print how many times as long the larger of each pair takes to a proven 1%."""
    print_header("Problem", "Seconds to 1%", "Ten times as large", "Times as long", "Peak GB")
    for names in TENFOLD:
        small, (large, peak) = (in_fresh_process(run_geobary, name, None, 0.01) for name in names)
        seconds = small[0][1]
        print_row(names[0], f"{seconds:.2g}", names[1], f"{large[1] / seconds:.1f}", f"{peak:.1f}")


def main() -> None:
    """Print each problem's time as a multiple of the first one's."""
    options = arguments(__doc__, NAMES)
    if options.names == ["tenfold"]:
        return tenfold()
    print_header("Problem", "Seconds", f"÷ {options.names[0]}", "Peak GB")
    times = []
    for name in options.names:
        (_, seconds), peak = in_fresh_process(run_geobary, name, options.data)
        times.append(seconds)
        print_row(name, f"{seconds:.3g}", f"{seconds / times[0]:.3g}", f"{peak:.2f}")


if __name__ == "__main__":
    main()
