import numpy as np
import pytest

from hil.signals.background import level_background
from support.sweeps import Board, complex_noise

AZIMUTHS, BAND_HZ = np.linspace(-60, 60, 13), 2e9


def recording(step, leakage=30, real=False):
    """A capture with clutter at the target's range, and the target's echo alone."""
    board = Board.ti()
    target = board.beat(AZIMUTHS, 2.0, BAND_HZ)
    room = leakage * board.beat(0 * AZIMUTHS, 0.2, BAND_HZ) + 2 * board.beat(0 * AZIMUTHS + 20, 2.0, BAND_HZ)
    parts = target + room, room * step + 0.01 * complex_noise(board.rng, room.shape), target
    data, background, target = (part.real if real else part for part in parts)
    return board.samples(data, AZIMUTHS, BAND_HZ, noise=0.01, background=background), target


def error_db(capture, target):
    """Around the target's range."""
    left, wanted = (
        np.fft.fft(each * np.hanning(128))[..., 24:31] for each in (capture.echoes() - target, target)
    )
    return 20 * np.log10(np.linalg.norm(left) / np.linalg.norm(wanted))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("step", [1.26, 0.8 * np.exp(2j), np.exp(1j * np.arange(13))[:, None, None, None]])
def test_a_step_is_undone(step, real):
    capture, target = recording(step, real=real)
    levelled = level_background(capture)
    assert error_db(capture, target) > -10
    assert error_db(levelled.capture, target) < (-35 if real else -48)
    assert "rescaled" in levelled.warnings[0]


@pytest.mark.parametrize("leakage", [0, 30])
def test_a_steady_radar_keeps_its_background(leakage):
    capture, target = recording(1.0, leakage)
    levelled = level_background(capture)
    assert error_db(levelled.capture, target) < -48 and not levelled.warnings
    assert (levelled.leftover is None) == (leakage == 0)


def test_steps_that_differ_between_channels_are_left_over():
    capture, _ = recording(np.array([1, 1.3, 0.8, 1])[:, None])
    assert 0.015 < level_background(capture).leftover < 0.06


def test_a_background_at_another_gain_setting_is_refused():
    assert "Take the background again" in level_background(recording(10.0)[0]).problems[0]


def with_leakage_at_dc(step, offset=0.0):
    """The clutter is too weak against the target to show the step by itself."""
    board = Board.ti()
    target = board.beat(AZIMUTHS, 2.0, BAND_HZ)
    leakage, offsets = (complex_noise(board.rng, (*target.shape[1:3], 1)) for _ in range(2))
    room = 30 * leakage + board.beat(0 * AZIMUTHS + 20, 2.0, BAND_HZ)
    background = room * step + offset * offsets + 0.01 * complex_noise(board.rng, room.shape)
    data = target + room + offset * offsets
    return board.samples(data, AZIMUTHS, BAND_HZ, noise=0.01, background=background), target


@pytest.mark.parametrize("step", [1.26, 0.8 * np.exp(2j)])
def test_leakage_without_delay_shows_a_step_too(step):
    capture, target = with_leakage_at_dc(step)
    assert error_db(capture, target) > -15
    assert error_db(level_background(capture).capture, target) < -48


def test_an_offset_that_hides_the_step_is_left_over_and_one_that_stays_proves_nothing():
    assert level_background(with_leakage_at_dc(1.26, offset=30)[0]).leftover >= 0.26**2 * 0.99
    assert level_background(with_leakage_at_dc(1.0, offset=30)[0]).leftover is None
