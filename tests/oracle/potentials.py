"""What every oracle must do, checked by brute force."""

import numpy as np

from tests.reference import all_tuples, reduced_costs


def random_potentials(problem, seed, size=1.0):
    rng = np.random.default_rng(seed)
    return [size * rng.normal(size=len(measure)) for measure in problem.measures]


def check_least(oracle, potentials):
    """The oracle's tuple is a least one, and has the reduced cost that it says."""
    found = oracle.separate(potentials)
    values = reduced_costs(oracle.problem, potentials)
    (own,) = values[(all_tuples(oracle.problem) == found.indices).all(axis=1)]
    slack = 1e-10 * np.abs(values).max() + 1e-14
    assert own <= values.min() + slack
    assert abs(found.reduced_cost - own) <= slack
