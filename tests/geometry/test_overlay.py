import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary.geometry import c_diagram, overlay, power_diagram
from geobary.geometry._limits import Budget
from geobary.geometry._subdivision import possible_tuples
from tests.geometry.shapes import PLANAR, bounds_of, check_tiling, exact, random_sites, samples
from tests.reference import METRICS


def diagram_of(sites, weights, metric):
    if metric == "sqeuclidean":
        return power_diagram(sites, weights)
    return c_diagram(sites, weights, metric=metric)


def tuples_of(layered):
    """The cells' tuples, after checking that each one's point lies in it."""
    tuples = [cell.indices for cell in layered.cells]
    assert list(map(tuple, layered.locate([cell.point for cell in layered.cells]))) == tuples
    assert tuples == sorted(set(tuples))
    return tuples


def check_planar(layered):
    bounds = bounds_of(*layered.diagrams)
    points, tuples = samples(bounds), tuples_of(layered)
    owners = [tuples.index(tuple(row)) for row in layered.locate(points)]
    rtol = 1e-5 if layered.diagrams[0].metric == "l2" else 1e-11
    check_tiling(layered.polygons(bounds), bounds, points, owners, rtol)


@settings(derandomize=True, deadline=None, database=None, max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 3), st.booleans())
def test_floats_find_the_exact_cells(seed, count, dimension, on_lattice):
    layers = [random_sites(seed + i, count, dimension, on_lattice) for i in range(3)]
    floats = overlay(power_diagram(*layer) for layer in layers)
    rationals = overlay(power_diagram(*layer, exact=True) for layer in layers)
    assert tuples_of(floats) == tuples_of(rationals)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("on_lattice", [False, True])
def test_cells_tile_their_box(metric, on_lattice):
    check_planar(overlay(diagram_of(*random_sites(i, 5, 2, on_lattice), metric) for i in range(3)))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", ["one site", "collinear", "repeated", "decimal lattice", "random"])
def test_a_diagram_on_itself_has_no_slivers(metric, name):
    diagram = diagram_of(*PLANAR[name], metric)
    expected = [(cell.site, cell.site) for cell in diagram.cells if not cell.empty]
    assert tuples_of(overlay([diagram, diagram])) == expected


@pytest.mark.parametrize("metric", METRICS)
def test_neighbours_share_their_corners_to_the_last_bit(metric):
    layered = overlay(diagram_of(*random_sites(i, 6, 2, True), metric) for i in range(3))
    for subject in (layered, *layered.diagrams):
        shapes = [shape for shape in subject.polygons([-0.3, -0.2, 0.7, 0.6]) if shape.area]
        assert shapely.coverage_is_valid(shapes)


def test_rounding_makes_no_cell_at_the_middle_site():
    layers = [0.2] * 4, [0.3, 0.4, 0, 0.1], [0.2, 0.1, 0.4, 0.1], [0.15, 0.25]
    assert len(tuples_of(overlay(map(power_diagram, layers)))) == 6


def test_straight_edges_of_any_kind_mix():
    kinds = ["sqeuclidean", "l1", "linf"]
    check_planar(overlay(diagram_of(*random_sites(i, 4, 2, False), m) for i, m in enumerate(kinds)))


@pytest.mark.parametrize("metric", ["l1", "linf"])
def test_polyhedral_cells_in_space(metric):
    layered = overlay(diagram_of(*random_sites(i, 4, 3, i % 2), metric) for i in range(3))
    points = np.random.default_rng(0).normal(size=(300, 3))
    assert set(map(tuple, layered.locate(points))) <= set(tuples_of(layered))


@pytest.mark.parametrize("metric", ["sqeuclidean", "l2"])
def test_a_far_cell_counts(metric):
    # The two bisectors cross at about y = 10⁶.
    pairs = [[-1, 0], [1, 0]], [[0, 0], [2, 2e-6]]
    assert len(tuples_of(overlay(diagram_of(pair, None, metric) for pair in pairs))) == 4


@pytest.mark.parametrize("metric", METRICS)
def test_a_thin_cell_counts(metric):
    pairs = [[-1, 0], [1, 0]], [[-1, 0], [1 + 2e-10, 0]]
    found = tuples_of(overlay(diagram_of(pair, None, metric) for pair in pairs))
    assert found == [(0, 0), (1, 0), (1, 1)]


@pytest.mark.parametrize("metric", METRICS)
def test_far_away_diagrams_have_the_same_cells(metric):
    layers = [random_sites(i, 4, 2, True) for i in range(3)]
    near = overlay(diagram_of(*layer, metric) for layer in layers)
    far = overlay(diagram_of(exact(sites) + 10**9, weights, metric) for sites, weights in layers)
    assert [cell.indices for cell in far.cells] == tuples_of(near)


@pytest.mark.parametrize("seed", range(3))
def test_subdivision_encloses_every_curved_cell(seed):
    layers = [random_sites(seed + i, 6, 2, False) for i in range(4)]
    layered = overlay(c_diagram(*layer) for layer in layers)
    drawn = shapely.area(layered.polygons([-2, -2, 2, 2])) > 0
    cells = {cell.indices for cell, inside in zip(layered.cells, drawn, strict=True) if inside}
    box = np.full(2, -2.0), np.full(2, 2.0)
    rows = possible_tuples(layers, *box, 1, Budget(), lambda values, _: np.ones(len(values), bool))
    found = set(map(tuple, rows))
    assert cells <= found
    assert len(found) < 3 * len(cells)


@pytest.mark.parametrize(
    ("diagrams", "message"),
    [
        ([], "no diagrams"),
        (power_diagram([0]), "list of diagrams"),
        ([[[0, 1]]], "diagram 0 is a list"),
        ([power_diagram([0]), power_diagram([[0, 0]])], "diagram 1 has dimension 2"),
        ([power_diagram([[0, 0]]), c_diagram([[0, 0]])], "only with each other"),
        ([c_diagram([[0, 0, 0]])], "only in the plane"),
    ],
)
def test_bad_input_is_named(diagrams, message):
    with pytest.raises(gb.InputError, match=message):
        overlay(diagrams).cells  # noqa: B018


@pytest.mark.parametrize("metric", METRICS)
def test_too_many_cells_are_refused(metric):
    diagrams = [diagram_of(*random_sites(i, 8, 2, False), metric) for i in range(3)]
    with pytest.raises(gb.TooLargeError, match="max_cells"):
        overlay(diagrams, max_cells=10).cells  # noqa: B018
