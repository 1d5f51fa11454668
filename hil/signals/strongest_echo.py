"""A first look at FMCW samples, before any method has them: each point's spectrum, and the target's echo in it."""

from collections.abc import Iterator

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.capture import Capture
from hil.signals.range_profile import (
    STEPS_PER_BIN,
    clear_of_leakage,
    range_slack_m,
    range_spectra,
    without_offset,
)

_FEWEST_DIRECTIONS = 3


def ranges_m(capture: Capture) -> RealArray:
    """Of each step of `point_spectra`."""
    assert capture.chirp is not None
    return np.arange(STEPS_PER_BIN * capture.chirp.samples) * capture.chirp.range_bin_m / STEPS_PER_BIN


def point_spectra(capture: Capture, keeps_offset: bool = False) -> Iterator[ComplexArray]:
    """[tx, rx, step] of each point less its background, turned so that a true echo has a positive frequency."""
    assert capture.chirp is not None
    is_mirrored = (capture.chirp.slope_hz_per_s < 0) != (capture.phase_convention == "rf")
    for point in range(capture.points):
        (echoes,) = capture.select(slice(point, point + 1)).echoes()
        spectrum = range_spectra(echoes if keeps_offset else without_offset(echoes), STEPS_PER_BIN)
        yield np.roll(spectrum[..., ::-1], 1, axis=-1) if is_mirrored else spectrum


def strongest_echo(capture: Capture) -> ComplexArray:
    """[point, tx, rx] of a capture over directions, near `range_m` if that is stated.

    Leakage may be stronger, so the echo is the one that changes most as the array turns.
    """
    assert capture.chirp is not None and capture.azimuth_deg is not None
    allowed = clear_of_leakage(capture.chirp.samples, np.iscomplexobj(capture.data), STEPS_PER_BIN)
    if capture.range_m is not None:
        stated_m = float(np.median(capture.range_m))
        near = allowed & (
            np.abs(ranges_m(capture) - stated_m) < range_slack_m(stated_m, capture.chirp.range_bin_m)
        )
        allowed = near if near.any() else allowed
    total, power = np.zeros((*capture.geometry.shape, len(allowed)), complex), np.zeros(len(allowed))
    for spectrum in point_spectra(capture):
        total, power = total + spectrum, power + _power(spectrum)
    elevation_deg = 0 if capture.elevation_deg is None else capture.elevation_deg
    if len(np.unique(np.round(capture.azimuth_deg + 1j * elevation_deg, 2))) >= _FEWEST_DIRECTIONS:
        power -= _power(total) / capture.points
    step = int(np.where(allowed, power, -np.inf).argmax())
    # Off the turntable's axis the echo's range follows the direction.
    beside = slice(max(step - STEPS_PER_BIN, 0), step + STEPS_PER_BIN + 1)
    parts = (spectrum[..., beside] for spectrum in point_spectra(capture))
    return np.array([part[..., _power(part).argmax()].copy() for part in parts])


def _power(spectrum: ComplexArray) -> RealArray:
    return np.asarray(np.sum(spectrum.real**2 + spectrum.imag**2, axis=(0, 1)))
