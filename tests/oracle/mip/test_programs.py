"""MipOracle and BranchAndBoundOracle."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog

import geobary as gb
from geobary._prepared.floats import Prepared
from geobary.oracle import BranchAndBoundOracle, MipOracle
from geobary.oracle._interface import Request, pricer_of
from geobary.oracle._mip import on_solver as _mip
from geobary.oracle._mip.branch_and_bound import RULES
from geobary.oracle._mip.pricing_program import CvxpyProgram, PricingProgram, Relaxed
from tests.oracle.potentials import check_least, random_potentials
from tests.reference import AWKWARD, awkward_problem, check_optimal, random_problem, reduced_costs

ORACLES = {
    **{name: partial(MipOracle, formulation=name) for name in _mip.FORMULATIONS},
    **{rule: partial(BranchAndBoundOracle, rule=rule) for rule in RULES},
    "paper's IP": partial(MipOracle, formulation="Gen-IP", tighten=False),
    "paper's MIP": partial(MipOracle, tighten=False),
    "paper's search": partial(BranchAndBoundOracle, tighten=False),
    "unsorted": partial(BranchAndBoundOracle, presort=False),
    "interior": partial(MipOracle, formulation="gen_lp", solver="CLARABEL"),
    "scipy": partial(MipOracle, solver="SCIPY"),
}


@pytest.mark.parametrize(("dimension", "lattice"), [(1, False), (2, True), (3, False)])
@pytest.mark.parametrize("name", ORACLES)
def test_they_find_the_least_tuple_for_random_and_optimal_potentials(name, dimension, lattice):
    problem = random_problem(dimension, (3, 2, 3), dimension, lattice=lattice)
    oracle = ORACLES[name](problem)
    check_least(oracle, random_potentials(problem, 0, size=0.3))
    check_least(oracle, gb.lp.column_generation(problem).potentials)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(name):
    problem = awkward_problem(name)
    for make in (MipOracle, BranchAndBoundOracle):
        check_least(make(problem), random_potentials(problem, 1, size=5))
    potentials = random_potentials(problem, 2)
    relaxation = MipOracle(problem).relax(potentials)
    assert relaxation.lower_bound <= reduced_costs(problem, potentials).min() + 1e-12
    assert [part.sum() for part in relaxation.choices] == pytest.approx([1] * len(potentials))


@pytest.mark.parametrize("name", [*_mip.FORMULATIONS, *RULES])
def test_a_loop_reaches_the_optimum(name):
    grid, scattered = [[0, 0], [1, 0], [1, 1]], [[0.3, 1.7], [1.9, -0.4]]
    problem = gb.Problem([grid, grid[::-1][:2], gb.Measure(scattered, [2, 5])], [1, 2, 4])
    check_optimal(gb.lp.cutting_plane(problem, ORACLES[name](problem)))


def test_a_proof_finer_than_the_solver_is_still_found():
    problem = awkward_problem("translated copies")
    check_optimal(gb.solve(problem, method="mip"))


def test_one_huge_potential_does_not_drown_the_rest():
    problem = random_problem(3)
    potentials = random_potentials(problem, 0, size=0.1)
    potentials[0][1] = -1e18
    wanted = gb.oracle.EnumerationOracle(problem).separate(potentials).indices
    assert MipOracle(problem).separate(potentials).indices == wanted
    assert BranchAndBoundOracle(problem).separate(potentials).indices == wanted


def test_the_programs_have_the_sizes_in_the_paper():
    program = PricingProgram(Prepared(random_problem(0, [3] * 4)))
    atoms, pairs = 4 * 3, math.comb(4, 2) * 3**2
    for name, binary, rows in [("Gen-IP", atoms + pairs, 3), ("Gen-MIP", atoms, 2)]:
        model = CvxpyProgram(program, name).model
        assert sum(v.size for v in model.variables()) == atoms + pairs
        assert sum(v.size for v in model.variables() if v.attributes["boolean"]) == binary
        assert sum(c.size for c in model.constraints) == 4 + rows * pairs


def test_the_relaxation_is_gen_lp():
    # Centred measures that touch both axes, so that the oracle's own shift moves nothing much.
    measures = [[[0, 1], [2, 1]], [[1, 0], [1, 2]], [[0, 0], [2, 2]]]
    problem, atoms = gb.Problem(measures, [1, 2, 3]), np.concatenate(measures) + 2.0**-9
    weights, potentials = np.repeat(problem.weights, 2), random_potentials(problem, 0, size=0.05)
    pairs = [(a, b) for a, b in itertools.combinations(range(6), 2) if a // 2 != b // 2]
    linear = weights * (1 - weights) * (atoms**2).sum(axis=1) - np.concatenate(potentials)
    rewards = [2 * weights[a] * weights[b] * atoms[a] @ atoms[b] for a, b in pairs]
    unit = np.eye(6 + len(pairs))
    links = [unit[6 + place] - unit[a] for place, pair in enumerate(pairs) for a in pair]
    objective, choices = np.r_[linear, np.negative(rewards)], unit[0:6:2] + unit[1:6:2]
    best = linprog(objective, links, np.zeros(len(links)), choices, np.ones(3))
    relaxation = MipOracle(problem).relax(potentials)
    assert relaxation.lower_bound == pytest.approx(best.fun)
    assert np.concatenate(relaxation.choices) == pytest.approx([0.5] * 6)
    assert relaxation.fractionality == 1

    search = BranchAndBoundOracle(problem)
    search.separate(potentials)
    assert (search.fractionality, search.distinct_fractions) == (1, 1)
    nodes = search.nodes
    search.separate(potentials)
    assert 3 <= nodes <= 15
    assert search.total_nodes == nodes + search.nodes


@pytest.mark.parametrize("seed", range(4))
def test_the_tight_relaxation_lies_between_gen_lp_and_the_optimum(seed):
    problem = random_problem(seed, (3, 2, 4, 3))
    potentials, oracle = random_potentials(problem, seed, size=0.1), MipOracle(problem)
    weak, tight = (oracle.relax(potentials, tighten=flag).lower_bound for flag in (False, True))
    least = reduced_costs(problem, potentials).min()
    assert weak + 0.5 * (least - weak) < tight <= least + 1e-12
    other = MipOracle(problem, formulation="Gen-LP", solver="CLARABEL")
    assert other.relax(potentials, tighten=True).lower_bound == pytest.approx(tight)


def test_wrong_duals_cannot_make_the_tight_bound_wrong():
    prepared, rng = Prepared(random_problem(0, (3, 2, 3))), np.random.default_rng(0)
    program, potentials = PricingProgram(prepared), rng.normal(size=8)
    tuples = np.array(list(itertools.product([0, 2], [3, 4], [5, 6, 7])))
    least = prepared.reduced_costs(tuples, potentials).min()
    for size in 10.0 ** np.arange(-2, 20):
        duals = size * rng.normal(size=program.sums.shape[0])
        assert program.tight_bound(program.objective(potentials), duals, np.arange(8) != 1) <= least


def test_fifteen_measures_with_fifty_atoms():
    problem = random_problem(0, [2] * 3 + [3] * 5 + [4] * 6 + [5])
    potentials, search = random_potentials(problem, 0, size=0.01), BranchAndBoundOracle(problem)
    wanted = gb.oracle.BoxSearchOracle(problem).separate(potentials).reduced_cost
    for oracle in (search, MipOracle(problem)):
        assert oracle.separate(potentials).reduced_cost == pytest.approx(wanted, rel=1e-12)
    assert search.nodes < 1000


@pytest.mark.parametrize(
    ("rule", "presort", "row"),
    [
        ("index-order", False, 0),
        ("index-order", True, 7),
        ("closest-to-integer", False, 2),
        ("most-repeated", False, 3),
        ("most-repeated", True, 4),
    ],
)
def test_each_rule_picks_its_variable(rule, presort, row):
    problem = random_problem(0, (4, 3, 2))
    pricer = pricer_of(BranchAndBoundOracle(problem, rule=rule, presort=presort), Prepared(problem))
    choice = np.array([0, 0.7, 0.05, 0.25, 0.25, 0.25, 0.5, 0.4, 0.6])
    without, only = pricer._children(np.ones(9, bool), Relaxed(choice, 0.0))
    assert np.flatnonzero(~without).tolist() == [row]
    assert only[row]
    assert only[pricer.prepared.owner == pricer.prepared.owner[row]].sum() == 1


@pytest.mark.parametrize("name", ["Gen-MIP", "Gen-LP", "most-repeated"])
def test_out_of_time_there_is_a_tuple_but_no_bound(name):
    problem = random_problem(0)
    pricer = pricer_of(ORACLES[name](problem), Prepared(problem))
    pricing = pricer.price(np.zeros(10), Request(deadline=0))
    assert (pricing.bound, pricing.tuples.shape) == (-math.inf, (1, 3))


def test_an_inaccurate_solver_is_not_believed(monkeypatch):
    monkeypatch.setattr(_mip, "run_solver", lambda *_: "inaccurate")
    with pytest.raises(gb.SolverError, match="could not prove"):
        gb.solve(random_problem(0), method="mip")


@pytest.mark.parametrize("make", [MipOracle, BranchAndBoundOracle])
def test_refusals_name_their_cause(make):
    with pytest.raises(gb.InputError, match='"l1"'):
        make(random_problem(0, metric="l1"))
    with pytest.raises(gb.SolverError, match="NOSUCH"):
        make(random_problem(0), solver="NOSUCH")
    with pytest.raises(gb.TooLargeError, match=r"3,003,000 variables.*max_variables"):
        make(random_problem(0, [1000] * 3))


def test_unknown_choices_are_named():
    with pytest.raises(gb.InputError, match=r"'Gen-QP'.*Gen-MIP"):
        MipOracle(random_problem(0), formulation="Gen-QP")
    with pytest.raises(gb.InputError, match=r"'widest'.*most-repeated"):
        BranchAndBoundOracle(random_problem(0), rule="widest")
    with pytest.raises(gb.SolverError, match=r"CLARABEL.*integer programs.*HIGHS"):
        MipOracle(random_problem(0), solver="CLARABEL")


def test_the_method_runs_the_nodes_on_the_named_solver(monkeypatch):
    monkeypatch.setattr("geobary.oracle._mip.pricing_program.HighsRelaxation", None)
    problem = gb.Problem([[[0, 4], [1, 0]], [[0, 0], [1, 4]]])
    result = gb.solve(problem, method="branch-and-bound", solver="CLARABEL")
    assert (result.status, result.cost) == ("optimal", pytest.approx(0.25))
