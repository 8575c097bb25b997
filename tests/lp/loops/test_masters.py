"""Any oracle on any master, at the size of the papers too, and masters that fail."""

from functools import partial

import highspy
import numpy as np
import pytest

import geobary as gb
from geobary import lp
from geobary._backends import cvxpy as _cvxpy
from geobary.oracle import BoxSearchOracle, EnumerationOracle
from tests.oracle.potentials import random_potentials
from tests.reference import (
    all_tuples,
    awkward_problem,
    check_bounds,
    check_optimal,
    random_problem,
    reduced_costs,
)

every_master = pytest.mark.parametrize("master", ["proximal", "simplex", "cvxpy"])


def uniform_problem(seed, atoms):
    return gb.Problem(np.random.default_rng(seed).uniform(-1, 1, (10, atoms, 2)))


@pytest.mark.parametrize("metric", ["sqeuclidean", "l1"])
@pytest.mark.parametrize("name", ["zero mass", "zero weight", "repeated atoms"])
@every_master
def test_a_function_may_give_several_tuples_in_any_order(master, name, metric):
    problem = awkward_problem(name, metric)
    oracle = EnumerationOracle(problem)

    def backward(potentials):
        return reversed([found[:2] for found in 2 * oracle.separate_many(potentials, 4)])

    result = lp.cutting_plane(problem, backward, master=master)
    check_optimal(result)
    assert result.method.startswith(f"cutting-plane with backward, on the {master} master")


@pytest.mark.parametrize("master", ["proximal", "simplex"])
def test_a_forwarding_oracle_at_the_size_of_the_first_paper(master):
    problem = uniform_problem(0, 20)
    result = lp.cutting_plane(problem, BoxSearchOracle(problem).separate, master=master)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(gb.solve(problem).cost, rel=2e-9)


@pytest.mark.parametrize("master", ["proximal", "simplex"])
def test_forwarding_several_tuples_takes_about_the_rounds_of_the_built_in_oracle(master):
    problem = uniform_problem(1, 10)
    box = BoxSearchOracle(problem)
    built_in = lp.cutting_plane(problem, box, master=master)
    forwarded = lp.cutting_plane(problem, partial(box.separate_many, count=100), master=master)
    assert forwarded.cost == pytest.approx(built_in.cost, rel=2e-9)
    assert len(forwarded.history) <= 2 * len(built_in.history)


def test_a_subclass_keeps_the_master_of_its_parent_and_is_told_how_many_tuples_to_give():
    problem, counts = uniform_problem(1, 10), []

    class Counting(BoxSearchOracle):
        def separate_many(self, potentials, count):
            counts.append(count)
            return super().separate_many(potentials, count)

    result = lp.cutting_plane(problem, Counting(problem))
    assert result.cost == pytest.approx(gb.solve(problem).cost, rel=2e-9)
    assert len(counts) == len(result.history) - 1 < 20
    assert min(counts) >= 50


def test_the_textbook_loop_asks_for_one_tuple_at_the_potentials_of_its_lp():
    problem, events = random_problem(1, (3, 4, 3)), []
    check_optimal(lp.cutting_plane(problem, master="cvxpy", callback=events.append))
    assert len(events) > 3
    for event in events:
        pairs = zip(event.potentials, problem.measures, strict=True)
        assert sum(part @ m.masses for part, m in pairs) == pytest.approx(event.upper_bound)
        assert event.reduced_costs == pytest.approx(
            [reduced_costs(problem, event.potentials).min()]
        )


@pytest.mark.parametrize(
    "loop", [lp.cutting_plane, lp.ellipsoid, lp.column_generation, lp.dantzig_wolfe]
)
def test_an_event_has_the_reduced_costs_of_its_cuts(loop):
    problem, events = (
        gb.Problem([[[9, 0], [5, 3]], [[1, 1], [70, 2], [3, 3]], [[4, 0], [0, 8]]]),
        [],
    )
    loop(problem, callback=events.append)
    place = {tuple(row): index for index, row in enumerate(all_tuples(problem))}
    assert events
    for event in events:
        values = reduced_costs(problem, event.potentials)[[place[*cut] for cut in event.cuts]]
        assert event.reduced_costs == pytest.approx(values, abs=1e-8)


@pytest.mark.parametrize("loop", [lp.cutting_plane, lp.ellipsoid, lp.column_generation])
def test_a_start_from_potentials(loop):
    problem, events = random_problem(2, (2, 2, 3)), []
    best = gb.solve(problem)
    result = loop(problem, potentials=best.potentials)
    check_optimal(result)
    assert result.history[0].lower_bound == pytest.approx(best.cost, rel=2e-9)
    infeasible = random_potentials(problem, 0)
    check_optimal(loop(problem, potentials=infeasible, callback=events.append))
    assert np.concatenate(events[0].potentials) == pytest.approx(np.concatenate(infeasible))
    with pytest.raises(gb.InputError, match="3 arrays"):
        loop(problem, potentials=[[0]])


def test_a_bad_master_is_named():
    with pytest.raises(gb.InputError, match=r"'dual'.*proximal, simplex, cvxpy"):
        lp.cutting_plane(random_problem(0), master="dual")
    with pytest.raises(gb.InputError, match="no use for solver"):
        lp.cutting_plane(random_problem(0), master="proximal", solver="HIGHS")


def fail_highs(monkeypatch, fails):
    """Let HiGHS end as "Unknown" on those of its runs, counted from 1, that `fails` picks."""
    run, status, runs = highspy.Highs.run, highspy.Highs.getModelStatus, []
    unknown = highspy.HighsModelStatus.kUnknown
    monkeypatch.setattr(highspy.Highs, "run", lambda self: runs.append(1) or run(self))
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda self: unknown if fails(len(runs)) else status(self)
    )


@pytest.mark.parametrize("failures", [1, 2, 3])
def test_the_simplex_master_recovers(failures, monkeypatch):
    fail_highs(monkeypatch, lambda run: 3 <= run < 3 + failures)
    result = lp.column_generation(random_problem(0), strategy="1-col")
    monkeypatch.undo()
    check_optimal(result)
    assert len(result.history) > 4


@pytest.mark.parametrize(
    "loop",
    [
        partial(lp.cutting_plane, master="simplex"),
        partial(lp.cutting_plane, master="cvxpy"),
        lp.column_generation,
        lp.ellipsoid,
        lp.dantzig_wolfe,
    ],
)
def test_a_master_that_cannot_recover_leaves_the_run_what_it_had(loop, monkeypatch):
    fail_highs(monkeypatch, lambda run: True)
    monkeypatch.setattr(_cvxpy, "_attempt", lambda *call: "numerical trouble")
    with pytest.warns(gb.GeobaryWarning, match="master could not be solved.*(Unknown|trouble)"):
        result = loop(random_problem(1, (3, 2, 3)))
    assert result.status == "limit"
    check_bounds(result)
    assert loop(random_problem(1, (3, 2, 3)), exact=True).status == "optimal"
