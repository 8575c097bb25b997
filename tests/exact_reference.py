"""Brute force in `Fraction`, and problems on which floats mislead. None of it uses the solvers."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import sympy

import geobary as gb
from geobary.measure import exact_masses, exact_points
from geobary.problem import exact_weights
from tests.reference import all_tuples

RATIONAL_METRICS = ("sqeuclidean", "l1", "linf")


def fractions(values):
    """Sympy rationals as `Fraction`."""
    assert all(isinstance(value, sympy.Rational) for value in np.ravel(values))
    return np.frompyfunc(lambda value: Fraction(int(value.p), int(value.q)), 1, 1)(values)


def ground_cost(differences, metric):
    if metric == "linf":
        return abs(differences).max(axis=-1)
    return (abs(differences) ** (2 if metric == "sqeuclidean" else 1)).sum(axis=-1)


def atoms_of(problem, tuples):
    return np.stack([exact_points(m)[tuples[:, i]] for i, m in enumerate(problem.measures)], axis=1)


def tuple_costs(problem, tuples):
    atoms, weights = atoms_of(problem, tuples), exact_weights(problem)
    scale = math.lcm(*(value.denominator for value in atoms.flat))
    total = math.lcm(*(value.denominator for value in weights))
    atoms, weights = (np.frompyfunc(int, 1, 1)(a) for a in (atoms * scale, weights * total))
    pairs = atoms[:, :, None] - atoms[:, None]
    if problem.metric == "sqeuclidean":
        twice = ground_cost(pairs, problem.metric) @ weights @ weights
        return twice * Fraction(1, 2 * (scale * total) ** 2)
    if problem.metric == "l1":
        at_each_atom = abs(pairs).swapaxes(2, 3) @ weights
        return at_each_atom.min(axis=1).sum(axis=1) * Fraction(1, scale * total)
    # Cubes that meet in pairs share a point. Try each vertex of {r_i + r_j ≥ ‖x_i − x_j‖}.
    first, second = np.triu_indices(len(weights))
    distances = ground_cost(pairs, "linf")[:, first, second]
    best = np.full(len(tuples), math.inf, object)
    for chosen, inverse in _radius_vertices(len(weights)):
        radii = distances[:, chosen] @ inverse.T
        feasible = (radii[:, first] + radii[:, second] >= 2 * distances).all(axis=1)
        best[feasible] = np.minimum(best[feasible], radii[feasible] @ weights)
    return best * Fraction(1, 2 * scale * total)


@functools.cache
def _radius_vertices(count):
    """Each invertible choice of constraints, and twice its inverse."""
    first, second = np.triu_indices(count)
    matrix = np.eye(count)[first] + np.eye(count)[second]
    return [
        (chosen, np.rint(2 * np.linalg.inv(matrix[chosen])).astype(int).astype(object))
        for chosen in map(list, itertools.combinations(range(len(matrix)), count))
        if abs(np.linalg.det(matrix[chosen])) > 0.5
    ]


def check_exact(result):
    """The marginals, every dual constraint, and the equality of the two values."""
    assert result.status == "optimal"
    problem, exact = result.problem, result.exact
    points, masses, cost = map(fractions, (exact.points, exact.coupling.masses, exact.cost))
    tuples, places = exact.coupling.tuples, exact.coupling.point_indices
    assert (masses > 0).all()
    assert len(masses) <= sum(len(m) - 1 for m in problem.measures) + 1
    assert len(set(map(tuple, points))) == len(points) == len(set(places))
    assert [masses[places == j].sum() for j in range(len(points))] == list(fractions(exact.masses))
    for i, measure in enumerate(problem.measures):
        found = [masses[tuples[:, i] == j].sum() for j in range(len(measure))]
        assert found == list(exact_masses(measure))
    moves = atoms_of(problem, tuples) - points[places][:, None]
    assert masses @ ground_cost(moves, problem.metric) @ exact_weights(problem) == cost

    potentials = [fractions(part) for part in exact.potentials]
    parts = zip(potentials, problem.measures, strict=True)
    assert sum(part @ exact_masses(measure) for part, measure in parts) == cost
    everything = all_tuples(problem)
    paid = sum(part[everything[:, i]] for i, part in enumerate(potentials))
    assert (paid <= tuple_costs(problem, everything)).all()

    assert result.cost == float(cost)
    for rounded, part in zip(result.potentials, potentials, strict=True):
        assert (rounded.astype(object) <= part).all()


def _nudges(rng, shape, digit):
    return rng.integers(-2, 3, shape).astype(object) * Fraction(1, 10**digit)


def _powers(rng, shape, exponent):
    return np.where(rng.integers(0, 2, shape), Fraction(10) ** exponent, Fraction(1))


#: Ways to spoil a lattice, as name: f(rng, points, masses) -> (points, masses).
TRAPS = {
    "lattice": lambda rng, x, m: (x, m),
    "17th digit": lambda rng, x, m: (x + _nudges(rng, x.shape, 17), m),
    "many digits": lambda rng, x, m: (x + sum(_nudges(rng, x.shape, e) for e in (9, 40, 300)), m),
    "nearly equal masses": lambda rng, x, m: (x, m * (1 + _nudges(rng, len(m), 17))),
    "tiny masses": lambda rng, x, m: (x, m * _powers(rng, len(m), -30)),
    "underflowing masses": lambda rng, x, m: (x, m * _powers(rng, len(m), -400)),
    "far atoms": lambda rng, x, m: (x + _powers(rng, (len(x), 1), 20), m),
    "long axis": lambda rng, x, m: (x * np.array([10**20] + [1] * (x.shape[1] - 1), object), m),
    "far measures": lambda rng, x, m: (x + 10**30 * int(rng.integers(-2, 3)), m),
    "tiny coordinates": lambda rng, x, m: (x * Fraction(1, 10**400), m),
    "thirds": lambda rng, x, m: (x * Fraction(1, int(rng.choice([3, 7]))), m + rng.integers(3)),
}


def trap_problem(traps, seed, sizes=(3, 4, 3), dimension=2, metric="sqeuclidean", weights=None):
    """Atoms on a small lattice, spoilt in each of the named ways."""
    rng, measures = np.random.default_rng(seed), []
    for size in sizes:
        points, masses = rng.integers(0, 3, (size, dimension)).astype(object), np.ones(size, object)
        for trap in traps:
            points, masses = TRAPS[trap](rng, points, masses)
        measures.append(gb.Measure(points, masses))
    return gb.Problem(measures, weights, metric=metric)
