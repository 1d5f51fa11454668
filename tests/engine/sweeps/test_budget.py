import numpy as np
import pytest

import hil
from support.sweeps import Board, calibrate, changed, complex_noise, mismatch_on

AZIMUTHS = np.linspace(-60, 60, 13)
BAND_HZ = 2e9


@pytest.mark.parametrize(
    ("method", "azimuths", "snr_db", "source"),
    [
        ("angle-table", AZIMUTHS, 20, "noise"),
        ("manifold", AZIMUTHS, 20, "noise"),
        ("angle-table", AZIMUTHS[::3], 60, "interpolation"),
        ("average", AZIMUTHS, 40, "model"),
        ("boresight", AZIMUTHS, 40, "model"),
    ],
)
def test_the_budget_names_what_limits_the_calibration(method, azimuths, snr_db, source):
    calibration = calibrate(method, Board.ti().responses(azimuths, snr_db=snr_db))
    budget = calibration.summary()["error_budget"]
    assert budget["terms"][0]["source"] == source
    assert budget[f"{source}_db"] == pytest.approx(calibration.predicted_mismatch_db, abs=3.1)


def test_what_predicts_no_better_than_6_db_is_not_trusted():
    calibration = calibrate("boresight", Board.ti(coupling=0.7).responses(AZIMUTHS))
    assert calibration.predicted_mismatch_db > -6 and not calibration.trusted


@pytest.mark.parametrize(("step", "is_common"), [(1.26j, True), (np.array([1, 1.3, 0.8, 1])[:, None], False)])
def test_a_step_of_gain_before_the_background_is_undone_or_counted(step, is_common):
    board = Board.ti()
    room = 30 * board.beat(0 * AZIMUTHS, 0.2, BAND_HZ) + board.beat(0 * AZIMUTHS + 20, 2.0, BAND_HZ)
    capture = board.samples(
        board.beat(AZIMUTHS, 2.0, BAND_HZ) + room, AZIMUTHS, BAND_HZ, background=room * step
    )
    calibration = calibrate("angle-table", capture)
    true_db = mismatch_on(calibration, board.responses(AZIMUTHS))
    assert (true_db < -48) == is_common
    assert true_db < calibration.predicted_mismatch_db + 3


@pytest.mark.parametrize("apart_m", [0.0, 0.05])
@pytest.mark.parametrize("method", ["angle-table", "manifold"])
def test_crossed_loops_and_a_whip_are_an_array(method, apart_m):
    def loops(azimuth_deg, noise=0.0):
        azimuth = np.radians(azimuth_deg)
        patterns = np.stack([0.8j * np.cos(azimuth - 0.2), np.sin(azimuth) + 0.1, 1 + 0 * azimuth], axis=-1)
        return {
            "response": (patterns + noise * complex_noise(np.random.default_rng(0), patterns.shape))[:, None],
            "azimuth_deg": azimuth_deg,
            "frequency_hz": 13e6,
            "rx_positions_m": np.outer(np.arange(3), [0, 0, apart_m]),
        }

    calibration = hil.calibrate(method, loops(np.arange(0, 360, 15.0), 0.003))
    score = hil.verify(calibration, loops(np.arange(7, 360, 15.0)))
    assert calibration.trusted and score.trusted
    assert score.mismatch_db < -45 and score.figures["direction_error_deg"] < 1


@pytest.mark.parametrize(("points", "wrong_deg"), [(7, 15), (9, 6), (13, 4)])
def test_a_bad_angle_in_a_short_sweep_spoils_no_more_than_in_a_linear_table(points, wrong_deg):
    board, azimuths = Board.ti(), np.linspace(-45, 45, points)
    capture = changed(
        board.responses(azimuths + wrong_deg * (np.arange(points) == 2), snr_db=45), azimuth_deg=azimuths
    )
    ours, plain = (calibrate("angle-table", capture, smoothing=smoothing) for smoothing in (True, False))
    assert f"azimuth {azimuths[2]:g} deg" in ours.warnings[0]
    assert mismatch_on(ours, board.responses(np.delete(azimuths, 2))) < -42
    between = board.responses(np.linspace(-45, 45, 50))
    assert mismatch_on(ours, between) < min(mismatch_on(plain, between), -30)
