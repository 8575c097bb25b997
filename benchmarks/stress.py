"""Solve seeded problems of mixed kinds, and count those on which the default path stalls.

The exit status is 1 if any is not proved optimal.
"""

import argparse
import time
import warnings

import numpy as np

import geobary as gb

from .problems import KINDS


def mixed_problem(seed: int, metric: str = "sqeuclidean") -> tuple[str, gb.Problem]:
    """Return a name and a problem. Some have masses or weights over six orders of magnitude."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    k, d = int(rng.integers(3, 13)), 3 if rng.random() < 0.2 else 2
    n = int(rng.integers(4, 60 if d == 2 else 20))
    name, measures, weights = f"{kind}-{k}x{n}-{d}d", KINDS[kind](k, n, d, seed), None
    if rng.random() < 0.25:
        name += ", spread masses"
        measures = [gb.Measure(m.points, 10 ** rng.uniform(-6, 0, len(m))) for m in measures]
    if rng.random() < 0.3:
        name, weights = name + ", spread weights", 10 ** rng.uniform(-6, 0, k)
    return name, gb.Problem(measures, weights, metric=metric)


def main() -> None:
    """Print the problems that were slow to finish or not proved, and a summary."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--metric", default="sqeuclidean")
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    warnings.simplefilter("ignore", gb.GeobaryWarning)
    rounds, seconds, fallbacks, failures = [], [], 0, 0
    for seed in range(options.first_seed, options.first_seed + options.count):
        name, problem = mixed_problem(seed, options.metric)
        began = time.process_time()
        result = gb.solve(problem, time_limit=options.time_limit)
        seconds.append(time.process_time() - began)
        rounds.append(len(result.history))
        fallbacks += "finished by simplex" in result.method
        failures += result.status != "optimal"
        if "finished by simplex" in result.method or result.status != "optimal":
            print(f"seed {seed}, {name}: {result}, {rounds[-1]} rounds, {seconds[-1]:.1f} s")
    print(
        f"{options.count - failures} of {options.count} optimal, {fallbacks} finished by simplex; "
        f"rounds: median {np.median(rounds):.0f}, most {max(rounds)}; "
        f"CPU seconds: median {np.median(seconds):.2f}, most {max(seconds):.1f}"
    )
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
