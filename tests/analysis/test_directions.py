import json

import numpy as np
import pytest

from hil.analysis.verify import verify_capture
from hil.errors import InputError
from support.sweeps import LIGHT, Board, calibrate, changed, line, mismatch_on, reference_capture

AZIMUTHS = np.linspace(-60, 60, 25)
BETWEEN = AZIMUTHS[:-1] + 2.5


@pytest.fixture(scope="module")
def calibration():
    return calibrate("angle-table", Board.ti().responses(AZIMUTHS, snr_db=40))


def test_agrees_with_an_independent_trial(shared_data):
    sweep, truth = (
        reference_capture(shared_data, f"full-wave/mimo8x8-{name}") for name in ("sweep", "truth")
    )
    average = calibrate("average", sweep)
    score = verify_capture(average, truth)
    assert score.mismatch_db == pytest.approx(mismatch_on(average, truth))
    assert score.figures["uncalibrated_peak_sidelobe_db"] == pytest.approx(-20.0, abs=0.1)
    assert score.figures["peak_sidelobe_db"] == pytest.approx(-26.5, abs=0.1)
    assert score.figures["ideal_peak_sidelobe_db"] == pytest.approx(-42.4, abs=0.1)


def test_every_figure_improves_on_samples_in_the_other_convention(calibration):
    board = Board.ti()
    score = verify_capture(calibration, board.samples(board.beat(BETWEEN, 2.0, 2e9), BETWEEN, 2e9))
    assert score.trusted and not score.warnings and score.mismatch_db < -40
    figures = score.summary()
    for name in ("peak_sidelobe_db", "integrated_sidelobe_db", "direction_error_deg"):
        assert figures[name] < figures[f"uncalibrated_{name}"]
    for name in ("main_lobe_db", "spurious_free_range_db"):
        assert figures[name] > figures[f"uncalibrated_{name}"]
    assert figures["resolution_deg"] < figures.get("uncalibrated_resolution_deg", 90)
    json.dumps(figures, allow_nan=False)


@pytest.mark.parametrize("offset_deg", [(0.7, 0), (0.3, -0.4)])
def test_measures_a_known_direction_error(offset_deg):
    board = Board.ti(coupling=0)
    exact = calibrate("boresight", board.responses([0.0]))
    azimuths, elevations = np.array([-2.0, 0, 2, 1]), np.array([0.0, 2, 0, -2]) * bool(offset_deg[1])
    moved = board.responses(azimuths + offset_deg[0], elevations + offset_deg[1])
    score = verify_capture(exact, changed(moved, azimuth_deg=azimuths, elevation_deg=elevations))
    assert score.figures["direction_error_deg"] == pytest.approx(np.hypot(*offset_deg), abs=0.005)


def test_the_beam_is_drawn_where_the_target_is(calibration):
    for convention in ("rf", "beat"):
        capture = Board.ti().responses([40.0])
        if convention == "beat":
            capture = changed(capture, response=capture.response.conj(), phase_convention="beat")
        series = {series.label: series for series in verify_capture(calibration, capture).plots[0].series}
        assert series["calibrated"].x[series["calibrated"].y.argmax()] == pytest.approx(40, abs=0.5)


def test_leaves_out_sidelobes_that_the_geometry_makes_meaningless():
    board = Board(np.zeros((1, 3)), line(4, LIGHT / 77e9 / 2))
    score = verify_capture(calibrate("average", board.responses(AZIMUTHS)), board.responses(BETWEEN))
    assert not [name for name in score.figures if "sidelobe" in name]


def test_distrusts_the_calibration_of_another_unit(calibration):
    assert "another unit" in verify_capture(calibration, Board.ti(seed=1).responses(BETWEEN)).problems[0]


def test_notices_one_channel_that_has_drifted(calibration):
    capture = Board.ti().responses(BETWEEN)
    score = verify_capture(calibration, changed(capture, response=capture.response * np.exp([0, 0.3j, 0, 0])))
    assert "was expected" in score.problems[0]


def test_warns_of_directions_outside_the_coverage(calibration):
    assert (
        "1 of 2 directions lie outside"
        in verify_capture(calibration, Board.ti().responses([0.0, 75])).warnings[0]
    )


def test_a_real_array_that_fits_only_fairly_is_trusted(shared_data):
    sweep, check = (
        reference_capture(shared_data, f"measured/qca6310/cut-{name}") for name in ("sweep", "check")
    )
    for method in ("angle-table", "average", "boresight"):
        score = verify_capture(calibrate(method, sweep), check)
        assert score.trusted and not score.warnings


def test_the_direction_error_is_that_of_the_strongest_peak(calibration):
    board = Board.ti()
    capture = board.responses([-30.0])
    mixed = changed(capture, response=0.5 * board.truth(-30.0) + board.truth(22.0))
    assert verify_capture(calibration, mixed).figures["direction_error_deg"] == pytest.approx(52, abs=2)


def test_a_grating_lobe_is_no_direction_error():
    board = Board(np.zeros((1, 3)), line(6, 1.5 * LIGHT / 77e9), coupling=0)
    score = verify_capture(
        calibrate("average", board.responses(AZIMUTHS)), board.responses(BETWEEN, snr_db=30)
    )
    assert score.figures["direction_error_deg"] < 0.5


@pytest.mark.parametrize("shape", [(3, 4), (1, 8)])
def test_noise_in_the_data_is_not_held_against_the_calibration(shape):
    half = LIGHT / 77e9 / 2
    board = Board(line(shape[0], 4 * half), line(shape[1], half))
    exact, noisy = calibrate("angle-table", board.responses(AZIMUTHS)), board.responses(BETWEEN, snr_db=25)
    score = verify_capture(exact, noisy)
    assert score.trusted and score.figures["noise_floor_db"] == pytest.approx(-25, abs=3)
    drift = np.exp(1j * np.resize([0, 0.7, 0, 0], shape[1]))
    assert not verify_capture(exact, changed(noisy, response=noisy.response * drift)).trusted


def test_each_condition_is_scored_against_its_own_calibration():
    def both(azimuths, seeds):
        parts = [Board.ti(seed=seed).responses(azimuths, snr_db=40) for seed in seeds]
        labels = {"polarisation": np.repeat(["H", "V"], len(azimuths))}
        capture = parts[0].select(np.tile(np.arange(len(azimuths)), 2))
        return changed(
            capture, response=np.concatenate([part.response for part in parts]), coordinates=labels
        )

    calibration = calibrate("angle-table", both(AZIMUTHS[::2], (0, 1)))
    score = verify_capture(calibration, both(BETWEEN[::3], (0, 1)))
    assert score.trusted and score.mismatch_db < -35 and score.figures["conditions"] == 2
    problems = verify_capture(calibration, both(BETWEEN[::3], (0, 2))).problems
    assert problems and all("V" in text.partition(":")[0] for text in problems)
    with pytest.raises(InputError, match="--set polarisation="):
        verify_capture(calibration, Board.ti().responses(BETWEEN))
