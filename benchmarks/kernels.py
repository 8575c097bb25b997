"""geobary's overhead where another library does the heavy part."""

import numpy as np
import ot
from scipy.spatial import ConvexHull

import geobary as gb

from .measuring import print_header, print_row, timed
from .problems import uniform


def main() -> None:
    """Print the ratio of geobary's time to that of the bare call."""
    print_header("Task", "Bare call", "geobary ÷ bare call")
    pair = uniform(2, 2000)
    costs = ot.dist(*(np.array(measure.points) for measure in pair))
    _, bare = timed(lambda: ot.emd(ot.unif(2000), ot.unif(2000), costs, numItermax=10**9))
    _, ours = timed(lambda: gb.barycenter(pair))
    print_row("Two measures of 2,000 atoms", "`ot.emd`", f"{ours / bare:.2f}")

    rng = np.random.default_rng(0)
    sites, weights = rng.random((100_000, 2)), 1e-5 * rng.random(100_000)
    lifted = np.column_stack([sites, (sites**2).sum(axis=1) - weights])
    _, bare = timed(lambda: ConvexHull(lifted))
    _, ours = timed(lambda: gb.geometry.power_diagram(sites, weights).facets)
    print_row(
        "The facets of a power diagram of 100,000 sites", "`ConvexHull`", f"{ours / bare:.2f}"
    )


if __name__ == "__main__":
    main()
