import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay

import geobary as gb
from geobary.geometry import power_diagram
from tests.geometry.shapes import (
    PLANAR,
    bounds_of,
    check_tiling,
    exact,
    lattice,
    nearest,
    random_sites,
    samples,
)


def check_against_exact(sites, weights=None):
    """Qhull with linear programs, and cddlib, share no code."""
    floats, rationals = power_diagram(sites, weights), power_diagram(sites, weights, exact=True)
    assert floats.hidden.tolist() == rationals.hidden.tolist()
    assert floats.facets.tolist() == rationals.facets.tolist()
    for diagram in (floats, rationals):
        for cell in diagram.cells:
            if not cell.empty:
                assert diagram.locate(cell.point) == cell.site
                assert all(cell.normals @ cell.point < cell.offsets)


@pytest.mark.parametrize("name", PLANAR)
@pytest.mark.parametrize("is_exact", [False, True])
def test_cells_tile_their_box_and_hold_their_nearest_points(name, is_exact):
    diagram = power_diagram(*PLANAR[name], exact=is_exact)
    bounds = bounds_of(diagram)
    points = samples(bounds)
    owners = nearest(diagram, points)
    assert (diagram.locate(points) == owners).all()
    check_tiling(diagram.polygons(bounds), bounds, points, owners)


@pytest.mark.parametrize("name", PLANAR)
def test_awkward_sites_have_the_exact_facets(name):
    check_against_exact(*PLANAR[name])


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 4), st.booleans())
def test_any_sites_have_the_exact_facets(seed, count, dimension, on_lattice):
    check_against_exact(*random_sites(seed, count, dimension, on_lattice))


def test_many_dimensions():
    check_against_exact(*random_sites(0, 8, 6, False))


def test_a_plane_in_space():
    check_against_exact([[x, y, x + y] for x, y in lattice(3)])


@pytest.mark.parametrize("far", [1e5, 1e9, 1e12])
def test_one_far_site_does_not_blur_the_rest(far):
    sites, weights = random_sites(3, 15, 2, False)
    check_against_exact([*sites, [far, far / 3]], [*weights, 0])


def test_a_tight_cluster_has_the_facets_that_it_has_alone():
    rng = np.random.default_rng(0)
    cluster, rest = rng.normal(size=(300, 2)), rng.normal(size=(300, 2))
    alone = power_diagram(cluster).facets
    among = power_diagram([*cluster * 1e-9, *rest]).facets
    inner = np.flatnonzero(np.linalg.norm(cluster, axis=1) < 1.5)
    assert among[np.isin(among, inner).any(axis=1)].tolist() == (
        alone[np.isin(alone, inner).any(axis=1)].tolist()
    )


def test_many_sites_on_a_line():
    sites = np.random.default_rng(0).random(5000)
    facets = power_diagram(sites).facets
    assert (
        (np.abs(np.diff(np.argsort(np.argsort(sites))[facets])) == 1).sum() == len(facets) == 4999
    )


def test_sites_that_nearly_coincide_keep_their_cells():
    sites, _ = random_sites(4, 10, 2, False)
    check_against_exact([*sites, *(sites[:3] + 1e-11)])


@pytest.mark.parametrize(("side", "dimension"), [(12, 2), (4, 3), (3, 4)])
@pytest.mark.parametrize("shift", [0, 100, 10**9])
def test_a_lattice_has_no_diagonal_facets(side, dimension, shift):
    sites = lattice(side, dimension)
    facets = power_diagram((sites + 10 * shift) / 10).facets
    assert len(facets) == dimension * (side - 1) * side ** (dimension - 1)
    assert (np.abs(sites[facets[:, 0]] - sites[facets[:, 1]]).sum(axis=1) == 1).all()


@pytest.mark.parametrize("dimension", [2, 3])
def test_without_weights_the_neighbours_are_those_of_delaunay(dimension):
    sites = np.random.default_rng(0).random((300, dimension))
    starts, others = Delaunay(sites).vertex_neighbor_vertices
    expected = [sorted(others[start:stop]) for start, stop in itertools.pairwise(starts)]
    assert [own.tolist() for own in power_diagram(sites).neighbours] == expected


def test_many_sites_are_located_like_few():
    diagram = power_diagram(*random_sites(0, 500, 3, False))
    points = np.random.default_rng(1).normal(size=(500, 3))
    assert (diagram.locate(points) == nearest(diagram, points)).all()
    grid = power_diagram(lattice(10) / 10)
    assert (grid.locate((2 * lattice(10) + 1) / 20) == np.arange(100)).all()


def test_locate_is_exact():
    diagram = power_diagram([0.1, 0.3])
    assert diagram.locate([0.2, Fraction(1, 5) + Fraction(1, 10**30)]).tolist() == [0, 1]
    assert power_diagram([0.3, 0.1]).locate(0.2) == 0
    assert diagram.locate([]).shape == (0,)


def test_far_away_polygons_tile_their_box():
    sites, weights = random_sites(0, 10, 2, False)
    near = power_diagram(sites, weights).polygons([-3, -3, 3, 3])
    far = power_diagram(exact(sites) + 10**9, weights).polygons(np.add([-3, -3, 3, 3], 10**9))
    np.testing.assert_allclose([s.area for s in far], [s.area for s in near], atol=1e-5)


def test_an_exact_cell_is_a_rational_polyhedron():
    diagram = power_diagram([[0, 0], [1, 0], [0, 1], [0, 0]], ["1/3", 0, 0, 0], exact=True)
    cell, third = diagram.cells[0], sympy.Rational(1, 3)
    assert cell.neighbours.tolist() == [1, 2]
    assert (cell.normals.tolist(), cell.offsets.tolist()) == ([[3, 0], [0, 3]], [2, 2])
    vertices, rays, lines = (part.tolist() for part in cell.generators())
    assert (vertices, rays, lines) == ([[2 * third, 2 * third]], [[-1, 0], [0, -1]], [])
    assert all(isinstance(value, sympy.Rational) for value in cell.point)
    hidden = diagram.cells[3]
    assert (hidden.empty, hidden.point, len(hidden.generators().vertices)) == (True, None, 0)
    assert (hidden.normals.tolist(), hidden.offsets.tolist()) == ([[0, 0]], [-1])


def test_an_exact_diagram_sees_a_cell_too_thin_for_floats():
    weights = [0, Fraction(1, 10**40) - 1, 0]
    assert power_diagram([-1, 0, 1], weights, exact=True).hidden.tolist() == []
    assert power_diagram([-1, 0, 1], [0, -1, 0], exact=True).hidden.tolist() == [1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: power_diagram([]), "no sites"),
        (lambda: power_diagram([[[0]]]), "shape"),
        (lambda: power_diagram([[0, np.nan]]), "NaN"),
        (lambda: power_diagram([1e200]), "rescale"),
        (lambda: power_diagram([0, 1], [1]), "2 sites"),
        (lambda: power_diagram([0, 1], exact="no"), "True or False"),
        (lambda: power_diagram([[0, 1]]).locate([1, 2, 3]), r"\(m, 2\)"),
        (lambda: power_diagram([0, 1]).polygons([0, 0, 1, 1]), "plane"),
        (lambda: power_diagram([[0, 1]]).polygons([0, 1, 0, 1]), "xmin"),
        (lambda: power_diagram([[0, 1]]).polygons([0, 0, 1, 1], tolerance=0), "tolerance"),
        (lambda: power_diagram([0, 1]).cells[0].generators(), "exact=True"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gb.InputError, match=message):
        call()


def test_oversized_input_is_refused():
    with pytest.raises(gb.TooLargeError, match="exact=False"):
        power_diagram(np.arange(5000), exact=True)
    with pytest.raises(gb.TooLargeError, match="pair by pair"):
        power_diagram(*random_sites(0, 3000, 8, False)).facets  # noqa: B018
