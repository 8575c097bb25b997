import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import geobary as gb
from geobary.geometry import arrangement, c_diagram, overlay, power_diagram
from tests.geometry.shapes import PLANAR


def draw(subject, **options):
    return gb.plot(subject, ax=Figure(figsize=(3, 3)).add_subplot(), **options)


@pytest.mark.parametrize("name", ["one site", "one place", "collinear", "repeated", "random"])
def test_one_patch_per_visible_cell_and_a_cross_per_hidden_site(name):
    diagram = power_diagram(*PLANAR[name])
    cells, dots, crosses, _ = draw(diagram).collections
    assert (
        len(cells.get_paths())
        == len(dots.get_offsets())
        == len(diagram.sites) - len(diagram.hidden)
    )
    assert crosses.get_offsets().tolist() == diagram.sites[diagram.hidden].tolist()


@pytest.mark.parametrize("metric", ["l1", "l2", "linf"])
def test_pixels_share_a_colour_just_if_they_share_a_cell(metric):
    pairs = [[-1, 0], [1, 0.2]], [[0, -1], [0.2, 1]]
    ax = draw(
        overlay(c_diagram(pair, [0, 0.1], metric=metric) for pair in pairs), bounds=[-2, -2, 2, 2]
    )
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    near, far = (pixels[*ax.transData.transform(r * corners).astype(int).T[::-1]] for r in (1, 1.5))
    assert (near == far).all()
    assert len(np.unique(near, axis=0)) == 4
    assert ax.get_xlim() == ax.get_ylim() == (-2, 2)


def test_only_the_plane_is_drawn():
    with pytest.raises(gb.InputError, match="dimension 3"):
        draw(power_diagram(np.eye(3)))


@pytest.mark.parametrize(
    ("normals", "offsets", "cells"),
    [
        ([[1, 0], [0, 1], [1, 1]], [50, 70, 121], 7),
        ([[1, 2], [2, 4], [1, 2]], [90, 180, 95], 3),
        ([[1, 0], [0, 1], [1, 1]], [3, 4, 7], 6),
        (np.empty((0, 2)), [], 1),
    ],
)
def test_the_window_of_an_arrangement_shows_every_cell(normals, offsets, cells):
    lines = arrangement(normals, offsets)
    ax = draw(lines)
    assert len(ax.collections[0].get_paths()) == cells
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    shapes = lines.polygons((left, bottom, right, top))
    assert sum(shape.area for shape in shapes) == pytest.approx((right - left) * (top - bottom))
    for cell, shape in zip(lines.cells, shapes, strict=True):
        assert tuple(lines.locate(shape.centroid.coords[0])) == cell.signs
