import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary._prepared.floats import Prepared
from geobary.oracle import EnumerationOracle
from geobary.oracle._enumeration import blocks as _scan
from geobary.oracle._enumeration.search import EnumerationPricer
from geobary.oracle._interface import Request
from tests.oracle.potentials import check_least, random_potentials
from tests.reference import AWKWARD, METRICS, all_tuples, awkward_problem, random_problem


@pytest.mark.parametrize("lattice", [False, True])
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("metric", METRICS)
def test_it_finds_the_least_tuple_for_random_and_optimal_potentials(metric, dimension, lattice):
    problem = random_problem(dimension, (3, 4, 2, 3), dimension, metric, lattice)
    oracle = EnumerationOracle(problem)
    check_least(oracle, random_potentials(problem, 0))
    check_least(oracle, gb.lp.column_generation(problem).potentials)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems(name):
    problem = awkward_problem(name)
    check_least(EnumerationOracle(problem), random_potentials(problem, 1, size=5))


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    sizes=st.lists(st.integers(1, 5), min_size=1, max_size=5),
    metric=st.sampled_from(["sqeuclidean", "l1"]),
    count=st.sampled_from([1, 2, 7, 10_000]),
    cutoff=st.sampled_from([-100.0, 0.0, math.inf]),
    inner=st.sampled_from([1, 6, 2048]),
    cache=st.sampled_from([0, 300, 10**8]),
)
def test_any_blocks_give_exactly_the_best_tuples(sizes, metric, count, cutoff, inner, cache):
    problem = random_problem(sum(sizes), sizes, metric=metric)
    prepared = Prepared(problem)
    tuples = (all_tuples(problem) + prepared.offsets[:-1]).astype(np.int32)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"INNER": inner, "QUICK_BLOCK": 20, "SLOW_BLOCK": 20}.items():
            patch.setattr(_scan, f"_{name}", value)
        patch.setattr(_scan, "_CACHE", cache)
        pricer = EnumerationPricer(prepared)
        for seed in range(2):
            potentials = np.concatenate(random_potentials(problem, seed, size=0.1))
            values = np.sort(prepared.reduced_costs(tuples, potentials))
            wanted = values[: max(1, min(count, (values < cutoff).sum()))]
            pricing = pricer.price(potentials, Request(count, cutoff))
            assert prepared.reduced_costs(pricing.tuples, potentials) == pytest.approx(wanted)
            assert pricing.bound == pytest.approx(values[0])


def test_ten_million_tuples_need_little_memory_and_respect_a_deadline():
    prepared = Prepared(random_problem(0, [10] * 7))
    pricer, potentials = EnumerationPricer(prepared), np.zeros(70)
    assert pricer.price(potentials, Request(deadline=0)).bound == -math.inf
    tracemalloc.start()
    pricing = pricer.price(potentials, Request(7, math.inf))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000
    assert pricing.bound == pytest.approx(prepared.costs(pricing.tuples)[0])


def test_close_tuples_far_from_the_centre_keep_their_digits(monkeypatch):
    monkeypatch.setattr(_scan, "_INNER", 9)
    step = 2.0**-40
    measures = [[[-1, 1], [0.75 + i * step, 0.5], [i, -3]] for i in (0, 1, 2)]
    prepared = Prepared(gb.Problem(measures, metric="sqeuclidean"))
    potentials = np.tile([-1.0, 0, -1], 3)
    pricing = EnumerationPricer(prepared).price(potentials, Request())
    assert pricing.bound == pytest.approx(prepared.costs(pricing.tuples)[0], rel=1e-13, abs=0)


def test_too_many_tuples_are_refused_with_their_count():
    with pytest.raises(gb.TooLargeError, match=r'10,000,000,000 tuples.*method="auto"'):
        EnumerationOracle(random_problem(0, [10] * 10))
    with pytest.raises(gb.TooLargeError, match="100,000,000 tuples, over the limit of 10,000,000"):
        EnumerationOracle(random_problem(0, [10] * 8, metric="l2"))
    with pytest.raises(gb.TooLargeError, match=r"about 1.00e\+50 tuples"):
        EnumerationOracle(random_problem(0, [10] * 50))
    with pytest.raises(gb.InputError, match="max_tuples"):
        EnumerationOracle(random_problem(0), max_tuples="many")


def test_atoms_without_mass_count_only_where_they_are_searched():
    problem = gb.Problem([gb.Measure(range(5), [1, 1, 0, 0, 0])] * 3)
    oracle = EnumerationOracle(problem, max_tuples=8)
    assert gb.lp.cutting_plane(problem, oracle).cost == 0
    with pytest.raises(gb.TooLargeError, match="125 tuples"):
        oracle.separate(random_potentials(problem, 0))
