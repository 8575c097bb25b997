"""The medians' box search, against every tuple's reduced cost."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary._base import clock
from geobary._prepared.floats import Prepared
from geobary.oracle._boxes import median as _median_search
from geobary.oracle._boxes.median import MedianPricer
from geobary.oracle._interface import Request
from tests import reference
from tests.reference import AWKWARD, NORMS

LAYOUTS = ("random", "lattice", "collinear", "shared", "clusters", "far atom", "lopsided")


def prepare(layout, seed, metric, dimension, sizes):
    rng = np.random.default_rng(seed)
    measures = [rng.normal(size=(n, dimension)) for n in sizes]
    weights = rng.integers(1, 4, len(sizes)) if seed % 3 == 0 else None
    if layout == "lattice":
        measures = [np.round(points) for points in measures]
    elif layout == "collinear":  # but for one atom, so that the line is not reduced to d = 1
        measures = [
            np.round(3 * points[:, :1]) * np.arange(1, dimension + 1) for points in measures
        ]
        measures[0][0, 0] += 1
    elif layout == "shared":
        measures = [np.concatenate(measures)[rng.integers(0, 5, n) % sum(sizes)] for n in sizes]
    elif layout == "clusters":
        measures = [(points[:, :1] > 0) + 1e-7 * points for points in measures]
    elif layout == "far atom":
        measures[0][0] *= 10.0 ** rng.integers(3, 40)
    elif layout == "lopsided":
        weights = 10 ** rng.uniform(-6, 0, len(sizes))
    return Prepared(gb.Problem(measures, weights, metric=metric))


def every_tuple(prepared):
    rows = [range(part.start, part.stop) for part in prepared.slices]
    return np.array(list(itertools.product(*rows)), np.int32)


def hard_potentials(prepared, tuples, costs, seed):
    """Zero, random, and then tight: every atom is in a tuple of reduced cost zero, so many tie."""
    rng = np.random.default_rng(seed)
    potentials = np.zeros(len(prepared.masses))
    yield potentials.copy()
    potentials += np.median(costs) * prepared.weights[prepared.owner] * rng.random(len(potentials))
    yield potentials.copy()
    potentials *= seed % 2
    for share in (*[0.5] * 3 * (seed % 4 // 2), 1):
        for i, rows in enumerate(prepared.slices):
            slack = np.full(len(potentials), np.inf)
            np.minimum.at(slack, tuples[:, i], costs - potentials[tuples].sum(axis=1))
            potentials[rows] += share * slack[rows]
    yield potentials.copy()
    yield potentials * (1 + 1e-11 * rng.normal(size=len(potentials)))


def check_pricing(prepared, seed):
    tuples = every_tuple(prepared)
    costs, pricer = prepared.costs(tuples), MedianPricer(prepared)
    unit = np.median(costs)
    requests = [Request(), Request(20, 0.1 * unit, 0.05 * unit), Request(5, math.inf, 1e-9 * unit)]
    for potentials in hard_potentials(prepared, tuples, costs, seed):
        values = costs - potentials[tuples].sum(axis=1)
        blur = 1e-14 * (costs + np.abs(potentials)[tuples].sum(axis=1))
        for request in requests:
            bound, found = pricer.price(potentials, request)
            own = prepared.reduced_costs(found, potentials)
            # Turning the plane by 45° rounds each position.
            rounding = 1e-14 * np.abs(potentials[found[0]]).sum()
            rounding += 1e-15 * np.abs(prepared.points[found[0]]).max()
            assert bound <= (values + blur).min() + rounding
            assert -rounding <= own[0] - bound <= request.accuracy + rounding
            assert len(np.unique(found, axis=0)) == len(found) <= request.count
            assert (np.diff(own) >= -1e-14 * np.abs(own[1:]) - rounding).all()
            assert (own[1:] < request.cutoff + rounding).all()


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    layout=st.sampled_from(LAYOUTS),
    seed=st.integers(0, 10_000),
    metric=st.sampled_from(NORMS),
    dimension=st.sampled_from([1, 2, 2, 3, 3, 4, 7]),
    sizes=st.sampled_from([(4,), (9, 7), (6, 5, 7), (5, 4, 5, 4), (3, 1, 3, 4, 3), (2,) * 8]),
)
def test_bound_and_tuples_keep_their_promises(layout, seed, metric, dimension, sizes):
    check_pricing(prepare(layout, seed, metric, dimension, sizes), seed)


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_against_the_reference(name, metric):
    problem = reference.awkward_problem(name, metric)
    rng = np.random.default_rng(0)
    potentials = [rng.integers(0, 3, len(measure)) / 4 for measure in problem.measures]
    found = gb.oracle.BoxSearchOracle(problem).separate(potentials)
    least = reference.reduced_costs(problem, potentials).min()
    assert found.reduced_cost == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("metric", NORMS)
def test_a_search_that_keeps_pausing_is_still_right(metric, monkeypatch):
    monkeypatch.setattr(_median_search, "_SLICE", 200)
    monkeypatch.setattr(_median_search, "_BATCH", 8)
    check_pricing(prepare("lattice", 1, metric, 3, (4, 5, 4, 3)), 1)


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_trillion_tuples_that_tie_are_not_listed(metric, dimension):
    """Forty measures have two atoms equally far from the atom of a measure that outweighs them."""
    rng = np.random.default_rng(0)
    arms = rng.integers(1, 9, (40, dimension))
    measures = [np.zeros((1, dimension)), *([arm, -arm] for arm in arms)]
    prepared = Prepared(gb.Problem(measures, [60] + [1] * 40, metric=metric))
    request = Request(deadline=clock.now() + 600)
    bound = MedianPricer(prepared).price(np.zeros(81), request).bound
    least = reference.ground_cost(arms, metric).sum() / 100
    assert prepared.user_cost(bound) == pytest.approx(least, rel=1e-13)


@pytest.mark.parametrize("metric", NORMS)
def test_a_deadline_gives_a_tuple_and_claims_no_bound(metric, monkeypatch):
    monkeypatch.setattr(_median_search, "_SLICE", 1)
    prepared = prepare("random", 1, metric, 2, (20,) * 5)
    bound, found = MedianPricer(prepared).price(np.zeros(100), Request(deadline=0.0))
    assert bound == -math.inf
    assert prepared.owner[found].tolist() == [[0, 1, 2, 3, 4]]


@pytest.mark.parametrize("metric", NORMS)
def test_the_tuples_of_one_call_reach_most_atoms(metric):
    prepared = prepare("random", 1, metric, 2, (30,) * 5)
    found = MedianPricer(prepared).price(np.zeros(150), Request(300, math.inf, 1e-6)).tuples
    assert len(np.unique(found)) > 110


@pytest.mark.parametrize("metric", NORMS)
def test_neighbours_swap_the_atom_that_is_cheapest_at_the_centre(metric):
    prepared = prepare("random", 3, metric, 2, (4, 1, 5, 3, 4))
    potentials = np.random.default_rng(0).random(17) / 20
    pricer = MedianPricer(prepared)
    for given_tuple in every_tuple(prepared)[::17]:
        centre = prepared.centres(given_tuple[None])
        terms = reference.ground_cost(prepared.points - centre, metric)
        terms = prepared.weights[prepared.owner] * terms - potentials
        rises = np.delete(terms - terms[given_tuple][prepared.owner], given_tuple)
        found = pricer.neighbours(potentials, given_tuple[None])
        assert ((found != given_tuple).sum(axis=1) == 1).all()
        assert terms[found[0]].sum() - terms[given_tuple].sum() == pytest.approx(rises.min())
