from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import Delaunay

import geobary as gb
from geobary._base.grid import InputGrid
from geobary._base.spreading import evened, spread

rng = np.random.default_rng(0)
GRIDS = {
    "image": InputGrid.image(3, 5),
    "one row": InputGrid.image(1, 4),
    "volume": InputGrid.volume(2, 4, 3),
    "uneven bins": InputGrid.bins([7, 0, 1, 30]),
    "far bins": InputGrid.bins(1e9 + np.arange(5) / 8),
    "shuffled lattice": InputGrid.bins(rng.permutation(np.argwhere(np.ones((3, 4))) ** 2)),
    "scattered": InputGrid.bins(rng.random((12, 2))),
    "on a slanted line": InputGrid.bins([[0, 0], [3, 6], [1, 2]]),
    "on a slanted plane": InputGrid.bins(rng.random((9, 2)) @ rng.random((2, 5))),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_the_mass_and_the_mean_are_kept(grid):
    rng = np.random.default_rng(1)
    points = rng.dirichlet(np.full(len(grid), 0.2), 50) @ grid.points
    masses = rng.dirichlet(np.ones(50))
    values = spread(grid, points, masses)
    assert (values.shape, values.min() >= 0) == (grid.shape, True)
    assert values.sum() == pytest.approx(1, abs=1e-14)
    assert values.ravel() @ grid.points == pytest.approx(masses @ points, rel=1e-14, abs=1e-12)
    own = rng.dirichlet(np.ones(len(grid)))
    assert np.array_equal(spread(grid, grid.points, own).ravel(), own)


def test_a_point_goes_to_the_pixels_or_the_triangle_around_it():
    values = spread(InputGrid.image(2, 3), np.array([[1.25, 0.1]]), np.ones(1))
    assert values == pytest.approx(np.outer([0.1, 0.9], [0, 0.75, 0.25]))
    bins = GRIDS["scattered"].points
    corners = Delaunay(bins).simplices[0]
    values = spread(GRIDS["scattered"], np.array([[0.2, 0.3, 0.5]]) @ bins[corners], np.ones(1))
    assert values[corners] == pytest.approx([0.2, 0.3, 0.5])


@pytest.mark.parametrize("name", ["image", "one row", "scattered", "on a slanted line"])
def test_mass_outside_the_grid_is_named(name):
    with pytest.warns(gb.GeobaryWarning, match="100% of the mass lies outside"):
        assert spread(GRIDS[name], np.array([[1.0, -5]]), np.ones(1)).sum() == 1


@pytest.mark.parametrize("grain", [0.5, 1, 2])
def test_smoothing_takes_the_noise_and_keeps_the_edge(grain):
    from scipy.ndimage import gaussian_filter

    places = np.argwhere(np.ones((70, 70)))
    clean = (np.hypot(*(places - 30).T) < 22).reshape(70, 70) * 1.0
    moved = places + np.random.default_rng(0).uniform(-grain, grain, places.shape)
    noisy = spread(InputGrid.bins(places), moved.clip(0, 69), clean.ravel()).reshape(70, 70)
    smooth = evened(noisy, grain)
    assert smooth.min() >= 0
    assert smooth.sum() == pytest.approx(noisy.sum(), rel=1e-13)
    assert smooth.ravel() @ places == pytest.approx(noisy.ravel() @ places, rel=1e-12)
    assert smooth[20:40, 20:40].std() < noisy[20:40, 20:40].std() / 3
    assert abs(smooth - clean).sum() < abs(gaussian_filter(noisy, 1.8 * grain) - clean).sum()


def test_a_moved_image_meets_itself_half_way():
    patch = np.random.default_rng(0).random((3, 4))
    first, middle, last = (np.pad(patch, ((s, 30 - s), (2 * s, 30 - 2 * s))) for s in (0, 3, 6))
    result = gb.barycenter(map(gb.Measure.from_image, (first, last)))
    assert result.to_array() == pytest.approx(middle / middle.sum(), abs=1e-12)
    loose = replace(result, lower_bound=result.cost - 1)
    assert np.array_equal(loose.to_array(smooth=False), result.to_array())
    assert np.count_nonzero(loose.to_array()) > patch.size
    assert np.array_equal(replace(loose, status="approximate").to_array(), result.to_array())


def test_the_moire_of_an_optimum_goes_only_on_request():
    bins = np.arange(100)
    result = gb.barycenter(gb.read_measures(np.array([bins < 60, bins < 95], float), layout="rows"))
    plain, smooth = result.to_array()[5:70], result.to_array(smooth=True)[5:70]
    assert np.array_equal(plain, result.to_array(smooth=False)[5:70])
    assert smooth == pytest.approx(2 / 155, rel=0.03)
    assert smooth.std() < plain.std() / 2


def test_without_a_grid_there_is_no_array():
    with pytest.raises(gb.InputError, match="no common grid"):
        gb.barycenter([[0, 1], [0, 2]]).to_array()
