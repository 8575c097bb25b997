import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geobary as gb
from geobary.geometry import c_diagram
from tests.geometry.shapes import (
    PLANAR,
    bounds_of,
    check_tiling,
    exact,
    nearest,
    random_sites,
    samples,
)
from tests.reference import NORMS


def check_planar(diagram):
    bounds = bounds_of(diagram)
    points = samples(bounds)
    owners = nearest(diagram, points)
    assert (diagram.locate(points) == owners).all()
    shapes = diagram.polygons(bounds)
    check_tiling(shapes, bounds, points, owners, 1e-7 if diagram.metric == "l2" else 1e-11)
    assert [shape.is_empty for shape in shapes] == [cell.empty for cell in diagram.cells]
    assert all(cell.empty or diagram.locate(cell.point) == cell.site for cell in diagram.cells)


@pytest.mark.parametrize("name", PLANAR)
@pytest.mark.parametrize("metric", NORMS)
def test_cells_tile_their_box_and_hold_their_nearest_points(name, metric):
    check_planar(c_diagram(*PLANAR[name], metric=metric))


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 9), st.booleans(), st.sampled_from(NORMS))
def test_any_planar_sites(seed, count, on_lattice, metric):
    sites, weights = random_sites(seed, count, 2, on_lattice)
    check_planar(c_diagram(sites, exact(weights) * (10 if on_lattice else 1), metric=metric))


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize("dimension", [1, 3, 4])
@pytest.mark.parametrize("on_lattice", [False, True])
def test_other_dimensions(metric, dimension, on_lattice):
    diagram = c_diagram(*random_sites(0, 6, dimension, on_lattice), metric=metric)
    points = np.random.default_rng(1).normal(size=(100, dimension))
    owners = nearest(diagram, points)
    assert (diagram.locate(points) == owners).all()
    assert not set(owners) & set(diagram.hidden)
    assert all(cell.empty or diagram.locate(cell.point) == cell.site for cell in diagram.cells)


@pytest.mark.parametrize("sites", [[[0, 0], [1, 1]], [[1, 1], [0, 0]]])
def test_a_region_of_ties_goes_to_the_lowest_index(sites):
    first, second = c_diagram(sites, metric="l1").polygons([-1, -1, 2, 2])
    assert (first.area, second.area) == (5.5, 3.5)
    assert len(second.exterior.coords) == 6


def test_ties_are_those_of_the_decimals():
    # In floats 0.1 + 0.2 exceeds 0.3, which would hand the left half-line to the second site.
    diagram = c_diagram([0.3, 0.1, 5], [0.2, 0, 0], metric="l1")
    assert (diagram.locate(-7.7), diagram.hidden.tolist()) == (0, [1])
    assert c_diagram([0.1, 0.3], [0, 0.2], metric="l2").hidden.tolist() == []


def test_a_cell_that_is_a_ray_is_hidden():
    assert c_diagram([[0, 0], [0.3, 0.4]], [0, 0.5]).hidden.tolist() == [0]
    assert c_diagram([[0, 0], [0.3, 0.4]], ["1e-30", 0.5]).hidden.tolist() == []


@pytest.mark.parametrize("tolerance", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize("a", [0.01, 0.6, 0.999])
def test_hyperbolas_are_drawn_to_the_tolerance(tolerance, a):
    shapes = c_diagram([[-1, 0], [1, 0]], [2 * a, 0]).polygons([-4, -4, 4, 4], tolerance=tolerance)
    times = np.linspace(-3, 3, 301)
    curve = np.column_stack([a * np.cosh(times), np.sqrt(1 - a * a) * np.sinh(times)])
    curve = shapely.points(curve[np.abs(curve).max(axis=1) < 4])
    assert all(shapely.distance(shape.boundary, curve).max() <= tolerance for shape in shapes)


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize(
    "bounds", [[20, 30, 21, 32], [0.1, 0.1, 0.1001, 0.1001], [-1e6, -1e6, 1e6, 1e6]]
)
def test_any_bounds(metric, bounds):
    diagram = c_diagram(*PLANAR["random"], metric=metric)
    points = samples(bounds)
    check_tiling(diagram.polygons(bounds), bounds, points, diagram.locate(points), 1e-6)


@pytest.mark.parametrize("metric", NORMS)
def test_far_away_sites_have_the_same_cells(metric):
    sites, weights = PLANAR["tied slopes"]
    near = c_diagram(sites, weights, metric=metric)
    far = c_diagram(exact(sites) + 10**9, exact(weights) + 10**6, metric=metric)
    assert far.hidden.tolist() == near.hidden.tolist()
    areas = shapely.area(far.polygons(np.add([-2, -2, 2, 2], 10**9)))
    np.testing.assert_allclose(areas, shapely.area(near.polygons([-2, -2, 2, 2])), atol=1e-4)


def test_bad_metrics_are_named():
    with pytest.raises(gb.InputError, match="power_diagram"):
        c_diagram([0], metric="sqeuclidean")
    with pytest.raises(gb.InputError, match="unknown metric"):
        c_diagram([0], metric="l3")


def test_only_cells_are_limited_in_size():
    many = c_diagram(np.arange(5000), metric="l1")
    wide = c_diagram(np.eye(20), metric="l1")
    assert (many.locate(17.2), wide.locate(np.eye(20)[3])) == (17, 3)
    for diagram in (many, wide):
        with pytest.raises(gb.TooLargeError):
            diagram.hidden  # noqa: B018
