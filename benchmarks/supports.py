"""Time barycenters on the inputs' grid: images beside POT's linear program, and spectra."""

import numpy as np
import ot

import geobary as gb

from .measuring import print_header, print_row, timed


def compare_images(count: int, side: int) -> None:
    """Print the row of random images, with POT's time and its cost's relative difference."""
    images = np.random.default_rng(0).random((count, side, side))
    measures = [gb.Measure.from_image(image) for image in images]
    gb.barycenter(measures, support="grid")  # loads the compiled code
    result, seconds = timed(lambda: gb.barycenter(measures, support="grid"))
    histograms = np.column_stack([measure.masses for measure in measures])
    costs = ot.dist(measures[0].points)
    (_, program), own = timed(lambda: ot.lp.barycenter(histograms, costs, log=True))
    ratios = f"{own / seconds:.3g}", f"{program.fun / result.cost - 1:.0e}"
    print_row(f"{count} images of {side} × {side}", result.status, f"{seconds:.2g} s", *ratios)


def time_spectra(count: int, bins: int) -> None:
    """Print the row of random histograms on a line, for which POT's program is too large."""
    spectra = np.random.default_rng(0).random((count, bins)) ** 4
    measures = [gb.Measure(np.arange(bins), masses) for masses in spectra]
    result, seconds = timed(lambda: gb.barycenter(measures, support="grid"))
    print_row(f"{count} spectra of {bins:,} bins", result.status, f"{seconds:.2g} s", "", "")


if __name__ == "__main__":
    print_header("Problem", "Status", "geobary", "POT ÷ geobary", "Difference in cost")
    compare_images(4, 20)
    time_spectra(20, 2000)
