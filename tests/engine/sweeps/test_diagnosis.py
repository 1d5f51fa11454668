import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from hil.engine.sweeps.reading import read_sweep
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

ARRAYS = {
    "mimo": ("full-wave/mimo8x8-sweep", 5),
    "ring": ("full-wave/ring12", 20),
    "measured": ("measured/qca6310/cut-sweep", 1),
}


def noise_like(values):
    return np.abs(values).mean() * complex_noise(np.random.default_rng(0), values.shape)


def with_rx_1(capture, values):
    response = capture.response.copy()
    response[:, :, 1] = values
    return changed(capture, response=response)


def swapped(capture):
    return changed(capture, response=capture.response[:, :, [0, 2, 1, *range(3, capture.response.shape[2])]])


def in_millimetres(capture):
    sides = {name: 1e3 * getattr(capture, name) for name in ("tx_positions_m", "rx_positions_m")}
    return changed(capture, range_m=None, **sides)


FAULTS = {
    "azimuths are reversed": lambda c: changed(c, azimuth_deg=-c.azimuth_deg),
    "phase convention": lambda c: changed(c, response=c.response.conj()),
    "millimetres": in_millimetres,
    "frequency in Hz": lambda c: changed(c, frequency_hz=c.frequency_hz / 1e9),
    "The data is noise": lambda c: changed(c, response=noise_like(c.response)),
    "did not move": lambda c: changed(c, response=c.response[:1] + 0.01 * noise_like(c.response)),
    "turntable's zero": lambda c: changed(c, azimuth_deg=c.azimuth_deg + 20),
    "no signal on RX2": lambda c: with_rx_1(c, 0.1 * noise_like(c.response[:, :, 1])),
    "phase of RX2": lambda c: with_rx_1(c, noise_like(c.response[:, :, 1])),
    "RX2 as RX3": swapped,
}


@pytest.fixture(params=ARRAYS)
def capture(request, shared_data):
    name, step = ARRAYS[request.param]
    return reference_capture(shared_data, name).select(slice(0, None, step))


@pytest.mark.parametrize("cause", FAULTS)
def test_names_the_fault(capture, cause):
    assert cause in " ".join(read_sweep(FAULTS[cause](capture)).problems)


def test_good_data_draws_no_remark(capture):
    sweep = read_sweep(capture)
    assert sweep.problems + sweep.warnings == ()


def test_notices_a_near_target_whose_range_was_left_out(shared_data):
    capture = reference_capture(shared_data, "full-wave/mimo8x8-sweep")
    assert "give its distance as range_m" in read_sweep(changed(capture, range_m=None)).problems[0]


def test_one_direction_still_shows_positions_in_millimetres():
    assert "in metres" in calibrate("boresight", in_millimetres(Board.ti().responses([0.0]))).problems[0]


def test_leaves_out_a_point_taken_at_the_wrong_angle():
    board, azimuths = Board.ti(), np.linspace(-60, 60, 25)
    capture = board.responses(azimuths, snr_db=35)
    capture.response[12] = capture.response[3]
    calibration = calibrate("angle-table", capture)
    assert "azimuth 0 deg" in calibration.warnings[0]
    assert mismatch_on(calibration, board.responses(azimuths)) < -38


@settings(max_examples=60)
@given(
    elements=st.sampled_from([2, 3, 4, 8, 16]),
    spacing=st.sampled_from([0.3, 0.5, 0.7, 1.5]),
    coupling=st.sampled_from([0, 0.1, 0.2]),
    points=st.sampled_from([1, 3, 5, 12, 40]),
    span_deg=st.sampled_from([10, 40, 80]),
    snr_db=st.sampled_from([15, 30, None]),
    seed=st.integers(0, 1000),
)
def test_never_refuses_a_sound_array(elements, spacing, coupling, points, span_deg, snr_db, seed):
    board = Board(np.zeros((1, 3)), line(elements, spacing * LIGHT / 77e9), coupling=coupling, seed=seed)
    capture = board.responses(board.rng.uniform(-span_deg, span_deg, points), snr_db=snr_db)
    assert read_sweep(capture).problems == ()
