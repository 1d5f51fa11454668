import numpy as np
import pytest

from hil.errors import InputError
from support.sweeps import (
    LIGHT,
    Board,
    calibrate,
    changed,
    complex_noise,
    line,
    mismatch_on,
    reference_capture,
)


@pytest.fixture(scope="module")
def ring(shared_data):
    return reference_capture(shared_data, "full-wave/ring12")


@pytest.mark.parametrize(
    ("step", "model", "interpolation", "expected_db"),
    [
        (20, "direct", "linear", -21.2),
        (20, "geometry", "linear", -36.3),
        (20, "coupling", "linear", -44.9),
        (20, "coupling", "spline", -57.1),
        (30, "coupling", "linear", -37.8),
        (30, "coupling", "spline", -46.8),
    ],
)
def test_agrees_with_an_independent_trial_of_each_model(ring, step, model, interpolation, expected_db):
    calibration = calibrate(
        "manifold", ring.select(slice(0, None, step)), model=model, interpolation=interpolation
    )
    assert mismatch_on(calibration, ring) == pytest.approx(expected_db, abs=0.3)


@pytest.mark.parametrize("first", [0, 7, 13])
def test_the_default_reaches_its_target_whatever_each_points_factor(ring, first):
    rng = np.random.default_rng(first)
    sweep = ring.select(rng.permutation(np.arange(first, 360, 20)))
    calibration = calibrate(
        "manifold", changed(sweep, response=sweep.response * complex_noise(rng, (18, 1, 1)))
    )
    assert calibration.trusted and not calibration.warnings
    assert mismatch_on(calibration, ring) <= -55
    assert mismatch_on(calibration, ring) <= calibration.predicted_mismatch_db < -40


def test_says_why_the_matrix_was_regularised(ring):
    few = calibrate("manifold", ring.select(slice(0, None, 30)), model="coupling")
    assert "12 directions are too few for 12 elements" in few.warnings[0]
    bare = calibrate("manifold", changed(ring.select(slice(0, None, 20)), isolated=None), model="coupling")
    assert "no isolated element patterns" in bare.warnings[0]
    assert mismatch_on(bare, ring) < -45


def test_refuses_what_cannot_be_fitted(ring):
    with pytest.raises(InputError, match="Too few angles"):
        calibrate("manifold", ring.select([0, 20]), model="coupling")
    with pytest.raises(InputError, match="'isolated' has shape"):
        calibrate("manifold", changed(ring, isolated=ring.isolated[:, :5]))


def test_recovers_a_known_matrix_on_a_two_axis_grid():
    places = np.array([[x, 0, z] for x in range(3) for z in range(2)]) * 0.6 * LIGHT / 77e9
    board = Board(np.zeros((1, 3)), places, coupling=0.2)
    angles = [axis.ravel() for axis in np.meshgrid(np.linspace(-60, 60, 6), np.linspace(-50, 50, 5))]
    calibration = calibrate("manifold", board.responses(*angles), interpolation="spline")
    assert calibration.figures["rx_model"] == "coupling"
    assert mismatch_on(calibration, board.responses(*board.rng.uniform(-50, 50, (2, 50)))) < -50
    found, true = calibration.arrays["rx_coupling"], board.matrices[1]
    np.testing.assert_allclose(found / found[0, 0], true / true[0, 0], atol=0.03)


def test_smooths_a_dense_noisy_mimo_sweep():
    half = LIGHT / 77e9 / 2
    board, azimuths = Board(line(2, 4 * half), line(4, half)), np.linspace(-60, 60, 61)
    calibration = calibrate("manifold", board.responses(azimuths, snr_db=25))
    actual_db = mismatch_on(calibration, board.responses(azimuths[:-1] + 1))
    assert actual_db < -35
    assert calibration.predicted_mismatch_db == pytest.approx(actual_db, abs=3)
