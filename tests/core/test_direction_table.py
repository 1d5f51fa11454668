import pickle

import numpy as np
import pytest

from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from support.sweeps import towards

RNG = np.random.default_rng(0)


def smooth(azimuth_deg, elevation_deg):
    return np.exp(1j * towards(azimuth_deg, elevation_deg) @ [[1.0, -0.5], [0.5, 1.0], [-1.0, 0.3]])


def grid(azimuths, elevations):
    return [axis.ravel() for axis in np.meshgrid(azimuths, elevations)]


LAYOUTS = {
    "azimuth cut": ((np.arange(-60.0, 61, 10), 20.0), (RNG.uniform(-60, 60, 50), 20.0)),
    "cut through 180": ((np.arange(120.0, 241, 10), 0.0), (RNG.uniform(120, 240, 50) - 360, 0.0)),
    "closed cut": ((np.arange(0.0, 361, 10), 45.0), (RNG.uniform(-400, 400, 50), 45.0)),
    "elevation cut": ((30.0, np.arange(-40.0, 41, 10)), (30.0, RNG.uniform(-40, 40, 50))),
    "cut over the pole": ((0.0, np.arange(30.0, 151, 10)), (180.0, RNG.uniform(30, 90, 50))),
    "grid": (grid(np.arange(-60.0, 61, 10), np.arange(-30.0, 31, 10)), RNG.uniform(-30, 30, (2, 50))),
    "closed grid with pole": (
        grid(np.arange(0.0, 360, 10), np.arange(30.0, 91, 10)),
        (RNG.uniform(-180, 180, 50), RNG.uniform(30, 90, 50)),
    ),
    "scattered": (RNG.uniform(-40, 40, (2, 200)), RNG.uniform(-30, 30, (2, 50))),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("interpolation", "tolerance"), [("nearest", 0.25), ("linear", 0.02), ("spline", 5e-4)]
)
def test_follows_a_smooth_function_given_in_any_order(layout, interpolation, tolerance):
    nodes, wanted = (np.array(np.broadcast_arrays(*angles)) for angles in LAYOUTS[layout])
    nodes = nodes[:, np.random.default_rng(1).permutation(nodes.shape[1])]
    table = DirectionTable(*nodes, smooth(*nodes), interpolation)
    assert np.abs(table(*wanted) - smooth(*wanted)).max() < tolerance
    np.testing.assert_allclose(table(*nodes), smooth(*nodes), atol=1e-6)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(table))(*wanted), table(*wanted))


def test_averages_repeats_and_holds_the_last_value_beyond_the_ends():
    table = DirectionTable(np.array([0.0, 10, 370]), np.zeros(3), np.array([1, 2, 4], complex), "spline")
    np.testing.assert_allclose(table(np.array([-50.0, 5, 10, 80]), np.zeros(4)), [1, 2, 3, 3])


def test_one_direction_holds_everywhere_and_keeps_its_shape():
    table = DirectionTable(np.array([20.0]), np.array([5.0]), np.full((1, 2, 3), 2j), "spline")
    np.testing.assert_array_equal(table(np.array([0.0, 90]), np.zeros(2)), np.full((2, 2, 3), 2j))


def test_coverage_of_two_crossed_cuts_leaves_out_the_corners():
    angles = np.arange(-60.0, 61, 5)
    coverage = Coverage.of(np.r_[angles, 0 * angles], np.r_[0 * angles, angles], (1e9, 1e9))
    assert coverage.holds(np.array([50.0, 0, 50]), np.array([0.0, 50, 50])).tolist() == [True, True, False]


def test_coverage_of_a_grid_with_wide_rows_has_no_holes():
    coverage = Coverage.of(*grid(np.arange(-60.0, 61, 2), [-45.0, 0, 45]), (1e9, 1e9))
    assert coverage.holds(np.array([0.0, 70]), np.array([22.0, 0])).tolist() == [True, False]


@pytest.mark.parametrize("count", [4, 5, 40])
def test_the_cubic_is_scipys(count):
    from scipy.interpolate import CubicSpline

    from hil.core.cubic import Cubic

    rng = np.random.default_rng(count)
    nodes, values = np.cumsum(rng.uniform(0.1, 2, count)), rng.normal(size=(count, 3, 2)) @ [1, 1j]
    at = np.linspace(nodes[0], nodes[-1], 99)
    np.testing.assert_allclose(Cubic.through(nodes, values)(at), CubicSpline(nodes, values)(at), atol=1e-9)
