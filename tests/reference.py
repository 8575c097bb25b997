"""Brute force, awkward problems and the one check of a result. None of it uses the solvers."""

import itertools

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

import geobary as gb

METRICS = ("sqeuclidean", "l1", "l2", "linf")
NORMS = METRICS[1:]


def ground_cost(differences, metric):
    order = {"l1": 1, "linf": np.inf}.get(metric, 2)
    return np.linalg.norm(differences, order, axis=-1) ** (2 if metric == "sqeuclidean" else 1)


def all_tuples(problem):
    return np.array(list(itertools.product(*(range(len(m)) for m in problem.measures))))


def atoms_of(problem, tuples):
    return np.stack([m.points[tuples[:, i]] for i, m in enumerate(problem.measures)], axis=1)


def tuple_costs(problem, tuples):
    """min over y of the weighted ground costs, for each tuple."""
    atoms, weights = atoms_of(problem, tuples), problem.weights
    atoms = atoms - atoms[:, [np.argmax(weights)]]
    if problem.metric == "sqeuclidean":
        return ground_cost(atoms - (weights @ atoms)[:, None], problem.metric) @ weights
    if problem.metric == "l1" or problem.dimension == 1:
        at_each_atom = np.einsum("i,tijd->tjd", weights, abs(atoms[:, :, None] - atoms[:, None]))
        return at_each_atom.min(axis=1).sum(axis=1)
    atoms, weights = atoms[:, weights > 0], weights[weights > 0]
    size = np.abs(atoms).max(axis=(1, 2)) + 1e-300
    solve = _linf_costs if problem.metric == "linf" else _l2_costs
    return size * solve(atoms / size[:, None, None], weights)


def _linf_costs(atoms, weights):
    """One block-diagonal LP: minimise the weighted radii r with |x_i - y| <= r_i on every axis."""
    count, k, d = atoms.shape
    t, i, a, sign = (g.ravel() for g in np.meshgrid(*map(range, atoms.shape), [-1, 1]))
    rows = np.tile(np.arange(len(t)), 2)
    columns = np.r_[t * (k + d) + i, t * (k + d) + k + a]
    matrix = csc_array((np.r_[-np.ones(len(t)), sign], (rows, columns)))
    objective = np.tile(np.r_[weights, np.zeros(d)], count)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    best = linprog(objective, matrix, sign * atoms[t, i, a], bounds=(None, None), options=tight)
    return ground_cost(atoms - best.x.reshape(count, 1, -1)[:, :, k:], "linf") @ weights


def _l2_costs(atoms, weights):
    """Damped Newton steps on sqrt(r² + s²), while the smoothing s shrinks to nothing."""

    def value(points, smoothing):
        return np.sqrt(((atoms - points[..., None, :]) ** 2).sum(-1) + smoothing**2) @ weights

    points, steps = weights @ atoms, 0.25 ** np.arange(10)[:, None, None]
    for smoothing in np.repeat(10.0 ** -np.arange(14), 5):
        away = points[:, None] - atoms
        length = np.sqrt((away**2).sum(2) + smoothing**2)
        pull = weights / length
        hessian = (1 + 1e-13) * pull.sum(1)[:, None, None] * np.eye(atoms.shape[2])
        hessian -= np.einsum("ti,tia,tib->tab", pull / length**2, away, away)
        move = np.linalg.solve(hessian, np.einsum("ti,tia->ta", pull, away)[..., None])[..., 0]
        trials = np.concatenate([points - steps * move, points[None]])
        points = trials[value(trials, smoothing).argmin(0), np.arange(len(atoms))]
    return np.minimum(value(points, 0), value(atoms.transpose(1, 0, 2), 0).min(0))


def reduced_costs(problem, potentials):
    """The reduced cost of each row of all_tuples."""
    tuples = all_tuples(problem)
    paid = sum(np.asarray(part, float)[tuples[:, i]] for i, part in enumerate(potentials))
    return tuple_costs(problem, tuples) - paid


def optimum(problem):
    """The optimal cost, from one LP over all tuples."""
    tuples = all_tuples(problem)
    costs = tuple_costs(problem, tuples)
    starts = np.cumsum([0] + [len(m) for m in problem.measures])
    columns = np.repeat(np.arange(len(tuples)), tuples.shape[1])
    matrix = csc_array((np.ones(tuples.size), ((tuples + starts[:-1]).ravel(), columns)))
    masses = np.concatenate([m.masses for m in problem.measures])
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    scaled = 1e3 * costs / (costs.mean() or 1)
    best = linprog(scaled, A_eq=matrix, b_eq=1e3 * masses, options=tight | {"presolve": False})
    return float(best.x @ costs) / 1e3


def check_feasible(result):
    """The coupling has the right marginals and cost, and the bound is that of the potentials."""
    problem, coupling = result.problem, result.coupling
    assert (coupling.masses > 0).all()
    assert len(np.unique(result.points, axis=0)) == len(result.points)
    for i, measure in enumerate(problem.measures):
        plan = result.plan(i)
        np.testing.assert_allclose(plan.sum(axis=0), measure.masses, rtol=0, atol=1e-12)
        np.testing.assert_allclose(plan.sum(axis=1), result.masses, rtol=0, atol=1e-12)
    atoms = atoms_of(problem, coupling.tuples)
    moves = atoms - result.points[coupling.point_indices][:, None]
    realised = coupling.masses @ ground_cost(moves, problem.metric) @ problem.weights
    # Points are floats, so each may be off by the spacing of floats where it lies.
    blur = 4 * np.spacing(np.abs(atoms).max(axis=1, keepdims=True))
    slack = ground_cost(abs(moves) + blur, problem.metric) - ground_cost(moves, problem.metric)
    assert abs(realised - result.cost) <= 1e-12 * realised + coupling.masses @ slack.max(axis=1)
    terms = [part * m.masses for part, m in zip(result.potentials, problem.measures, strict=True)]
    terms = np.concatenate(terms)
    assert abs(terms.sum() - result.lower_bound) <= 1e-13 * abs(terms).sum()
    assert result.lower_bound <= result.cost


def check_bounds(result, rtol=1e-9):
    """Also by brute force: the potentials are feasible, and the bounds hold the optimum."""
    check_feasible(result)
    best = optimum(result.problem)
    size = max(np.abs(part).max() for part in result.potentials) + result.cost
    assert reduced_costs(result.problem, result.potentials).min() >= -1e-3 * rtol * size
    assert result.lower_bound <= best * (1 + rtol) + 1e-25
    assert result.cost >= best * (1 - rtol) - 1e-25


def check_sparse_optimum(result, tol=1e-9):
    """A proven optimum at a vertex. It needs no brute force."""
    check_feasible(result)
    assert result.status == "optimal"
    assert result.gap <= tol
    assert len(result.coupling.masses) <= sum(len(m) - 1 for m in result.problem.measures) + 1


def check_optimal(result, rtol=1e-9):
    """Everything that "optimal" promises, against brute force."""
    check_sparse_optimum(result, rtol)
    check_bounds(result, rtol)


def random_problem(seed, sizes=(3, 4, 3), dimension=2, metric="sqeuclidean", lattice=False):
    """Unequal masses and weights in general position, or equal ones on a lattice full of ties."""
    rng = np.random.default_rng(seed)
    if lattice:
        measures = [gb.Measure(rng.integers(0, 3, (n, dimension))) for n in sizes]
        return gb.Problem(measures, metric=metric)
    measures = [gb.Measure(rng.normal(size=(n, dimension)), rng.integers(1, 9, n)) for n in sizes]
    return gb.Problem(measures, rng.integers(1, 5, len(sizes)), metric=metric)


_SQUARE = [[0, 0], [0, 1], [1, 0], [1, 1]]
_A, _B, _C = [[0, 0], [3, 1], [1, 4]], [[2, 2], [-1, 3]], [[4, 0], [1, 1], [0, -2]]

#: Valid but awkward input, as name: (measures, weights).
AWKWARD = {
    "one measure": ([_A], None),
    "single atoms": ([[[0, 0]], [[4, 1]], [[1, 5]]], [1, 2, 2]),
    "two single atoms": ([[[0, 0]], [[10, 5]]], [0.3, 0.7]),
    "identical measures": ([_A, _A, _A], None),
    "all at one point": ([[[1, 2]], [[1, 2], [1, 2]], [[1, 2]]], None),
    "translated copies": ([_A, np.add(_A, [0.1, 7]), np.add(_A, [-5, 0.3])], None),
    "three grids": ([_SQUARE, _SQUARE, _SQUARE], None),
    "grid and diamond": ([_SQUARE, [[0, 1], [1, 0], [2, 1], [1, 2]], _SQUARE, _B], None),
    "zero mass": ([gb.Measure(_A, [1, 0, 2]), _B, gb.Measure(_C, [1, 0, 1])], None),
    "zero weight": ([_A, _B, _C, _SQUARE], [1, 0, 2, 2]),
    "repeated atoms": ([_A + _A[:2], [*_B, _B[0]], _C], None),
    "collinear": ([[[t, 2 * t + 1] for t in ts] for ts in ([0, 3, 1], [2, -1], [5, 1, 0])], None),
    "on the line": ([gb.Measure([3, 0, 1], [1, 5, 2]), [2, -4], [7, 1, 2]], [2, 1, 2]),
    "plane in space": ([[[x, y, x + y] for x, y in m] for m in (_A, _B, _C)], None),
    "dominant weight": ([_A, _B, _C], [1, 6, 2]),
}


def awkward_problem(name, metric="sqeuclidean"):
    return gb.Problem(*AWKWARD[name], metric=metric)
