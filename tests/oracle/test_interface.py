"""What every built-in oracle gives when it is asked for several tuples."""

import numpy as np
import pytest

import geobary as gb
from geobary import oracle
from tests.oracle.potentials import random_potentials
from tests.reference import awkward_problem, random_problem, reduced_costs

ORACLES = [name for name in oracle.__all__ if name.endswith("Oracle")]


@pytest.mark.parametrize("name", ["zero mass", "zero weight", "repeated atoms"])
@pytest.mark.parametrize("kind", ORACLES)
def test_several_tuples_start_with_a_least_one_and_have_true_values(kind, name):
    problem = awkward_problem(name, "l1" if kind == "CDiagramOracle" else "sqeuclidean")
    potentials = random_potentials(problem, 1, 0.3)
    table = reduced_costs(problem, potentials).reshape([len(m) for m in problem.measures])
    search = getattr(oracle, kind)(problem)
    for count, below in [(1, np.inf), (3, np.inf), (10**30, np.median(table)), (5, -np.inf)]:
        found = search.separate_many(potentials, count, below=below)
        values = [one.reduced_cost for one in found]
        assert len({one.indices for one in found}) == len(found) <= count
        assert values == sorted(values) == pytest.approx([table[one.indices] for one in found])
        assert values[0] == pytest.approx(table.min())
        assert all(value < below for value in values[1:])


@pytest.mark.parametrize("kind", ["EnumerationOracle", "TupleSearchOracle"])
def test_two_oracles_give_exactly_the_cheapest(kind):
    problem = random_problem(0, (4, 5, 4, 3))
    potentials = random_potentials(problem, 0, 0.1)
    found = getattr(oracle, kind)(problem).separate_many(potentials, 30)
    expected = np.sort(reduced_costs(problem, potentials))[:30]
    assert [one.reduced_cost for one in found] == pytest.approx(expected)


@pytest.mark.parametrize(("count", "below"), [(0, 0), (1.5, 0), (True, 0), (2, np.nan), (2, "0")])
def test_a_bad_request_is_named(count, below):
    search = oracle.EnumerationOracle(gb.Problem([[0], [1]]))
    with pytest.raises(gb.InputError, match=r"count must|below must"):
        search.separate_many([[0], [0]], count, below=below)
