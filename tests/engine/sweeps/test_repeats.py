import numpy as np
import pytest

from support.sweeps import Board, calibrate, mismatch_on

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
