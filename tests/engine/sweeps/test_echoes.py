import numpy as np
import pytest

from hil.core.mismatch import mismatch_per_direction, power_db
from hil.errors import InputError
from support.sweeps import Board, calibrate, changed, mismatch_on

AZIMUTHS = np.linspace(-60, 60, 13)
BAND_HZ = 2e9


@pytest.fixture
def board():
    return Board.ti()


def solve(board, beat, azimuths=AZIMUTHS, window=None, **fields):
    return calibrate("angle-table", board.samples(beat, azimuths, BAND_HZ, **fields), range_window_m=window)


def target(board, range_m=2.0, azimuths=AZIMUTHS, **settings):
    return board.beat(azimuths, range_m, BAND_HZ, **settings)


def static(board, range_m, azimuths=AZIMUTHS):
    return board.beat(0 * azimuths + 20, range_m, BAND_HZ)


SCENES = {
    "complex": lambda board: (target(board), {}),
    "real": lambda board: (target(board).real, {}),
    "rf convention": lambda board: (target(board).conj(), {"phase_convention": "rf"}),
    "leakage and an offset": lambda board: (target(board) + 30 * static(board, 0.1) + 5, {}),
    "stronger clutter": lambda board: (target(board) + 4 * static(board, 3.5), {}),
    "clutter in the background": lambda board: (
        target(board) + 4 * static(board, 2.05),
        {"background": 4 * static(board, 2.05)},
    ),
    "placed by hand": lambda board: (target(board, np.linspace(1.5, 3, 13)), {}),
}


@pytest.mark.parametrize("scene", SCENES)
def test_finds_the_target_with_no_hint_of_its_range(board, scene):
    beat, fields = SCENES[scene](board)
    calibration = solve(board, beat, **fields)
    assert calibration.trusted
    assert mismatch_on(calibration, board.responses(AZIMUTHS)) < -48


def test_cuts_out_bursts_from_another_radar(board):
    beat = target(board)
    beat[::7, ..., 20:28] += 300 * np.abs(beat).max() * np.exp(1j * np.arange(8) ** 2)
    calibration = solve(board, beat)
    assert mismatch_on(calibration, board.responses(AZIMUTHS)) < -45
    assert "cut out" in " ".join(calibration.warnings)


def test_reads_a_falling_chirp(board):
    capture = board.samples(board.beat(AZIMUTHS, 2.0, -BAND_HZ), AZIMUTHS, -BAND_HZ)
    assert mismatch_on(calibrate("angle-table", capture), board.responses(AZIMUTHS)) < -48


def test_gives_the_range_bias_to_a_small_fraction_of_a_bin(board):
    calibration = solve(board, target(board, delay_m=0.063), range_m=2.0)
    assert calibration.range_bias_m == pytest.approx(0.063, abs=5e-4)


def test_follows_an_echo_that_crosses_range_bins_along_a_wide_array():
    board, azimuths = Board.grove(coupling=0), np.linspace(-70, 70, 8)
    capture = board.samples(board.beat(azimuths, 7.0, 1e9), azimuths, 1e9, range_m=7.0)
    assert mismatch_on(calibrate("average", capture), board.responses(azimuths)) < -50


@pytest.mark.parametrize(
    ("window", "fields", "message"),
    [
        ([3, 4], {}, "strongest is at 2"),
        ([2.2, 3], {"noise": 1e-5}, "strongest is at 2"),
        (None, {"range_m": 4.0}, "strongest is at 2"),
        ([1500, 2500], {}, "chirp sees only"),
        ([3, 1], {}, "near < far"),
    ],
)
def test_says_where_the_target_is_when_it_is_not_where_stated(board, window, fields, message):
    with pytest.raises(InputError, match=message):
        solve(board, target(board), window=window, **fields)


def test_refuses_noise_and_leakage_alone(board):
    with pytest.raises(InputError, match="No echo"):
        solve(board, 30 * static(board, 0.1))


def test_distrusts_clutter_taken_for_the_target(board):
    calibration = solve(board, target(board) + static(board, 3.5), window=[3, 4])
    assert "did not move with the angle" in calibration.problems[0]


def test_one_direction_cannot_choose_between_two_like_echoes(board):
    ahead = np.zeros(1)
    calibration = solve(board, target(board, azimuths=ahead) + static(board, 3.5, ahead), ahead)
    assert "range_window_m" in calibration.problems[0]


def test_names_swapped_i_and_q(board):
    swapped = 1j * target(board).conj()
    assert "I and Q are swapped" in solve(board, swapped).problems[0]
    with pytest.raises(InputError, match="I and Q are swapped"):
        solve(board, swapped, range_m=2.0)
    ahead = np.zeros(1)
    one = target(board, azimuths=ahead) + static(board, 0.15, ahead)
    assert "I and Q are swapped" in solve(board, one.conj(), ahead).problems[0]


@pytest.mark.parametrize("kind", ["float", "counts", "stated"])
def test_distrusts_clipping_and_nothing_short_of_it(board, kind):
    capture = board.samples(target(board).real, AZIMUTHS, BAND_HZ, noise=0.003)

    def recorded(limit):
        samples = capture.samples.clip(-limit, limit)
        if kind == "counts":
            samples = (samples * 2000).round().astype(np.int16)
        return calibrate(
            "average", changed(capture, samples=samples, adc_full_scale=limit * (kind == "stated") or None)
        )

    assert "clipped" in recorded(1.0).problems[0]
    assert recorded(3.0).trusted


def test_a_clean_tone_that_repeats_its_crest_is_not_clipping(board):
    tone = np.cos(2 * np.pi * np.arange(128) / 8) * np.ones((1, 3, 4, 1))
    assert calibrate("boresight", board.samples(tone, [0.0], BAND_HZ, noise=0)).trusted


def test_leaves_out_a_point_with_no_echo(board):
    beat = target(board)
    beat[0] = 0
    calibration = solve(board, beat)
    assert calibration.trusted
    assert "azimuth -60 deg" in calibration.warnings[0]
    assert calibration.coverage.azimuth_deg == (-50, 60)


def test_each_channel_s_delay_and_slope_are_found_and_none_is_made_up(board):
    offsets_hz = BAND_HZ * np.linspace(-0.5, 0.5, 128)
    delay_s, slope_db = np.array([-150e-12, 40e-12, 90e-12, 20e-12]), np.array([1.0, -1.5, 0.0, 0.5])
    feeds = np.exp(np.outer(2j * np.pi * delay_s + slope_db / BAND_HZ * np.log(10) / 20, offsets_hz))
    plain, delayed = (solve(board, target(board) * each) for each in (1, feeds))
    assert plain.model.channel_slope_db_per_hz is None
    assert plain.model.channel_delay_s is None or np.abs(plain.model.channel_delay_s).max() < 1e-12
    np.testing.assert_allclose(delayed.model.channel_delay_s[0], delay_s, atol=2e-12)
    np.testing.assert_allclose(delayed.model.channel_slope_db_per_hz[0] * BAND_HZ, slope_db, atol=0.1)
    truth, errors = board.beat(AZIMUTHS, 1e4, BAND_HZ) * feeds, []
    for sample in range(8, 128, 16):
        ours = delayed.response(AZIMUTHS, frequency_hz=delayed.frequency_hz + offsets_hz[sample])
        errors.append(mismatch_per_direction(ours, truth[..., sample]).mean())
    assert max(errors) < 1e-4
    assert delayed.predicted_mismatch_db == pytest.approx(power_db(np.mean(errors)), abs=5)


def test_what_a_delay_cannot_hold_counts_in_the_prediction(board):
    by_direction = np.multiply.outer(np.sin(np.radians(AZIMUTHS)), [1, -1, 1, -1])[:, None, :, None]
    beat = target(board) * np.exp(0.2j * by_direction * np.linspace(-0.5, 0.5, 128))
    calibration = solve(board, beat)
    assert calibration.figures["centre_predicted_mismatch_db"] < -45
    assert calibration.predicted_mismatch_db == pytest.approx(
        power_db(np.mean((0.2 * by_direction) ** 2) / 12), abs=2
    )
