import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db
from support.sweeps import LIGHT, Board, calibrate, complex_noise, line, mismatch_on, towards

AZIMUTH_DEG = np.linspace(-60, 60, 25)
STEP = np.array([0, 0.1, -0.1j, 0.05])
CHANGES = {"gains": STEP, "patterns": STEP * np.exp(3j * np.sin(np.radians(AZIMUTH_DEG)))[:, None, None]}


def twice(board, change):
    capture = board.responses(np.tile(AZIMUTH_DEG, 2), snr_db=40)
    capture.response[25:] *= 1 + change
    return calibrate("angle-table", capture.select(board.rng.permutation(50)))


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_between_two_sweeps_is_in_the_prediction_whatever_the_order_of_the_points(change):
    calibration = twice(board := Board.ti(), CHANGES[change])
    true_db = mismatch_on(calibration, board.responses(AZIMUTH_DEG))
    assert true_db > -33 and calibration.predicted_mismatch_db == pytest.approx(true_db, abs=1)
    assert "differ by more than noise" in " ".join(calibration.warnings)


def test_a_gross_change_is_not_trusted_and_noise_is_no_change():
    assert "between repeated sweeps" in " ".join(twice(Board.ti(), np.array([0, 1, -1, 0]) * 0.9j).problems)
    steady = twice(Board.ti(), 0)
    assert steady.warnings == () and steady.predicted_mismatch_db < -48


def test_a_cable_that_changed_counts_though_it_does_not_show_in_the_middle_of_the_band():
    band_hz, rx_m = np.linspace(9e9, 11e9, 5), line(4, 0.015)
    paths_m = towards(AZIMUTH_DEG[::2]) @ rx_m.T
    before = np.exp(2j * np.pi / LIGHT * band_hz[:, None] * paths_m[:, None])
    after = before * np.exp(-2j * np.pi * np.outer(band_hz - 10e9, [0, 0, 1e-10, 0]))
    response = np.vstack([before, after])
    fields = {"frequency_hz": band_hz, "rx_positions_m": rx_m, "azimuth_deg": np.tile(AZIMUTH_DEG[::2], 2)}
    noise = 0.003 * complex_noise(np.random.default_rng(0), response.shape)
    calibration = calibrate("angle-table", hil.load_capture(fields | {"response": response + noise}))
    true_db = mismatch_db(calibration.response(AZIMUTH_DEG[::2], frequency_hz=11e9), after[:, -1, None])
    assert true_db > -20
    assert calibration.figures["worst_predicted_mismatch_db"] == pytest.approx(true_db, abs=2)
