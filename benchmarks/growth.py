"""How time and peak memory grow with the atoms, the measures and the dimension."""

from .measuring import arguments, in_fresh_process, print_header, print_row
from .pot import run_geobary

NAMES = [
    *("uniform-10x100", "uniform-10x300", "uniform-10x1000"),
    *("uniform-20x100", "uniform-50x100"),
    *("uniform-10x100-3d", "uniform-100x1000-1d"),
    *("gaussian-8x10-4d", "gaussian-12x5-20d"),
]


def main() -> None:
    """Print each problem's time as a multiple of the first one's."""
    options = arguments(__doc__, NAMES)
    print_header("Problem", "Seconds", f"÷ {options.names[0]}", "Peak GB")
    times = []
    for name in options.names:
        (_, seconds), peak = in_fresh_process(run_geobary, name, options.data)
        times.append(seconds)
        print_row(name, f"{seconds:.3g}", f"{seconds / times[0]:.3g}", f"{peak:.2f}")


if __name__ == "__main__":
    main()
