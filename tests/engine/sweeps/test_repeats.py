import warnings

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


@pytest.mark.parametrize(
    ("elements", "angles", "visits", "snr_db", "apart_deg"),
    [(2, 25, 2, 50, 0), (3, 7, 2, 50, 0), (8, 25, 2, 50, 0.2), (8, 25, 20, 22, 0)],
    ids=["two channels", "few angles", "read back apart", "weaker than the noise"],
)
def test_a_step_of_gain_is_found_in_a_table(tmp_path, elements, angles, visits, snr_db, apart_deg):
    board, azimuth_deg = Board(np.zeros((1, 3)), line(elements, 1.95e-3)), np.linspace(-60, 60, angles)
    is_later = np.arange(visits * angles) >= visits * angles / 2
    capture = board.responses(np.tile(azimuth_deg, visits) + apart_deg * is_later, snr_db=snr_db)
    capture.response[is_later] *= np.exp(0.07j * (-1) ** np.arange(elements))
    rows = [
        f"{at},{rx},{value}"
        for at, (values,) in zip(capture.azimuth_deg, capture.response, strict=True)
        for rx, value in enumerate(values, 1)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["azimuth_deg,rx,value", *rows, ""]))
    with warnings.catch_warnings(action="ignore"):
        known = {name: getattr(capture, name) for name in ("rx_positions_m", "frequency_hz")}
        calibration = hil.calibrate("angle-table", tmp_path / "a.csv", **known)
    assert change_db(calibration) == pytest.approx(20 * np.log10(0.035), abs=2)


@pytest.mark.parametrize("drift_deg", [0, 10])
def test_one_angle_measured_again_at_the_end_shows_a_drift(drift_deg):
    capture = Board.ti().responses([*AZIMUTH_DEG, -60], snr_db=55)
    capture.response[:] *= np.exp(
        1j * np.radians(drift_deg) * np.linspace(0, 1, 26)[:, None, None] * [1, -1, 1, -1]
    )
    calibration = calibrate("angle-table", capture)
    if drift_deg:
        assert change_db(calibration) == pytest.approx(20 * np.log10(np.radians(drift_deg / 2)), abs=1)
    else:
        assert calibration.warnings == () and calibration.predicted_mismatch_db < -55


def test_the_same_cable_counts_over_a_chirp():
    board, azimuth_deg = Board.ti(), np.tile(AZIMUTH_DEG[::2], 2)
    beat = board.beat(azimuth_deg, 2.0, 2e9, 64)
    beat[13:, :, 1] *= np.exp(2j * np.pi * 1e-10 * np.linspace(-1e9, 1e9, 64))
    calibration = calibrate("angle-table", board.samples(beat, azimuth_deg, 2e9, range_m=2.0))
    # Half of the delay, on one receiver of four, in the mean over the band.
    assert change_db(calibration) == pytest.approx(10 * np.log10((np.pi * 0.2) ** 2 / 12 * 3 / 16), abs=2)


def change_db(calibration):
    (term,) = (term for term in calibration.error_budget if "repeated sweeps" in term.cause)
    return term.mismatch_db
